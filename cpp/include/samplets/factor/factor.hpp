// A sparse Cholesky factor of K + nugget I, in samplet coordinates.
#pragma once

#include <random>

#include "samplets/factor/sparse_cholesky.hpp"

namespace samplets {

/// One row for each target.
struct Prediction {
  Matrix mean;  // a column for each column of the values
  Eigen::VectorXd
      variance;  // of the true value's error, without the nugget; empty if not asked for
};

/// Takes and gives arrays in the order of the points. Copies share their data.
class Factor {
 public:
  /// The kernel is a Matern, or any callable that takes a distance. The compression is made finer
  /// until exact rows of the matrix confirm a solve. If they never do, or the matrix is not
  /// positive definite, this throws std::invalid_argument.
  template <class Kernel = Matern>
  Factor(const Kernel& kernel, const MatrixView& points, double nugget = 0,
         const Execution& execution = {}, double max_bytes = INFINITY)
      : nugget_(nugget) {
    detail::require(nugget >= 0 && nugget <= 1e150, "nugget must lie between 0 and 1e150");
    detail::require(points.size() > 0, "there must be at least one point");
    detail::require_coordinates(points);
    const double widest = (points.colwise().maxCoeff() - points.colwise().minCoeff()).norm();
    // A table's error acts like that of the compression, which follows the nugget.
    const double tolerance = std::min(1e-6 * nugget / std::abs(at_zero(kernel)), 1e-8);
    const double checked = tolerance >= 0 ? tolerance : 0;
    build({kernel, (1 + 1e-12) * widest, checked}, points, max_bytes, execution);
    points_ = std::make_shared<Matrix>(points);
    if constexpr (std::is_copy_constructible_v<std::decay_t<Kernel>>)
      kernel_up_to_ = [copy = kernel, checked](double distance) {
        return detail::AnyKernel(copy, distance, checked);
      };
  }

  Index size() const { return basis_->size(); }
  double nugget() const { return nugget_; }
  /// The entries of the factor.
  Index nnz() const { return cholesky_->entries(); }
  /// The relative residual that a solve leaves with the exact matrix, as measured on some rows.
  double residual() const { return residual_; }
  double log_determinant() const { return cholesky_->log_determinant(); }

  /// (K + nugget I)^-1 values
  Matrix solve(const MatrixView& values, const Execution& execution = {}) const {
    detail::require(values.allFinite(), "values must be finite");
    detail::require_rows(values.rows(), size(), "values");
    const Row sizes = values.cwiseAbs().colwise().maxCoeff().array().max(1e-300);
    const Matrix b = basis_->transform(values.array().rowwise() / sizes, execution);
    return basis_->inverse_transform(refined(b, execution), execution).array().rowwise() * sizes;
  }

  /// Of each column, under the normal distribution of mean zero and this covariance.
  Eigen::VectorXd log_likelihood(const MatrixView& values, const Execution& execution = {}) const {
    const double constant = log_determinant() + double(size()) * std::log(2 * std::acos(-1.0));
    return -(dots(values, solve(values, execution)) + constant).transpose() / 2;
  }

  /// Simple kriging about zero, at new points. The mean costs one row of the kernel for each
  /// target, and the variance one solve. This calls the factor's copy of the kernel, on your
  /// thread.
  Prediction predict(const MatrixView& values, const MatrixView& targets, bool with_variance = true,
                     const Execution& execution = {}) const {
    using namespace detail;
    require(bool(kernel_up_to_), "predict needs a kernel that can be copied. Wrap it in a lambda");
    require(targets.cols() == points_->cols(), "the targets must have the dimension of the points");
    require_coordinates(targets);
    const Eigen::MatrixXd weights = solve(values, execution);
    Prediction out{Matrix(targets.rows(), values.cols()),
                   Eigen::VectorXd(with_variance * targets.rows())};
    if (targets.rows() == 0) return out;
    const auto sides = points_->colwise().maxCoeff().cwiseMax(targets.colwise().maxCoeff()) -
                       points_->colwise().minCoeff().cwiseMin(targets.colwise().minCoeff());
    const AnyKernel kernel = kernel_up_to_((1 + 1e-12) * sides.norm());
    for (Index begin = 0; begin < targets.rows(); begin += kTargetsAtOnce) {
      const Index count = std::min(kTargetsAtOnce, targets.rows() - begin);
      Eigen::MatrixXd block(size(), with_variance * count);
      parallel_for(count, execution, [&](Index t) {
        const Eigen::VectorXd row = kernel_row(kernel, *points_, targets.row(begin + t));
        for (Index c = 0; c < weights.cols(); ++c) out.mean(begin + t, c) = row.dot(weights.col(c));
        if (with_variance) block.col(t) = row;
      });
      if (!with_variance) continue;
      const Matrix rows = block;
      out.variance.segment(begin, count) =
          (kernel.at_zero() - dots(rows, solve(rows, execution))).max(0.0).transpose();
    }
    return out;
  }

