#include "bindings.hpp"
#include "samplets/kriging/local_kriging.hpp"

void samplets::bindings::bind_kriging(py::module_& module) {
  module.def(
      "local_kriging",
      [](const Variogram& variogram, const ClusterTree& tree, MatrixView targets,
         Eigen::Ref<const IndexMatrix> members, MatrixView values, MatrixView noise,
         bool derivatives, int workers) {
        detail::Predictions found = detail::LocalKriging::run(
            variogram, tree, targets, members, values, noise, derivatives, interruptible(workers));
        return std::make_tuple(std::move(found.mean), std::move(found.variance),
                               std::move(found.energy));
      },
      Released());
}
