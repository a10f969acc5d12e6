#include "bindings.hpp"
#include "samplets/lattice/lattice_matrix.hpp"

void samplets::bindings::bind_lattice(py::module_& module) {
  constexpr auto view = py::return_value_policy::reference_internal;
  py::class_<LatticeSum>(module, "LatticeSum", py::module_local())
      .def(py::init([](const Variogram& variogram, MatrixView sources,
                       Eigen::Ref<const Eigen::VectorXd> weights, std::pair<double, double> options,
                       const Execution& execution) {
        const py::gil_scoped_release released;
        return LatticeSum(variogram, sources, weights, {options.first, options.second}, execution);
      }))
      .def_property_readonly("sources", &LatticeSum::sources, view)
      .def_property_readonly("weights", &LatticeSum::weights, view)
      .def("partial", &LatticeSum::partial, Released())
      .def("gradient", &LatticeSum::gradient, Released());
  py::class_<LatticeMatrix>(module, "LatticeMatrix", py::module_local())
      .def(py::init([](const Variogram& variogram, MatrixView points,
                       Eigen::Ref<const Eigen::VectorXd> ridge, std::pair<double, double> options,
                       const Execution& execution) {
        const py::gil_scoped_release released;
        return LatticeMatrix(variogram, points, ridge, {options.first, options.second}, execution);
      }))
      .def_property_readonly("nnz", &LatticeMatrix::nnz)
      .def(
          "into_sum",
          [](LatticeMatrix& matrix, Eigen::Ref<const Eigen::VectorXd> weights,
             const Execution& execution) { return std::move(matrix).into_sum(weights, execution); },
          Released())
      .def("multiply", &LatticeMatrix::multiply, Released());
}
