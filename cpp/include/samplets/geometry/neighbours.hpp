// Nearest neighbours and repeated points.
#pragma once

#include "samplets/geometry/eight_searches.hpp"
#include "samplets/geometry/tables.hpp"

namespace samplets {
namespace detail {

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
  const auto find_one = [&](Index begin, Index end) {
    EightSearches searches(points, queries);
    for (Index first = begin; first < end; first += 8) {
      searches.run(first);
      for (int lane = 0; lane < std::min<Index>(8, end - first); ++lane) {
        out.indices(first + lane, 0) = searches.index(lane);
        out.distances(first + lane, 0) = std::sqrt(searches.squared(lane));
      }
    }
  };
  const auto find_several = [&](auto search, Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      search.run(points, queries.row(i).data(), k, INFINITY, 0, AdmitAll{});
      for (int j = 0; j < k; ++j) {
        out.indices(i, j) = search.index(j);
        out.distances(i, j) = std::sqrt(search.squared(j));
      }
    }
  };
  const Index grain = search_grain(queries.rows(), k);
  parallel_ranges(queries.rows(), grain, execution, [&](Index begin, Index end) {
    if (k == 1) return find_one(begin, end);
    k > 100 ? find_several(Search<SelectedBest>(), begin, end)
            : find_several(NearestSearch(), begin, end);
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
