// Cubes that halve with the scales of a variogram, wherever they hold many sources.
#pragma once

#include <numeric>

#include "samplets/execution.hpp"
#include "samplets/kernel/variogram.hpp"
#include "samplets/simd/buffer.hpp"

namespace samplets::detail {

/// A scale's width over the side of its cubes. It has died away within one side.
inline constexpr double kWidthOverSide = 0.15;

/// Calls body(std::integral_constant<int, dim>), so that its loops are unrolled.
template <class Body>
void with_dimension(int dim, const Body& body) {
  if (dim == 1) return body(std::integral_constant<int, 1>());
  if (dim == 2) return body(std::integral_constant<int, 2>());
  if (dim == 3) return body(std::integral_constant<int, 3>());
  body(std::integral_constant<int, 4>());
}

/// Numbers the cells of a few levels below a cube, so that those of each octant follow each other.
template <int Dim>
struct ZCurve {
  static constexpr int kLevels = 9 / Dim, kCells = 1 << Dim * kLevels;
  static constexpr auto kSpread = [] {
    std::array<std::uint16_t, 1 << kLevels> out{};
    for (int place = 0; place < 1 << kLevels; ++place)
      for (int bit = 0; bit < kLevels; ++bit) out[place] |= (place >> bit & 1) << bit * Dim;
    return out;
  }();

  /// frame(axis, x) runs from 0 to 1 across the cube.
  template <class Frame>
  static SAMPLETS_INLINE int cell(const Frame& frame, const double* x) {
    int out = 0;
    SAMPLETS_UNROLL
    for (int a = 0; a < Dim; ++a) out |= kSpread[int(frame(a, x[a]) * (1 << kLevels))] << a;
    return out;
  }
};

struct Cube {
  std::array<std::int64_t, 4> corner{};  // in sides of its level
  int level = 0, parent = -1;
  int begin = 0, end = 0;  // the sources that reach this level; none in a cube that borders them
  bool is_leaf = false;    // its sources go no further, and their finer scales are summed directly
  bool has_leaf_around = false;

  bool has_sources() const { return end > begin; }
  int octant() const {
    return int((corner[0] & 1) | (corner[1] & 1) << 1 | (corner[2] & 1) << 2 |
               (corner[3] & 1) << 3);
  }
};

/// Numbers of cubes; -1 for none.
struct Links {
  const int *first, *last;
  const int* begin() const { return first; }
  const int* end() const { return last; }
  int operator[](int i) const { return first[i]; }
};

/// A level has the cubes with sources and all that touch them, which is as far as its scale
/// reaches.
class BoxTree {
 public:
  BoxTree(const Variogram& variogram, const MatrixView& sources, double crowding,
          const Execution& execution)
      : dim_(int(sources.cols())), order_(sources.rows()) {
    require(dim_ >= 1 && dim_ <= 4, "lattice sums take points of 1 to 4 coordinates");
    require(sources.rows() >= 1 && sources.rows() <= 2'000'000'000,
            "there must be 1 to 2,000,000,000 sources");
    require(crowding >= 0.01 && crowding <= 100, "crowding must lie between 0.01 and 100");
    most_pairs_ = std::int64_t(crowding * double(kMostPairs[dim_ - 1]));
    place_root(variogram, sources, execution);
    require(variogram.scales() - root_scale_ <= 56,
            "the finest scale is too narrow for the extent of the sources");
    parallel_ranges(sources.rows(), kRowsPerTask, execution, [&](Index begin, Index end) {
      std::iota(order_.data() + begin, order_.data() + end, int(begin));
    });
    // Growing would copy the cubes on one thread. The room that stays unused takes no pages.
    const std::size_t room = sources.rows() / 6;
    cubes_.reserve(room), children_.reserve(room << dim_),
        neighbours_.reserve(room * neighbour_count());
    add({});
    cubes_[0].end = int(sources.rows());
    neighbours_[neighbour_count() / 2] = 0;
    Scratch scratch;
    scratch.rows.reserve(sources.rows()), scratch.cells.reserve(sources.rows());
    scratch.spare_cells.reserve(sources.rows());
    for (starts_ = {0}; starts_.back() < size();) {
      starts_.push_back(size());
      add_level(sources, scale(levels()) < variogram.scales(), scratch, execution);
    }
    scratch = {};
    if (cubes_.size() > room)
      cubes_.shrink_to_fit(), children_.shrink_to_fit(), neighbours_.shrink_to_fit();
    axes_.reserve(dim_ * stride());
    parallel_ranges(stride(), kRowsPerTask, execution, [&](Index begin, Index end) {
      for (int a = 0; a < dim_; ++a)
        for (Index i = begin; i < end; ++i)
          axes_.data()[a * stride() + i] = i < source_count() ? sources(order_[i], a) : 0;
    });
    for (int i = 0; i < size(); ++i)
      if (cubes_[i].is_leaf)
        for (const int n : neighbours(i))
          if (n >= 0) cubes_[n].has_leaf_around = true;
  }