  /// Turns columns of independent standard normal numbers into draws with this covariance.
  Matrix correlate(const MatrixView& normals, const Execution& execution = {}) const {
    detail::require_rows(normals.rows(), size(), "normals");
    return basis_->inverse_transform(cholesky_->multiply(normals, execution), execution);
  }

  Matrix sample(Index count, std::uint64_t seed, const Execution& execution = {}) const {
    detail::require(count >= 0, "count must not be negative");
    std::mt19937_64 random(seed);
    std::normal_distribution<double> normal;
    return correlate(Matrix::NullaryExpr(size(), count, [&] { return normal(random); }), execution);
  }

 private:
  using Row = Eigen::Array<double, 1, Eigen::Dynamic>;
  // Relative residuals: what the compression aims at, the most that is accepted, and the most
  // that the factor may leave before CG.
  static constexpr double kAim = 1e-4, kAccepted = 1e-3, kOfFactor = 0.02;
  static constexpr int kTries = 3, kCheckedRows = 96, kMostSteps = 100;
  static constexpr Index kTargetsAtOnce = 64;

  static Row dots(const MatrixView& a, const MatrixView& b) {
    return (a.array() * b.array()).colwise().sum();
  }

  template <class Kernel>
  static double at_zero(const Kernel& kernel) {
    if constexpr (std::is_same_v<Kernel, detail::BatchKernel>) {
      std::vector<double> zero{0.0};
      kernel.apply(zero);
      return zero.empty() ? 1 : zero[0];
    } else {
      return detail::covariance(kernel, 0.0);
    }
  }

  void build(const detail::AnyKernel& kernel, const MatrixView& points, double max_bytes,
             const Execution& execution) {
    const Index n = points.rows(), dim = points.cols();
    // Signs from a hash, so that every platform probes alike.
    const Matrix probe = Matrix::NullaryExpr(n, 1, [](Index i, Index) {
      return (std::uint64_t(i + 1) * (i + 1) * 0x9E3779B97F4A7C15u) >> 63 ? 1.0 : -1.0;
    });
    const double row_norm = exact_rows(kernel, points, probe, execution).col(1).norm() /
                            std::sqrt(double(std::min<Index>(n, kCheckedRows)));
    const double floor = nugget_ > 0 ? nugget_ : 1e-6 * std::abs(kernel.at_zero());
    double threshold = std::clamp(2 * kAim * floor / row_norm, 1e-15, 1e-4), least = 1.5e-3;
    int q = dim <= 2 ? 4 : dim == 3 ? 3 : dim <= 5 ? 2 : 1;
    double rho = 2;
    Factor best = *this;
    for (int tried = 0; tried < kTries && !(best.residual_ <= kAim); ++tried) {
      cholesky_.reset(), matrix_.reset();
      basis_.emplace(points, q, execution);
      matrix_ = std::make_shared<CompressedMatrix>(
          kernel, *basis_, *basis_, CompressionOptions{rho, threshold, max_bytes}, execution);
      const double room = max_bytes - double(matrix_->nbytes());
      residual_ = factor_and_probe(kernel, points, probe, least, room, execution);
      if (residual_ < best.residual_) best = *this;
      q += detail::polynomial_count(int(dim), q + 2) <= 60 ? 2 : 0;
      rho *= 1.5, threshold = std::max(threshold / 100, 1e-16), least /= 5;
    }
    *this = best;
    if (!(residual_ <= kAccepted)) refuse(kernel.at_zero());
  }

