// The quintic B-splines of the children of one cube, and the maps between cubes.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "samplets/lattice/banded_map.hpp"
#include "samplets/lattice/box_tree.hpp"
#include "samplets/lattice/stencils.hpp"

namespace samplets::detail {

/// A patch has one number for each spline of a cube's children: rows along x, padded to whole
/// registers. Neighbouring patches overlap, so that each is worked on alone. The splines of a level
/// are sums of those of the next, so moments go up the tree, and functions come down it, without
/// any error.
class SplinePatch {
 public:
  using Scratch = std::array<Buffer<double>, 2>;

  /// The `cells` along the side of a child are a multiple of 8.
  SplinePatch(int dim, int cells)
      : dim_(dim), half_(cells), cells_(2 * cells), nodes_(cells_ + 5), width_(cells_ + 8) {
    constexpr double two_scale[7] = {1 / 32.,  6 / 32., 15 / 32., 20 / 32.,
                                     15 / 32., 6 / 32., 1 / 32.};
    const auto share = [&](int fine, int coarse) {
      const int k = fine + 5 - 2 * coarse;
      return k >= 0 && k < 7 ? two_scale[k] : 0.0;
    };
    down_ = BandedMap(nodes_, half_ + 5, share);
    up_ = BandedMap(half_ + 5, nodes_, [&](int to, int from) { return share(from, to); });
    taps_ = gaussian_taps();
    blur_ = BandedMap(nodes_, nodes_ + 2 * tap_reach(), [&](int to, int from) {
      return from >= to && from - to < int(taps_.size()) ? taps_[from - to] : 0.0;
    });
  }

  Index size() const { return width_ * rows(nodes_, dim_ - 1); }

  template <int Dim>
  SAMPLETS_INLINE Stencils<Dim> stencils() const {
    return {cells_, nodes_, width_};
  }

  void add_to_parent(const double* child, int octant, double* parent, Scratch& scratch) const {
    const int part = half_ + 5;
    for (int a = dim_ - 1; a > 0; --a) {
      double* next = scratch[a % 2].reserve(size());
      up_.across<false>(child, width_ * rows(nodes_, a - 1), rows(part, dim_ - 1 - a), next);
      child = next;
    }
    each_plane_of(octant, [&](Index plane, Index start, int lines) {
      up_.along<true>(child + plane * lines * width_, lines, width_, parent + start);
    });
  }

  void from_parent(const double* parent, int octant, double* child, Scratch& scratch) const {
    const auto room = [&](int a) { return a == dim_ - 1 ? child : scratch[a % 2].reserve(size()); };
    each_plane_of(octant, [&](Index plane, Index start, int lines) {
      down_.along<false>(parent + start, lines, width_, room(0) + plane * lines * width_);
    });
    for (int a = 1; a < dim_; ++a)
      down_.across<false>(room(a - 1), width_ * rows(nodes_, a - 1), rows(half_ + 5, dim_ - 1 - a),
                          room(a));
  }

  /// Adds one scale of the sources in and around a cube. Their moments are null where there are
  /// none.
  void add_scale(const double* const* around, double variance, double* patch,
                 Scratch& scratch) const {
    const int reach = tap_reach(), span = nodes_ + 2 * reach, length = 2 * cells_;
    const Index lines = rows(span, dim_ > 1), area = width_ * rows(nodes_, dim_ > 1);
    double* gathered = scratch[0].reserve(lines * (length + width_) + 8 + span * area);
    double *in_x = gathered + lines * length + 8, *in_y = in_x + lines * width_;
    double* in_z = dim_ > 3 ? scratch[1].reserve(span * nodes_ * area) : nullptr;
    double taps[64];
    for (int t = 0; t <= 2 * reach; ++t) taps[t] = variance * taps_[t];
    for (int w = 0; w < rows(span, dim_ > 3); ++w) {
      for (int z = 0; z < rows(span, dim_ > 2); ++z) {
        if (!gather_plane(around, z - reach, w - reach, gathered)) {
          std::fill_n(in_y + z * area, area, 0.0);
          continue;
        }
        count_flops(2 * lines * width_ * (2 * reach + 1));
        in_runs(width_, [&](auto zero, Index x) __attribute__((always_inline)) {
          using Run = decltype(zero);
          for (int y = 0; y < lines; ++y) {
            const double* from = gathered + y * length + half_ - reach + x;
            Run total = dim_ > 1 ? zero : Run::load(patch + x);
            for (int t = 0; t <= 2 * reach; ++t)
              total = mul_add(Run::load(from + t), Run(taps[t]), total);
            total.store((dim_ > 1 ? in_x + y * width_ : patch) + x);
          }
        });
        if (dim_ == 2) blur_.across<true>(in_x, width_, 1, patch);
        if (dim_ > 2) blur_.across<false>(in_x, width_, 1, in_y + z * area);
      }
      if (dim_ == 3) blur_.across<true>(in_y, area, 1, patch);
      if (dim_ == 4) blur_.across<false>(in_y, area, 1, in_z + w * nodes_ * area);
    }
    if (dim_ == 4) blur_.across<true>(in_z, nodes_ * area, 1, patch);
  }