  int dim() const { return dim_; }
  int size() const { return int(cubes_.size()); }
  int levels() const { return int(starts_.size()) - 1; }
  int level_begin(int level) const { return starts_[level]; }
  int neighbour_count() const { return dim_ == 1 ? 3 : dim_ == 2 ? 9 : dim_ == 3 ? 27 : 81; }
  Links children(int i) const { return row(children_, i, 1 << dim_); }
  /// With the cube itself; x runs fastest.
  Links neighbours(int i) const { return row(neighbours_, i, neighbour_count()); }
  const Cube& operator[](int i) const { return cubes_[i]; }
  /// The variogram's scale on a level. It is negative on those that only hold the others.
  int scale(int level) const { return level + root_scale_; }
  double side(int level) const { return std::ldexp(side_, -level); }
  Index source_count() const { return Index(order_.size()); }
  /// One coordinate of the sources, cube by cube, with eight zeros after it; and the caller's row
  /// of each.
  const double* axis(int a) const { return axes_.data() + a * stride(); }
  Index stride() const { return source_count() + 8; }
  const Eigen::VectorXi& order() const { return order_; }

  /// From 0 to 1 across a cube.
  template <int Dim>
  struct Frame {
    double origin[Dim], corner[Dim], inverse_side, cubes;

    Frame(const BoxTree& tree, const Cube& cube)
        : inverse_side(tree.inverse_side_), cubes(double(std::int64_t(1) << cube.level)) {
      for (int a = 0; a < Dim; ++a) origin[a] = tree.origin_[a], corner[a] = double(cube.corner[a]);
    }
    template <class T>
    SAMPLETS_INLINE T operator()(int axis, const T& x) const {
      return (x - T(origin[axis])) * T(inverse_side) * T(cubes) - T(corner[axis]);
    }
  };

  /// The cubes that held the last point. The next one of a grid shares most of them.
  struct Trail {
    std::int64_t bits[4] = {};
    int depth = 0, cubes[61] = {};
  };

  /// The smallest cube that holds x, down to a level; -1 beyond all.
  template <int Dim>
  int find(const double* x, int deepest, Trail& trail) const {
    std::int64_t bits[Dim], changed = 1;
    SAMPLETS_UNROLL
    for (int a = 0; a < Dim; ++a) {
      const double u = unit(a, x[a]);
      if (!(u >= 0 && u < 1)) return -1;
      bits[a] = std::int64_t(u * 0x1p60);
    }
    SAMPLETS_UNROLL
    for (int a = 0; a < Dim; ++a) changed |= std::exchange(trail.bits[a], bits[a]) ^ bits[a];
    int level = std::min(trail.depth, __builtin_clzll(changed) - 4), found = trail.cubes[level];
    for (; level < deepest; trail.cubes[++level] = found) {
      Index entry = Index(found) << Dim;
      SAMPLETS_UNROLL
      for (int a = 0; a < Dim; ++a) entry |= (bits[a] >> (59 - level) & 1) << a;
      if (children_[entry] < 0) break;
      found = children_[entry];
    }
    trail.depth = level;
    return found;
  }

 private:
  /// About what a cube costs, in pairs that share a cell, by dimension. Saved models depend on it.
  static constexpr std::int64_t kMostPairs[4] = {200, 700, 5000, 280000};

  static constexpr Index kChunk = 8192;
  struct Scratch {
    Buffer<int> rows;
    Buffer<std::uint16_t> cells, spare_cells;
  };

  using Bounds = std::array<int, 17>;

  static Links row(const std::vector<int>& table, int i, int width) {
    return {table.data() + Index(i) * width, table.data() + Index(i + 1) * width};
  }

