// An order of the points from coarse to fine, and searches among those that come first.
#pragma once

#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail {

/// Admits the points that come before one point in the coarse-to-fine order.
struct AdmitEarlier {
  const double* ranks;
  const double* least_rank;
  double rank;
  bool has_any(int node) const { return least_rank[node] < rank; }
  unsigned lanes(Index first) const { return less_mask(Octet::load(ranks + first), Octet(rank)); }
};

/// Admits the earlier points that lie outside a ball.
struct AdmitBeyond {
  AdmitEarlier earlier;
  const Tree& tree;
  const double* centre;
  double radius2;
  bool has_any(int node) const { return earlier.has_any(node); }
  unsigned lanes(Index first) const {
    return earlier.lanes(first) & less_mask(Octet(radius2), squared_distances(tree, first, centre));
  }
};

/// A point's rank is its level plus a fraction. Within a level the order is scattered, so that
/// earlier neighbours lie on all sides. The tree must outlive this object.
class Ranking {
 public:
  Ranking(const Tree& tree, const Eigen::Ref<const Eigen::VectorXi>& levels,
          const Execution& execution)
      : tree_(tree), ranks_(tree.stride()), least_rank_(tree.node_count()) {
    require_rows(levels.size(), tree.size(), "levels");
    std::fill(ranks_.data() + tree.size(), ranks_.data() + tree.stride(), INFINITY);
    tree.each_node_upwards<char>(4096, execution, [&](int n, char&) {
      const Node& node = tree.node(n);
      if (!tree.is_leaf(n)) {
        least_rank_[n] = std::min(least_rank_[tree.left(n)], least_rank_[tree.right(n)]);
        return;
      }
      for (int i = node.begin; i < node.end; ++i)
        ranks_[i] = levels[i] + 0x1p-32 * (std::uint32_t(i) * 2654435769u);
      least_rank_[n] = *std::min_element(ranks_.data() + node.begin, ranks_.data() + node.end);
    });
  }

  const Tree& tree() const { return tree_; }
  Eigen::Map<const Eigen::VectorXd> ranks() const { return {ranks_.data(), tree_.size()}; }
  AdmitEarlier before(double rank) const { return {ranks_.data(), least_rank_.data(), rank}; }

  /// Row i has the k points nearest to query i whose rank is below limits[i]; -1 if they run out.
  IndexMatrix nearest(const MatrixView& queries, const Eigen::Ref<const Eigen::VectorXd>& limits,
                      int k, const Execution& execution) const {
    return search(queries, limits, k, execution, [&](Index i) { return before(limits[i]); });
  }

  /// The same among the points that are further than radii[i] from query i.
  IndexMatrix nearest_beyond(const MatrixView& queries,
                             const Eigen::Ref<const Eigen::VectorXd>& limits,
                             const Eigen::Ref<const Eigen::VectorXd>& radii, int k,
                             const Execution& execution) const {
    require_rows(radii.size(), queries.rows(), "radii");
    return search(queries, limits, k, execution, [&](Index i) {
      return AdmitBeyond{before(limits[i]), tree_, queries.row(i).data(), radii[i] * radii[i]};
    });
  }

 private:
  template <class Filters>
  IndexMatrix search(const MatrixView& queries, const Eigen::Ref<const Eigen::VectorXd>& limits,
                     int k, const Execution& execution, const Filters& filter_of) const {
    require(queries.cols() == tree_.dim(), "the queries must have the dimension of the points");
    require(k >= 1, "k must be positive");
    require_rows(limits.size(), queries.rows(), "limits");
    require_coordinates(queries);
    IndexMatrix out(queries.rows(), k);
    parallel_ranges(queries.rows(), search_grain(queries.rows(), k), execution,
                    [&](Index begin, Index end) {
                      NearestSearch search;
                      for (Index i = begin; i < end; ++i) {
                        search.run(tree_, queries.row(i).data(), k, INFINITY, 0, filter_of(i));
                        for (int j = 0; j < k; ++j)
                          out(i, j) = j < search.count() ? search.index(j) : -1;
                      }
                    });
    return out;
  }

  const Tree& tree_;
  Eigen::VectorXd ranks_, least_rank_;
};

}  // namespace samplets::detail
