// The quintic B-splines that meet one cube, and the maps between cubes.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "samplets/lattice/box_tree.hpp"
#include "samplets/simd/buffer.hpp"

namespace samplets::detail {

/// A patch has one number for each spline: rows along x, padded to whole registers. Neighbouring
/// patches overlap, so that each cube is worked on alone. The splines of a level are sums of those
/// of the next, so moments go up the tree, and functions come down it, without any error.
class SplinePatch {
 public:
  using Scratch = std::array<Buffer<double>, 2>;

  /// `cells` along a side is a multiple of 8.
  SplinePatch(int dim, int cells) : dim_(dim), cells_(cells), nodes_(cells + 5), width_(cells + 8) {
    constexpr double two_scale[7] = {1 / 32.,  6 / 32., 15 / 32., 20 / 32.,
                                     15 / 32., 6 / 32., 1 / 32.};
    for (int half = 0; half < 2; ++half) {
      const auto share = [&](int child, int parent) {
        const int k = child + half * cells + 5 - 2 * parent;
        return k >= 0 && k < 7 ? two_scale[k] : 0.0;
      };
      down_[half] = Map(nodes_, nodes_, width_, share);
      up_[half] = Map(nodes_, nodes_, width_, [&](int to, int from) { return share(from, to); });
    }
    taps_ = gaussian_taps();
    blur_ = Map(nodes_, nodes_ + 2 * tap_reach(), width_, [&](int to, int from) {
      return from >= to && from - to < int(taps_.size()) ? taps_[from - to] : 0.0;
    });
  }

  Index size() const { return width_ * rows(nodes_, dim_ - 1); }

  /// Adds a source's moments. `place` runs from 0 to 1 across the cube.
  template <int Dim>
  SAMPLETS_INLINE void spread(const double* place, double weight, double* patch) const {
    const Stencil<Dim> s(*this, place, -1);
    for (int k = 0; k < s.kPlanes; ++k) {
      const Octet along = s.x * Octet(Dim > 2 ? weight * s.factor(k) : weight);
      const int z = s.plane(k, nodes_);
      SAMPLETS_UNROLL
      for (int y = 0; y < (Dim > 1 ? 6 : 1); ++y) {
        double* row = patch + s.first + (z * nodes_ + y) * width_;
        mul_add(along, Octet(Dim > 1 ? s.across[0][y] : 1), Octet::load(row)).store(row);
      }
    }
  }

  /// The function, or with `derivative` >= 0 its slope along that axis of `place`.
  template <int Dim>
  SAMPLETS_INLINE double value(const double* place, const double* patch, int derivative) const {
    const Stencil<Dim> s(*this, place, derivative);
    Octet total(0.0);
    for (int k = 0; k < s.kPlanes; ++k) {
      const int z = s.plane(k, nodes_);
      Octet plane(0.0);
      SAMPLETS_UNROLL
      for (int y = 0; y < (Dim > 1 ? 6 : 1); ++y)
        plane = mul_add(Octet::load(patch + s.first + (z * nodes_ + y) * width_),
                        Octet(Dim > 1 ? s.across[0][y] : 1), plane);
      total = Dim > 2 ? mul_add(plane, Octet(s.factor(k)), total) : plane;
    }
    return sum(total * s.x);
  }

  void add_to_parent(const double* child, int octant, double* parent, Scratch& scratch) const {
    double* moved = scratch[(dim_ - 1) % 2].reserve(size());
    transfer(up_, octant, child, moved, scratch);
    add(moved, size(), parent);
  }

  void from_parent(const double* parent, int octant, double* child, Scratch& scratch) const {
    transfer(down_, octant, parent, child, scratch);
  }

