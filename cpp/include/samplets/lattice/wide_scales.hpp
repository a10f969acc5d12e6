// The scales that a source's cubes carry: moments go up the tree, and splines come down it.
#pragma once

#include "samplets/lattice/spline_patch.hpp"

namespace samplets::detail {

/// The children of a cube share one patch, which ends with the spline of their own scale and all
/// wider ones. So a target costs the same for any number of scales.
class WideScales {
 public:
  struct Scratch {
    SplinePatch::Scratch patch;
    Buffer<double> spline;
  };

  /// Only the `wanted` cubes get a spline. The parent of one is wanted too. Unless it `keeps_all`,
  /// a spline that is not handed further down lasts only while it is visited.
  WideScales(const BoxTree& tree, int cells, const std::vector<char>& wanted, bool keeps_all)
      : patch_(tree.dim(), cells),
        moment_slots_(tree.size(), kNone),
        spline_slots_(tree.size(), kNone) {
    int splines = 0;
    const auto keep = [&](int i) {
      spline_slots_[i] = spline_slots_[i] < 0 ? splines++ : spline_slots_[i];
    };
    for (int i = 0; i < tree.size(); ++i) {
      if (tree.scale(tree[i].level) < 0) continue;
      const int parent = tree[i].parent, above = tree[parent].parent;
      if (tree[i].has_sources() && moment_slots_[parent] < 0)
        moment_slots_[parent] = moment_count_++;
      if (!wanted[i]) continue;
      spline_slots_[parent] = std::max(spline_slots_[parent], kPassing);
      if (keeps_all) keep(parent);
      if (spline_slots_[above] == kPassing) keep(above);
    }
    splines_.reserve(splines * patch_.size());
  }

  /// This and `add_handing_down` only add their work to the stages. Until those have run, this
  /// object and all that the arguments refer to must last.
  ///
  /// It gathers the moments, which do not depend on the wanted cubes. `weights` are in the tree's
  /// order. So are any `dipoles`, axis by axis: the weights of the kernel's derivatives by its
  /// source.
  void add_gathering(const BoxTree& tree, const double* weights, Buffer<double>& moments,
                     Stages<Scratch>& stages, const double* dipoles = nullptr) const {
    moments.reserve(moment_count_ * patch_.size());
    each_cube(tree, Way::kUp, moment_slots_, stages,
              [&, weights, dipoles](int i, Scratch& scratch) {
                double* own = moments.data() + moment_slots_[i] * patch_.size();
                std::fill_n(own, patch_.size(), 0.0);
                for (const int child : tree.children(i)) {
                  if (const double* below = moments_of(child, moments))
                    patch_.add_to_parent(below, tree[child].octant(), own, scratch.patch);
                  else if (child >= 0 && tree[child].is_leaf)
                    spread(tree, tree[child], weights, dipoles, own);
                }
              });
  }

  /// Calls visit(cube, spline) with the spline of each cube's children, as soon as it is made.
  template <class Visit>
  void add_handing_down(const BoxTree& tree, const Variogram& variogram,
                        const Buffer<double>& moments, Stages<Scratch>& stages,
                        const Visit& visit) {
    each_cube(tree, Way::kDown, spline_slots_, stages, [&, visit](int i, Scratch& scratch) {
      double* spline = spline_slots_[i] == kPassing
                           ? scratch.spline.reserve(patch_.size())
                           : splines_.data() + spline_slots_[i] * patch_.size();
      if (const double* above = spline_of(tree[i].parent))
        patch_.from_parent(above, tree[i].octant(), spline, scratch.patch);
      else
        std::fill_n(spline, patch_.size(), 0.0);
      const double* around[81];
      for (int n = 0; n < tree.neighbour_count(); ++n)
        around[n] = moments_of(tree.neighbours(i)[n], moments);
      patch_.add_scale(around, variogram.variance(tree.scale(tree[i].level + 1)), spline,
                       scratch.patch);
      visit(i, spline);
    });
  }

  /// That of the children of a cube, if it is kept.
  const double* spline_of(int i) const {
    return i < 0 || spline_slots_[i] < 0 ? nullptr
                                         : splines_.data() + spline_slots_[i] * patch_.size();
  }

