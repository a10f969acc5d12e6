// The dense algebra of one fault's modes. NumPy's BLAS would round by its number of threads.
#pragma once

#include <Eigen/Eigenvalues>
#include <utility>

#include "samplets/execution.hpp"

namespace samplets::detail {

/// The columns, less their least-squares fit by those of `free`.
inline Matrix outside_span(const MatrixView& columns, const MatrixView& free) {
  require_rows(free.rows(), columns.rows(), "free");
  Eigen::MatrixXd basis = free;
  for (Index j = 0; j < basis.cols(); ++j) {
    const double given = basis.col(j).norm();
    // The second pass of Gram and Schmidt removes the rounding of the first.
    for (int pass = 0; pass < 2; ++pass)
      for (Index k = 0; k < j; ++k) basis.col(j) -= basis.col(k).dot(basis.col(j)) * basis.col(k);
    const double left = basis.col(j).norm();
    basis.col(j) *= left > 1e-13 * given ? 1 / left : 0;
  }
  return columns - basis * (basis.transpose() * columns);
}

/// For each row s of `sizes`, the eigenvalues and vectors of diag(s) design^T design diag(s).
/// The values are a row, and the vectors the columns of a square block of rows.
inline std::pair<Matrix, Matrix> scaled_spectra(const MatrixView& design, const MatrixView& sizes,
                                                const Execution& execution) {
  const Index count = design.cols();
  require(count > 0 && sizes.cols() == count, "there must be one size for each column");
  const Eigen::MatrixXd gram = design.transpose() * design;
  Matrix values(sizes.rows(), count), vectors(sizes.rows() * count, count);
  parallel_for(sizes.rows(), execution, [&](Index i) {
    const Eigen::MatrixXd scaled = sizes.row(i).asDiagonal() * gram * sizes.row(i).asDiagonal();
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(scaled);
    require(solver.info() == Eigen::Success, "the design and the sizes must be finite");
    values.row(i) = solver.eigenvalues();
    vectors.middleRows(i * count, count) = solver.eigenvectors();
  });
  return {std::move(values), std::move(vectors)};
}

}  // namespace samplets::detail
