#include "bindings.hpp"
#include "samplets/slopes/dipole_sum.hpp"
#include "samplets/slopes/factor.hpp"
#include "samplets/slopes/predictions.hpp"

void samplets::bindings::bind_slopes(py::module_& module) {
  using namespace samplets::detail;
  using Shared = std::shared_ptr<Measurements>;
  using Numbers = Eigen::Ref<const Eigen::VectorXi>;
  using Options = std::pair<double, double>;
  constexpr auto view = py::return_value_policy::reference_internal;
  py::class_<Measurements, Shared>(module, "Measurements", py::module_local())
      .def(py::init<MatrixView, Numbers, MatrixView>());
  module.def(
      "sloped_trials",
      [](const Variogram& variogram, const Measurements& data, VectorView values, VectorView noise,
         VectorView free, Numbers sites, MembersView members, bool differentiates, int workers) {
        return SlopedKriging::of_rows(variogram, data, values, noise, free, sites, members,
                                      differentiates, interruptible(workers));
      },
      Released());
  module.def(
      "sloped_kriging",
      [](const Variogram& variogram, const Measurements& data, VectorView values, VectorView noise,
         MatrixView targets, MembersView members, MatrixView shares, int workers) {
        return SlopedKriging::of_places(variogram, data, values, noise, targets, members, shares,
                                        interruptible(workers));
      },
      Released());
  py::class_<SlopedFactor>(module, "SlopedFactor", py::module_local())
      .def(py::init([](const Variogram& variogram, Shared data, VectorView noise,
                       MembersView members, int workers) {
        const py::gil_scoped_release released;
        return SlopedFactor(variogram, data, noise, members, interruptible(workers));
      }))
      .def("to_sparse", &SlopedFactor::to_sparse, Released())
      .def(
          "innovations",
          [](const SlopedFactor& factor, VectorView x, int workers) {
            return factor.innovations(x, interruptible(workers));
          },
          Released())
      .def(
          "apply",
          [](const SlopedFactor& factor, VectorView x, int workers) {
            return factor.apply(x, interruptible(workers));
          },
          Released());
  py::class_<SlopedMatrix>(module, "SlopedMatrix", py::module_local())
      .def(py::init([](const Variogram& variogram, Shared data, VectorView noise, Options options,
                       int workers) {
        const py::gil_scoped_release released;
        return SlopedMatrix(variogram, data, noise, {options.first, options.second},
                            interruptible(workers));
      }))
      .def_property_readonly("nnz", &SlopedMatrix::nnz)
      .def("site_weights", &SlopedMatrix::site_weights, Released())
      .def(
          "multiply",
          [](SlopedMatrix& matrix, VectorView x, int workers) {
            return matrix.multiply(x, interruptible(workers));
          },
          Released());
  py::class_<DipoleSum>(module, "DipoleSum", py::module_local())
      .def(py::init([](const Variogram& variogram, MatrixView sources, MatrixView weights,
                       Options options, int workers) {
        const py::gil_scoped_release released;
        return DipoleSum(variogram, sources, weights, {options.first, options.second},
                         interruptible(workers));
      }))
      .def_property_readonly("sources", &DipoleSum::sources, view)
      .def_property_readonly("weights", &DipoleSum::weights, view)
      .def(
          "partial",
          [](const DipoleSum& sum, MatrixView targets, int scales, int workers) {
            return sum.partial(targets, scales, interruptible(workers));
          },
          Released())
      .def(
          "gradient",
          [](const DipoleSum& sum, MatrixView targets, int workers) {
            return sum.gradient(targets, interruptible(workers));
          },
          Released());
}
