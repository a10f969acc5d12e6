// Finds where values jump, from how their samplet coefficients decay from level to level.
#pragma once

#include <numeric>

#include "samplets/basis/samplet_basis.hpp"

namespace samplets {
namespace detail {

/// Flags the points of the leaves that hold a jump. A cluster's amplitude, the norm of its
/// coefficients over the root of its size, falls like its diameter cubed where the values are
/// smooth, and not at all across a jump. Noise does not fall either, so it is tested for.
inline std::vector<char> leaves_with_jumps(const MatrixView& points, const Matrix& values,
                                           double noise, const Execution& execution) {
  const SampletBasis basis(points, points.cols() <= 3 ? 2 : 1, execution);
  const SampletTree& samplets = basis;
  const Tree& tree = samplets.tree();
  const Matrix coefficients = basis.transform(values, execution);
  const auto freedom = [&](int i) {
    return samplets.filter(i).inputs - samplets.filter(i).scaling;
  };
  const auto energy = [&](int i) {
    const Filter& f = samplets.filter(i);
    return coefficients.middleRows(f.coefficient + f.kept() - freedom(i), freedom(i)).squaredNorm();
  };
  // The quantile of chi^2 that lies z deviations up, by Wilson and Hilferty.
  const auto quantile = [](double n, double z) {
    return n * std::pow(1 - 2 / (9 * n) + z * std::sqrt(2 / (9 * n)), 3);
  };
  std::vector<int> leaves;
  std::vector<double> variances;
  for (const int i : tree.subtrees(0))
    if (freedom(i) > 0)
      leaves.push_back(i), variances.push_back(energy(i) / quantile(freedom(i), 0));
  std::vector<char> flags(points.rows(), 0);
  if (leaves.empty()) return flags;
  const auto median = variances.begin() + (variances.size() - 1) / 2;
  std::nth_element(variances.begin(), median, variances.end());
  const double variance = std::max(noise >= 0 ? noise * noise : *median, 1e-24);
  for (const int i : leaves) {
    bool is_jump = energy(i) > variance * quantile(freedom(i), 5);
    const double own = energy(i) / double(tree.node(i).size()), width = tree.box(i).diameter();
    // Up to four times the diameter, the amplitude must grow by less than the diameter's root.
    for (int up = 0, j = tree.node(i).parent; up < 2 * tree.dim() && j >= 0;
         ++up, j = tree.node(j).parent)
      is_jump &= energy(j) / double(tree.node(j).size()) * width <= own * tree.box(j).diameter();
    for (int p = tree.node(i).begin; is_jump && p < tree.node(i).end; ++p)
      flags[tree.order()[p]] = 1;
  }
  return flags;
}

}  // namespace detail

/// For each point, whether it lies beside a jump of the values. `noise` is their standard
/// deviation; if it is negative, the finest coefficients give it.
inline Eigen::Array<bool, Eigen::Dynamic, 1> find_jumps(
    const MatrixView& points, const Eigen::Ref<const Eigen::VectorXd>& values, double noise = -1,
    const Execution& execution = {}) {
  using namespace detail;
  require(points.size() > 0, "there must be at least one point");
  require_rows(values.size(), points.rows(), "values");
  require(values.allFinite() && !std::isnan(noise), "values and noise must be finite");
  require_coordinates(points);
  const Index n = points.rows(), dim = points.cols();
  const double size = std::max(values.cwiseAbs().maxCoeff(), 1e-300);
  // A jump may run between the leaves of one tree, so several trees vote. Each is turned further,
  // and leaves out a few more of the first points, which moves the leaves on a line.
  constexpr int kTrees = 6, kVotes = 2;
  Matrix turned = points.rowwise() - points.colwise().mean();
  std::vector<int> order(n);
  std::iota(order.begin(), order.end(), 0);
  if (dim == 1)
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return points(a, 0) < points(b, 0); });
  Eigen::ArrayXi votes = Eigen::ArrayXi::Zero(n);
  for (int t = 0; t < kTrees; ++t) {
    const Index skipped = dim == 1 ? std::min<Index>(3 * t, n - 1) : 0;
    const std::vector<int> rows(order.begin() + skipped, order.end());
    const std::vector<char> flags =
        leaves_with_jumps(turned(rows, Eigen::all), values(rows) / size, noise / size, execution);
    for (std::size_t i = 0; i < rows.size(); ++i) votes[rows[i]] += flags[i];
    for (Index a = 0; a + 1 < dim; ++a) {
      const Eigen::VectorXd x = turned.col(a), y = turned.col(a + 1);
      turned.col(a) = 0.96 * x - 0.28 * y, turned.col(a + 1) = 0.28 * x + 0.96 * y;
    }
  }
  return votes >= kVotes;
}

}  // namespace samplets
