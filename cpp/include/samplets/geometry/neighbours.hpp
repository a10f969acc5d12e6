// Nearest neighbours and repeated points.
#pragma once

#include "samplets/geometry/best_candidates.hpp"
#include "samplets/geometry/tables.hpp"

namespace samplets {
namespace detail {

/// The squared distances from x to the eight points from `first` on. A `Dim` of 0 stands for any.
template <int Dim = 0>
SAMPLETS_INLINE Octet squared_distances(const Tree& tree, Index first, const double* x) {
  Octet total(0.0);
  for (int a = 0; a < (Dim ? Dim : tree.dim()); ++a) {
    const Octet gap = Octet::load(tree.axis(a) + first) - Octet(x[a]);
    total = mul_add(gap, gap, total);
  }
  return total;
}

/// The same from a box.
SAMPLETS_INLINE Octet squared_distances(const Tree& tree, Index first, const Box& box) {
  Octet total(0.0);
  for (int a = 0; a < box.dim; ++a)
    total = add_squared_gap(total, Octet::load(tree.axis(a) + first), box.low[a], box.high[a]);
  return total;
}

/// A search for the k nearest points among those that a filter admits. The filter has
/// has_any(node) and lanes(first), the bits of the admitted among eight points.
template <class Best>
class Search : public Best {
  using Best::bound_;

 public:
  /// Starts at the node `home` and works upwards, which is quickest from a leaf near x.
  template <class Filter>
  void run(const Tree& tree, const double* x, int k, double radius2, int home,
           const Filter& filter) {
    Best::reset(k, radius2);
    const Box point{x, x, tree.dim()};
    if (filter.has_any(home)) descend(tree, point, home, filter);
    for (int i = home; i > 0 && bound_ > 0 && !is_inside(tree.box(i), x); i = tree.node(i).parent) {
      const int parent = tree.node(i).parent;
      const int sibling = i == tree.left(parent) ? tree.right(parent) : tree.left(parent);
      if (squared_distance(point, tree.box(sibling)) < bound_ && filter.has_any(sibling))
        descend(tree, point, sibling, filter);
    }
    Best::settle(true);
  }

 private:
  bool is_inside(const Box& box, const double* x) const {
    double margin = std::numeric_limits<double>::infinity();
    for (int a = 0; a < box.dim; ++a)
      margin = std::min(margin, std::min(x[a] - box.low[a], box.high[a] - x[a]));
    return margin > 0 && margin * margin >= bound_;
  }

