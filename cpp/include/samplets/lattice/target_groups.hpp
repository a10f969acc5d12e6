// Targets sorted by cube, and within a cube by place, so that near ones share their sources.
#pragma once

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
    starts_.assign(tree.size() + 1, 0);
    for (Index i = 0; i < count; ++i) starts_[cubes[i] + 1] += cubes[i] >= 0;
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (int cube = 0; cube < tree.size(); ++cube)
      for (int begin = starts_[cube]; begin < starts_[cube + 1]; begin += kLargest)
        groups_.push_back({cube, begin, std::min(starts_[cube + 1], begin + kLargest)});
    std::vector<int> next = starts_;
    int* rows = rows_.reserve(starts_.back());
    for (int i = 0; i < count; ++i)
      if (cubes[i] >= 0) rows[next[cubes[i]]++] = i;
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
