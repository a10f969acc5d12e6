// Lets Eigen's iterative solvers use a compressed matrix.
#pragma once

#include <Eigen/IterativeLinearSolvers>

#include "samplets/compression/compressed_matrix.hpp"

namespace samplets {
class EigenOperator;
}

template <>
struct Eigen::internal::traits<samplets::EigenOperator> : traits<SparseMatrix<double>> {};

namespace samplets {

/// A matrix-free operator in Eigen's sense. The matrix must outlive it, and it its solver.
class EigenOperator : public Eigen::EigenBase<EigenOperator> {
 public:
  using Scalar = double;
  using RealScalar = double;
  using StorageIndex = int;
  enum {
    ColsAtCompileTime = Eigen::Dynamic,
    MaxColsAtCompileTime = Eigen::Dynamic,
    IsRowMajor = 0
  };

  explicit EigenOperator(const CompressedMatrix& matrix, Execution execution = {})
      : matrix_(matrix), execution_(std::move(execution)) {}
  explicit EigenOperator(CompressedMatrix&&, Execution = {}) = delete;

  Eigen::Index rows() const { return matrix_.rows(); }
  Eigen::Index cols() const { return matrix_.cols(); }

  template <class Derived>
  typename Derived::PlainObject operator*(const Eigen::MatrixBase<Derived>& x) const {
    return matrix_.multiply(Matrix(x), execution_);
  }

 private:
  const CompressedMatrix& matrix_;
  Execution execution_;
};

}  // namespace samplets
