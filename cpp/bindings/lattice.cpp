#include "bindings.hpp"
#include "samplets/lattice/lattice_matrix.hpp"

void samplets::bindings::bind_lattice(py::module_& module) {
  constexpr auto view = py::return_value_policy::reference_internal;
  py::class_<LatticeSum>(module, "LatticeSum", py::module_local())
      .def(py::init([](const Variogram& variogram, MatrixView sources,
                       Eigen::Ref<const Eigen::VectorXd> weights, std::pair<double, double> options,
                       int workers) {
        const py::gil_scoped_release released;
        return LatticeSum(variogram, sources, weights, {options.first, options.second},
                          interruptible(workers));
      }))
      .def_property_readonly("sources", &LatticeSum::sources, view)
      .def_property_readonly("weights", &LatticeSum::weights, view)
      .def(
          "partial",
          [](const LatticeSum& sum, MatrixView targets, int scales, int workers) {
            return sum.partial(targets, scales, interruptible(workers));
          },
          Released())
      .def(
          "gradient",
          [](const LatticeSum& sum, MatrixView targets, int workers) {
            return sum.gradient(targets, interruptible(workers));
          },
          Released());
  py::class_<LatticeMatrix>(module, "LatticeMatrix", py::module_local())
      .def(py::init([](const Variogram& variogram, MatrixView points,
                       Eigen::Ref<const Eigen::VectorXd> ridge, std::pair<double, double> options,
                       int workers) {
        const py::gil_scoped_release released;
        return LatticeMatrix(variogram, points, ridge, {options.first, options.second},
                             interruptible(workers));
      }))
      .def_property_readonly("nnz", &LatticeMatrix::nnz)
      .def(
          "into_sum",
          [](LatticeMatrix& matrix, Eigen::Ref<const Eigen::VectorXd> weights, int workers) {
            return std::move(matrix).into_sum(weights, interruptible(workers));
          },
          Released())
      .def(
          "multiply",
          [](LatticeMatrix& matrix, Eigen::Ref<const Eigen::VectorXd> x, int workers) {
            return matrix.multiply(x, interruptible(workers));
          },
          Released());
}
