#include "bindings.hpp"
#include "samplets/slopes/dipole_sum.hpp"
#include "samplets/slopes/factor.hpp"
#include "samplets/slopes/predictions.hpp"

void samplets::bindings::bind_slopes(py::module_& module) {
  using namespace samplets::detail;
  using Shared = std::shared_ptr<Measurements>;
  using Numbers = Eigen::Ref<const Eigen::VectorXi>;
  using Options = std::pair<double, double>;
  constexpr auto view = py::return_value_policy::reference_internal;
  py::class_<Measurements, Shared>(module, "Measurements", py::module_local())
      .def(py::init<MatrixView, Numbers, MatrixView>());
  module.def("sloped_trials", &SlopedKriging::of_rows, Released());
  module.def("sloped_kriging", &SlopedKriging::of_places, Released());
  py::class_<SlopedFactor>(module, "SlopedFactor", py::module_local())
      .def(py::init([](const Variogram& variogram, Shared data, VectorView noise,
                       MembersView members, const Execution& execution) {
        const py::gil_scoped_release released;
        return SlopedFactor(variogram, data, noise, members, execution);
      }))
      .def("to_sparse", &SlopedFactor::to_sparse, Released())
      .def("innovations", &SlopedFactor::innovations, Released())
      .def("apply", &SlopedFactor::apply, Released());
  py::class_<SlopedMatrix>(module, "SlopedMatrix", py::module_local())
      .def(py::init([](const Variogram& variogram, Shared data, VectorView noise, Options options,
                       const Execution& execution) {
        const py::gil_scoped_release released;
        return SlopedMatrix(variogram, data, noise, {options.first, options.second}, execution);
      }))
      .def_property_readonly("nnz", &SlopedMatrix::nnz)
      .def("site_weights", &SlopedMatrix::site_weights, Released())
      .def("multiply", &SlopedMatrix::multiply, Released());
  py::class_<DipoleSum>(module, "DipoleSum", py::module_local())
      .def(py::init([](const Variogram& variogram, MatrixView sources, MatrixView weights,
                       Options options, const Execution& execution) {
        const py::gil_scoped_release released;
        return DipoleSum(variogram, sources, weights, {options.first, options.second}, execution);
      }))
      .def_property_readonly("sources", &DipoleSum::sources, view)
      .def_property_readonly("weights", &DipoleSum::weights, view)
      .def("partial", &DipoleSum::partial, Released())
      .def("gradient", &DipoleSum::gradient, Released());
}
