// The six quintic B-splines along each axis that do not vanish at a point.
#pragma once

#include <algorithm>

#include "samplets/simd/pack.hpp"
#include "samplets/types.hpp"

namespace samplets::detail {

/// Of a few points in one patch. Making them all before any is used hides the latency of both.
template <int Dim>
class Stencils {
 public:
  static constexpr int kMost = 32;

  /// The patch has `cells` along a side, and `nodes` splines, in rows of `width` numbers.
  SAMPLETS_INLINE Stencils(int cells, int nodes, int width)
      : cells_(cells), nodes_(nodes), width_(width) {
    // GCC 12 may address these arrays from a null base, and then conclude that the function which
    // holds them has no effect. This tells it otherwise.
    asm volatile("" ::: "memory");
  }

  /// Of the eight points from `first` on. place(axis) runs from 0 to 1 across the patch. With
  /// `derivative` >= 0, values are slopes along that axis.
  template <class Place>
  SAMPLETS_INLINE void set(int first, int derivative, const Place& place) {
    count_flops(8 * (80 + 60 * (Dim - 1)));
    Octet start(0.0);
    SAMPLETS_UNROLL
    for (int a = Dim - 1; a >= 0; --a) {
      const Octet scaled = place(a) * Octet(cells_), cell = rounded_down(scaled), t = scaled - cell;
      start = mul_add(start, Octet(a > 0 ? nodes_ : width_), cell);
      a > 0 ? set_across(t, a == derivative, across_[a > 0 ? a - 1 : 0], first)
            : set_along(t, a == derivative, first);
    }
    store_octet(start, starts_ + first);
  }

  /// Adds the moments of a source at one of the points.
  SAMPLETS_INLINE void spread(int point, double weight, double* patch) const {
    count_flops(16 * kPlanes * (kRows + 1));
    const Index width = width_, nodes = nodes_;
    const Octet along = Octet::load(along_[point]) * Octet(weight * kNorm);
    patch += starts_[point];
    for (int k = 0; k < kPlanes; ++k) {
      const Octet own = Dim > 2 ? along * Octet(factor(k, point)) : along;
      double* row = patch + plane(k, nodes) * nodes * width;
      SAMPLETS_UNROLL
      for (int y = 0; y < kRows; ++y, row += width)
        mul_add(own, Octet(Dim > 1 ? across_[0][y][point] : 1), Octet::load(row)).store(row);
    }
  }

  /// Those of the first `count` points. It may write three more.
  SAMPLETS_INLINE void values(const double* patch, int count, double* out) const {
    // One copy of each loop, so that a point is rounded alike in any place.
    Octet parts[kMost + 3];
    for (int i = 0; i < count; ++i) parts[i] = terms(i, patch);
    std::fill_n(parts + count, 3, Octet(0.0));
    for (int i = 0; i < count; i += 4)
      store_sums(parts[i], parts[i + 1], parts[i + 2], parts[i + 3], out + i);
  }

 private:
  /// Times 120, from the highest power down.
  alignas(64) static constexpr double kPowers[6][8] = {
      {-1, 5, -10, 10, -5, 1}, {5, -20, 30, -20, 5}, {-10, 20, 0, -20, 10},
      {10, 20, -60, 20, 10},   {-5, -50, 0, 50, 5},  {1, 26, 66, 26, 1}};
  static constexpr double kNorm = 1.0 / (Dim == 1   ? 120
                                         : Dim == 2 ? 14400
                                         : Dim == 3 ? 1728000
                                                    : 207360000);
  /// The planes of x and y that a stencil meets, and its rows in each.
  static constexpr int kPlanes = Dim > 3 ? 36 : Dim > 2 ? 6 : 1, kRows = Dim > 1 ? 6 : 1;

  static Index plane(int k, Index nodes) { return Dim > 3 ? k / 6 * nodes + k % 6 : k; }
  double factor(int k, int point) const {
    if constexpr (Dim > 3) return across_[2][k / 6][point] * across_[1][k % 6][point];
    if constexpr (Dim == 3) return across_[1][k][point];
    return 1;
  }

  template <class Coefficient>
  SAMPLETS_INLINE Octet polynomial(const Octet& t, bool is_slope,
                                   const Coefficient& coefficient) const {
    Octet value = coefficient(0), slope(0.0);
    SAMPLETS_UNROLL
    for (int k = 1; k < 6; ++k) {
      if (is_slope) slope = mul_add(slope, t, value);
      value = mul_add(value, t, coefficient(k));
    }
    return is_slope ? slope * Octet(cells_) : value;
  }

  SAMPLETS_INLINE void set_along(const Octet& t, bool is_slope, int first) {
    double lanes[8];
    t.store(lanes);
    const auto coefficient = [](int k) { return Octet::load(kPowers[k]); };
    SAMPLETS_UNROLL
    for (int i = 0; i < 8; ++i)
      polynomial(Octet(lanes[i]), is_slope, coefficient).store(along_[first + i]);
  }

  SAMPLETS_INLINE void set_across(const Octet& t, bool is_slope, double (*splines)[kMost],
                                  int first) {
    SAMPLETS_UNROLL
    for (int i = 0; i < 6; ++i)
      polynomial(t, is_slope, [&](int k) {
        return Octet(kPowers[k][i]);
      }).store(splines[i] + first);
  }

  /// They add up to the value.
  SAMPLETS_INLINE Octet terms(int point, const double* patch) const {
    count_flops(16 * kPlanes * (kRows + 1));
    const Index width = width_, nodes = nodes_;
    Octet total(0.0);
    patch += starts_[point];
    for (int k = 0; k < kPlanes; ++k) {
      const double* row = patch + plane(k, nodes) * nodes * width;
      Octet own(0.0);
      SAMPLETS_UNROLL
      for (int y = 0; y < kRows; ++y, row += width)
        own = mul_add(Octet::load(row), Octet(Dim > 1 ? across_[0][y][point] : 1), own);
      total = Dim > 2 ? mul_add(own, Octet(factor(k, point)), total) : own;
    }
    return total * (Octet::load(along_[point]) * Octet(kNorm));
  }

  const int cells_, nodes_, width_;
  alignas(64) double along_[kMost][8], across_[Dim > 1 ? Dim - 1 : 1][6][kMost];
  std::int32_t starts_[kMost];
};

}  // namespace samplets::detail
