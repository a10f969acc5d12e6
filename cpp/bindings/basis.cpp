#include "bindings.hpp"
#include "samplets/basis/samplet_basis.hpp"

void samplets::bindings::bind_basis(py::module_& module) {
  py::class_<SampletBasis>(module, "SampletBasis", py::module_local())
      .def(py::init([](MatrixView points, int q, int workers) {
        const py::gil_scoped_release released;
        return SampletBasis(points, q, interruptible(workers));
      }))
      .def_property_readonly("size", &SampletBasis::size)
      .def_property_readonly("scaling_count", &SampletBasis::scaling_count)
      .def(
          "transform",
          [](const SampletBasis& basis, MatrixView values, int workers) {
            return basis.transform(values, interruptible(workers));
          },
          Released())
      .def(
          "inverse_transform",
          [](const SampletBasis& basis, MatrixView coefficients, int workers) {
            return basis.inverse_transform(coefficients, interruptible(workers));
          },
          Released())
      .def(
          "to_sparse", [](const SampletBasis& basis) { return basis.to_sparse(interruptible(1)); },
          Released());
}
