// Sequential simulation: each point's error is what earlier ones predict, plus a new draw.
#pragma once

#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail {

/// Adds to each row of `draws`, in turn, the weighted rows that it names. They must come before it;
/// -1 names none.
inline void propagate(const Eigen::Ref<const IndexMatrix>& earlier, const MatrixView& weights,
                      Eigen::Ref<Matrix> draws, const Execution& execution) {
  require_rows(earlier.rows(), draws.rows(), "earlier");
  require(weights.rows() == earlier.rows() && weights.cols() == earlier.cols(),
          "weights must have the shape of earlier");
  parallel_ranges(draws.cols(), 16, execution, [&](Index begin, Index end) {
    for (Index i = 0; i < draws.rows(); ++i) {
      if (i % 65536 == 0) checkpoint();
      for (Index j = 0; j < earlier.cols(); ++j) {
        require(earlier(i, j) < i, "a row names a later one");
        if (earlier(i, j) >= 0)
          draws.row(i).segment(begin, end - begin) +=
              weights(i, j) * draws.row(earlier(i, j)).segment(begin, end - begin);
      }
    }
  });
}

/// The transpose of `propagate`. It replaces the factors of a sum over the points by the factors of
/// the points' new draws in that sum.
inline void propagate_back(const Eigen::Ref<const IndexMatrix>& earlier, const MatrixView& weights,
                           Eigen::Ref<Eigen::VectorXd> factors) {
  require_rows(earlier.rows(), factors.size(), "earlier");
  require(weights.rows() == earlier.rows() && weights.cols() == earlier.cols(),
          "weights must have the shape of earlier");
  for (Index i = factors.size() - 1; i >= 0; --i)
    for (Index j = 0; j < earlier.cols(); ++j) {
      require(earlier(i, j) < i, "a row names a later one");
      if (earlier(i, j) >= 0) factors[earlier(i, j)] += weights(i, j) * factors[i];
    }
}

}  // namespace samplets::detail
