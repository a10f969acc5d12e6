// What is added to the diagonal of a kernel matrix.
#pragma once

#include "samplets/types.hpp"

namespace samplets::detail {

/// Views an array that has one number for each point, or one for all. An empty one stands for zero.
class Ridge {
 public:
  Ridge() = default;
  Ridge(const Eigen::Ref<const Eigen::VectorXd>& numbers, Index points)
      : first_(numbers.size() > 0 ? numbers.data() : &kZero), step_(numbers.size() > 1) {
    if (numbers.size() > 1) require_rows(numbers.size(), points, "ridge");
  }

  double operator[](Index point) const { return first_[point * step_]; }

 private:
  static constexpr double kZero = 0;

  const double* first_ = &kZero;
  Index step_ = 0;
};

}  // namespace samplets::detail
