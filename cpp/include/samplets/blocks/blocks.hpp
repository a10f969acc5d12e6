// Groups of eight near points, in an order from coarse to fine.
#pragma once

#include <numeric>

#include "samplets/geometry/ranking.hpp"

namespace samplets::detail {

/// At every second depth of the tree, a node keeps the earliest quarter of the points that reach
/// it, and cuts the others into blocks. So the blocks are full and compact at any density.
class Blocks {
 public:
  Blocks(const Ranking& ranking, const Execution& execution)
      : tree_(ranking.tree()),
        given_(ranking.ranks().data()),
        members_(round_up(tree_.size(), 8)),
        ranks_(tree_.stride()),
        least_rank_(tree_.node_count()) {
    members_.tail(members_.size() - tree_.size()).setConstant(-1);
    ranks_.tail(ranks_.size() - tree_.size()).setConstant(kNever);
    while (tree_.stride() / kTile >= Index(6) << first_depth_) ++first_depth_;
    std::vector<std::vector<int>> open(tree_.node_count());
    tree_.each_node_upwards<Scratch>(4096, execution,
                                     [&](int n, Scratch& scratch) { visit(n, open, scratch); });
    tree_.each_node_upwards<char>(4096, execution, [&](int n, char&) {
      const int* first = ranks_.data() + tree_.node(n).begin;
      least_rank_[n] = tree_.is_leaf(n)
                           ? *std::min_element(first, first + kTile)
                           : std::min(least_rank_[tree_.left(n)], least_rank_[tree_.right(n)]);
    });
  }

  Index count() const { return Index(members_.size()) / 8; }
  /// Block b lies near point 8 b. In one block at most, the last members are -1.
  const int* members(Index b) const { return members_.data() + 8 * b; }
  /// Of each point's block. Those of one depth are scattered, so that earlier ones lie on all
  /// sides.
  const int* ranks() const { return ranks_.data(); }
  int least_rank(int node) const { return least_rank_[node]; }

 private:
  static constexpr int kNever = std::numeric_limits<int>::max(), kScatterBits = 26;

  struct Scratch {
    std::vector<int> points;
    Buffer<int> unsorted;
    Buffer<double> keys, room;
  };

  /// open[n] becomes the blocks that hold the points which node n keeps.
  void visit(int n, std::vector<std::vector<int>>& open, Scratch& scratch) {
    int depth = 0;
    for (int i = n; i > 0; i = tree_.node(i).parent) ++depth;
    if (depth > first_depth_) return;
    std::vector<int>& blocks = open[n];
    if (depth == first_depth_) {
      std::iota(members_.data() + tree_.node(n).begin, members_.data() + tree_.node(n).end,
                tree_.node(n).begin);
      blocks.resize(ceil_div(tree_.node(n).size(), 8));
      std::iota(blocks.begin(), blocks.end(), tree_.node(n).begin / 8);
    } else {
      blocks = std::move(open[tree_.left(n)]);
      const std::vector<int> right = std::move(open[tree_.right(n)]);
      blocks.insert(blocks.end(), right.begin(), right.end());
    }
    if (depth > 0 && (first_depth_ - depth) % 2) return;
    std::vector<int>& points = scratch.points;
    points.clear();
    for (const int b : blocks)
      for (int j = 0; j < 8 && members(b)[j] >= 0; ++j) points.push_back(members(b)[j]);
    const int kept = depth > 0 ? int(blocks.size() + 2) / 4 : 0, size = int(points.size());
    if (depth > 0) {
      put_lowest_first(points.data(), size, 8 * kept, given_, scratch);
      split(points.data() + 8 * kept, size - 8 * kept, scratch);
    } else {
      std::sort(points.begin(), points.end(), [&](int i, int j) { return given_[i] < given_[j]; });
    }
    for (int i = 0; i < 8 * int(blocks.size()); ++i) {
      const int b = blocks[i / 8];
      members_[8 * Index(b) + i % 8] = i < size ? points[i] : -1;
      const int scattered = int(std::uint32_t(b) * 2654435769u >> (32 - kScatterBits));
      if (i < size) ranks_[points[i]] = depth > 0 ? depth << kScatterBits | scattered : i / 8;
    }
    blocks.resize(kept);
  }

  /// Moves the `lowest` points with the least of `key_of[point]` to the front.
  static void put_lowest_first(int* points, int count, int lowest, const double* key_of,
                               Scratch& scratch) {
    if (lowest >= count) return;
    const Index padded = round_up(count, 8);
    double* keys = scratch.keys.reserve(padded);
    int* unsorted = scratch.unsorted.reserve(count);
    for (int i = 0; i < count; ++i) keys[i] = key_of[unsorted[i] = points[i]];
    std::fill(keys + count, keys + padded, 0.0);
    const auto [key, below] = select_key(keys, count, lowest, scratch.room.reserve(padded));
    for (int i = 0, low = 0, high = lowest, ties = lowest - int(below); i < count; ++i) {
      const int is_tie = keys[i] == key, is_low = (keys[i] < key) | (is_tie & (ties > 0));
      points[either(is_low, low, high)] = unsorted[i];
      low += is_low, high += 1 - is_low, ties -= is_tie;
    }
  }

  /// Halves along the longest side, down to eights.
  void split(int* points, int count, Scratch& scratch) const {
    if (count <= 8) return;
    const double* longest = tree_.axis(0);
    double extent = 0;
    for (int a = 0; a < tree_.dim(); ++a) {
      double low = INFINITY, high = -low;
      for (int i = 0; i < count; ++i) {
        const double x = tree_.axis(a)[points[i]];
        low = std::min(low, x), high = std::max(high, x);
      }
      if (high - low > 1.0001 * extent) extent = high - low, longest = tree_.axis(a);
    }
    const int half = int(ceil_div(count, 8)) / 2 * 8;
    put_lowest_first(points, count, half, longest, scratch);
    split(points, half, scratch), split(points + half, count - half, scratch);
  }

  const Tree& tree_;
  const double* given_;
  int first_depth_ = 0;  // where the nodes have three to six leaves
  Eigen::VectorXi members_, ranks_, least_rank_;
};

}  // namespace samplets::detail
