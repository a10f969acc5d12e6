// Compiled once per instruction set, each time under another SAMPLETS_MODULE.
#include "bindings.hpp"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace {

/// The highest x86-64 level, of those built for, that the processor and the system support.
const char* widest_instruction_set() {
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return "baseline";
  const bool has_v4 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  return has_v4 ? "v4" : "v3";
#else
  return "baseline";
#endif
}

}  // namespace

PYBIND11_MODULE(SAMPLETS_MODULE, module) {
  using namespace samplets::bindings;
  module.def("widest_instruction_set", widest_instruction_set);
  // glibc keeps freed blocks that lie between others, unless it is asked to give them back.
  module.def("return_free_memory", [] {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
  });
#ifdef _OPENMP
  module.attr("has_openmp") = true;
  module.def("note_fork", [] { samplets::detail::is_forked = true; });
  // Once OpenMP has bound the main thread to a place, only OpenMP knows the cores of the process.
  module.attr("bound_cores") = omp_get_num_places() > 0 ? omp_get_num_procs() : 0;
#else
  module.attr("has_openmp") = false;
  module.def("note_fork", [] {});
  module.attr("bound_cores") = 0;
#endif
#ifdef SAMPLETS_TIME_TASKS
  module.def("take_task_times", [] {
    py::list loops;
    for (const std::vector<double>& seconds : std::exchange(samplets::detail::task_times, {}))
      loops.append(py::array(py::ssize_t(seconds.size()), seconds.data()));
    return loops;
  });
#endif
  bind_kernel(module);
  bind_geometry(module);
  bind_bins(module);
  bind_basis(module);
  bind_compression(module);
  bind_factor(module);
  bind_direct(module);
  bind_kriging(module);
  bind_likelihood(module);
  bind_faults(module);
  bind_lattice(module);
  bind_triangles(module);
  bind_grain(module);
  bind_slopes(module);
}
