// Thinning to a radius: nested subsets whose points keep a least distance.
#pragma once

#include "samplets/geometry/neighbours.hpp"

namespace samplets {

/// After refine(r), the chosen points are at least r apart, and every point is within r of one.
/// The tree must outlive this object.
class NestedNets {
 public:
  explicit NestedNets(const ClusterTree& points, const Execution& execution = {})
      : tree_(points),
        blocks_(tree_.subtrees(kBlock)),
        gap2_(tree_.stride()),
        nearest_(tree_.stride()),
        largest_gap2_(blocks_.size(), INFINITY) {
    detail::parallel_ranges(tree_.stride(), 2 * detail::kRowsPerTask, execution,
                            [&](Index begin, Index end) {
                              gap2_.segment(begin, end - begin).setConstant(INFINITY);
                              nearest_.segment(begin, end - begin).setConstant(-1);
                            });
  }
  explicit NestedNets(ClusterTree&&, const Execution& = {}) = delete;

  /// Adds, greedily, each point that is at least `radius` from all chosen so far. Returns the new
  /// points in ascending order. Radii must not grow from call to call.
  Eigen::VectorXi refine(double radius, const Execution& execution = {}) {
    detail::require(radius >= 1e-150 && radius <= radius_, "radii must be positive and not grow");
    radius_ = radius;
    std::vector<std::vector<int>> added(blocks_.size());
    // A few blocks are done before another thread has woken.
    const Execution alone{1, execution.poll}, &own = blocks_.size() > 4 ? execution : alone;
    const std::vector<std::vector<int>> groups = independent_groups(own);
    detail::Stages<Around> stages;
    adds_few() ? thin_coarsely(groups, added, execution, stages)
               : thin_finely(groups, added, stages);
    std::vector<Index> starts{0};
    Eigen::VectorXi out;
    stages.add(1, [&](Index) {
      for (const auto& points : added) starts.push_back(starts.back() + Index(points.size()));
      out.resize(starts.back());
    });
    stages.add_ranges(Index(blocks_.size()), 4, [&](Index first, Index last) {
      for (Index b = first; b < last; ++b) {
        const detail::Node& block = tree_.node(blocks_[b]);
        if (largest_gap2_[b] > 0)
          largest_gap2_[b] = gap2_.segment(block.begin, block.size()).maxCoeff();
        std::copy(added[b].begin(), added[b].end(), out.data() + starts[b]);
        added[b] = std::vector<int>();
      }
    });
    stages.run(own);
    size_ += out.size();
    return out;
  }

  /// The largest distance from a point to the net; zero once all distinct points are in.
  double fill_distance() const {
    return std::sqrt(*std::max_element(largest_gap2_.begin(), largest_gap2_.end()));
  }

  /// For each point, the nearest point of the net.
  Eigen::Map<const Eigen::VectorXi> nearest() const { return {nearest_.data(), tree_.size()}; }

 private:
  static constexpr Index kBlock = 1024;  // points that one task thins
  static constexpr Index kSmallNet = 250;
  static constexpr double kSmallStep = 8;  // a ratio of the net's widest gap to the new radius

  /// Whether few new points are expected. Only then does `thin_coarsely` pay, since it tries each
  /// of them on each block. An empty net has the diameter as its gap.
  bool adds_few() const {
    const double gap = std::min(fill_distance(), tree_.box(0).diameter());
    return size_ <= kSmallNet && gap <= kSmallStep * radius_;
  }

