// Conditions single points on a few neighbours.
#pragma once

#include "samplets/direct/ridge.hpp"
#include "samplets/geometry/neighbours.hpp"
#include "samplets/kernel/matern.hpp"

namespace samplets::detail {

/// The local problems of eight rows, one to a lane, so that their factorisations vectorise.
class LocalSystems {
 public:
  /// members[slot * 8 + lane] is a point, or -1 for none; the last slot is the row's own point.
  /// Returns the rows of G in the same layout. Squared distances are multiplied by `shrink`.
  const double* solve(const Tree& tree, const RadialFunction& radial, const Ridge& ridge,
                      const int* members, int slots, const Octet& shrink = Octet(1.0)) {
    const int dim = tree.dim();
    double* x = coordinates_.reserve(Index(slots) * (dim + 2) * 8);
    double *present = x + slots * dim * 8, *diagonal = present + slots * 8;
    for (int i = 0; i < slots * 8; ++i) {
      const int point = std::max(members[i], 0);
      for (int a = 0; a < dim; ++a) x[a * slots * 8 + i] = tree.axis(a)[point];
      present[i] = members[i] >= 0;
      diagonal[i] = 1 + kJitter + ridge[point];
    }
    const Index entries = Index(slots) * (slots - 1) / 2;
    double* lower = lower_.reserve((entries + 2 * slots) * 8);
    double *inverse_pivot = lower + entries * 8, *row = inverse_pivot + slots * 8;
    const auto at = [&](int i, int j) { return lower + (i * (i - 1) / 2 + j) * 8; };
    const auto get = [](const double* array, int i) { return Octet::load(array + i * 8); };
    for (int i = 1; i < slots; ++i)
      for (int j = 0; j < i; ++j) {
        Octet r2(0.0);
        for (int a = 0; a < dim; ++a) {
          const Octet gap = get(x, a * slots + i) - get(x, a * slots + j);
          r2 = mul_add(gap, gap, r2);
        }
        (r2 * shrink).store(at(i, j));
      }
    radial.values(lower, entries * 8, 1e-30);
    for (int j = 0; j < slots; ++j) {
      Octet pivot = get(diagonal, j);
      for (int k = 0; k < j; ++k) pivot = mul_sub(get(at(j, 0), k), get(at(j, 0), k), pivot);
      const Octet inverse = Octet(1.0) / square_root(max(pivot, Octet(kJitter)));
      inverse.store(inverse_pivot + j * 8);
      for (int i = j + 1; i < slots; ++i) {
        Octet entry = Octet::load(at(i, j)) * get(present, i) * get(present, j);
        for (int k = 0; k < j; ++k) entry = mul_sub(get(at(i, 0), k), get(at(j, 0), k), entry);
        (entry * inverse).store(at(i, j));
      }
    }
    for (int j = slots - 1; j >= 0; --j) {
      Octet entry(j == slots - 1 ? 1.0 : 0.0);
      for (int i = j + 1; i < slots; ++i)
        entry = mul_sub(Octet::load(at(i, j)), get(row, i), entry);
      (entry * get(inverse_pivot, j)).store(row + j * 8);
    }
    return row;
  }

 private:
  static constexpr double kJitter = 1e-12;
  Buffer<double> coordinates_, lower_;
};

/// How far each chosen point's values are from what its neighbours predict, by an exponential
/// kernel much wider than their spread. It shows cheaply where the data are hard to predict.
inline Matrix local_residuals(const Tree& tree, const MatrixView& values,
                              const Eigen::Ref<const Eigen::VectorXi>& chosen, int neighbours,
                              const Execution& execution) {
  require_rows(values.rows(), tree.size(), "values");
  require(neighbours >= 1 && neighbours < tree.size(), "there are too few points");
  for (Index i = 0; i < chosen.size(); ++i)
    require(chosen[i] >= 0 && chosen[i] < tree.size(), "an index is out of range");
  const Matern kernel(0.5, 30);
  const std::vector<int> leaves = tree.subtrees(0);
  Matrix out(chosen.size(), values.cols());
  parallel_ranges(chosen.size(), 256, execution, [&](Index begin, Index end) {
    NearestSearch search;
    LocalSystems systems;
    std::vector<int> members((neighbours + 1) * 8);
    double x[kMaxDimension], shrink[8];
    for (Index first = begin; first < end; first += 8) {
      for (int lane = 0; lane < 8; ++lane) {
        const int point = chosen[std::min(first + lane, end - 1)];
        tree.copy_point(point, x);
        search.run(tree, x, neighbours + 1, INFINITY, leaves[point / tree.leaf_size()], AdmitAll{});
        for (int j = 0; j <= neighbours; ++j)
          members[(neighbours - j) * 8 + lane] = search.index(j);
        shrink[lane] = 1 / std::max(search.squared(neighbours), 1e-300);
      }
      const double* rows = systems.solve(tree, RadialFunction(kernel), Ridge(), members.data(),
                                         neighbours + 1, Octet::load(shrink));
      for (int lane = 0; lane < std::min<Index>(8, end - first); ++lane)
        for (Index c = 0; c < values.cols(); ++c) {
          const double nearest = values(members[(neighbours - 1) * 8 + lane], c);
          double total = 0;
          for (int j = 0; j <= neighbours; ++j)
            total += rows[j * 8 + lane] * (values(members[j * 8 + lane], c) - nearest);
          out(first + lane, c) = total / rows[neighbours * 8 + lane];
        }
    }
  });
  return out;
}

}  // namespace samplets::detail
