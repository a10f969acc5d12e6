// The vector operations of an iterative solver, column by column. They run on the call's own
// threads, in a fixed order, where BLAS would start a second pool and vary the bits.
#pragma once

#include "samplets/execution.hpp"
#include "samplets/simd/pack.hpp"

namespace samplets::detail {

/// Adds a stage that calls body(begin, count, c) for each range of rows and each column.
template <class Body>
void add_column_ranges(Stages<>& stages, Index rows, Index columns, Body body) {
  stages.add_ranges(rows, kRowsPerTask, [=](Index begin, Index end) {
    for (Index c = 0; c < columns; ++c) body(begin, end - begin, c);
  });
}

/// The same, but the results go to `parts`, which gets a row for each range.
template <class Body>
void add_column_ranges(Stages<>& stages, Index rows, Index columns, Eigen::MatrixXd& parts,
                       Body body) {
  parts.setZero(ceil_div(rows, kRowsPerTask) + 1, columns);
  add_column_ranges(stages, rows, columns, [body, &parts](Index begin, Index count, Index c) {
    parts(begin / kRowsPerTask, c) = body(begin, count, c);
  });
}

/// Runs one such stage, and returns its parts.
template <class Body>
Eigen::MatrixXd each_column_range(Index rows, Index columns, const Execution& execution,
                                  const Body& body) {
  Eigen::MatrixXd parts;
  Stages stages;
  add_column_ranges(stages, rows, columns, parts, body);
  stages.run(execution);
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

/// y = keep * y + take * x
inline void combine_range(Eigen::Ref<Matrix>& y, double keep, const MatrixView& x, double take,
                          Index begin, Index count, Index c) {
  const Strip<double> own(y, begin, count, c);
  const Strip<const double> other(x, begin, count, c);
  for (Index i = 0; i < count; i += 8)
    own.set(i, mul_add(Octet(keep), own.get(i), Octet(take) * other.get(i)));
}

/// The same for all rows, with one pair of factors per column.
inline void combine_columns(Eigen::Ref<Matrix> y, const Eigen::VectorXd& keep, const MatrixView& x,
                            const Eigen::VectorXd& take, const Execution& execution) {
  require_same_shape(y, x);
  require(keep.size() == y.cols() && take.size() == y.cols(), "one factor per column is needed");
  Stages stages;
  add_column_ranges(stages, y.rows(), y.cols(), [&](Index begin, Index count, Index c) {
    combine_range(y, keep[c], x, take[c], begin, count, c);
  });
  stages.run(execution);
}

/// The first half of a step of CG. It returns the energy, search . residual, and sets
///
///     direction = search - factor * (search . image) * direction
inline Eigen::VectorXd turn_direction(Eigen::Ref<Matrix> direction, const MatrixView& search,
                                      const MatrixView& residual, const MatrixView& image,
                                      const Eigen::VectorXd& factor, const Execution& execution) {
  require_same_shape(direction, search), require_same_shape(search, residual),
      require_same_shape(search, image);
  const Index rows = search.rows(), k = search.cols();
  require(factor.size() == k, "one factor per column is needed");
  Eigen::MatrixXd parts;
  Eigen::VectorXd dots;
  Stages stages;
  add_column_ranges(stages, rows, 2 * k, parts, [&](Index begin, Index count, Index c) {
    return dot_of_range(search, c < k ? residual : image, begin, count, c % k);
  });
  stages.add(1, [&](Index) { dots = parts.colwise().sum(); });
  add_column_ranges(stages, rows, k, [&](Index begin, Index count, Index c) {
    // The dot of a column that has stopped may be NaN.
    const double keep = factor[c] == 0 ? 0 : -factor[c] * dots[k + c];
    combine_range(direction, keep, search, 1, begin, count, c);
  });
  stages.run(execution);
  return dots.head(k);
}

/// The second half. It returns the curvature, direction . image. In the columns where that and the
/// energy are positive, it adds energy / curvature times the direction to x, and takes as many
/// times the image from the residual.
inline Eigen::VectorXd take_step(Eigen::Ref<Matrix> x, Eigen::Ref<Matrix> residual,
                                 const MatrixView& direction, const MatrixView& image,
                                 const Eigen::VectorXd& energy, const Execution& execution) {
  require_same_shape(x, residual), require_same_shape(x, direction), require_same_shape(x, image);
  require(energy.size() == x.cols(), "one energy per column is needed");
  Eigen::MatrixXd parts;
  Eigen::VectorXd curvature;
  Stages stages;
  add_column_ranges(stages, x.rows(), x.cols(), parts, [&](Index begin, Index count, Index c) {
    return dot_of_range(direction, image, begin, count, c);
  });
  stages.add(1, [&](Index) { curvature = parts.colwise().sum(); });
  add_column_ranges(stages, x.rows(), x.cols(), [&](Index begin, Index count, Index c) {
    if (!(energy[c] > 0 && curvature[c] > 0)) return;
    combine_range(x, 1, direction, energy[c] / curvature[c], begin, count, c);
    combine_range(residual, 1, image, -energy[c] / curvature[c], begin, count, c);
  });
  stages.run(execution);
  return curvature;
}

}  // namespace samplets::detail
