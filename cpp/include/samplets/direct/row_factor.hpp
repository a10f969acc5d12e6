// The sparse inverse Cholesky factor of a Matérn kernel, each row with neighbours of its own.
#pragma once

#include "samplets/direct/local_systems.hpp"
#include "samplets/direct/sparse_rows.hpp"
#include "samplets/geometry/ranking.hpp"

namespace samplets::detail {

/// Up to eight consecutive rows, one to a lane. An empty place of `columns` names the row itself.
struct RowBatch {
  int first, lanes, slots;
  const int* columns;

  /// Returns the slot of the rows' own points.
  int list_members(std::vector<int>& members) const {
    members.assign((slots + 1) * 8, -1);
    int last = 0;
    for (int lane = 0; lane < lanes; ++lane) {
      const int* own = columns + lane * slots;
      int j = 0;
      for (; j < slots && own[j] != first + lane; ++j) members[j * 8 + lane] = own[j];
      last = std::max(last, j);
    }
    for (int lane = 0; lane < lanes; ++lane) members[last * 8 + lane] = first + lane;
    return last;
  }

  /// The diagonal takes up the rounding of the others, so that a row leaves no more of a constant.
  void store(int last, const double* solved, SparseRows& out) const {
    for (int lane = 0; lane < lanes; ++lane) {
      float* entries = out.entries(first + lane);
      double diagonal = solved[last * 8 + lane];
      for (int j = 0; j < slots; ++j) {
        const double entry = columns[lane * slots + j] != first + lane ? solved[j * 8 + lane] : 0;
        entries[j] = float(entry);
        diagonal += entry - entries[j];
      }
      out.diagonal(first + lane) = diagonal;
    }
  }
};

inline SparseRows row_factor(const Matern& kernel, const Tree& tree,
                             const Eigen::Ref<const Eigen::VectorXi>& levels, int slots,
                             const Ridge& ridge, const Execution& execution) {
  SparseRows out(tree.size(), slots);
  const Ranking ranking(tree, levels, execution);
  const RadialFunction radial(kernel);
  const double radius = kernel.reach(1e-3);
  const std::vector<int> leaves = tree.subtrees(0);
  parallel_ranges(tree.size(), out.chunk(), execution, [&](Index begin, Index end) {
    RoughSearch search;
    std::vector<int> columns((end - begin) * slots), members;
    const auto columns_of = [&](int row) { return columns.data() + (row - begin) * slots; };
    double x[kMaxDimension];
    for (int i = int(begin); i < end && slots > 0; ++i) {
      tree.copy_point(i, x);
      search.run(tree, x, slots, radius * radius, leaves[i / kTile],
                 ranking.before(ranking.ranks()[i]));
      for (int j = 0; j < slots; ++j) columns_of(i)[j] = j < search.count() ? search.index(j) : i;
    }
    LocalSystems systems;
    for (int first = int(begin); first < end; first += 8) {
      const RowBatch batch{first, std::min(8, int(end) - first), slots, columns_of(first)};
      const int last = batch.list_members(members);
      batch.store(last, systems.solve(tree, radial, ridge, members.data(), last + 1), out);
    }
    out.set_columns(begin, columns);
  });
  out.close();
  return out;
}

}  // namespace samplets::detail
