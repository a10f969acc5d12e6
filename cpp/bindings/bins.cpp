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
      .def(
          "add_rows",
          [](Sums& sums, AnyStrides points, AnyStrides values, AnyStrides noise, int workers) {
            sums.add_rows(points, values, noise, interruptible(workers));
          },
          Released())
      .def(
          "add_bins",
          [](Sums& sums, const Sums& other, int workers) {
            sums.add_bins(other, interruptible(workers));
          },
          Released())
      .def(
          "add_table",
          [](Sums& sums, MatrixView table, int workers) {
            sums.add_table(table, interruptible(workers));
          },
          Released())
      .def(
          "anchors",
          [](const Sums& sums, int workers) { return sums.anchors(interruptible(workers)); },
          Released())
      .def(
          "table", [](const Sums& sums, int workers) { return sums.table(interruptible(workers)); },
          Released())
      .def(
          "findings",
          [](const Sums& sums, int workers) { return sums.findings(interruptible(workers)); },
          Released())
      .def(
          "find",
          [](const Sums& sums, AnyStrides points, int workers) {
            return sums.find(points, interruptible(workers));
          },
          Released());
}

}  // namespace samplets::bindings

void samplets::bindings::bind_bins(py::module_& module) {
  module.attr("SIDE_OF_BIN") = detail::kSideOfBin;
  bind_bin_sums<1>(module, "BinSums1");
  bind_bin_sums<2>(module, "BinSums2");
  bind_bin_sums<3>(module, "BinSums3");
}