 private:
  static Index rows(int nodes, int axes) { return axes <= 0 ? 1 : nodes * rows(nodes, axes - 1); }
  /// With the two splines' own widths, a source then reaches just one side of a child.
  int tap_reach() const { return half_ - 6; }

  /// The filter that makes a Gaussian between two splines: its spectrum over theirs.
  std::vector<double> gaussian_taps() const {
    constexpr double pi = 3.141592653589793;
    constexpr int samples = 64;
    const double width = kWidthOverSide * half_;
    std::vector<double> taps(2 * tap_reach() + 1, 0.0);
    for (int i = 0; i < samples; ++i) {
      const double k = pi * (i + 0.5) / samples;
      const double spectrum =
          std::exp(-0.5 * width * width * k * k) * std::pow(k / 2 / std::sin(k / 2), 12);
      for (int t = 0; t < int(taps.size()); ++t)
        taps[t] += std::sqrt(2 * pi) * width * spectrum * std::cos(k * (t - tap_reach())) / samples;
    }
    return taps;
  }

  /// Calls visit(number, start, lines) for the planes of x and y in the part of a patch that covers
  /// one child.
  template <class Visit>
  void each_plane_of(int octant, const Visit& visit) const {
    const int part = half_ + 5;
    const auto low = [&](int axis) { return (octant >> axis & 1) * half_; };
    for (Index plane = 0; plane < rows(part, dim_ - 2); ++plane) {
      const Index outer = (low(3) + plane / part) * nodes_ + low(2) + plane % part;
      visit(plane, (outer * nodes_ + low(1)) * width_ + low(0), dim_ > 1 ? part : 1);
    }
  }

  /// The moments in one plane of x and y, summed over the patches that share it. Its lines reach
  /// half a side beyond the middle cube, and begin a tap's reach below it. False if it has none.
  bool gather_plane(const double* const* around, int z, int w, double* plane) const {
    const int reach = tap_reach(), span = nodes_ + 2 * reach, length = 2 * cells_;
    const auto cubes = [&](int axis) { return axis < dim_ ? 3 : 1; };
    const auto within = [&](int axis, int node, int cube) {
      return axis < dim_ ? node - (cube - 1) * cells_ : 0;
    };
    // The next plane; or else the patches that the next cubes will need.
    const Index ahead = dim_ > 2 ? nodes_ * width_ : 2 * size();
    bool any = false;
    for (int outer = 0; outer < cubes(3) * cubes(2); ++outer) {
      const int own_w = within(3, w, outer / 3), own_z = within(2, z, outer % 3);
      if (own_w < 0 || own_w >= nodes_ || own_z < 0 || own_z >= nodes_) continue;
      for (int inner = 0; inner < 3 * cubes(1); ++inner) {
        const double* moments = around[outer * 9 + inner];
        if (!moments) continue;
        if (!std::exchange(any, true)) std::fill_n(plane, rows(span, dim_ > 1) * length + 8, 0.0);
        moments += (own_w * nodes_ + own_z) * nodes_ * width_;
        const int shift = within(1, -reach, inner / 3), i = inner % 3;
        const int last = dim_ > 1 ? std::min(span, nodes_ - shift) : 1;
        const int first = std::max(0, -shift), width = width_, start = half_ + (i - 1) * cells_;
        for (int x = i == 0 ? half_ : 0; x < (i == 2 ? half_ : width); x += 8) {
          const double* from = moments + (first + shift) * width + x;
          double* to = plane + first * length + start + x;
          for (int y = first; y < last; ++y, from += width, to += length) {
            prefetch(from, ahead);
            (Octet::load(to) + Octet::load(from)).store(to);
          }
        }
      }
    }
    return any;
  }

  int dim_, half_, cells_, nodes_, width_;
  std::vector<double> taps_;
  BandedMap up_, down_, blur_;
};

}  // namespace samplets::detail
