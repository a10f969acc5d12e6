// Passes over all rows of a table. In NumPy they would run on one thread, and slowly for few
// columns.
#pragma once

#include "samplets/execution.hpp"
#include "samplets/simd/buffer.hpp"

namespace samplets::detail {

/// The table whose entries are entry(i, j).
template <class Entry>
Matrix tabulated(Index rows, Index columns, const Execution& execution, const Entry& entry) {
  Matrix out(rows, columns);
  prefer_huge_pages(out.data(), out.size() * sizeof(double));
  parallel_ranges(rows, kRowsPerTask, execution, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i)
      for (Index j = 0; j < columns; ++j) out(i, j) = entry(i, j);
  });
  return out;
}

inline Matrix take_rows(const AnyStrides& table, const Eigen::Ref<const Eigen::VectorXi>& rows,
                        const Execution& execution) {
  require(rows.size() == 0 || (rows.minCoeff() >= 0 && rows.maxCoeff() < table.rows()),
          "a row is out of range");
  return tabulated(rows.size(), table.cols(), execution,
                   [&](Index i, Index j) { return table(rows[i], j); });
}

/// (points - origin) * matrix. What is smaller than `negligible` becomes zero; what is not within
/// `far` becomes `far`.
inline Matrix mapped_points(const AnyStrides& points, const Eigen::VectorXd& origin,
                            const Matrix& matrix, double negligible, double far,
                            const Execution& execution) {
  require(origin.size() == points.cols() && matrix.rows() == points.cols(),
          "the origin and the matrix must have the dimension of the points");
  return tabulated(points.rows(), matrix.cols(), execution, [&](Index i, Index j) {
    double total = 0;
    for (Index a = 0; a < points.cols(); ++a) {
      if (matrix(a, j) == 0) continue;
      // Never fused with the sum, so that a saved model's sites map alike on every processor.
      const volatile double term = (points(i, a) - origin[a]) * matrix(a, j);
      total += term;
    }
    return std::abs(total) < negligible ? 0 : std::abs(total) < far ? total : far;
  });
}

}  // namespace samplets::detail
