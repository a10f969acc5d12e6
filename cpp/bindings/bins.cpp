#include "bindings.hpp"
#include "samplets/bins/bin_sums.hpp"

namespace samplets::bindings {

template <int Dim>
void bind_bin_sums(py::module_& module, const char* name) {
  using Sums = detail::BinSums<Dim>;
  using detail::AnyStrides;
  py::class_<Sums>(module, name, py::module_local())
      .def(py::init<const Eigen::VectorXi&>())
      .def_property_readonly("size", &Sums::size)
      .def_static(
          "occupied",
          [](const Eigen::VectorXi& exponents, AnyStrides points) {
            return detail::BinLattice<Dim>(exponents).occupied(points);
          },
          Released())
      .def("add_rows", &Sums::add_rows, Released())
      .def("add_bins", &Sums::add_bins, Released())
      .def("add_table", &Sums::add_table, Released())
      .def("anchors", &Sums::anchors, Released())
      .def("table", &Sums::table, Released())
      .def("findings", &Sums::findings, Released())
      .def("find", &Sums::find, Released());
}

}  // namespace samplets::bindings

void samplets::bindings::bind_bins(py::module_& module) {
  module.attr("SIDE_OF_BIN") = detail::kSideOfBin;
  bind_bin_sums<1>(module, "BinSums1");
  bind_bin_sums<2>(module, "BinSums2");
  bind_bin_sums<3>(module, "BinSums3");
}
