#include "bindings.hpp"
#include "samplets/kriging/fading.hpp"
#include "samplets/kriging/local_kriging.hpp"
#include "samplets/kriging/outskirts.hpp"
#include "samplets/kriging/sequential.hpp"
#include "samplets/kriging/stopping.hpp"

void samplets::bindings::bind_kriging(py::module_& module) {
  using Vector = Eigen::Ref<const Eigen::VectorXd>;
  module.attr("STEPS_PER_TRY") = detail::kStepsPerTry;
  module.attr("SMALL_RESIDUAL") = detail::kSmallResidual;
  module.attr("GOAL_SHARE") = detail::kGoalShare;
  module.attr("LEAST_GOAL") = detail::kLeastGoal;
  module.attr("LEEWAY") = detail::kLeeway;
  module.attr("NOISE_SHARE") = detail::kNoiseShare;
  module.def(
      "local_kriging",
      [](const Variogram& variogram, py::EigenDRef<const Eigen::MatrixXd> points, Vector values,
         Vector variances, double nugget, double ridge, MatrixView targets,
         Eigen::Ref<const IndexMatrix> members, int derivatives, bool weights,
         const Execution& execution) {
        detail::Predictions found = detail::LocalKriging::run(
            variogram, {points, values, variances, nugget, ridge}, targets, members,
            detail::Derivatives(derivatives), weights, execution);
        return std::make_tuple(std::move(found.mean), std::move(found.variance),
                               std::move(found.energy), std::move(found.counts),
                               std::move(found.weights));
      },
      Released());
  module.def("faded_members", &detail::Fading::run, Released());
  module.def(
      "faded_kriging",
      [](const Variogram& variogram, py::EigenDRef<const Eigen::MatrixXd> points, Vector values,
         Vector variances, double ridge, MatrixView targets, Eigen::Ref<const IndexMatrix> members,
         MatrixView shares, MatrixView energy_shares, MatrixView others,
         const Execution& execution) {
        return detail::LocalKriging::run_faded(variogram, {points, values, variances, 1, ridge},
                                               targets, members, shares, energy_shares, others,
                                               execution);
      },
      Released());
  module.def(
      "block_kriging",
      [](const Variogram& variogram, py::EigenDRef<const Eigen::MatrixXd> points, Vector values,
         Vector variances, double ridge, Vector damping, MatrixView node_weights, MatrixView nodes,
         Eigen::Ref<const IndexMatrix> members, const Execution& execution) {
        return detail::LocalKriging::run_blocks(variogram, {points, values, variances, 1, ridge},
                                                {variogram, damping}, nodes, node_weights, members,
                                                execution);
      },
      Released());
  module.def("propagate_back", &detail::propagate_back, Released());
  module.def(
      "level_off",
      [](MatrixView borders, MatrixView points, MatrixView values, double reach, MatrixView targets,
         Eigen::Ref<Matrix> map, Eigen::Ref<Matrix> slopes, const Execution& execution) {
        detail::Outskirts(borders, points, values, reach).apply(targets, map, slopes, execution);
      },
      Released());
  module.def("propagate", &detail::propagate, Released());
}
