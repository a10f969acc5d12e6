// Targets sorted by cube, and within a cube by place, so that near ones share their sources.
#pragma once

#include "samplets/geometry/buckets.hpp"
#include "samplets/lattice/box_tree.hpp"

namespace samplets::detail {

class TargetGroups {
 public:
  static constexpr int kLargest = 2048;
  /// This many targets in a row share one search for their sources.
  static constexpr int kRun = 24;

  struct Group {
    int cube, begin, end;
    int size() const { return end - begin; }
  };

  /// Targets beyond all cubes are in no group.
  TargetGroups(const BoxTree& tree, const MatrixView& targets, int deepest,
               const Execution& execution) {
    require(targets.cols() == tree.dim(), "targets and sources must have the same dimension");
    require(targets.rows() <= 2'000'000'000, "at most 2,000,000,000 targets fit in one call");
    parallel_ranges(targets.rows(), kRowsPerTask, execution, [&](Index begin, Index end) {
      require_coordinates(targets.middleRows(begin, end - begin));
    });
    group(tree, targets.rows(), deepest, [&](Index i, int a) { return targets(i, a); }, execution);
    parallel_ranges(size(), 16, execution, [&](Index begin, Index end) {
      with_dimension(tree.dim(), [&](auto dim) {
        for (Index g = begin; g < end; ++g) sort_by_place<dim>(tree, targets, groups_[g]);
      });
    });
  }

  /// The tree's own sources, in its order.
  TargetGroups(const BoxTree& tree, const Execution& execution) {
    group(
        tree, tree.source_count(), tree.levels(), [&](Index i, int a) { return tree.axis(a)[i]; },
        execution);
  }

  Index size() const { return Index(groups_.size()); }
  const Group& operator[](Index i) const { return groups_[i]; }
  /// The caller's row of each target, group by group.
  const int* rows() const { return rows_.data(); }

  /// Those in one cube.
  Links rows_of(int cube) const { return {rows() + starts_[cube], rows() + starts_[cube + 1]}; }

  /// Flags the groups' cubes, and all that hold them.
  std::vector<char> cubes_above(const BoxTree& tree) const {
    std::vector<char> wanted(tree.size(), false);
    for (const Group& group : groups_)
      for (int i = group.cube; i >= 0 && !wanted[i]; i = tree[i].parent) wanted[i] = true;
    return wanted;
  }

 private:
  template <class Coordinate>
  void group(const BoxTree& tree, Index count, int deepest, const Coordinate& coordinate,
             const Execution& execution) {
    Buffer<int> room;
    int* cubes = room.reserve(count);
    parallel_ranges(count, 4096, execution, [&](Index begin, Index end) {
      with_dimension(tree.dim(), [&](auto dim) {
        BoxTree::Trail trail;
        for (Index i = begin; i < end; ++i) {
          double x[dim];
          for (int a = 0; a < dim; ++a) x[a] = coordinate(i, a);
          cubes[i] = tree.find<dim>(x, deepest, trail);
        }
      });
    });
    sort_by_cube(tree.size(), cubes, count, execution);
    for (int cube = 0; cube < tree.size(); ++cube)
      for (int begin = starts_[cube]; begin < starts_[cube + 1]; begin += kLargest)
        groups_.push_back({cube, begin, std::min(starts_[cube + 1], begin + kLargest)});
  }

  /// Fills `rows_` and `starts_`. Counters for all cubes would be too many for each thread to have.
  /// So the targets are first sorted into runs of cubes, and then one task sorts each run.
  void sort_by_cube(int cube_count, const int* cubes, Index count, const Execution& execution) {
    int shift = 0;
    while (cube_count >> shift > std::min<Index>(256, count / 2048)) ++shift;
    const int runs = (cube_count >> shift) + 1;
    int* rows = rows_.reserve(count);
    const std::vector<Index> ends = sort_into_buckets(
        count, runs + 1, execution,
        [&](Index i) { return cubes[i] < 0 ? runs : cubes[i] >> shift; },
        [&](Index i, Index position) { rows[position] = int(i); });
    starts_.assign(cube_count + 1, int(ends[runs]));
    parallel_for(runs, execution, [&](Index run) {
      const int first = int(run << shift), width = std::min(1 << shift, cube_count - first);
      std::vector<std::pair<int, int>> own;  // a row, and its cube within the run
      std::vector<int> next(width + 1);
      own.reserve(ends[run + 1] - ends[run]);
      for (Index i = ends[run]; i < ends[run + 1]; ++i)
        ++next[own.emplace_back(rows[i], cubes[rows[i]] - first).second + 1];
      next[0] = int(ends[run]);
      std::partial_sum(next.begin(), next.end(), next.begin());
      std::copy_n(next.begin(), width, starts_.begin() + first);
      for (const auto& [row, cube] : own) rows[next[cube]++] = row;
    });
  }

  /// A small group is searched as a whole, so its order does not matter.
  template <int Dim>
  void sort_by_place(const BoxTree& tree, const MatrixView& targets, const Group& group) {
    if (group.size() <= kRun) return;
    constexpr int shift = Dim > 3 ? 0 : Dim * ZCurve<Dim>::kLevels - 6,
                  last = ZCurve<Dim>::kCells >> shift;
    const BoxTree::Frame<Dim> frame(tree, tree[group.cube]);
    int cells[kLargest], given[kLargest], next[last + 1] = {}, *rows = rows_.data() + group.begin;
    for (int i = 0; i < group.size(); ++i)
      cells[i] = ZCurve<Dim>::cell(frame, targets.row(given[i] = rows[i]).data()) >> shift;
    for (int i = 0; i < group.size(); ++i) ++next[cells[i] + 1];
    std::partial_sum(next, next + last + 1, next);
    for (int i = 0; i < group.size(); ++i) rows[next[cells[i]]++] = given[i];
  }

  std::vector<Group> groups_;
  std::vector<int> starts_;
  Buffer<int> rows_;
};

}  // namespace samplets::detail
