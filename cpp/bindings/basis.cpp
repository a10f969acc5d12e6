#include "bindings.hpp"
#include "samplets/basis/jumps.hpp"
#include "samplets/basis/samplet_basis.hpp"

void samplets::bindings::bind_basis(py::module_& module) {
  py::class_<SampletBasis>(module, "SampletBasis", py::module_local())
      .def(py::init([](MatrixView points, int q, const Execution& execution) {
        const py::gil_scoped_release released;
        return SampletBasis(points, q, execution);
      }))
      .def(py::init([](MatrixView points, int q, Eigen::Ref<const Eigen::VectorXd> factors) {
        return SampletBasis(
            std::make_shared<const detail::SampletTree>(points, q, factors, interruptible(1)));
      }))
      .def("points_and_factors",
           [](const SampletBasis& basis) {
             const detail::SampletTree& tree = basis;
             return std::make_pair(tree.given_points(), Eigen::VectorXd(tree.factors()));
           })
      .def("levels", &SampletBasis::levels)
      .def("boxes", &SampletBasis::boxes)
      .def_property_readonly("size", &SampletBasis::size)
      .def_property_readonly("scaling_count", &SampletBasis::scaling_count)
      .def("transform", &SampletBasis::transform, Released())
      .def("inverse_transform", &SampletBasis::inverse_transform, Released())
      .def(
          "to_sparse", [](const SampletBasis& basis) { return basis.to_sparse(interruptible(1)); },
          Released());
  module.def("find_jumps", &find_jumps, Released());
}
