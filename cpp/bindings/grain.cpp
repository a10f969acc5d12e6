#include "bindings.hpp"
#include "samplets/grain/layout.hpp"
#include "samplets/grain/likelihood.hpp"
#include "samplets/grain/patches.hpp"

void samplets::bindings::bind_grain(py::module_& module) {
  using Points = py::EigenDRef<const Eigen::MatrixXd>;
  using Vector = Eigen::Ref<const Eigen::VectorXd>;
  using Indices = Eigen::Ref<const IndexMatrix>;
  module.def("lay_patches", &detail::lay_patches, Released());
  module.def(
      "stretch_likelihoods",
      [](const Variogram& variogram, Points points, Vector values, Vector variances, double ridge,
         MatrixView centres, Indices members, MatrixView stretches, Indices chosen, Vector weights,
         const Execution& execution) {
        return detail::stretch_likelihoods(variogram, {points, values, variances, 1, ridge},
                                           centres, members, stretches, chosen, weights, execution);
      },
      Released());
  py::class_<detail::Patches>(module, "Patches", py::module_local())
      .def(py::init([](const Variogram& variogram, Points points, Vector values, Vector variances,
                       double ridge, MatrixView centres, Vector radii, Indices members,
                       MatrixView stretches, Indices chosen, MatrixView shares,
                       const Execution& execution) {
        const py::gil_scoped_release released;
        return detail::Patches(variogram, {points, values, variances, 1, ridge}, centres, radii,
                               members, stretches, chosen, shares, execution);
      }))
      .def("blend", &detail::Patches::blend, Released())
      .def(
          "__call__",
          [](const detail::Patches& patches, MatrixView targets, bool with_slopes,
             const Execution& execution) { return patches(targets, with_slopes, execution); },
          Released());
}
