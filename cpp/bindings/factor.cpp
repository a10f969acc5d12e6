#include "samplets/factor/factor.hpp"

#include "bindings.hpp"

void samplets::bindings::bind_factor(py::module_& module) {
  py::class_<Factor>(module, "Factor", py::module_local())
      .def(py::init([](const py::object& kernel, MatrixView points, double nugget, double max_bytes,
                       const Execution& execution) {
             return with_kernel(kernel, [&](const auto& each) {
               return Factor(each, points, nugget, execution, max_bytes);
             });
           }),
           py::keep_alive<1, 2>())
      .def_property_readonly("size", &Factor::size)
      .def_property_readonly("nugget", &Factor::nugget)
      .def_property_readonly("nnz", &Factor::nnz)
      .def_property_readonly("residual", &Factor::residual)
      .def_property_readonly("log_determinant", &Factor::log_determinant)
      .def("solve", &Factor::solve, Released())
      .def("log_likelihood", &Factor::log_likelihood, Released())
      .def(
          "predict",
          [](const Factor& self, MatrixView values, MatrixView targets, bool with_variance,
             const Execution& execution) {
            Prediction found = self.predict(values, targets, with_variance, execution);
            return std::make_pair(std::move(found.mean), std::move(found.variance));
          },
          Released())
      .def("correlate", &Factor::correlate, Released());
}
