#include "bindings.hpp"
#include "samplets/faults/layer_potential.hpp"

void samplets::bindings::bind_faults(py::module_& module) {
  module.def(
      "layer_potential",
      [](MatrixView nodes, Eigen::Ref<const IndexMatrix> segments, MatrixView densities,
         double blur, MatrixView targets, bool slopes, int workers) {
        return detail::LayerPotential(nodes, segments, densities, blur)(targets, slopes,
                                                                        interruptible(workers));
      },
      Released());
}
