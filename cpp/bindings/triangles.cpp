#include "bindings.hpp"
#include "samplets/triangles/triangle_finder.hpp"
#include "samplets/triangles/triangulation.hpp"

void samplets::bindings::bind_triangles(py::module_& module) {
  using Indices = Eigen::Ref<const IndexMatrix>;
  module.def(
      "triangulate",
      [](MatrixView points, Indices segments, Index most_splits) {
        auto found = detail::Triangulation::of(points, segments, most_splits, interruptible(1));
        return std::tuple(std::move(found.crossings), std::move(found.vertex),
                          std::move(found.triangles), std::move(found.side_segments),
                          std::move(found.incidences));
      },
      Released());
  py::class_<detail::TriangleFinder>(module, "TriangleFinder", py::module_local())
      .def(py::init([](MatrixView vertices, Indices triangles, const Execution& execution) {
        const py::gil_scoped_release released;
        return detail::TriangleFinder(vertices, triangles, execution);
      }))
      .def(
          "__call__",
          [](const detail::TriangleFinder& finder, MatrixView targets, const Execution& execution) {
            return finder(targets, execution);
          },
          Released());
}
