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
  module.def(
      "column_dots",
      [](MatrixView a, MatrixView b, int workers) { return detail::column_dots(a, b, {workers}); },
      Released());
  module.def(
      "column_maxima",
      [](MatrixView a, int workers) { return detail::column_maxima(a, {workers}); }, Released());
  module.def(
      "two_column_dots",
      [](MatrixView a, MatrixView b, MatrixView other, int workers) {
        return detail::column_dots(a, b, other, interruptible(workers));
      },
      Released());
  module.def(
      "take_step",
      [](Eigen::Ref<Matrix> x, Eigen::Ref<Matrix> residual, MatrixView direction, MatrixView image,
         const Eigen::VectorXd& step, int workers) {
        detail::take_step(x, residual, direction, image, step, interruptible(workers));
      },
      Released());
  module.def(
      "combine_columns",
      [](Eigen::Ref<Matrix> y, const Eigen::VectorXd& keep, MatrixView x,
         const Eigen::VectorXd& take,
         int workers) { detail::combine_columns(y, keep, x, take, {workers}); },
      Released());
}
