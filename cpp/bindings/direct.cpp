#include "bindings.hpp"
#include "samplets/direct/inverse_cholesky.hpp"
#include "samplets/direct/kernel_sum.hpp"

namespace samplets::bindings {

template <class Kernel>
InverseCholesky factorise(const Kernel& kernel, const ClusterTree& points,
                          Eigen::Ref<const Eigen::VectorXi> levels, int neighbours,
                          Eigen::Ref<const Eigen::VectorXd> ridge, const Execution& execution) {
  const py::gil_scoped_release released;
  return InverseCholesky(kernel, points, levels, neighbours, ridge, execution);
}

}  // namespace samplets::bindings

void samplets::bindings::bind_direct(py::module_& module) {
  module.def(
      "kernel_sum",
      [](const Matern& kernel, const ClusterTree& targets, const ClusterTree& sources,
         MatrixView weights, double cutoff, bool single_precision, const Execution& execution) {
        return kernel_sum(kernel, targets, sources, weights, {cutoff, single_precision}, execution);
      },
      Released());
  module.def(
      "kernel_sum_gradient",
      [](const Matern& kernel, const ClusterTree& targets, const ClusterTree& sources,
         MatrixView weights, double cutoff, const Execution& execution) {
        return kernel_sum_gradient(kernel, targets, sources, weights, {cutoff}, execution);
      },
      Released());
  module.def(
      "estimate_pairs",
      [](const ClusterTree& targets, const ClusterTree& sources, double reach) {
        return detail::estimate_pairs(targets, sources, reach);
      },
      Released());
  module.def(
      "local_residuals",
      [](const ClusterTree& tree, MatrixView values, Eigen::Ref<const Eigen::VectorXi> chosen,
         int neighbours, const Execution& execution) {
        return detail::local_residuals(tree, values, chosen, neighbours, execution);
      },
      Released());
  py::class_<InverseCholesky>(module, "InverseCholesky", py::module_local())
      .def(py::init(&factorise<Matern>))
      .def(py::init(&factorise<Variogram>))
      .def_property_readonly("least_variance", &InverseCholesky::least_variance)
      .def("log_determinant", &InverseCholesky::log_determinant, Released())
      .def("innovations", &InverseCholesky::innovations, Released())
      .def("apply", &InverseCholesky::apply, Released());
}
