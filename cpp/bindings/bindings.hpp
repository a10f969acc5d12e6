// What the binding files share.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>

#include <chrono>

#include "samplets/execution.hpp"
#include "samplets/kernel/any_kernel.hpp"

namespace samplets::bindings {

namespace py = pybind11;

/// Releases the GIL for the length of a call.
using Released = py::call_guard<py::gil_scoped_release>;

/// Runs on `workers` threads, and lets Python's signal handlers run ten times a second.
inline Execution interruptible(int workers) {
  using Clock = std::chrono::steady_clock;
  return {workers, [last = Clock::now()]() mutable {
            if (Clock::now() - last < std::chrono::milliseconds(100)) return;
            const py::gil_scoped_acquire acquired;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            last = Clock::now();
          }};
}

/// The arrays of a matrix in compressed sparse rows, which share its memory.
template <class Sparse>
py::tuple csr_arrays(Sparse&& matrix) {
  auto held = std::make_unique<Sparse>();
  held->swap(matrix);
  Sparse& kept = *held;
  const py::capsule owner(held.get(), [](void* data) { delete static_cast<Sparse*>(data); });
  static_cast<void>(held.release());
  return py::make_tuple(py::array(kept.nonZeros(), kept.valuePtr(), owner),
                        py::array(kept.nonZeros(), kept.innerIndexPtr(), owner),
                        py::array(kept.rows() + 1, kept.outerIndexPtr(), owner));
}

/// Calls use(kernel) without the GIL. The kernel is a Matern, or a function of an array.
/// Whoever keeps a copy of that must keep the Python object alive.
template <class Use>
auto with_kernel(const py::object& kernel, const Use& use) {
  const Matern* matern = py::isinstance<Matern>(kernel) ? kernel.cast<const Matern*>() : nullptr;
  const detail::BatchKernel function{[kernel = py::handle(kernel)](std::vector<double>& r) {
    const py::gil_scoped_acquire acquired;
    const auto values = kernel(py::array(py::ssize_t(r.size()), r.data())).cast<Eigen::VectorXd>();
    r.assign(values.begin(), values.end());
  }};
  const py::gil_scoped_release released;
  return matern ? use(*matern) : use(function);
}

void bind_kernel(py::module_& module);
void bind_geometry(py::module_& module);
void bind_bins(py::module_& module);
void bind_basis(py::module_& module);
void bind_compression(py::module_& module);
void bind_factor(py::module_& module);
void bind_direct(py::module_& module);
void bind_kriging(py::module_& module);
void bind_likelihood(py::module_& module);
void bind_lattice(py::module_& module);
void bind_faults(py::module_& module);
void bind_triangles(py::module_& module);
void bind_grain(py::module_& module);
void bind_slopes(py::module_& module);

}  // namespace samplets::bindings

/// Python gives a number of threads wherever the core takes an Execution.
template <>
struct pybind11::detail::type_caster<samplets::Execution> {
  PYBIND11_TYPE_CASTER(samplets::Execution, const_name("int"));

  bool load(handle given, bool convert) {
    make_caster<int> workers;
    if (!workers.load(given, convert)) return false;
    value = samplets::bindings::interruptible(workers);
    return true;
  }
};
