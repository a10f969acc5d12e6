#include "bindings.hpp"
#include "samplets/kriging/local_kriging.hpp"
#include "samplets/kriging/sequential.hpp"

void samplets::bindings::bind_kriging(py::module_& module) {
  using Vector = Eigen::Ref<const Eigen::VectorXd>;
  module.def(
      "local_kriging",
      [](const Variogram& variogram, py::EigenDRef<const Eigen::MatrixXd> points, Vector values,
         Vector variances, double nugget, double ridge, MatrixView targets,
         Eigen::Ref<const IndexMatrix> members, bool derivatives, bool weights, int workers) {
        detail::Predictions found = detail::LocalKriging::run(
            variogram, {points, values, variances, nugget, ridge}, targets, members, derivatives,
            weights, interruptible(workers));
        return std::make_tuple(std::move(found.mean), std::move(found.variance),
                               std::move(found.energy), std::move(found.counts),
                               std::move(found.weights));
      },
      Released());
  module.def(
      "propagate",
      [](Eigen::Ref<const IndexMatrix> earlier, MatrixView weights, Eigen::Ref<Matrix> draws,
         int workers) { detail::propagate(earlier, weights, draws, interruptible(workers)); },
      Released());
}