  int add(const Cube& cube) {
    cubes_.push_back(cube);
    children_.insert(children_.end(), 1 << dim_, -1);
    neighbours_.insert(neighbours_.end(), neighbour_count(), -1);
    return size() - 1;
  }

  double unit(int axis, double x) const { return (x - origin_[axis]) * inverse_side_; }

  void place_root(const Variogram& variogram, const MatrixView& sources,
                  const Execution& execution) {
    Matrix ends(2 * ceil_div(sources.rows(), kChunk), dim_);
    parallel_ranges(sources.rows(), kChunk, execution, [&](Index begin, Index end) {
      const auto part = sources.middleRows(begin, end - begin);
      require_coordinates(part);
      for (int a = 0; a < dim_; ++a) {
        ends(2 * begin / kChunk, a) = part.col(a).minCoeff();
        ends(2 * begin / kChunk + 1, a) = part.col(a).maxCoeff();
      }
    });
    double low[4], high[4], extent = 0;
    for (int a = 0; a < dim_; ++a) {
      low[a] = ends.col(a).minCoeff(), high[a] = ends.col(a).maxCoeff();
      extent = std::max(extent, high[a] - low[a]);
    }
    const double reach = variogram.width(0) / kWidthOverSide;
    for (side_ = reach; 0.45 * side_ < reach + extent / 2; side_ *= 2) --root_scale_;
    inverse_side_ = 1 / side_;
    // Not a simple fraction, so that rounding never decides the cube of a gridded point.
    for (int a = 0; a < dim_; ++a) origin_[a] = (low[a] + high[a]) / 2 - 0.46871357 * side_;
  }