  /// Calls take(t, value) for `count` targets at coordinate(t, axis), in a cube with that `spline`.
  /// With `derivative` >= 0, the value is the slope along that axis.
  template <int Dim, class Coordinate, class Take>
  SAMPLETS_INLINE void evaluate(const BoxTree& tree, int cube, const double* spline, int count,
                                int derivative, const Coordinate& coordinate,
                                const Take& take) const {
    const BoxTree::Frame<Dim> frame(tree, tree[cube]);
    const double factor = derivative < 0 ? 1 : 1 / tree.side(tree[cube].level);
    auto stencils = patch_.stencils<Dim>();
    for (int first = 0; first < count; first += stencils.kMost) {
      const int some = std::min(stencils.kMost, count - first);
      double x[Dim][stencils.kMost], values[stencils.kMost + 3];
      for (int t = 0; t < round_up(some, 8); ++t)
        for (int a = 0; a < Dim; ++a) x[a][t] = coordinate(first + std::min(t, some - 1), a);
      for (int t = 0; t < some; t += 8)
        stencils.set(t, derivative, [&](int a) { return frame(a, Octet::load(x[a] + t)); });
      stencils.values(spline, some, values);
      for (int t = 0; t < some; ++t) take(first + t, factor * values[t]);
    }
  }

 private:
  static constexpr int kNone = -2, kPassing = -1;
  enum class Way { kUp, kDown };

  const double* moments_of(int i, const Buffer<double>& moments) const {
    return i < 0 || moment_slots_[i] < 0 ? nullptr
                                         : moments.data() + moment_slots_[i] * patch_.size();
  }

  /// Adds a stage for each level, which calls body(cube, scratch) for the cubes that have a slot.
  template <class Body>
  static void each_cube(const BoxTree& tree, Way way, const std::vector<int>& slots,
                        Stages<Scratch>& stages, Body body) {
    for (int k = 0, count = tree.levels() - 1; k < count; ++k) {
      const int level = way == Way::kDown ? k : count - 1 - k;
      if (tree.scale(level + 1) < 0) continue;
      const int first = tree.level_begin(level), last = tree.level_begin(level + 1);
      const int grain = tree.dim() > 2 ? 1 : std::clamp((last - first) / 256, 2, 64);
      stages.add(ceil_div(last - first, grain), [=, &slots](Index task, Scratch& scratch) {
        const int begin = first + int(task) * grain;
        for (int i = begin; i < std::min(last, begin + grain); ++i)
          if (slots[i] != kNone) body(i, scratch);
      });
    }
  }

  void spread(const BoxTree& tree, const Cube& leaf, const double* weights, const double* dipoles,
              double* moments) const {
    with_dimension(tree.dim(), [&](auto dim) {
      const BoxTree::Frame<dim> frame(tree, tree[leaf.parent]);
      auto stencils = patch_.stencils<dim>();
      for (int first = leaf.begin; first < leaf.end; first += stencils.kMost) {
        const int some = std::min(stencils.kMost, leaf.end - first);
        for (int j = 0; j < some; j += 8)
          stencils.set(j, -1,
                       [&](int a) { return frame(a, Octet::load(tree.axis(a) + first + j)); });
        for (int j = 0; j < some; ++j) stencils.spread(j, weights[first + j], moments);
        for (int axis = 0; dipoles && axis < dim; ++axis) {
          const double* along = dipoles + axis * tree.source_count() + first;
          const double factor = 1 / tree.side(tree[leaf.parent].level);
          for (int j = 0; j < some; j += 8)
            stencils.set(j, axis,
                         [&](int a) { return frame(a, Octet::load(tree.axis(a) + first + j)); });
          for (int j = 0; j < some; ++j) stencils.spread(j, factor * along[j], moments);
        }
      }
    });
  }

  SplinePatch patch_;
  std::vector<int> moment_slots_, spline_slots_;
  int moment_count_ = 0;
  Buffer<double> splines_;
};

}  // namespace samplets::detail
