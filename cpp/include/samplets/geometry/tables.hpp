// Passes over all rows of a table. In NumPy they would run on one thread, and slowly for few
// columns.
#pragma once

#include <vector>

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

/// For each column, the first row with its least entry and then the first with its greatest. A NaN
/// counts as both.
inline Eigen::Matrix<Index, Eigen::Dynamic, 1> extreme_rows(const AnyStrides& table,
                                                            const Execution& execution) {
  require(table.rows() > 0, "the table must have a row");
  using Rows = Eigen::Matrix<Index, Eigen::Dynamic, 1>;
  const auto is_beyond = [](double x, double end, Index k) {
    return k % 2 ? !(x <= end) && end == end : !(x >= end) && end == end;
  };
  std::vector<Rows> parts(ceil_div(table.rows(), kRowsPerTask), Rows(2 * table.cols()));
  parallel_ranges(table.rows(), kRowsPerTask, execution, [&](Index begin, Index end) {
    for (Index j = 0; j < table.cols(); ++j) {
      Index lowest = begin, highest = begin;
      double low = table(begin, j), high = low;
      for (Index i = begin; i < end; ++i) {
        const double x = table(i, j);
        if (__builtin_expect(x >= low && x <= high, 1)) continue;
        if (is_beyond(x, low, 0)) low = x, lowest = i;
        if (is_beyond(x, high, 1)) high = x, highest = i;
      }
      parts[begin / kRowsPerTask].segment(2 * j, 2) << lowest, highest;
    }
  });
  Rows out = parts[0];
  for (const Rows& part : parts)
    for (Index k = 0; k < out.size(); ++k)
      if (is_beyond(table(part[k], k / 2), table(out[k], k / 2), k)) out[k] = part[k];
  return out;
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