  void add_level(const MatrixView& sources, bool has_scale, Scratch& scratch,
                 const Execution& execution) {
    const int first = starts_[levels() - 1], last = size();
    std::vector<Bounds> bounds(last - first);
    std::vector<char> crowded(last - first);
    const auto is_large = [&](const Cube& cube) {
      return cube.end - cube.begin > std::max(kChunk, sources.rows() / 64);
    };
    // A level of few cubes is one task, unless its sources are to be sorted.
    bool sorts = false;
    with_dimension(dim_, [&](auto dim) { sorts = (levels() - 1) % ZCurve<dim>::kLevels == 0; });
    const Index grain = std::max(sorts ? 1 : 64, (last - first) / 256);
    Stages stages;
    stages.add_ranges(last - first, grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) crowded[i] = is_crowded(cubes_[first + i], sources);
    });
    stages.add_ranges(last - first, grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        Cube& cube = cubes_[first + i];
        if (!cube.has_sources()) continue;
        // A crowded cube splits its neighbours too. Close sources have large weights that cancel,
        // which they do only if their scales are summed alike.
        bool splits = scale(cube.level) < 0;
        for (const int n : neighbours(first + int(i))) splits |= n >= 0 && crowded[n - first];
        cube.is_leaf = !(splits && has_scale);
        if (!cube.is_leaf && !is_large(cube)) bounds[i] = split(cube, sources, scratch, {1});
      }
    });
    stages.run(execution);
    for (int i = first; i < last; ++i)
      if (!cubes_[i].is_leaf && is_large(cubes_[i]))
        bounds[i - first] = split(cubes_[i], sources, scratch, execution);
    for (int i = first; i < last; ++i)
      for (int octant = 0; octant < 1 << dim_; ++octant) {
        const int* range = &bounds[i - first][octant];
        if (range[0] == range[1]) continue;
        Cube& cube = cubes_[child(i, octant)];
        cube.begin = range[0], cube.end = range[1];
      }
    with_dimension(dim_, [&](auto dim) {
      for (int i = last, end = size(); i < end; ++i) surround<dim>(i);
    });
  }

  /// By the pairs within cells of a quarter side, which go with those that are summed directly.
  bool is_crowded(const Cube& cube, const MatrixView& sources) const {
    std::int64_t counts[256], pairs = 0;
    std::fill_n(counts, 1 << 2 * dim_, 0);
    // The pairs lie between those of an even spread and those of one cell.
    const std::int64_t size = cube.end - cube.begin;
    if (size * size <= most_pairs_ || size * size >> 2 * dim_ > most_pairs_)
      return size * size > most_pairs_;
    with_dimension(dim_, [&](auto dim) {
      const Frame<dim> frame(*this, cube);
      for (int i = cube.begin; i < cube.end && pairs <= most_pairs_; ++i) {
        int cell = 0;
        for (int a = 0; a < dim; ++a) cell = 4 * cell + int(4 * frame(a, sources(order_[i], a)));
        pairs += 2 * counts[cell]++ + 1;
      }
    });
    return pairs > most_pairs_;
  }

  /// Sorting by the cells of several levels at once spares passes over the sources.
  Bounds split(const Cube& cube, const MatrixView& sources, Scratch& scratch,
               const Execution& execution) {
    Bounds bounds{};
    with_dimension(dim_, [&](auto dim) {
      constexpr int levels = ZCurve<dim>::kLevels;
      if (cube.level % levels == 0) sort_cells<dim>(cube, sources, scratch, execution);
      const std::uint16_t* cells = scratch.cells.data();
      const int shift = dim * (levels - 1 - cube.level % levels);
      bounds[0] = cube.begin;
      for (int octant = 0; octant < 1 << dim; ++octant)
        bounds[octant + 1] = int(
            std::partition_point(cells + bounds[octant], cells + cube.end,
                                 [&](int cell) { return (cell >> shift) % (1 << dim) <= octant; }) -
            cells);
    });
    return bounds;
  }

  /// Stably, and in parallel if the cube has many sources.
  template <int Dim>
  void sort_cells(const Cube& cube, const MatrixView& sources, Scratch& scratch,
                  const Execution& execution) {
    using Counts = std::array<int, ZCurve<Dim>::kCells>;
    const Index count = cube.end - cube.begin;
    int* spare = scratch.rows.data() + cube.begin;
    std::uint16_t* cells = scratch.spare_cells.data() + cube.begin;
    const Index grain = std::max(kChunk / 2, count / 64);
    std::vector<Counts> next(ceil_div(count, grain));
    Stages stages;
    stages.add_ranges(count, grain, [&](Index begin, Index end) {
      const Frame<Dim> frame(*this, cube);
      Counts& counts = next[begin / grain];
      for (Index i = begin; i < end; ++i) {
        spare[i] = order_[cube.begin + i];
        ++counts[cells[i] = std::uint16_t(ZCurve<Dim>::cell(frame, sources.row(spare[i]).data()))];
      }
    });
    stages.add(1, [&](Index) {
      for (int cell = 0, total = cube.begin; cell < ZCurve<Dim>::kCells; ++cell)
        for (Counts& counts : next) total += std::exchange(counts[cell], total);
    });
    stages.add_ranges(count, grain, [&](Index begin, Index end) {
      Counts& places = next[begin / grain];
      for (Index i = begin; i < end; ++i) {
        const int place = places[cells[i]]++;
        order_[place] = spare[i], scratch.cells.data()[place] = cells[i];
      }
    });
    stages.run(execution);
  }

  int child(int parent, int octant) {
    if (children(parent)[octant] >= 0) return children(parent)[octant];
    Cube cube;
    cube.level = cubes_[parent].level + 1;
    cube.parent = parent;
    for (int a = 0; a < dim_; ++a)
      cube.corner[a] = 2 * cubes_[parent].corner[a] + (octant >> a & 1);
    const int added = add(cube);
    return children_[(Index(parent) << dim_) + octant] = added;
  }

  /// Links a cube with sources to all that touch it, and makes those that are missing.
  template <int Dim>
  void surround(int i) {
    for (int n = 0; n < neighbour_count(); ++n) {
      int above = 0, octant = 0;
      SAMPLETS_UNROLL
      for (int a = 0, power = 1; a < Dim; ++a, power *= 3) {
        const int place = int(cubes_[i].corner[a] & 1) + n / power % 3 + 1;
        above += place / 2 * power;
        octant |= place % 2 << a;
      }
      const int parent = neighbours(cubes_[i].parent)[above];
      if (parent < 0) continue;
      const int other = child(parent, octant);
      neighbours_[Index(i) * neighbour_count() + n] = other;
      neighbours_[Index(other + 1) * neighbour_count() - 1 - n] = i;
    }
  }

  int dim_, root_scale_ = 0;
  std::int64_t most_pairs_ = 0;
  double origin_[4] = {}, side_ = 0, inverse_side_ = 0;
  std::vector<Cube> cubes_;
  std::vector<int> starts_, children_, neighbours_;
  Eigen::VectorXi order_;
  Buffer<double> axes_;
};

}  // namespace samplets::detail