  template <class Filter>
  void descend(const Tree& tree, const Box& point, int i, const Filter& filter) {
    if (tree.is_leaf(i)) {
      const Node& leaf = tree.node(i);
      for (Index first = leaf.begin; first < leaf.end; first += 8) {
        const Octet squares = squared_distances(tree, first, point.low);
        unsigned mask =
            less_mask(squares, Octet(bound_)) & lanes_before(first, leaf.end) & filter.lanes(first);
        Best::offer(squares, mask, first);
      }
      return Best::settle(false);
    }
    int near = tree.left(i), far = tree.right(i);
    double to_near = squared_distance(point, tree.box(near));
    double to_far = squared_distance(point, tree.box(far));
    if (to_far < to_near) std::swap(near, far), std::swap(to_near, to_far);
    if (to_near < bound_ && filter.has_any(near)) descend(tree, point, near, filter);
    if (to_far < bound_ && filter.has_any(far)) descend(tree, point, far, filter);
  }
};

using NearestSearch = Search<SortedBest>;
using RoughSearch = Search<BatchedBest>;

/// The queries of one task: enough to be worth it, but few enough for all threads to have some.
inline Index search_grain(Index queries, int k) {
  return std::max<Index>(1, std::clamp<Index>(queries / 256, 64 / (k + 3), 2048 / (k + 3)));
}

struct AdmitAll {
  bool has_any(int) const { return true; }
  unsigned lanes(Index) const { return 0xFF; }
};

/// The rows of the queries that have no point nearer than `radius`. It is quickest if near queries
/// follow each other, since each search starts in the leaf where the last one ended.
inline Eigen::VectorXi rows_apart(const ClusterTree& points, const MatrixView& queries,
                                  double radius, const Execution& execution) {
  const Tree& tree = points;
  require(queries.cols() == tree.dim(), "the queries must have the dimension of the points");
  std::vector<char> is_apart(queries.rows());
  parallel_ranges(queries.rows(), 512, execution, [&](Index begin, Index end) {
    require_coordinates(queries.middleRows(begin, end - begin));
    Search<FirstMet> search;
    int home = 0;
    for (Index i = begin; i < end; ++i) {
      search.run(tree, queries.row(i).data(), 1, radius * radius, home, AdmitAll{});
      is_apart[i] = search.count() == 0;
      if (search.count()) home = tree.leaf_of(search.index(0), home);
    }
  });
  return filtered_rows(queries.rows(), execution, [&](Index i) { return is_apart[i]; });
}

}  // namespace detail

/// Row i holds the neighbours of query i, nearest first, numbered in tree order.
struct Neighbours {
  IndexMatrix indices;
  Matrix distances;
};

inline Neighbours nearest_neighbours(const ClusterTree& points, const MatrixView& queries, int k,
                                     const Execution& execution = {}) {
  using namespace detail;
  require(queries.cols() == points.dim(), "the queries must have the dimension of the points");
  require(k >= 1 && k <= points.size(), "k must lie between 1 and the number of points");
  require_coordinates(queries);
  Neighbours out{IndexMatrix(queries.rows(), k), Matrix(queries.rows(), k)};
  parallel_ranges(queries.rows(), search_grain(queries.rows(), k), execution,
                  [&](Index begin, Index end) {
                    const auto find = [&](auto search) {
                      for (Index i = begin; i < end; ++i) {
                        search.run(points, queries.row(i).data(), k, INFINITY, 0, AdmitAll{});
                        for (int j = 0; j < k; ++j) {
                          out.indices(i, j) = search.index(j);
                          out.distances(i, j) = std::sqrt(search.squared(j));
                        }
                      }
                    };
                    k > 100 ? find(Search<SelectedBest>()) : find(NearestSearch());
                  });
  return out;
}

/// For each point, the first point in tree order with the same coordinates.
inline Eigen::VectorXi first_occurrences(const ClusterTree& points,
                                         const Execution& execution = {}) {
  using namespace detail;
  const Tree& tree = points;
  Eigen::VectorXi first(tree.size());
  const std::vector<int> leaves = tree.subtrees(0);
  parallel_ranges(Index(leaves.size()), 128, execution, [&](Index begin, Index end) {
    double x[kMaxDimension];
    const Box point{x, x, tree.dim()};
    const auto equals = [&](Index j) {
      for (int a = 0; a < tree.dim(); ++a)
        if (tree.axis(a)[j] != x[a]) return false;
      return true;
    };
    for (Index l = begin; l < end; ++l) {
      const Node& leaf = tree.node(leaves[l]);
      const Box box = tree.box(leaves[l]);
      for (int i = leaf.begin; i < leaf.end; ++i) {
        tree.copy_point(i, x);
        // Equal points are adjacent within a leaf, and lie on its face if a split parted them.
        first[i] = i > leaf.begin && equals(i - 1) ? first[i - 1] : i;
        bool on_face = false;
        for (int a = 0; a < tree.dim(); ++a) on_face |= x[a] == box.low[a];
        if (first[i] != i || !on_face) continue;
        tree.for_each_leaf(
            [&](int n) {
              return first[i] == i && n < leaves[l] && squared_distance(point, tree.box(n)) == 0;
            },
            [&](int n) {
              for (int j = tree.node(n).end - 1; j >= tree.node(n).begin; --j)
                if (equals(j)) first[i] = j;
            });
      }
    }
  });
  return first;
}

}  // namespace samplets
