// Where the patches of a local grain lie.
#pragma once

#include "samplets/geometry/ranking.hpp"

namespace samplets::detail {

/// Takes the candidates in their order, and makes each the centre of a patch unless it lies in the
/// core of an earlier one. The core of patch k is the ball that holds the `counts[k]` points
/// nearest to its centre, among those whose rank is below the candidate's limit. The last count
/// serves all later patches. Returns the rows of the centres, and the cores' radii.
inline std::pair<Eigen::VectorXi, Eigen::VectorXd> lay_patches(
    const Ranking& ranking, const MatrixView& candidates,
    const Eigen::Ref<const Eigen::VectorXd>& limits,
    const Eigen::Ref<const Eigen::VectorXi>& counts, const Execution& execution) {
  require(candidates.cols() == ranking.tree().dim(),
          "the candidates must have the dimension of the points");
  require_rows(limits.size(), candidates.rows(), "limits");
  require(counts.size() && counts.minCoeff() >= 1 && counts.maxCoeff() <= 100,
          "a core holds 1 to 100 points");
  const ClusterTree places(candidates, execution);
  const Tree& tree = places;
  std::vector<bool> is_covered(candidates.rows());
  std::vector<int> rows;
  std::vector<double> radii;
  NearestSearch search;
  const auto cover = [&](const double* x, double radius2) {
    const Box centre{x, x, tree.dim()};
    tree.for_each_leaf([&](int n) { return squared_distance(centre, tree.box(n)) < radius2; },
                       [&](int n) {
                         const Node& leaf = tree.node(n);
                         for (Index first = leaf.begin; first < leaf.end; first += 8) {
                           unsigned mask =
                               less_mask(squared_distances(tree, first, x), Octet(radius2)) &
                               lanes_before(first, leaf.end);
                           for (; mask; mask &= mask - 1)
                             is_covered[tree.order()[first + __builtin_ctz(mask)]] = true;
                         }
                       });
  };
  // Each choice depends on those before it, so one thread makes them all.
  const Execution in_order{1, execution.poll};
  parallel_ranges(candidates.rows(), kRowsPerTask, in_order, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      if (is_covered[i]) continue;
      const double* x = candidates.row(i).data();
      const int count = counts[std::min(Index(rows.size()), counts.size() - 1)];
      search.run(ranking.tree(), x, count, INFINITY, 0, ranking.before(limits[i]));
      if (search.count() < count) continue;
      rows.push_back(int(i));
      radii.push_back(std::sqrt(search.squared(count - 1)));
      cover(x, search.squared(count - 1));
    }
  });
  return {Eigen::Map<Eigen::VectorXi>(rows.data(), Index(rows.size())),
          Eigen::Map<Eigen::VectorXd>(radii.data(), Index(radii.size()))};
}

}  // namespace samplets::detail
