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
      .def(py::init([](MatrixView vertices, Indices triangles, int workers) {
        const py::gil_scoped_release released;
        return detail::TriangleFinder(vertices, triangles, interruptible(workers));
      }))
      .def(
          "__call__",
          [](const detail::TriangleFinder& finder, MatrixView targets, int workers) {
            return finder(targets, interruptible(workers));
          },
          Released());
}
