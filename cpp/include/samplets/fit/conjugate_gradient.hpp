// The solver of the C++ fits.
#pragma once

#include "samplets/direct/inverse_cholesky.hpp"

namespace samplets::detail {

struct Solution {
  Eigen::VectorXd x, residual;
  int iterations = 0;
  bool converged = false;
};

/// Iterates until no residual is larger than its `goal`. If it diverges, x is zero.
inline Solution conjugate_gradient(
    const std::function<Eigen::VectorXd(const Eigen::VectorXd&)>& multiply,
    const InverseCholesky& factor, const Eigen::VectorXd& values, const Eigen::VectorXd& goal,
    int max_iterations, const Execution& execution) {
  const auto excess = [&](const Eigen::VectorXd& r) {
    return (r.array().abs() / goal.array()).maxCoeff<Eigen::PropagateNaN>();
  };
  Solution out{Eigen::VectorXd::Zero(values.size()), values};
  Eigen::VectorXd direction = out.x, image = out.x;
  for (double curvature = 1; excess(out.residual) > 1 && out.iterations < max_iterations;) {
    const Eigen::VectorXd search = factor.apply(Matrix(out.residual), execution);
    // Conjugate to the last direction even if the matrix is not quite symmetric.
    direction = search - search.dot(image) / curvature * direction;
    image = multiply(direction);
    curvature = direction.dot(image);
    const double energy = out.residual.dot(search);
    ++out.iterations;
    // Rounding or compression can leave an ill-conditioned matrix indefinite.
    if (!(curvature > 0 && energy > 0)) break;
    out.x += energy / curvature * direction;
    out.residual -= energy / curvature * image;
  }
  if (!(excess(out.residual) <= 10 * excess(values))) out.x.setZero(), out.residual = values;
  out.converged = excess(out.residual) <= 1;
  return out;
}

}  // namespace samplets::detail
