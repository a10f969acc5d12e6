// The scales that a source's cubes carry: moments go up the tree, and splines come down it.
#pragma once

#include "samplets/lattice/spline_patch.hpp"

namespace samplets::detail {

/// Each cube ends with one spline for its own scale and all wider ones, so a target costs the same
/// for any number of scales.
class WideScales {
 public:
  /// Only the `wanted` cubes get a spline. The parent of one is wanted too.
  WideScales(const BoxTree& tree, int cells, const std::vector<char>& wanted)
      : patch_(tree.dim(), cells), moment_slots_(tree.size(), -1), spline_slots_(tree.size(), -1) {
    Index splines = 0;
    for (int i = 0; i < tree.size(); ++i) {
      if (tree.scale(tree[i].level) < 0) continue;
      if (tree[i].has_sources()) moment_slots_[i] = moment_count_++;
      if (wanted[i]) spline_slots_[i] = splines++;
    }
    splines_.reserve(splines * patch_.size());
  }

  /// `weights` are in the tree's order. `moments` is room that later calls can use again.
  void compute(const BoxTree& tree, const Variogram& variogram, const double* weights,
               Buffer<double>& moments, const Execution& execution) {
    gather(tree, weights, moments, execution);
    hand_down(tree, variogram, moments, execution);
  }

  /// The first half of that: the moments, which do not depend on the wanted cubes.
  void gather(const BoxTree& tree, const double* weights, Buffer<double>& moments,
              const Execution& execution) const {
    moments.reserve(moment_count_ * patch_.size());
    for (int level = tree.levels() - 1; level >= 0; --level)
      each_cube(tree, level, moment_slots_, execution, [&](int i, SplinePatch::Scratch& scratch) {
        double* own = moments.data() + moment_slots_[i] * patch_.size();
        std::fill_n(own, patch_.size(), 0.0);
        if (tree[i].is_leaf) return spread(tree, tree[i], weights, own);
        for (const int child : tree.children(i))
          if (const double* below = moments_of(child, moments))
            patch_.add_to_parent(below, tree[child].octant(), own, scratch);
      });
  }

  void hand_down(const BoxTree& tree, const Variogram& variogram, const Buffer<double>& moments,
                 const Execution& execution) {
    for (int level = 0; level < tree.levels(); ++level)
      each_cube(tree, level, spline_slots_, execution, [&](int i, SplinePatch::Scratch& scratch) {
        double* spline = splines_.data() + spline_slots_[i] * patch_.size();
        if (const double* above = spline_of(tree[i].parent))
          patch_.from_parent(above, tree[i].octant(), spline, scratch);
        else
          std::fill_n(spline, patch_.size(), 0.0);
        const double* around[81];
        for (int n = 0; n < tree.neighbour_count(); ++n)
          around[n] = moments_of(tree.neighbours(i)[n], moments);
        patch_.add_scale(around, variogram.variance(tree.scale(level)), spline, scratch);
      });
  }

  /// At x in cube i; or with `derivative` >= 0, the slope along that axis.
  template <int Dim>
  SAMPLETS_INLINE double value(const BoxTree& tree, int i, const double* x, int derivative) const {
    const double* spline = spline_of(i);
    if (!spline) return 0;
    double place[Dim];
    for (int a = 0; a < Dim; ++a) place[a] = tree.local(tree[i], a, x[a]);
    const double found = patch_.value<Dim>(place, spline, derivative);
    return derivative < 0 ? found : found / tree.side(tree[i].level);
  }

 private:
  const double* moments_of(int i, const Buffer<double>& moments) const {
    return i < 0 || moment_slots_[i] < 0 ? nullptr
                                         : moments.data() + moment_slots_[i] * patch_.size();
  }

  const double* spline_of(int i) const {
    return spline_slots_[i] < 0 ? nullptr : splines_.data() + spline_slots_[i] * patch_.size();
  }

  template <class Body>
  void each_cube(const BoxTree& tree, int level, const std::vector<Index>& slots,
                 const Execution& execution, const Body& body) const {
    const int first = tree.level_begin(level), last = tree.level_begin(level + 1);
    const int grain = tree.dim() > 3 ? 1 : tree.dim() == 3 ? 2 : 16;
    parallel_for_with<SplinePatch::Scratch>(
        ceil_div(last - first, grain), execution, [&](Index task, SplinePatch::Scratch& scratch) {
          const int begin = first + int(task) * grain;
          for (int i = begin; i < std::min(last, begin + grain); ++i)
            if (slots[i] >= 0) body(i, scratch);
        });
  }

  void spread(const BoxTree& tree, const Cube& leaf, const double* weights, double* moments) const {
    with_dimension(tree.dim(), [&](auto dim) {
      for (int j = leaf.begin; j < leaf.end; ++j) {
        double place[dim];
        for (int a = 0; a < dim; ++a) place[a] = tree.local(leaf, a, tree.points()(j, a));
        patch_.spread<dim>(place, weights[j], moments);
      }
    });
  }

  SplinePatch patch_;
  std::vector<Index> moment_slots_, spline_slots_;
  Index moment_count_ = 0;
  Buffer<double> splines_;
};

}  // namespace samplets::detail