  /// Adds one scale of the sources in and around a cube. Their moments are null where there are
  /// none.
  void add_scale(const double* const* around, double variance, double* patch,
                 Scratch& scratch) const {
    const int reach = tap_reach(), span = nodes_ + 2 * reach, length = 3 * cells_;
    const Index lines = rows(span, dim_ > 1), area = width_ * rows(nodes_, dim_ > 1);
    const Index planes = rows(span, dim_ - 2);
    double* gathered = scratch[0].reserve(std::max(lines * (length + width_) + 8, planes * area));
    double *in_x = gathered + lines * length + 8, *blurred = scratch[1].reserve(planes * area);
    for (int z = 0; z < planes; ++z, blurred += area) {
      if (!gather_plane(around, z % span - reach, z / span - reach, gathered)) {
        std::fill_n(blurred, area, 0.0);
        continue;
      }
      count_flops(2 * lines * width_ * (2 * reach + 1));
      for (int y = 0; y < lines; ++y)
        in_runs(width_, [&](auto total, Index x) __attribute__((always_inline)) {
          using Run = decltype(total);
          const double* from = gathered + y * length + cells_ - reach + x;
          for (int t = 0; t <= 2 * reach; ++t)
            total = mul_add(Run::load(from + t), Run(taps_[t]), total);
          (total * Run(variance)).store((dim_ > 1 ? in_x + y * width_ : blurred) + x);
        });
      if (dim_ > 1) blur_.across(in_x, width_, 1, blurred);
    }
    for (int a = 2; a < dim_; ++a)
      blur_.across(scratch[(a + 1) % 2].data(), width_ * rows(nodes_, a - 1),
                   rows(span, dim_ - 1 - a), scratch[a % 2].data());
    add(scratch[dim_ != 3].data(), size(), patch);
  }

 private:
  /// Calls body(zeros, start) on runs of numbers. Long ones hide the latency of their sums.
  template <class Body>
  static SAMPLETS_INLINE void in_runs(Index length, const Body& body) {
    Index x = 0;
    for (; x + 32 <= length; x += 32) body(Pack<double, 32 / kLanes<double>>(0.0), x);
    if (x + 16 <= length) body(Pack<double, 16 / kLanes<double>>(0.0), x), x += 16;
    if (x < length) body(Octet(0.0), x);
  }

  /// The six splines that do not vanish at a place, along each axis.
  template <int Dim>
  struct Stencil {
    Octet x;
    double across[3][8];
    Index first = 0;

    /// The planes of x and y that it meets.
    static constexpr int kPlanes = Dim > 3 ? 36 : Dim > 2 ? 6 : 1;
    static int plane(int k, int nodes) { return Dim > 3 ? k / 6 * nodes + k % 6 : k; }
    double factor(int k) const {
      return Dim > 3 ? across[2][k / 6] * across[1][k % 6] : across[1][k];
    }

    SAMPLETS_INLINE Stencil(const SplinePatch& patch, const double* place, int derivative) {
      // Times 120, from the highest power down.
      alignas(64) static constexpr double c[6][8] = {{-1, 5, -10, 10, -5, 1}, {5, -20, 30, -20, 5},
                                                     {-10, 20, 0, -20, 10},   {10, 20, -60, 20, 10},
                                                     {-5, -50, 0, 50, 5},     {1, 26, 66, 26, 1}};
      count_flops(88 * Dim + 16 * (Dim == 1   ? 1
                                   : Dim == 2 ? 6
                                              : 7 * kPlanes));  // with the use of it
      SAMPLETS_UNROLL
      for (int a = Dim - 1; a >= 0; --a) {
        const double scaled = place[a] * patch.cells_;
        const int cell = int(scaled);
        const Octet t(scaled - cell);
        Octet value = Octet::load(c[0]), slope(0.0);
        SAMPLETS_UNROLL
        for (int k = 1; k < 6; ++k) {
          if (derivative == a) slope = mul_add(slope, t, value);
          value = mul_add(value, t, Octet::load(c[k]));
        }
        x = derivative == a ? slope * Octet(patch.cells_ / 120.0) : value * Octet(1 / 120.0);
        if (a > 0) x.store(across[a - 1]);
        first = first * (a > 0 ? patch.nodes_ : patch.width_) + cell;
      }
    }
  };

  /// A banded matrix that acts along one axis.
  struct Map {
    int outputs = 0, inputs = 0, stride = 0;
    std::vector<double> entries;  // by input, padded
    std::vector<std::array<int, 2>> bands, octet_bands;

    Map() = default;
    template <class Entry>
    Map(int to, int from, int padded, const Entry& entry)
        : outputs(to), inputs(from), stride(padded), entries(from * padded) {
      bands.assign(to, {from, 0});
      octet_bands.assign(padded / 8, {from, 0});
      for (int i = 0; i < to; ++i)
        for (int j = 0; j < from; ++j)
          if ((entries[j * stride + i] = entry(i, j)) != 0)
            for (auto* band : {&bands[i], &octet_bands[i / 8]})
              *band = {std::min((*band)[0], j), std::max((*band)[1], j + 1)};
    }

