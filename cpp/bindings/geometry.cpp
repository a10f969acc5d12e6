#include "bindings.hpp"
#include "samplets/geometry/nested_nets.hpp"
#include "samplets/geometry/ranking.hpp"
#include "samplets/geometry/vicinity.hpp"

void samplets::bindings::bind_geometry(py::module_& module) {
  constexpr auto view = py::return_value_policy::reference_internal;
  py::class_<ClusterTree>(module, "ClusterTree", py::module_local())
      .def(py::init([](MatrixView points, int workers) {
        const py::gil_scoped_release released;
        return ClusterTree(points, interruptible(workers));
      }))
      .def_property_readonly("size", &ClusterTree::size)
      .def_property_readonly("diameter", &ClusterTree::diameter)
      .def_property_readonly("order", &ClusterTree::order, view)
      .def_property_readonly("points", &ClusterTree::points, view)
      .def(
          "rows",
          [](const ClusterTree& tree, Eigen::Ref<const Eigen::VectorX<Index>> indices,
             int workers) {
            detail::require((indices.array() >= 0 && indices.array() < tree.size()).all(),
                            "an index is out of range");
            const auto points = tree.points();
            Matrix out(indices.size(), points.cols());
            detail::prefer_huge_pages(out.data(), out.size() * sizeof(double));
            detail::parallel_ranges(out.rows(), 16384, interruptible(workers),
                                    [&](Index begin, Index end) {
                                      for (Index i = begin; i < end; ++i)
                                        for (Index a = 0; a < out.cols(); ++a)
                                          out(i, a) = points(indices[i], a);
                                    });
            return out;
          },
          Released())
      .def(
          "first_occurrences",
          [](const ClusterTree& tree, int workers) {
            return first_occurrences(tree, interruptible(workers));
          },
          Released())
      .def(
          "nearest",
          [](const ClusterTree& tree, MatrixView queries, int k, int workers) {
            Neighbours found = nearest_neighbours(tree, queries, k, interruptible(workers));
            return std::make_pair(std::move(found.indices), std::move(found.distances));
          },
          Released());
  py::class_<detail::Ranking>(module, "Ranking", py::module_local())
      .def(py::init(
               [](const ClusterTree& tree, Eigen::Ref<const Eigen::VectorXi> levels, int workers) {
                 const py::gil_scoped_release released;
                 return detail::Ranking(tree, levels, interruptible(workers));
               }),
           py::keep_alive<1, 2>())
      .def_property_readonly("ranks", &detail::Ranking::ranks, view)
      .def(
          "nearest",
          [](const detail::Ranking& ranking, MatrixView queries,
             Eigen::Ref<const Eigen::VectorXd> limits, int k,
             int workers) { return ranking.nearest(queries, limits, k, interruptible(workers)); },
          Released())
      .def(
          "nearest_beyond",
          [](const detail::Ranking& ranking, MatrixView queries,
             Eigen::Ref<const Eigen::VectorXd> limits, Eigen::Ref<const Eigen::VectorXd> radii,
             int k, int workers) {
            return ranking.nearest_beyond(queries, limits, radii, k, interruptible(workers));
          },
          Released());
  py::class_<detail::Vicinity>(module, "Vicinity", py::module_local())
      .def(py::init<MatrixView, double>())
      .def(
          "contains",
          [](const detail::Vicinity& vicinity, MatrixView points, int workers) {
            return vicinity.contains(points, interruptible(workers));
          },
          Released());
  py::class_<NestedNets>(module, "NestedNets", py::module_local())
      .def(py::init<const ClusterTree&>(), py::keep_alive<1, 2>())
      .def_property_readonly("fill_distance", &NestedNets::fill_distance)
      .def_property_readonly("nearest", &NestedNets::nearest, view)
      .def(
          "refine",
          [](NestedNets& nets, double radius, int workers) {
            return nets.refine(radius, interruptible(workers));
          },
          Released());
}