  /// Colours the blocks so that two of one colour never touch the same point. The colouring
  /// fixes the greedy order, whatever the number of threads.
  std::vector<std::vector<int>> independent_groups(const Execution& execution) const {
    const int count = int(blocks_.size());
    const double radius2 = radius_ * radius_;
    // With the radius near the extent of the data, nearly all blocks would conflict.
    const bool in_turn = radius_ * 16 > tree_.box(0).diameter();
    std::vector<std::vector<int>> earlier(count), groups;
    detail::parallel_for(in_turn ? 0 : count, execution, [&](Index b) {
      if (largest_gap2_[b] < radius2) return;
      for (int i = 0; i < blocks_[b];) {
        const bool near = squared_distance(tree_.box(i), tree_.box(blocks_[b])) <= 4.01 * radius2;
        const bool is_block = tree_.node(i).size() <= kBlock;
        if (near && is_block)
          earlier[b].push_back(
              int(std::lower_bound(blocks_.begin(), blocks_.end(), i) - blocks_.begin()));
        i = near && !is_block ? i + 1 : tree_.node(i).skip;
      }
    });
    std::vector<int> colour(count, -1), taken_by(count, -1);
    for (int b = 0; b < count; ++b) {
      if (largest_gap2_[b] < radius2) continue;
      for (const int other : earlier[b])
        if (colour[other] >= 0) taken_by[colour[other]] = b;
      int free = in_turn ? int(groups.size()) : 0;
      while (taken_by[free] == b) ++free;
      if (free == int(groups.size())) groups.emplace_back();
      groups[colour[b] = free].push_back(b);
    }
    return groups;
  }

  /// The leaves within the radius of a block, and their boxes in eights: lows, then highs.
  struct Around {
    std::vector<int> leaves;
    detail::Buffer<double> boxes;
  };

  /// Only the leaves below `root` count.
  void surround(int block, Around& around, int root = 0) const {
    const double radius2 = radius_ * radius_;
    const int dim = tree_.dim();
    around.leaves.clear();
    tree_.for_each_leaf(
        [&](int n) {
          return (n >= block && n < tree_.node(block).skip) ||
                 squared_distance(tree_.box(n), tree_.box(block)) < radius2;
        },
        [&](int n) { around.leaves.push_back(n); }, root);
    const Index count = Index(around.leaves.size()), padded = detail::round_up(count, 8);
    double* boxes = around.boxes.reserve(2 * dim * padded);
    for (Index j = 0; j < padded; ++j)
      for (int k = 0; k < 2 * dim; ++k)
        boxes[(j / 8 * 2 * dim + k) * 8 + j % 8] =
            j < count ? tree_.box(around.leaves[j]).low[k] : INFINITY;
  }

  void thin(int block, std::vector<int>& added, Around& around) {
    using namespace detail;
    const double radius2 = radius_ * radius_;
    for (int first = tree_.node(block).begin, end = tree_.node(block).end; first < end;
         first += kTile) {
      std::uint32_t free = 0;
      for (int i = first; i < std::min(end, first + kTile); i += 8)
        free |= (lanes_before(i, end) & ~less_mask(Octet::load(&gap2_[i]), Octet(radius2)))
                << (i - first);
      for (; free; free &= free - 1) {
        const int i = first + __builtin_ctz(free);
        if (gap2_[i] < radius2) continue;
        if (added.empty()) surround(block, around);
        added.push_back(i);
        claim(i, around);
      }
    }
  }

  /// Adds a stage for each group.
  void thin_finely(const std::vector<std::vector<int>>& groups,
                   std::vector<std::vector<int>>& added, detail::Stages<Around>& stages) {
    for (const std::vector<int>& group : groups)
      stages.add(Index(group.size()), [&](Index task, Around& around) {
        thin(blocks_[group[task]], added[group[task]], around);
      });
  }

  /// Gives the result of `thin_finely`. With a large radius few blocks are independent, but
  /// few points are chosen. So this thread chooses, and in one stage all blocks find their nearest.
  void thin_coarsely(const std::vector<std::vector<int>>& groups,
                     std::vector<std::vector<int>>& added, const Execution& execution,
                     detail::Stages<Around>& stages) {
    std::vector<int> chosen;
    for (const std::vector<int>& group : groups) {
      if (execution.poll) execution.poll();
      for (const int b : group) {
        added[b] = choose(blocks_[b], reaching(blocks_[b], chosen));
        chosen.insert(chosen.end(), added[b].begin(), added[b].end());
      }
    }
    stages.add(Index(blocks_.size()), [this, chosen](Index b, Around& around) {
      surround(blocks_[b], around, blocks_[b]);
      for (const int point : reaching(blocks_[b], chosen)) claim(point, around);
    });
  }

