// The sparse inverse Cholesky factor (FSAI): G^T G approximates the inverse of a kernel matrix.
#pragma once

#include <variant>

#include "samplets/blocks/block_factor.hpp"
#include "samplets/direct/row_factor.hpp"

namespace samplets {

/// Each row of G conditions a point on its nearest earlier neighbours. Points are in tree order.
class InverseCholesky {
 public:
  /// `levels` orders the points from coarse to fine. `ridge`, if not empty, is added to the
  /// diagonal of the kernel matrix: one number for all points, or one for each.
  InverseCholesky(const Matern& kernel, const ClusterTree& points,
                  const Eigen::Ref<const Eigen::VectorXi>& levels, int neighbours = 20,
                  const Eigen::Ref<const Eigen::VectorXd>& ridge = Eigen::VectorXd(),
                  const Execution& execution = {})
      : size_(points.size()),
        factor_(detail::row_factor(kernel, points, levels, neighbours, {ridge, size_}, execution)) {
  }

  /// The same for a variogram's covariance. Groups of eight near points share their neighbours, so
  /// a row has two to three times as many.
  InverseCholesky(const Variogram& variogram, const ClusterTree& points,
                  const Eigen::Ref<const Eigen::VectorXi>& levels, int neighbours = 20,
                  const Eigen::Ref<const Eigen::VectorXd>& ridge = Eigen::VectorXd(),
                  const Execution& execution = {})
      : size_(points.size()),
        factor_(detail::block_factor(variogram, points, levels, neighbours, {ridge, size_},
                                     execution)) {}

  Index size() const { return size_; }

  /// The smallest variance of a point given its neighbours. It is an upper bound of the
  /// matrix's smallest eigenvalue, and usually within a factor of ten of it.
  double least_variance() const { return std::pow(diagonal().maxCoeff(), -2); }

  /// The logarithm of the determinant of the matrix that G^T G inverts.
  double log_determinant() const {
    const Eigen::VectorXd entries = diagonal();
    double total = 0;
    for (Index i = 0; i < size(); ++i) total -= 2 * std::log(entries[i]);
    return total;
  }

  /// G x: how far each value is from what its neighbours predict, in standard deviations.
  Eigen::VectorXd innovations(const Eigen::Ref<const Eigen::VectorXd>& x,
                              const Execution& execution = {}) const {
    detail::require_rows(x.size(), size(), "x");
    return std::visit([&](const auto& g) { return g.times(x.data(), execution); }, factor_);
  }

  /// G^T G x
  Matrix apply(const MatrixView& x, const Execution& execution = {}) const {
    detail::require_rows(x.rows(), size(), "x");
    return std::visit([&](const auto& g) { return g.gram_times(x, execution); }, factor_);
  }

 private:
  Eigen::VectorXd diagonal() const {
    return std::visit([](const auto& g) -> Eigen::VectorXd { return g.diagonal(); }, factor_);
  }

  Index size_;
  std::variant<detail::SparseRows, detail::BlockMatrix> factor_;
};

}  // namespace samplets
