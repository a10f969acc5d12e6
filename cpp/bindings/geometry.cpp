#include "bindings.hpp"
#include "samplets/geometry/nested_nets.hpp"
#include "samplets/geometry/ranking.hpp"
#include "samplets/geometry/tables.hpp"
#include "samplets/geometry/vicinity.hpp"

void samplets::bindings::bind_geometry(py::module_& module) {
  constexpr auto view = py::return_value_policy::reference_internal;
  module.def(
      "take_rows",
      [](detail::AnyStrides table, Eigen::Ref<const Eigen::VectorXi> rows, int workers) {
        return detail::take_rows(table, rows, interruptible(workers));
      },
      Released());
  using Entries = Eigen::Ref<const Eigen::VectorXi>;
  module.def(
      "take_entries",
      [](Entries entries, Entries rows, int workers) {
        return detail::take_entries(entries, rows, interruptible(workers));
      },
      Released());
  module.def(
      "set_entries",
      [](Eigen::Ref<Eigen::VectorXi> entries, Entries rows, int value, int workers) {
        detail::set_entries(entries, rows, value, interruptible(workers));
      },
      Released());
  module.def(
      "sums_by_cell",
      [](detail::AnyStrides table, Entries rows, Entries cells, int count,
         Eigen::Ref<const Eigen::VectorXd> shares, int workers) {
        return detail::sums_by_cell(table, rows, cells, count, shares, interruptible(workers));
      },
      Released());
  module.def(
      "copy_rows",
      [](detail::AnyStrides table, int workers) {
        return detail::copy_rows(table, interruptible(workers));
      },
      Released());
  module.def(
      "rows_by_key",
      [](Entries keys, int count, int workers) {
        return detail::rows_by_key(keys, count, interruptible(workers));
      },
      Released());
  module.def(
      "rows_up_to",
      [](Entries keys, int most, int workers) {
        return detail::filtered_rows(keys.size(), interruptible(workers),
                                     [&](Index i) { return keys[i] <= most; });
      },
      Released());
  module.def(
      "rows_beyond",
      [](MatrixView table, double limit, int workers) {
        return detail::filtered_rows(table.rows(), interruptible(workers), [&](Index i) {
          bool is_beyond = false;
          for (Index j = 0; j < table.cols(); ++j) is_beyond |= std::abs(table(i, j)) > limit;
          return is_beyond;
        });
      },
      Released());
  module.def(
      "rows_of_own_number",
      [](Entries numbers, int workers) {
        return detail::filtered_rows(numbers.size(), interruptible(workers),
                                     [&](Index i) { return numbers[i] == i; });
      },
      Released());
  module.def(
      "extreme_rows",
      [](detail::AnyStrides table, int workers) {
        return detail::extreme_rows(table, interruptible(workers));
      },
      Released());
  module.def(
      "extreme_diagonals",
      [](detail::AnyStrides points, int workers) {
        return detail::extreme_diagonals(points, interruptible(workers));
      },
      Released());
  module.def(
      "mapped_points",
      [](detail::AnyStrides points, const Eigen::VectorXd& origin, const Matrix& matrix,
         double negligible, double far, int workers) {
        return detail::mapped_points(points, origin, matrix, negligible, far,
                                     interruptible(workers));
      },
      Released());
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
      .def(py::init([](const ClusterTree& tree, int workers) {
             const py::gil_scoped_release released;
             return NestedNets(tree, interruptible(workers));
           }),
           py::keep_alive<1, 2>())
      .def_property_readonly("fill_distance", &NestedNets::fill_distance)
      .def_property_readonly("nearest", &NestedNets::nearest, view)
      .def(
          "refine",
          [](NestedNets& nets, double radius, int workers) {
            return nets.refine(radius, interruptible(workers));
          },
          Released());
}