  /// Those of the points that may be within the radius of a block.
  std::vector<int> reaching(int block, const std::vector<int>& points) const {
    std::vector<int> out;
    double x[detail::kMaxDimension];
    for (const int point : points) {
      tree_.copy_point(point, x);
      if (squared_distance({x, x, tree_.dim()}, tree_.box(block)) < 1.0001 * radius_ * radius_)
        out.push_back(point);
    }
    return out;
  }

  /// The points that a block adds to the net, given the `near` ones that other blocks have added.
  std::vector<int> choose(int block, std::vector<int> near) const {
    using namespace detail;
    const Octet radius2(radius_ * radius_);
    const std::size_t known = near.size();
    double x[kMaxDimension];
    const auto is_uncovered = [&](int node) {
      return tree_.is_leaf(node) || std::none_of(near.begin(), near.end(), [&](int point) {
               tree_.copy_point(point, x);
               return farthest_distance({x, x, tree_.dim()}, tree_.box(node)) < 0.9999 * radius_;
             });
    };
    const auto thin_leaf = [&](int leaf) {
      for (Index first = tree_.node(leaf).begin; first < tree_.node(leaf).end; first += 8) {
        unsigned free = lanes_before(first, tree_.node(leaf).end) &
                        ~less_mask(Octet::load(gap2_.data() + first), radius2);
        for (std::size_t k = 0; free; ++k) {
          if (k == near.size()) near.push_back(int(first) + __builtin_ctz(free));
          tree_.copy_point(near[k], x);
          free &= ~less_mask(squared_distances(tree_, first, x), radius2);
        }
      }
    };
    tree_.for_each_leaf(is_uncovered, thin_leaf, block);
    return {near.begin() + known, near.end()};
  }

  void claim(int chosen, const Around& around) {
    const int dim = tree_.dim();
    dim == 2   ? claim<2>(chosen, around)
    : dim == 3 ? claim<3>(chosen, around)
               : claim<0>(chosen, around);
  }

  /// Makes `chosen` the nearest net point of those within the radius that have no nearer one. A
  /// `Dim` of 0 stands for any.
  template <int Dim>
  void claim(int chosen, const Around& around) {
    using namespace detail;
    const int dim = Dim ? Dim : tree_.dim();
    const Octet radius2(radius_ * radius_), loose(1.0001 * radius_ * radius_);
    double x[kMaxDimension];
    for (int a = 0; a < dim; ++a) x[a] = tree_.axis(a)[chosen];
    const double* boxes = around.boxes.data();
    for (std::size_t j = 0, count = around.leaves.size(); j < count; j += 64) {
      std::uint64_t near = 0;
      for (std::size_t k = 0; k < 64 && j + k < count; k += 8, boxes += 16 * dim) {
        Octet to_boxes(0.0);
        for (int a = 0; a < dim; ++a) {
          const Octet low = Octet::load(boxes + 8 * a), high = Octet::load(boxes + 8 * (dim + a));
          to_boxes = add_squared_gap(to_boxes, x[a], low, high);
        }
        near |= std::uint64_t(less_mask(to_boxes, loose)) << k;
      }
      for (; near; near &= near - 1) {
        const int first = tree_.node(around.leaves[j + __builtin_ctzll(near)]).begin;
        SAMPLETS_UNROLL
        for (int i = first; i < first + kTile; i += 8) {
          const Octet squares = squared_distances<Dim>(tree_, i, x);
          // Only points within the radius are touched: others may belong to another thread.
          keep_least(squares, less_mask(squares, radius2), &gap2_[i], chosen, &nearest_[i]);
        }
      }
    }
  }

  const detail::Tree& tree_;
  std::vector<int> blocks_;
  Eigen::VectorXd gap2_;
  Eigen::VectorXi nearest_;
  std::vector<double> largest_gap2_;
  double radius_ = INFINITY;
  Index size_ = 0;  // of the net
};

}  // namespace samplets
