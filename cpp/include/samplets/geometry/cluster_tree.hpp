// A balanced binary tree over points, split at the median along the longest side.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "samplets/execution.hpp"
#include "samplets/geometry/box.hpp"
#include "samplets/geometry/point_columns.hpp"
#include "samplets/simd/buffer.hpp"
#include "samplets/simd/pack.hpp"

namespace samplets {
namespace detail {

inline constexpr int kMaxDimension = 32;

/// The points [begin, end) in tree order. Nodes are numbered depth first, so the left child of
/// node i is i + 1 and its subtree ends before `skip`.
struct Node {
  std::int32_t begin, end, skip, parent;
  Index size() const { return end - begin; }
};

/// The tree as the algorithms use it.
class Tree {
 public:
  Tree(const MatrixView& points, Index leaf_size, const Execution& execution)
      : size_(points.rows()), dim_(int(points.cols())), leaf_size_(leaf_size) {
    require(size_ > 0, "there must be at least one point");
    require(size_ <= 2'000'000'000, "at most 2,000,000,000 points fit in one tree");
    require(dim_ >= 1 && dim_ <= kMaxDimension, "points must have 1 to 32 coordinates");
    require(leaf_size > 0 && leaf_size % 8 == 0, "leaf_size must be a positive multiple of 8");
    stride_ = round_up(size_, leaf_size);
    nodes_.resize(2 * ceil_div(size_, leaf_size) - 1);
    corners_.reserve(Index(nodes_.size()) * 2 * dim_);
    build(points, execution);
  }

  Index size() const { return size_; }
  int dim() const { return dim_; }
  Index leaf_size() const { return leaf_size_; }
  int node_count() const { return int(nodes_.size()); }
  const Node& node(int i) const { return nodes_[i]; }
  bool is_leaf(int i) const { return nodes_[i].skip == i + 1; }
  int left(int i) const { return i + 1; }
  int right(int i) const { return nodes_[i + 1].skip; }
  Box box(int i) const {
    const double* low = corners_.data() + Index(i) * 2 * dim_;
    return {low, low + dim_, dim_};
  }
  /// One coordinate of all points in tree order. The last point is repeated to fill its leaf.
  const double* axis(int a) const { return axes_.data() + a * stride_; }
  Index stride() const { return stride_; }
  /// The caller's row of each point in tree order.
  const std::int32_t* order() const { return order_.data(); }
  void copy_point(Index i, double* to) const {
    for (int a = 0; a < dim_; ++a) to[a] = axis(a)[i];
  }

  /// The leaf that holds a point. It is found from any `start`, but quicker from a near one.
  int leaf_of(Index point, int start = 0) const {
    int i = start;
    while (point < nodes_[i].begin || point >= nodes_[i].end) i = nodes_[i].parent;
    while (!is_leaf(i)) i = point < nodes_[left(i)].end ? left(i) : right(i);
    return i;
  }

  /// The largest subtrees of at most `points` points (or one leaf), left to right.
  std::vector<int> subtrees(Index points) const {
    std::vector<int> roots;
    for (int i = 0; i < node_count();) {
      if (!is_leaf(i) && nodes_[i].size() > points) {
        ++i;
      } else {
        roots.push_back(i);
        i = nodes_[i].skip;
      }
    }
    return roots;
  }

  /// Calls visit(leaf), left to right, for the leaves whose ancestors and self all pass enter().
  template <class Enter, class Visit>
  void for_each_leaf(const Enter& enter, const Visit& visit, int root = 0) const {
    for (int i = root, end = nodes_[root].skip; i < end;) {
      if (!enter(i)) {
        i = nodes_[i].skip;
        continue;
      }
      if (is_leaf(i)) visit(i);
      ++i;
    }
  }

  /// Calls visit(root, scratch) for each subtree in parallel, then join(node, scratch) for each
  /// node above them as soon as both its children are done.
  template <class Scratch, class Visit, class Join>
  void sweep_up(const std::vector<int>& roots, const Execution& execution, const Visit& visit,
                const Join& join) const {
    std::vector<std::atomic<char>> done(nodes_.size());
    parallel_for_with<Scratch>(Index(roots.size()), execution, [&](Index task, Scratch& scratch) {
      visit(roots[task], scratch);
      for (int i = nodes_[roots[task]].parent; i >= 0 && done[i]++; i = nodes_[i].parent)
        join(i, scratch);
    });
  }

  /// Calls visit(node, scratch) for every node, children before parents.
  template <class Scratch, class Visit>
  void each_node_upwards(Index grain, const Execution& execution, const Visit& visit) const {
    const auto subtree = [&](int root, Scratch& scratch) {
      for (int i = nodes_[root].skip - 1; i >= root; --i) visit(i, scratch);
    };
    sweep_up<Scratch>(subtrees(grain), execution, subtree, visit);
  }

 private:
  /// Each split copies a node's points from one side to the other. Side 0 is the tree's own.
  using Sides = std::array<PointColumns, 2>;

  static constexpr Index kChunk = 2048;  // the fewest points that are worth a task

  void build(const MatrixView& points, const Execution& execution) {
    Buffer<double> spare_axes;
    Buffer<std::int32_t> spare_rows;
    const Sides sides{
        {{axes_.reserve(stride_ * dim_), order_.reserve(stride_), stride_, dim_},
         {spare_axes.reserve(stride_ * dim_), spare_rows.reserve(stride_), stride_, dim_}}};
    parallel_ranges(stride_, kRowsPerTask, execution, [&](Index begin, Index end) {
      require_coordinates(
          points.middleRows(std::min(begin, size_), std::min(end, size_) - std::min(begin, size_)));
      for (int a = 0; a < dim_; ++a)
        for (Index i = begin; i < end; ++i) sides[0].axis(a)[i] = points(std::min(i, size_ - 1), a);
      std::iota(sides[0].rows + begin, sides[0].rows + end, std::int32_t(begin));
    });
    sides[0].copy(size_, stride_, sides[1]);
    nodes_[0] = {0, std::int32_t(size_), node_count(), -1};
    // The tree is the same however its splits are made, so they may follow the threads.
    const Index threads = thread_count(execution);
    std::vector<int> front{0};
    int side = 0;
    for (; threads > 1 && Index(front.size()) < 8 * threads &&
           nodes_[front[0]].size() > 4 * std::max(kChunk, leaf_size_);
         side ^= 1)
      front = split_together(front, sides[side], sides[side ^ 1], execution);
    parallel_for(Index(front.size()), execution,
                 [&](Index task) { split_down(front[task], sides, side); });
    for (int a = 0; a < dim_; ++a) {
      double* x = axes_.data() + a * stride_;
      std::fill(x + size_, x + stride_, x[size_ - 1]);
    }
  }

  double* corners(int i) { return corners_.data() + Index(i) * 2 * dim_; }

  int longest_side(int i) const {
    const Box own = box(i);
    int longest = 0;
    // The margin keeps rounding from deciding between equal sides.
    for (int a = 1; a < dim_; ++a)
      if (own.high[a] - own.low[a] > 1.0001 * (own.high[longest] - own.low[longest])) longest = a;
    return longest;
  }

  /// Gives a node with its box two children, and returns the cut between them.
  Cut halve(int i, const PointColumns& from, const PointColumns& spare) {
    const Node node = nodes_[i];
    // The median is rounded to whole leaves, so every leaf but the last fills its registers.
    const int left_leaves = (node.skip - i + 1) / 4;
    const auto middle = std::int32_t(node.begin + left_leaves * leaf_size_);
    nodes_[i + 1] = {node.begin, middle, i + 2 * left_leaves, i};
    nodes_[i + 2 * left_leaves] = {middle, node.end, node.skip, i};
    return from.cut_at(node.begin, middle, node.end, longest_side(i), spare);
  }

  /// Builds a subtree on one thread.
  void split_down(int i, const Sides& sides, int side) {
    const Index begin = nodes_[i].begin, end = nodes_[i].end;
    const PointColumns &from = sides[side], &to = sides[side ^ 1];
    if (end - begin > kChunk) checkpoint();
    from.enclose(begin, end, corners(i));
    if (is_leaf(i)) {
      from.sort(begin, end, longest_side(i), to);
      if (side == 0) to.copy(begin, end, from);
      return;
    }
    const Cut cut = halve(i, from, to);
    const Index middle = nodes_[left(i)].end;
    from.part(begin, end, cut, middle - begin, begin, middle, to);
    split_down(left(i), sides, side ^ 1), split_down(right(i), sides, side ^ 1);
  }

  /// Near the root there are too few nodes for the threads, which then share the passes over the
  /// points of a whole level. Returns the next level.
  std::vector<int> split_together(const std::vector<int>& level, const PointColumns& from,
                                  const PointColumns& to, const Execution& execution) {
    const Index nodes = Index(level.size());
    const Index per_node = std::max<Index>(1, std::min<Index>(size_ / kChunk, 128) / nodes);
    const auto border = [&](Index chunk, Index part) {
      const Node& node = nodes_[level[chunk / per_node]];
      return std::min<Index>(node.end, node.begin + round_up(node.size() * part / per_node, 8));
    };
    const auto begin_of = [&](Index chunk) { return border(chunk, chunk % per_node); };
    const auto end_of = [&](Index chunk) { return border(chunk, chunk % per_node + 1); };
    const Index chunks = nodes * per_node;
    Matrix boxes(chunks, 2 * dim_);
    std::vector<Cut> cuts(nodes);
    std::vector<Index> lows(chunks);
    // The stages enclose each chunk, cut each node, count the low points of each chunk, and copy.
    Stages stages;
    stages.add(chunks, [&](Index c) { from.enclose(begin_of(c), end_of(c), boxes.row(c).data()); });
    stages.add(nodes, [&](Index n) {
      const auto own = boxes.middleRows(n * per_node, per_node);
      for (int a = 0; a < dim_; ++a) {
        corners(level[n])[a] = own.col(a).minCoeff();
        corners(level[n])[dim_ + a] = own.col(dim_ + a).maxCoeff();
      }
      cuts[n] = halve(level[n], from, to);
    });
    stages.add(chunks, [&](Index c) {
      lows[c] = from.count_low(begin_of(c), end_of(c), cuts[c / per_node]);
    });
    stages.add(chunks, [&](Index c) {
      const Node& low = nodes_[left(level[c / per_node])];
      const Index before = std::accumulate(&lows[c - c % per_node], &lows[c], Index(0));
      from.part(begin_of(c), end_of(c), cuts[c / per_node], lows[c], low.begin + before,
                low.end + (begin_of(c) - low.begin - before), to);
    });
    stages.run(execution);
    std::vector<int> next;
    for (const int i : level) next.insert(next.end(), {left(i), right(i)});
    return next;
  }

  Index size_;
  int dim_;
  Index leaf_size_, stride_ = 0;
  std::vector<Node> nodes_;
  Buffer<double> corners_;
  Buffer<std::int32_t> order_;
  Buffer<double> axes_;
};

/// The leaf size of the trees that neighbour searches and direct sums work on.
inline constexpr int kTile = 32;

}  // namespace detail

/// Points sorted into clusters. The functions that take a ClusterTree number its points in tree
/// order, which depends on the set of points alone; order() leads back to the caller's rows.
class ClusterTree {
 public:
  explicit ClusterTree(const MatrixView& points, const Execution& execution = {})
      : tree_(points, detail::kTile, execution) {}

  Index size() const { return tree_.size(); }
  int dim() const { return tree_.dim(); }
  double diameter() const { return tree_.box(0).diameter(); }

  Eigen::Map<const Eigen::VectorXi> order() const { return {tree_.order(), size()}; }

  /// The points in tree order.
  Eigen::Map<const Eigen::MatrixXd, 0, Eigen::OuterStride<>> points() const {
    return {tree_.axis(0), size(), dim(), Eigen::OuterStride<>(tree_.stride())};
  }

  operator const detail::Tree&() const { return tree_; }

 private:
  detail::Tree tree_;
};

}  // namespace samplets
