// The product with a block that is used once, and so need not be formed.
#pragma once

#include "samplets/basis/samplet_basis.hpp"
#include "samplets/compression/far_field_sum.hpp"

namespace samplets {

/// compress(kernel, row_basis, column_basis).multiply(x), in less time and little memory: the
/// factors of T K T^T are applied in turn. No entry is dropped, so the threshold only sets the
/// kernel's reach.
template <class Kernel = Matern>
Matrix compressed_product(const Kernel& given, const SampletBasis& row_basis,
                          const SampletBasis& column_basis, const MatrixView& x,
                          const CompressionOptions& options = {}, const Execution& execution = {}) {
  using namespace detail;
  const SampletTree &rows = row_basis, &columns = column_basis;
  require_rows(x.rows(), column_basis.size(), "x");
  const AnyKernel kernel = prepared(given, rows.tree(), columns.tree(), options);
  const auto order = [](const Tree& tree) {
    return Eigen::VectorXi::Map(tree.order(), tree.size());
  };
  const Matrix weights =
      column_basis.inverse_transform(x, execution)(order(columns.tree()), Eigen::all);
  const MatrixView view = weights;
  Matrix sums(row_basis.size(), x.cols());
  sums(order(rows.tree()), Eigen::all) = FarFieldSum(kernel, rows.tree(), columns.tree(), view,
                                                     std::max(rows.q(), columns.q()), options)
                                             .run(execution);
  return row_basis.transform(sums, execution);
}

}  // namespace samplets
