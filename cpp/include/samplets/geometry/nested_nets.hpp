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
      detail::parallel_for(Index(group.size()), execution,
                           [&](Index task) { thin(blocks_[group[task]], added[group[task]]); });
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

  void thin(int block, std::vector<int>& added) {
    const double radius2 = radius_ * radius_;
    std::vector<int> near;
    const auto thin_leaf = [&](int leaf) {
      near.clear();
      for (int i = tree_.node(leaf).begin; i < tree_.node(leaf).end; ++i) {
        if (gap2_[i] < radius2) continue;
        if (near.empty())
          tree_.for_each_leaf(
              [&](int n) { return squared_distance(tree_.box(n), tree_.box(leaf)) < radius2; },
              [&](int n) { near.push_back(n); });
        added.push_back(i);
        claim(i, near);
      }
    };
    tree_.for_each_leaf([](int) { return true; }, thin_leaf, block);
  }

  /// Makes `chosen` the nearest net point of those within the radius that have no nearer one.
  void claim(int chosen, const std::vector<int>& leaves) {
    using namespace detail;
    double x[kMaxDimension], lane[8];
    tree_.copy_point(chosen, x);
    const double radius2 = radius_ * radius_;
    for (const int leaf : leaves) {
      if (squared_distance({x, x, tree_.dim()}, tree_.box(leaf)) >= radius2) continue;
      for (Index first = tree_.node(leaf).begin; first < tree_.node(leaf).end; first += 8) {
        const Octet squares = squared_distances(tree_, first, x);
        squares.store(lane);
        // Only points within the radius are touched: others may belong to another thread.
        for (unsigned mask = less_mask(squares, Octet(radius2)); mask; mask &= mask - 1) {
          const int j = __builtin_ctz(mask);
          const bool nearer = lane[j] < gap2_[first + j];
          nearest_[first + j] = nearer ? chosen : nearest_[first + j];
          gap2_[first + j] = std::min(lane[j], gap2_[first + j]);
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
