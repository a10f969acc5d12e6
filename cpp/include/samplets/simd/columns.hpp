// The vector operations of an iterative solver, column by column. They run on the call's own
// threads, in a fixed order, where BLAS would start a second pool and vary the bits.
#pragma once

#include "samplets/execution.hpp"
#include "samplets/simd/pack.hpp"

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

/// Some rows of a column, of which the next eight are read or written at once. Zeros stand for the
/// rows beyond its end.
template <class T>
struct Strip {
  T* first;
  Index stride, count;

  template <class Table>
  Strip(Table& table, Index begin, Index rows, Index c)
      : first(table.data() + begin * table.outerStride() + c),
        stride(table.outerStride()),
        count(rows) {}

  SAMPLETS_INLINE Octet get(Index i) const {
    if (stride == 1 && i + 8 <= count) return Octet::load(first + i);
    double lanes[8] = {};
    for (Index k = 0; k < std::min<Index>(8, count - i); ++k) lanes[k] = first[(i + k) * stride];
    return Octet::load(lanes);
  }

  SAMPLETS_INLINE void set(Index i, const Octet& values) const {
    if (stride == 1 && i + 8 <= count) return values.store(first + i);
    double lanes[8];
    values.store(lanes);
    for (Index k = 0; k < std::min<Index>(8, count - i); ++k) first[(i + k) * stride] = lanes[k];
  }
};

inline double dot_of_range(const MatrixView& a, const MatrixView& b, Index begin, Index count,
                           Index c) {
  const Strip<const double> x(a, begin, count, c), y(b, begin, count, c);
  Octet total(0.0);
  for (Index i = 0; i < count; i += 8) total = mul_add(x.get(i), y.get(i), total);
  return sum(total);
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
  const auto of_range = [&](Index begin, Index count, Index c) {
    const Strip<const double> column(a, begin, count, c);
    Octet most(0.0);
    unsigned finite = 0xFF;
    for (Index i = 0; i < count; i += 8) {
      const Octet x = column.get(i), size = max(x, Octet(0.0) - x);
      most = max(most, size), finite &= less_mask(size, Octet(INFINITY));
    }
    return finite == 0xFF ? largest(most) : INFINITY;
  };
  return each_column_range(a.rows(), a.cols(), execution, of_range).colwise().maxCoeff();
}

/// One step of CG: x += step * direction and residual -= step * image, with a step for each column.
inline void take_step(Eigen::Ref<Matrix> x, Eigen::Ref<Matrix> residual,
                      const MatrixView& direction, const MatrixView& image,
                      const Eigen::VectorXd& step, const Execution& execution) {
  require_same_shape(x, residual), require_same_shape(x, direction), require_same_shape(x, image);
  require(step.size() == x.cols(), "one step per column is needed");
  each_column_range(x.rows(), x.cols(), execution, [&](Index begin, Index count, Index c) {
    const Octet length(step[c]);
    const Strip<double> sum(x, begin, count, c), left(residual, begin, count, c);
    const Strip<const double> along(direction, begin, count, c), change(image, begin, count, c);
    for (Index i = 0; i < count; i += 8) {
      sum.set(i, mul_add(length, along.get(i), sum.get(i)));
      left.set(i, mul_sub(length, change.get(i), left.get(i)));
    }
    return 0.0;
  });
}

/// y = keep * y + take * x, with one pair of factors per column.
inline void combine_columns(Eigen::Ref<Matrix> y, const Eigen::VectorXd& keep, const MatrixView& x,
                            const Eigen::VectorXd& take, const Execution& execution) {
  require_same_shape(y, x);
  require(keep.size() == y.cols() && take.size() == y.cols(), "one factor per column is needed");
  each_column_range(y.rows(), y.cols(), execution, [&](Index begin, Index count, Index c) {
    const Octet a(keep[c]), b(take[c]);
    const Strip<double> own(y, begin, count, c);
    const Strip<const double> other(x, begin, count, c);
    for (Index i = 0; i < count; i += 8) own.set(i, mul_add(a, own.get(i), b * other.get(i)));
    return 0.0;
  });
}

}  // namespace samplets::detail
