// A kernel matrix in samplet coordinates, T K T^T, with O(N log N) entries.
#pragma once

#include "samplets/basis/samplet_basis.hpp"
#include "samplets/compression/assembly.hpp"
#include "samplets/compression/panel_matrix.hpp"
#include "samplets/compression/to_sparse.hpp"

namespace samplets {
namespace detail {
struct StoredMatrix;
}

/// Stored as L + U^T, from two sweeps. A symmetric matrix keeps one, as L + L^T.
class CompressedMatrix {
 public:
  /// The kernel is a Matern, or any callable that takes a distance. That is called only while it
  /// is tabulated, on this thread.
  template <class Kernel = Matern>
  CompressedMatrix(const Kernel& given, const SampletBasis& row_basis,
                   const SampletBasis& column_basis, const CompressionOptions& options = {},
                   const Execution& execution = {})
      : rows_(row_basis.size()), cols_(column_basis.size()) {
    const detail::SampletTree &rows = row_basis, &columns = column_basis;
    assemble(detail::prepared(given, rows.tree(), columns.tree(), options), rows, columns, options,
             execution);
  }

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  bool is_symmetric() const { return symmetric_; }
  /// The entries stored: one triangle, if the matrix is symmetric.
  Index nnz() const { return lower_.entries() + upper_.entries(); }
  Index nbytes() const { return lower_.bytes() + upper_.bytes() + diagonal_.size() * 8; }

  Matrix multiply(const MatrixView& x, const Execution& execution = {}) const {
    detail::require_rows(x.rows(), cols_, "x");
    return product(lower_, upper_, x, rows_, execution);
  }

  Matrix multiply_transposed(const MatrixView& x, const Execution& execution = {}) const {
    detail::require_rows(x.rows(), rows_, "x");
    return product(upper_, lower_, x, cols_, execution);
  }

  Eigen::VectorXd diagonal(const Execution& execution = {}) const {
    Eigen::VectorXd out = diagonal_;
    if (!symmetric_)
      each_entry(execution, [&](Index i, Index j, double value) {
        if (i == j) out[i] += value;
      });
    return out;
  }

  /// Both triangles, in double precision: several times the size of this object.
  SparseMatrix to_sparse(const Execution& execution = {}) const {
    return detail::SparseRowsOfPanels(lower_, symmetric_ ? lower_ : upper_, rows_, execution)
        .run(cols_, execution);
  }

  /// The number of nonzero entries in each square of `cell` rows and columns.
  Matrix pattern(Index cell, const Execution& execution = {}) const {
    detail::require(cell > 0, "cell must be positive");
    Matrix out = Matrix::Zero(detail::ceil_div(rows_, cell), detail::ceil_div(cols_, cell));
    each_entry(execution, [&](Index i, Index j, double) { ++out(i / cell, j / cell); });
    return out;
  }

 private:
  friend struct detail::StoredMatrix;

  void assemble(const detail::AnyKernel& kernel, const detail::SampletTree& rows,
                const detail::SampletTree& columns, const CompressionOptions& options,
                const Execution& execution) {
    using namespace detail;
    symmetric_ = &rows == &columns;
    const double reach = compression_reach(kernel, rows.tree(), columns.tree(), options);
    const double norm2 = squared_norm_bound(kernel, rows.tree(), columns.tree(), execution);
    const auto sweep = [&](const Side& fine, const Side& coarse, Ties ties, double* diagonal) {
      CompressionOptions left = options;
      left.max_bytes -= double(nbytes());
      PanelStore store(fine.basis, coarse.basis, left, norm2, diagonal);
      Sweep(kernel, fine, coarse, options.rho, reach, ties).run(store, execution);
      return PanelMatrix(store.release(), coarse.tree.size());
    };
    const Side row_side(rows, reach / options.rho, execution);
    diagonal_.setZero(std::min(rows_, cols_));
    if (symmetric_) {
      lower_ = sweep(row_side, row_side, Ties::by_index, diagonal_.data());
      return;
    }
    const Side column_side(columns, reach / options.rho, execution);
    lower_ = sweep(row_side, column_side, Ties::included, nullptr);
    upper_ = sweep(column_side, row_side, Ties::excluded, nullptr);
  }

  Matrix product(const detail::PanelMatrix& plain, const detail::PanelMatrix& transposed,
                 const MatrixView& x, Index rows, const Execution& execution) const {
    Matrix y = Matrix::Zero(rows, x.cols());
    if (symmetric_) {
      lower_.multiply(&x, &y, &x, &y, execution);
    } else {
      plain.multiply(&x, &y, nullptr, nullptr, execution);
      transposed.multiply(nullptr, nullptr, &x, &y, execution);
    }
    return y;
  }

  template <class Visit>
  void each_entry(const Execution& execution, const Visit& visit) const {
    lower_.each_entry(execution, visit);
    (symmetric_ ? lower_ : upper_).each_entry(execution, [&](Index i, Index j, double value) {
      visit(j, i, value);
    });
  }

  CompressedMatrix() = default;

  Index rows_ = 0, cols_ = 0;
  bool symmetric_ = false;
  detail::PanelMatrix lower_, upper_;
  Eigen::VectorXd diagonal_;
};

/// The symmetric matrix of a kernel on one point set.
inline CompressedMatrix compress(const Matern& kernel, const SampletBasis& basis,
                                 const CompressionOptions& options = {},
                                 const Execution& execution = {}) {
  return {kernel, basis, basis, options, execution};
}

/// The rectangular matrix of a kernel between two point sets.
inline CompressedMatrix compress(const Matern& kernel, const SampletBasis& row_basis,
                                 const SampletBasis& column_basis,
                                 const CompressionOptions& options = {},
                                 const Execution& execution = {}) {
  return {kernel, row_basis, column_basis, options, execution};
}

/// The same two for any callable that takes a distance.
template <class Kernel, class = std::enable_if_t<detail::kIsKernel<Kernel>>>
CompressedMatrix compress(const Kernel& kernel, const SampletBasis& basis,
                          const CompressionOptions& options = {}, const Execution& execution = {}) {
  return {kernel, basis, basis, options, execution};
}

template <class Kernel, class = std::enable_if_t<detail::kIsKernel<Kernel>>>
CompressedMatrix compress(const Kernel& kernel, const SampletBasis& row_basis,
                          const SampletBasis& column_basis, const CompressionOptions& options = {},
                          const Execution& execution = {}) {
  return {kernel, row_basis, column_basis, options, execution};
}

}  // namespace samplets