  /// Returns the residual of a solve; infinity if there is no factor that is good enough.
  double factor_and_probe(const detail::AnyKernel& kernel, const MatrixView& points,
                          const Matrix& probe, double least, double max_bytes,
                          const Execution& execution) {
    const Matrix b = basis_->transform(probe, execution);
    for (const double fill : {least, least / 20}) {
      cholesky_.reset();
      cholesky_ = std::make_shared<detail::SparseCholesky>(*matrix_, *basis_, nugget_, fill,
                                                           max_bytes, execution);
      if (!cholesky_->exists()) break;
      const Matrix x = cholesky_->solve(b, execution), kx = matrix_->multiply(x, execution);
      if (!((b - kx - nugget_ * x).norm() <= kOfFactor * b.norm())) continue;
      const Matrix ours = basis_->inverse_transform(kx, execution);
      Matrix exact = exact_rows(kernel, points, basis_->inverse_transform(x, execution), execution);
      for (Index r = 0; r < exact.rows(); ++r) exact(r, 0) -= ours(checked_row(r, size()), 0);
      return exact.col(0).norm() / std::sqrt(double(exact.rows()));
    }
    return INFINITY;
  }

  static Index checked_row(Index r, Index size) {
    return size <= kCheckedRows ? r : Index(std::fmod(double(r) * 0.6180339887, 1) * double(size));
  }

  static Eigen::VectorXd kernel_row(const detail::AnyKernel& kernel, const MatrixView& points,
                                    const Eigen::RowVectorXd& target) {
    Eigen::VectorXd row = Eigen::VectorXd::Zero(detail::round_up(points.rows(), 8));
    row.head(points.rows()) = (points.rowwise() - target).rowwise().squaredNorm();
    kernel.values(row.data(), row.size());
    return row.head(points.rows());
  }

  /// For some rows of K: their products with x, and their norms.
  static Matrix exact_rows(const detail::AnyKernel& kernel, const MatrixView& points,
                           const Matrix& x, const Execution& execution) {
    const Index n = points.rows();
    Matrix out(std::min<Index>(n, kCheckedRows), 2);
    detail::parallel_for(out.rows(), execution, [&](Index r) {
      const Eigen::VectorXd row = kernel_row(kernel, points, points.row(checked_row(r, n)));
      out.row(r) << row.dot(x.col(0)), row.norm();
    });
    return out;
  }

  [[noreturn]] void refuse(double variance) const {
    char message[400];
    const int begun =
        std::isfinite(residual_)
            ? std::snprintf(message, 100, "a solve would leave a residual of %.1g", residual_)
            : std::snprintf(message, 100,
                            "the matrix is not positive definite to working accuracy");
    std::snprintf(message + begun, 300,
                  ": the nugget, %.3g, is too small for this kernel and these points, or the "
                  "kernel is no covariance. Raise the nugget, say to %.1g",
                  nugget_, std::max(100 * nugget_, 1e-6 * std::abs(variance)));
    throw std::invalid_argument(message);
  }

  /// Conjugate gradients on the compressed matrix, until that limits the accuracy. The factor is
  /// so good that the preconditioned residual z is about the error.
  Matrix refined(const Matrix& b, const Execution& execution) const {
    const double goal = std::pow(std::max(residual_, 1e-12), 2);
    Matrix x = Matrix::Zero(b.rows(), b.cols()), r = b, p = x;
    Row before = Row::Ones(b.cols());
    for (int step = 0; step < kMostSteps; ++step) {
      const Matrix z = cholesky_->solve(r, execution);
      const Eigen::Array<bool, 1, Eigen::Dynamic> is_open = dots(z, z) > goal * dots(x, x);
      if (!is_open.any()) return x + z;
      const Row rz = dots(r, z);
      p = z.array() + p.array().rowwise() * is_open.select(rz / before, 0);
      const Matrix ap = matrix_->multiply(p, execution) + nugget_ * p;
      const Row length = is_open.select(rz / dots(p, ap), 0);
      x.array() += p.array().rowwise() * length;
      r.array() -= ap.array().rowwise() * length;
      before = rz;
    }
    throw std::runtime_error("the solve did not converge. Raise the nugget");
  }

  double nugget_, residual_ = INFINITY;
  std::optional<SampletBasis> basis_;
  std::shared_ptr<const CompressedMatrix> matrix_;
  std::shared_ptr<const detail::SparseCholesky> cholesky_;
  std::shared_ptr<const Matrix> points_;
  /// A kernel's table has to reach the targets, so it is made anew for them.
  std::function<detail::AnyKernel(double)> kernel_up_to_;
};

template <class Kernel = Matern>
Factor factor(const Kernel& kernel, const MatrixView& points, double nugget = 0,
              const Execution& execution = {}) {
  return {kernel, points, nugget, execution};
}

}  // namespace samplets
