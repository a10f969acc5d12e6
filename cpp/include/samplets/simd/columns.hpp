// The vector operations of an iterative solver, column by column. They run on the call's own
// threads, in a fixed order, where BLAS would start a second pool and vary the bits.
#pragma once

#include "samplets/execution.hpp"

namespace samplets::detail {

/// Calls body(begin, count, c) for each range of rows and each column, and returns its results.
template <class Body>
Eigen::MatrixXd each_column_range(Index rows, Index columns, const Execution& execution,
                                  const Body& body) {
  Eigen::MatrixXd parts = Eigen::MatrixXd::Zero(ceil_div(rows, kRowsPerTask) + 1, columns);
  parallel_ranges(rows, kRowsPerTask, execution, [&](Index begin, Index end) {
    for (Index c = 0; c < columns; ++c)
      parts(begin / kRowsPerTask, c) = body(begin, end - begin, c);
  });
  return parts;
}

inline void require_same_shape(const MatrixView& a, const MatrixView& b) {
  require(a.rows() == b.rows() && a.cols() == b.cols(), "both arrays must have the same shape");
}

inline double dot_of_range(const MatrixView& a, const MatrixView& b, Index begin, Index count,
                           Index c) {
  double lanes[4] = {};
  const Index whole = begin + count / 4 * 4;
  for (Index i = begin; i < whole; i += 4)
    for (int l = 0; l < 4; ++l) lanes[l] += a(i + l, c) * b(i + l, c);
  for (Index i = whole; i < begin + count; ++i) lanes[0] += a(i, c) * b(i, c);
  return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

inline Eigen::VectorXd column_dots(const MatrixView& a, const MatrixView& b,
                                   const Execution& execution) {
  require_same_shape(a, b);
  const auto dot = [&](Index begin, Index count, Index c) {
    return dot_of_range(a, b, begin, count, c);
  };
  return each_column_range(a.rows(), a.cols(), execution, dot).colwise().sum();
}

/// The dots of `a` with `b`, and with `other`, in one pass.
inline std::pair<Eigen::VectorXd, Eigen::VectorXd> column_dots(const MatrixView& a,
                                                               const MatrixView& b,
                                                               const MatrixView& other,
                                                               const Execution& execution) {
  require_same_shape(a, b), require_same_shape(a, other);
  const Index k = a.cols();
  const auto dot = [&](Index begin, Index count, Index c) {
    return dot_of_range(a, c < k ? b : other, begin, count, c % k);
  };
  const Eigen::VectorXd both = each_column_range(a.rows(), 2 * k, execution, dot).colwise().sum();
  return {both.head(k), both.tail(k)};
}

/// The largest absolute value of each column; infinite if it has a NaN.
inline Eigen::VectorXd column_maxima(const MatrixView& a, const Execution& execution) {
  const auto largest = [&](Index begin, Index count, Index c) {
    double most = 0;
    for (Index i = begin; i < begin + count; ++i)
      if (!(std::abs(a(i, c)) <= most)) most = std::isnan(a(i, c)) ? INFINITY : std::abs(a(i, c));
    return most;
  };
  return each_column_range(a.rows(), a.cols(), execution, largest).colwise().maxCoeff();
}

/// One step of CG: x += step * direction and residual -= step * image, with a step for each column.
inline void take_step(Eigen::Ref<Matrix> x, Eigen::Ref<Matrix> residual,
                      const MatrixView& direction, const MatrixView& image,
                      const Eigen::VectorXd& step, const Execution& execution) {
  require_same_shape(x, residual), require_same_shape(x, direction), require_same_shape(x, image);
  require(step.size() == x.cols(), "one step per column is needed");
  each_column_range(x.rows(), x.cols(), execution, [&](Index begin, Index count, Index c) {
    const double length = step[c];
    for (Index i = begin; i < begin + count; ++i)
      x(i, c) += length * direction(i, c), residual(i, c) -= length * image(i, c);
    return 0.0;
  });
}

/// y = keep * y + take * x, with one pair of factors per column.
inline void combine_columns(Eigen::Ref<Matrix> y, const Eigen::VectorXd& keep, const MatrixView& x,
                            const Eigen::VectorXd& take, const Execution& execution) {
  require_same_shape(y, x);
  require(keep.size() == y.cols() && take.size() == y.cols(), "one factor per column is needed");
  each_column_range(y.rows(), y.cols(), execution, [&](Index begin, Index count, Index c) {
    const double a = keep[c], b = take[c];
    for (Index i = begin; i < begin + count; ++i) y(i, c) = a * y(i, c) + b * x(i, c);
    return 0.0;
  });
}

}  // namespace samplets::detail
