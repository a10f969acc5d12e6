// Thinning to a radius: nested subsets whose points keep a least distance.
#pragma once

#include "samplets/geometry/neighbours.hpp"

namespace samplets {

/// After refine(r), the chosen points are at least r apart, and every point is within r of one.
/// The tree must outlive this object.
class NestedNets {
 public:
  explicit NestedNets(const ClusterTree& points)
      : tree_(points),
        blocks_(tree_.subtrees(1024)),
        gap2_(Eigen::VectorXd::Constant(tree_.stride(), INFINITY)),
        nearest_(Eigen::VectorXi::Constant(tree_.stride(), -1)),
        largest_gap2_(blocks_.size(), INFINITY) {}
  explicit NestedNets(ClusterTree&&) = delete;

  /// Adds, greedily, each point that is at least `radius` from all chosen so far. Returns the new
  /// points in ascending order. Radii must not grow from call to call.
  Eigen::VectorXi refine(double radius, const Execution& execution = {}) {
    detail::require(radius >= 1e-150 && radius <= radius_, "radii must be positive and not grow");
    radius_ = radius;
    std::vector<std::vector<int>> added(blocks_.size());
    for (const std::vector<int>& group : independent_groups(execution))
      detail::parallel_for_with<Around>(Index(group.size()), execution,
                                        [&](Index task, Around& around) {
                                          thin(blocks_[group[task]], added[group[task]], around);
                                        });
    detail::parallel_for(Index(blocks_.size()), execution, [&](Index b) {
      const detail::Node& block = tree_.node(blocks_[b]);
      if (largest_gap2_[b] > 0)
        largest_gap2_[b] = *std::max_element(gap2_.data() + block.begin, gap2_.data() + block.end);
    });
    Index count = 0;
    for (const auto& points : added) count += Index(points.size());
    Eigen::VectorXi out(count);
    int* to = out.data();
    for (const auto& points : added) to = std::copy(points.begin(), points.end(), to);
    return out;
  }

  /// The largest distance from a point to the net; zero once all distinct points are in.
  double fill_distance() const {
    return std::sqrt(*std::max_element(largest_gap2_.begin(), largest_gap2_.end()));
  }

  /// For each point, the nearest point of the net.
  Eigen::Map<const Eigen::VectorXi> nearest() const { return {nearest_.data(), tree_.size()}; }

 private:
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
        const auto at = std::lower_bound(blocks_.begin(), blocks_.end(), i);
        const bool near = squared_distance(tree_.box(i), tree_.box(blocks_[b])) <= 4.01 * radius2;
        if (near && *at == i) earlier[b].push_back(int(at - blocks_.begin()));
        i = near && *at != i ? i + 1 : tree_.node(i).skip;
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

  void surround(int block, Around& around) const {
    const double radius2 = radius_ * radius_;
    const int dim = tree_.dim();
    around.leaves.clear();
    tree_.for_each_leaf(
        [&](int n) { return squared_distance(tree_.box(n), tree_.box(block)) < radius2; },
        [&](int n) { around.leaves.push_back(n); });
    const Index count = Index(around.leaves.size()), padded = detail::round_up(count, 8);
    double* boxes = around.boxes.reserve(2 * dim * padded);
    for (Index j = 0; j < padded; ++j)
      for (int k = 0; k < 2 * dim; ++k)
        boxes[(j / 8 * 2 * dim + k) * 8 + j % 8] =
            j < count ? tree_.box(around.leaves[j]).low[k] : INFINITY;
  }

  void thin(int block, std::vector<int>& added, Around& around) {
    const double radius2 = radius_ * radius_;
    const int dim = tree_.dim();
    for (int i = tree_.node(block).begin; i < tree_.node(block).end; ++i) {
      if (gap2_[i] < radius2) continue;
      if (added.empty()) surround(block, around);
      added.push_back(i);
      dim == 2 ? claim<2>(i, around) : dim == 3 ? claim<3>(i, around) : claim<0>(i, around);
    }
  }

  /// Makes `chosen` the nearest net point of those within the radius that have no nearer one. A
  /// `Dim` of 0 stands for any.
  template <int Dim>
  void claim(int chosen, const Around& around) {
    using namespace detail;
    const int dim = Dim ? Dim : tree_.dim();
    const Octet radius2(radius_ * radius_), loose(1.0001 * radius_ * radius_);
    double x[kMaxDimension], squares[kTile];
    for (int a = 0; a < dim; ++a) x[a] = tree_.axis(a)[chosen];
    const double* boxes = around.boxes.data();
    for (std::size_t j = 0; j < around.leaves.size(); j += 8, boxes += 16 * dim) {
      Octet to_boxes(0.0);
      for (int a = 0; a < dim; ++a) {
        const Octet low = Octet::load(boxes + 8 * a), high = Octet::load(boxes + 8 * (dim + a));
        to_boxes = add_squared_gap(to_boxes, x[a], low, high);
      }
      for (unsigned near = less_mask(to_boxes, loose); near; near &= near - 1) {
        const int first = tree_.node(around.leaves[j + __builtin_ctz(near)]).begin;
        std::uint32_t within = 0;
        SAMPLETS_UNROLL
        for (int k = 0; k < kTile; k += 8) {
          const Octet eight = squared_distances<Dim>(tree_, first + k, x);
          eight.store(squares + k);
          within |= less_mask(eight, radius2) << k;
        }
        // Only points within the radius are touched: others may belong to another thread.
        for (; within; within &= within - 1) {
          const int k = __builtin_ctz(within), is_nearer = -int(squares[k] < gap2_[first + k]);
          nearest_[first + k] = (chosen & is_nearer) | (nearest_[first + k] & ~is_nearer);
          gap2_[first + k] = std::min(squares[k], gap2_[first + k]);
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
};

}  // namespace samplets
