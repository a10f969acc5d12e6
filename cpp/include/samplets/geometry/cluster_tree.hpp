// A balanced binary tree over points, split at the median along the longest side.
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "samplets/execution.hpp"
#include "samplets/geometry/box.hpp"
#include "samplets/geometry/partition.hpp"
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
    order_.reserve(size_);
    axes_.reserve(stride_ * dim_);
    if (dim_ <= 2)
      build<2>(points, execution);
    else if (dim_ == 3)
      build<3>(points, execution);
    else
      build<0>(points, execution);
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
  static constexpr Index kSharedSplit = 32768;  // points

  /// In low dimensions the coordinates move with the row, which keeps the splits in cache.
  template <int Held>
  struct Record {
    double x[Held > 0 ? Held : 1];
    std::int32_t row;
    double at(const MatrixView& points, int a) const { return Held > 0 ? x[a] : points(row, a); }
  };

  template <int Held>
  void build(const MatrixView& points, const Execution& execution) {
    Buffer<Record<Held>> storage;
    Record<Held>* records = storage.reserve(size_);
    parallel_ranges(size_, kRowsPerTask, execution, [&](Index begin, Index end) {
      require_coordinates(points.middleRows(begin, end - begin));
      for (Index i = begin; i < end; ++i) {
        records[i].row = std::int32_t(i);
        for (int a = 0; a < std::min(Held, dim_); ++a) records[i].x[a] = points(i, a);
      }
    });
    // The tree is the same however its splits are made, so they may follow the threads.
    const Index threads = thread_count(execution);
    nodes_[0] = {0, std::int32_t(size_), node_count(), -1};
    for (std::vector<int> front{0}; !front.empty();) {
      const auto is_small = [&](int i) {
        return is_leaf(i) || nodes_[i].size() <= std::max<Index>(2048, size_ / (16 * threads));
      };
      // Near the root there are too few nodes for the threads, which then share each split.
      if (Held > 0 && Index(front.size()) < threads && !is_small(front[0]) &&
          nodes_[front[0]].size() >= kSharedSplit)
        for (const int i : front) split(i, records, points, &execution);
      else
        parallel_for(Index(front.size()), execution, [&](Index task) {
          const int root = front[task], end = is_small(root) ? nodes_[root].skip : root + 1;
          for (int i = root; i < end; ++i) split(i, records, points, nullptr);
        });
      std::vector<int> next;
      for (const int i : front)
        if (!is_small(i)) next.insert(next.end(), {left(i), right(i)});
      front = std::move(next);
    }
    for (int a = 0; a < dim_; ++a) {
      double* x = axes_.data() + a * stride_;
      std::fill(x + size_, x + stride_, x[size_ - 1]);
    }
  }

  /// Writes the corners of the box of some records: the low one, and then the high one.
  template <class R>
  void enclose(const R* first, const R* last, const MatrixView& points, double* corners) const {
    for (int a = 0; a < dim_; ++a) {
      double least = first->at(points, a), most = least;
      for (const R* r = first; r != last; ++r) {
        least = std::min(least, r->at(points, a));
        most = std::max(most, r->at(points, a));
      }
      corners[a] = least, corners[dim_ + a] = most;
    }
  }

  template <class R>
  void enclose(const R* first, const R* last, const MatrixView& points, double* corners,
               const Execution& execution) const {
    const Index grain = std::max<Index>(2048, (last - first) / 128);
    Matrix parts(ceil_div(last - first, grain), 2 * dim_);
    parallel_ranges(last - first, grain, execution, [&](Index begin, Index end) {
      enclose(first + begin, first + end, points, parts.row(begin / grain).data());
    });
    for (int a = 0; a < dim_; ++a)
      corners[a] = parts.col(a).minCoeff(), corners[dim_ + a] = parts.col(dim_ + a).maxCoeff();
  }

  /// The passes over the node's points run in parallel if `shared` is given.
  template <int Held>
  void split(int i, Record<Held>* records, const MatrixView& points, const Execution* shared) {
    const Node node = nodes_[i];
    Record<Held>*first = records + node.begin, *last = records + node.end;
    double *low = corners_.data() + Index(i) * 2 * dim_, *high = low + dim_;
    shared ? enclose(first, last, points, low, *shared) : enclose(first, last, points, low);
    int longest = 0;
    // The margin keeps rounding from deciding between equal sides.
    for (int a = 0; a < dim_; ++a)
      if (high[a] - low[a] > 1.0001 * (high[longest] - low[longest])) longest = a;
    // A total order on coordinates makes the tree independent of the order of the input.
    const auto precedes = [&](const Record<Held>& p, const Record<Held>& q) {
      const double x = p.at(points, longest), y = q.at(points, longest);
      if (__builtin_expect(x != y, 1)) return x < y;
      for (int a = 0; a < dim_; ++a)
        if (p.at(points, a) != q.at(points, a)) return p.at(points, a) < q.at(points, a);
      return p.row < q.row;
    };
    if (is_leaf(i)) {
      if (Held == 0 || !sort_by_counting(first, last, longest)) std::sort(first, last, precedes);
      for (Index j = node.begin; j < node.end; ++j) {
        order_.data()[j] = records[j].row;
        for (int a = 0; a < dim_; ++a) axes_.data()[a * stride_ + j] = records[j].at(points, a);
      }
      return;
    }
    // The median is rounded to whole leaves, so every leaf but the last fills its registers.
    const int left_leaves = (node.skip - i + 1) / 4;
    const auto middle = std::int32_t(node.begin + left_leaves * leaf_size_);
    if constexpr (Held > 0) narrow_down(first, records + middle, last, longest, shared);
    std::nth_element(first, records + middle, last, precedes);
    nodes_[i + 1] = {node.begin, middle, i + 2 * left_leaves, i};
    nodes_[i + 2 * left_leaves] = {middle, node.end, node.skip, i};
  }

  /// Sorts up to 32 records along an axis by counting the lower ones of each, which needs no
  /// branch. With more records or any tie, it returns false and changes nothing.
  template <class R>
  static bool sort_by_counting(R* first, R* last, int axis) {
    const int count = int(std::min<Index>(last - first, 33));
    if (count > 32) return false;
    double keys[32];
    for (int i = 0; i < 32; ++i) keys[i] = i < count ? first[i].x[axis] : INFINITY;
    R sorted[32];
    std::uint64_t taken = 0;
    for (int i = 0; i < count; ++i) {
      unsigned lower = 0;
      for (int k = 0; k < 32; k += 8)
        lower |= less_mask(Octet::load(keys + k), Octet(keys[i])) << k;
      sorted[__builtin_popcount(lower)] = first[i];
      taken |= std::uint64_t(1) << __builtin_popcount(lower);
    }
    if (taken + 1 != std::uint64_t(1) << count) return false;
    std::copy_n(sorted, count, first);
    return true;
  }

  /// Partitions [first, last) around `middle` until few are left, or only ties, and makes that the
  /// range.
  template <class R>
  static void narrow_down(R*& first, R* middle, R*& last, int axis, const Execution* shared) {
    for (int round = 0; round < 24 && last - first > 8; ++round) {
      const Index size = last - first;
      double keys[31];
      const int count = size > 1024 ? 31 : size > 128 ? 7 : 3;
      for (int i = 0; i < count; ++i) keys[i] = first[(2 * i + 1) * size / (2 * count)].x[axis];
      const Index rank = count == 3 ? 1 : 1 + (middle - first) * (count - 2) / size;
      double pivot = -INFINITY;
      for (int i = 0; i < count; ++i) {
        Index below = 0;
        for (int j = 0; j < count; ++j) below += keys[j] < keys[i];
        pivot = std::max(pivot, below <= rank ? keys[i] : pivot);
      }
      const auto is_low = [axis, pivot](const R& record) { return record.x[axis] < pivot; };
      R* cut = shared && size >= kSharedSplit / 2
                   ? partition_in_parallel(first, last, is_low, *shared)
                   : partition_in_turn(first, last, is_low);
      if (cut == first) return;
      (middle < cut ? last : first) = cut;
    }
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
