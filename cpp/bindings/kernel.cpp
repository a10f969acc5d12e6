#include "bindings.hpp"
#include "samplets/kernel/matern.hpp"
#include "samplets/kernel/variogram.hpp"
#include "samplets/simd/columns.hpp"

void samplets::bindings::bind_kernel(py::module_& module) {
  py::class_<Matern>(module, "Matern", py::module_local())
      .def(py::init<double, double>())
      .def("with_length_scale", &Matern::with_length_scale)
      .def("reach", &Matern::reach)
      .def(
          "dense", [](const Matern& kernel, MatrixView x, MatrixView y) { return kernel(x, y); },
          Released());
  py::class_<Variogram>(module, "Variogram", py::module_local())
      .def(py::init<double, const Eigen::Ref<const Eigen::VectorXd>&>());
  module.def("column_dots", &detail::column_dots, Released());
  module.def("column_maxima", &detail::column_maxima, Released());
  module.def("turn_direction", &detail::turn_direction, Released());
  module.def("take_step", &detail::take_step, Released());
  module.def("combine_columns", &detail::combine_columns, Released());
}
