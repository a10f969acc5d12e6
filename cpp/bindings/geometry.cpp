#include "bindings.hpp"
#include "samplets/geometry/enclosure.hpp"
#include "samplets/geometry/nested_nets.hpp"
#include "samplets/geometry/ranking.hpp"
#include "samplets/geometry/tables.hpp"
#include "samplets/geometry/vicinity.hpp"

void samplets::bindings::bind_geometry(py::module_& module) {
  constexpr auto view = py::return_value_policy::reference_internal;
  module.def("take_rows", &detail::take_rows, Released());
  using Entries = Eigen::Ref<const Eigen::VectorXi>;
  module.def("take_entries", &detail::take_entries, Released());
  module.def("set_entries", &detail::set_entries, Released());
  module.def("sums_by_cell", &detail::sums_by_cell, Released());
  module.def("weighted_rows", &detail::weighted_rows, Released());
  module.def("place_rows", &detail::place_rows, Released());
  module.def("largest_in_runs", &detail::largest_in_runs, Released());
  module.def("count_keys", &detail::count_keys, Released());
  module.def("standardised", &detail::standardised, Released());
  module.def(
      "rows_below",
      [](Eigen::Ref<const Eigen::VectorXd> values, double limit, const Execution& execution) {
        return detail::filtered_rows(values.size(), execution,
                                     [&](Index i) { return values[i] < limit; });
      },
      Released());
  module.def("opposite_places", &detail::opposite_places, Released());
  module.def("zeros", &detail::zeros, Released());
  module.def("copy_rows", &detail::copy_rows, Released());
  module.def("rows_by_key", &detail::rows_by_key, Released());
  module.def(
      "rows_up_to",
      [](Entries keys, int most, const Execution& execution) {
        return detail::filtered_rows(keys.size(), execution,
                                     [&](Index i) { return keys[i] <= most; });
      },
      Released());
  module.def(
      "rows_up_to_or_drawn",
      [](Entries keys, int most, Eigen::Ref<const Eigen::VectorXf> lots, float share,
         const Execution& execution) {
        detail::require_rows(lots.size(), keys.size(), "lots");
        return detail::filtered_rows(
            keys.size(), execution, [&](Index i) { return (keys[i] <= most) | (lots[i] < share); });
      },
      Released());
  module.def(
      "rows_beyond",
      [](MatrixView table, double limit, const Execution& execution) {
        return detail::filtered_rows(table.rows(), execution, [&](Index i) {
          bool is_beyond = false;
          for (Index j = 0; j < table.cols(); ++j) is_beyond |= std::abs(table(i, j)) > limit;
          return is_beyond;
        });
      },
      Released());
  module.def(
      "rows_of_own_number",
      [](Entries numbers, const Execution& execution) {
        return detail::filtered_rows(numbers.size(), execution,
                                     [&](Index i) { return numbers[i] == i; });
      },
      Released());
  module.def(
      "extreme_rows",
      [](detail::AnyStrides table, const Execution& execution) {
        return detail::extreme_rows(table, execution);
      },
      Released());
  module.def("extreme_diagonals", &detail::extreme_diagonals, Released());
  module.def("mapped_points", &detail::mapped_points, Released());
  py::class_<ClusterTree>(module, "ClusterTree", py::module_local())
      .def(py::init([](MatrixView points, const Execution& execution) {
        const py::gil_scoped_release released;
        return ClusterTree(points, execution);
      }))
      .def_property_readonly("size", &ClusterTree::size)
      .def_property_readonly("diameter", &ClusterTree::diameter)
      .def_property_readonly("order", &ClusterTree::order, view)
      .def_property_readonly("points", &ClusterTree::points, view)
      .def("first_occurrences", &first_occurrences, Released())
      .def("enclosed_rows", &detail::enclosed_rows, Released())
      .def("rows_apart", &detail::rows_apart, Released())
      .def(
          "nearest",
          [](const ClusterTree& tree, MatrixView queries, int k, const Execution& execution) {
            Neighbours found = nearest_neighbours(tree, queries, k, execution);
            return std::make_pair(std::move(found.indices), std::move(found.distances));
          },
          Released());
  py::class_<detail::Ranking>(module, "Ranking", py::module_local())
      .def(py::init([](const ClusterTree& tree, Eigen::Ref<const Eigen::VectorXi> levels,
                       const Execution& execution) {
             const py::gil_scoped_release released;
             return detail::Ranking(tree, levels, execution);
           }),
           py::keep_alive<1, 2>())
      .def_property_readonly("ranks", &detail::Ranking::ranks, view)
      .def("nearest", &detail::Ranking::nearest, Released())
      .def("nearest_beyond", &detail::Ranking::nearest_beyond, Released());
  py::class_<detail::Vicinity>(module, "Vicinity", py::module_local())
      .def(py::init<MatrixView, double>())
      .def("contains", &detail::Vicinity::contains, Released());
  py::class_<NestedNets>(module, "NestedNets", py::module_local())
      .def(py::init([](const ClusterTree& tree, const Execution& execution) {
             const py::gil_scoped_release released;
             return NestedNets(tree, execution);
           }),
           py::keep_alive<1, 2>())
      .def_property_readonly("fill_distance", &NestedNets::fill_distance)
      .def_property_readonly("nearest", &NestedNets::nearest, view)
      .def("refine", &NestedNets::refine, Released());
}
