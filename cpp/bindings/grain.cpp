#include "bindings.hpp"
#include "samplets/grain/layout.hpp"
#include "samplets/grain/likelihood.hpp"
#include "samplets/grain/patches.hpp"

void samplets::bindings::bind_grain(py::module_& module) {
  using Points = py::EigenDRef<const Eigen::MatrixXd>;
  using Vector = Eigen::Ref<const Eigen::VectorXd>;
  using Indices = Eigen::Ref<const IndexMatrix>;
  module.def(
      "lay_patches",
      [](const detail::Ranking& ranking, MatrixView candidates, Vector limits,
         Eigen::Ref<const Eigen::VectorXi> counts, int workers) {
        return detail::lay_patches(ranking, candidates, limits, counts, interruptible(workers));
      },
      Released());
  module.def(
      "stretch_likelihoods",
      [](const Variogram& variogram, Points points, Vector values, Vector variances, double ridge,
         MatrixView centres, Indices members, MatrixView stretches, Indices chosen, Vector weights,
         int workers) {
        return detail::stretch_likelihoods(variogram, {points, values, variances, 1, ridge},
                                           centres, members, stretches, chosen, weights,
                                           interruptible(workers));
      },
      Released());
  py::class_<detail::Patches>(module, "Patches", py::module_local())
      .def(py::init([](const Variogram& variogram, Points points, Vector values, Vector variances,
                       double ridge, MatrixView centres, Vector radii, Indices members,
                       MatrixView stretches, Indices chosen, MatrixView shares, int workers) {
        const py::gil_scoped_release released;
        return detail::Patches(variogram, {points, values, variances, 1, ridge}, centres, radii,
                               members, stretches, chosen, shares, interruptible(workers));
      }))
      .def(
          "blend",
          [](const detail::Patches& patches, MatrixView of_patches, MatrixView targets,
             int workers) { return patches.blend(of_patches, targets, interruptible(workers)); },
          Released())
      .def(
          "__call__",
          [](const detail::Patches& patches, MatrixView targets, bool with_slopes, int workers) {
            return patches(targets, with_slopes, interruptible(workers));
          },
          Released());
}
