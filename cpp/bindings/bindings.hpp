// What the binding files share.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>

#include <chrono>

#include "samplets/execution.hpp"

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

void bind_kernel(py::module_& module);
void bind_geometry(py::module_& module);
void bind_basis(py::module_& module);
void bind_compression(py::module_& module);
void bind_direct(py::module_& module);
void bind_kriging(py::module_& module);
void bind_lattice(py::module_& module);

}  // namespace samplets::bindings
