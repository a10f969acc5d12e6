#include "bindings.hpp"
#include "samplets/faults/dense.hpp"
#include "samplets/faults/layer_potential.hpp"

void samplets::bindings::bind_faults(py::module_& module) {
  module.def(
      "layer_potential",
      [](MatrixView nodes, Eigen::Ref<const IndexMatrix> segments, MatrixView densities,
         double blur, MatrixView targets, bool slopes, const Execution& execution) {
        return detail::LayerPotential(nodes, segments, densities, blur)(targets, slopes, execution);
      },
      Released());
  module.def("outside_span", &detail::outside_span, Released());
  module.def("scaled_spectra", &detail::scaled_spectra, Released());
}