    /// Within each of `count` rows.
    void along(const double* from, Index count, double* to) const {
      Index r = 0;
      for (; r + 4 <= count; r += 4) along<4>(from + r * stride, to + r * stride);
      for (; r < count; ++r) along<1>(from + r * stride, to + r * stride);
    }

    template <int Rows>
    SAMPLETS_INLINE void along(const double* from, double* to) const {
      for (int i = 0; i < stride; i += 8) {
        Octet totals[Rows];
        std::fill_n(totals, Rows, Octet(0.0));
        const auto [first, last] = octet_bands[i / 8];
        for (int j = first; j < last; ++j) {
          const Octet column = Octet::load(&entries[j * stride + i]);
          SAMPLETS_UNROLL
          for (int r = 0; r < Rows; ++r)
            totals[r] = mul_add(column, Octet(from[r * stride + j]), totals[r]);
        }
        count_flops(16 * Rows * (last - first));
        SAMPLETS_UNROLL
        for (int r = 0; r < Rows; ++r) totals[r].store(to + r * stride + i);
      }
    }

    /// Between slabs of `length` numbers, in each of `count` stacks of them.
    void across(const double* from, Index length, Index count, double* to) const {
      for (Index r = 0; r < count; ++r, from += inputs * length)
        for (int i = 0; i < outputs; ++i, to += length) {
          const int first = bands[i][0], last = bands[i][1];
          count_flops(2 * length * (last - first));
          in_runs(length, [&](auto total, Index x) __attribute__((always_inline)) {
            using Run = decltype(total);
            for (int j = first; j < last; ++j)
              total =
                  mul_add(Run::load(from + j * length + x), Run(entries[j * stride + i]), total);
            total.store(to + x);
          });
        }
    }
  };

  static Index rows(int nodes, int axes) { return axes <= 0 ? 1 : nodes * rows(nodes, axes - 1); }
  /// With the two splines' own widths, a source then reaches just one side of a cube.
  int tap_reach() const { return cells_ - 6; }

  static SAMPLETS_INLINE void add(const double* from, Index count, double* to) {
    for (Index i = 0; i < count; i += 8)
      (Octet::load(to + i) + Octet::load(from + i)).store(to + i);
  }

  /// The filter that makes a Gaussian between two splines: its spectrum over theirs.
  std::vector<double> gaussian_taps() const {
    constexpr double pi = 3.141592653589793;
    constexpr int samples = 64;
    const double width = kWidthOverSide * cells_;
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

  void transfer(const Map* maps, int octant, const double* from, double* to,
                Scratch& scratch) const {
    for (int a = 0; a < dim_; ++a) {
      double* next = a == dim_ - 1 ? to : scratch[a % 2].reserve(size());
      if (a == 0)
        maps[octant & 1].along(from, rows(nodes_, dim_ - 1), next);
      else
        maps[octant >> a & 1].across(from, width_ * rows(nodes_, a - 1), rows(nodes_, dim_ - 1 - a),
                                     next);
      from = next;
    }
  }

  /// The moments in one plane of x and y, summed over the patches that share it. Its lines run
  /// through three cubes, and begin a tap's reach below the middle one. False if it has none.
  bool gather_plane(const double* const* around, int z, int w, double* plane) const {
    const int reach = tap_reach(), span = nodes_ + 2 * reach, length = 3 * cells_;
    const auto cubes = [&](int axis) { return axis < dim_ ? 3 : 1; };
    const auto within = [&](int axis, int node, int cube) {
      return axis < dim_ ? node - (cube - 1) * cells_ : 0;
    };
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
        for (int y = std::max(0, -shift); y < last; ++y)
          add(moments + (y + shift) * width_, i < 2 ? width_ : cells_,
              plane + y * length + i * cells_);
      }
    }
    return any;
  }

  int dim_, cells_, nodes_, width_;
  std::vector<double> taps_;
  Map up_[2], down_[2], blur_;
};

}  // namespace samplets::detail
