// Targets sorted by cube, and within a cube by place, so that near ones share their sources.
#pragma once

#include "samplets/lattice/box_tree.hpp"

namespace samplets::detail {

class TargetGroups {
 public:
  struct Group {
    int cube, begin, end;
    int size() const { return end - begin; }
  };

  /// Targets beyond all cubes are in no group.
  TargetGroups(const BoxTree& tree, const MatrixView& targets, int deepest,
               const Execution& execution) {
    require(targets.cols() == tree.dim(), "targets and sources must have the same dimension");
    require(targets.rows() <= 2'000'000'000, "at most 2,000,000,000 targets fit in one call");
    std::vector<int> cubes(targets.rows()), next(tree.size() + 1, 0);
    parallel_ranges(targets.rows(), 4096, execution, [&](Index begin, Index end) {
      require_coordinates(targets.middleRows(begin, end - begin));
      BoxTree::Trail trail;
      for (Index i = begin; i < end; ++i)
        cubes[i] = tree.find(targets.row(i).data(), deepest, trail);
    });
    for (const int cube : cubes) next[cube + 1] += cube >= 0;
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (int cube = 0; cube < tree.size(); ++cube)
      for (int begin = next[cube]; begin < next[cube + 1]; begin += kLargest)
        groups_.push_back({cube, begin, std::min(next[cube + 1], begin + kLargest)});
    starts_ = next;
    rows_.resize(next.back());
    for (int i = 0; i < int(cubes.size()); ++i)
      if (cubes[i] >= 0) rows_[next[cubes[i]]++] = i;
    parallel_ranges(size(), 16, execution, [&](Index begin, Index end) {
      with_dimension(tree.dim(), [&](auto dim) {
        for (Index g = begin; g < end; ++g) sort_by_place<dim>(tree, targets, groups_[g]);
      });
    });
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
  static constexpr int kLargest = 2048;

  /// Along a Z curve of 64 cells, or 256 in four dimensions.
  template <int Dim>
  void sort_by_place(const BoxTree& tree, const MatrixView& targets, const Group& group) {
    constexpr int dim = Dim, bits = dim > 3 ? 2 : 6 / dim, last = 1 << bits * dim;
    const int count = group.end - group.begin;
    int cells[kLargest], rows[kLargest], next[last + 1] = {};
    for (int i = 0; i < count; ++i) {
      rows[i] = rows_[group.begin + i];
      cells[i] = 0;
      SAMPLETS_UNROLL
      for (int a = 0; a < dim; ++a) {
        const int place = int(tree.local(tree[group.cube], a, targets(rows[i], a)) * (1 << bits));
        SAMPLETS_UNROLL
        for (int bit = 0; bit < bits; ++bit) cells[i] |= (place >> bit & 1) << (bit * dim + a);
      }
      ++next[cells[i] + 1];
    }
    std::partial_sum(next, next + last + 1, next);
    for (int i = 0; i < count; ++i) rows_[group.begin + next[cells[i]]++] = rows[i];
  }

  std::vector<Group> groups_;
  std::vector<int> starts_, rows_;
};

}  // namespace samplets::detail
