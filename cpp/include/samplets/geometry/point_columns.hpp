// The passes that build a cluster tree. They take eight points at a time, and hardly ever branch on
// a comparison, which would be mispredicted half of the time.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>

#include "samplets/simd/pack.hpp"
#include "samplets/types.hpp"

namespace samplets::detail {

/// The bits of the eight points from `first` on that come before `end`.
inline unsigned lanes_before(Index first, Index end) {
  return end - first >= 8 ? 0xFFu : (1u << (end - first)) - 1;
}

/// `condition ? first : second`, of which the compiler might make a branch.
inline Index either(bool condition, Index first, Index second) {
  return second ^ ((first ^ second) & -Index(condition));
}

/// The key that sorting would put at some position, and the number of smaller keys.
struct Selected {
  double key;
  Index below;
};

/// Quickselect. The keys are read in whole octets, and `room` must be as long.
inline Selected select_key(const double* keys, Index count, Index position, double* room) {
  std::uint64_t random_state = count;
  const auto drawn = [&] {
    random_state = random_state * 6364136223846793005u + 1;
    return keys[(random_state >> 32) * count >> 32];
  };
  for (Index dropped = 0;;) {
    double key;
    if (constexpr Index kSample = 128; count > 64 * kSample) {
      // Aim a little from `position` towards the middle, so that it most likely falls in the
      // smaller part, which is kept.
      double sample[kSample], spare[kSample];
      std::generate_n(sample, kSample, drawn);
      key = select_key(sample, kSample, 8 + position * (kSample - 16) / count, spare).key;
    } else {
      const double a = drawn(), b = drawn(), c = drawn();
      key = std::max(std::min(a, b), std::min(std::max(a, b), c));
    }
    const Octet pivot(key);
    Index below = 0, above = 0;
    for (Index i = 0; i < count; i += 8) {
      const Octet x = Octet::load(keys + i);
      below += __builtin_popcount(less_mask(x, pivot) & lanes_before(i, count));
      above += __builtin_popcount(less_mask(pivot, x) & lanes_before(i, count));
    }
    if (position >= below && position < count - above) return {key, dropped + below};
    // A change of sign turns the one comparison into the other.
    const bool goes_up = position >= below;
    const Octet sign(1.0 - 2 * goes_up), limit = sign * pivot;
    Index kept = 0;
    for (Index i = 0; i < count; i += 8) {
      const Octet x = Octet::load(keys + i);
      const unsigned mask = less_mask(sign * x, limit) & lanes_before(i, count);
      store_selected(x, mask, room + kept);
      kept += __builtin_popcount(mask);
    }
    dropped += goes_up * (count - kept), position -= goes_up * (count - kept);
    keys = room, count = kept;
  }
}

/// Parts some points into the low ones and the high ones.
struct Cut {
  int axis;
  double key;        // the least coordinate of a high point
  Index first_high;  // of the points whose coordinate is `key`; -1 if all of those are high
};

/// A view of points that are stored axis by axis, with the caller's row of each. Ranges of them
/// start at multiples of eight, and may be read on to the next multiple.
struct PointColumns {
  double* axes;
  std::int32_t* rows;
  Index stride;
  int dim;

  double* axis(int a) const { return axes + a * stride; }

  /// A total order, which makes the tree independent of the order of the input.
  bool precedes(Index i, Index j, int first_axis) const {
    if (axis(first_axis)[i] != axis(first_axis)[j])
      return axis(first_axis)[i] < axis(first_axis)[j];
    for (int a = 0; a < dim; ++a)
      if (axis(a)[i] != axis(a)[j]) return axis(a)[i] < axis(a)[j];
    return rows[i] < rows[j];
  }

  /// Writes the corners of the box of a range: the low one, and then the high one.
  void enclose(Index begin, Index end, double* corners) const {
    for (int a = 0; a < dim; ++a) {
      const double* x = axis(a);
      Octet least(x[begin]), most = least;
      Index i = begin;
      for (; i + 8 <= end; i += 8)
        least = min(least, Octet::load(x + i)), most = max(most, Octet::load(x + i));
      for (; i < end; ++i) least = min(least, Octet(x[i])), most = max(most, Octet(x[i]));
      corners[a] = smallest(least), corners[dim + a] = largest(most);
    }
  }

  /// The cut that leaves `middle - begin` points low. It overwrites that range of `spare`.
  Cut cut_at(Index begin, Index middle, Index end, int along, const PointColumns& spare) const {
    const double* x = axis(along);
    const auto [key, below] =
        select_key(x + begin, end - begin, middle - begin, spare.axes + begin);
    if (begin + below == middle) return {along, key, -1};
    std::int32_t *ties = spare.rows + begin, *last = ties;
    for (Index i = begin; i < end; i += 8)
      for (unsigned lanes = lanes_at(i, along, key) & lanes_before(i, end); lanes;
           lanes &= lanes - 1)
        *last++ = std::int32_t(i + __builtin_ctz(lanes));
    std::int32_t* first_high = ties + (middle - begin - below);
    std::nth_element(ties, first_high, last, [&](int i, int j) { return precedes(i, j, along); });
    return {along, key, *first_high};
  }

  Index count_low(Index begin, Index end, const Cut& cut) const {
    Index count = 0;
    for (Index i = begin; i < end; i += 8) count += __builtin_popcount(low_lanes(i, end, cut));
    return count;
  }

  /// Copies a range to `to`: its `lows` low points from `low` on, and the others from `high` on.
  void part(Index begin, Index end, Cut cut, Index lows, Index low, Index high,
            PointColumns to) const {
    const PointColumns from = *this;  // a local copy stays in registers: no store can alias it
    const Index low_end = low + lows, high_end = high + (end - begin - lows);
    for (Index i = begin; i < end; i += 8) {
      const unsigned lanes = from.low_lanes(i, end, cut);
      // A selected store may touch eight places, and the later ones may be another thread's.
      if (kSelectsInRegisters && low + 8 <= low_end && high + 8 <= high_end) {
        from.copy_lanes(i, lanes, to, low), from.copy_lanes(i, ~lanes & 0xFF, to, high);
        low += __builtin_popcount(lanes), high += 8 - __builtin_popcount(lanes);
        continue;
      }
      for (Index j = i; j < std::min(i + 8, end); ++j) {
        const Index is_low = lanes >> (j - i) & 1, place = either(is_low, low, high);
        for (int a = 0; a < from.dim; ++a) to.axis(a)[place] = from.axis(a)[j];
        to.rows[place] = from.rows[j];
        low += is_low, high += 1 - is_low;
      }
    }
  }

  /// Writes a leaf's range, in order along an axis, to the same range of `to`. A point's place is
  /// the number of those that precede it.
  void sort(Index begin, Index end, int along, PointColumns to) const {
    std::int32_t* sorted = to.rows + begin;
    if (end - begin > kFew) {
      std::iota(sorted, to.rows + end, std::int32_t(begin));
      std::sort(sorted, to.rows + end, [&](int i, int j) { return precedes(i, j, along); });
    } else if (end - begin < kFew || !sort_distinct(begin, along, sorted)) {
      for (Index i = begin; i < end; ++i) {
        int place = 0;
        for (Index j = begin; j < end; j += 8)
          place += __builtin_popcount(lanes_preceding(j, lanes_before(j, end), i, along));
        sorted[place] = std::int32_t(i);
      }
    }
    for (int a = 0; a < dim; ++a)
      for (Index i = begin; i < end; ++i) to.axis(a)[i] = axis(a)[to.rows[i]];
    for (Index i = begin; i < end; ++i) to.rows[i] = rows[to.rows[i]];
  }

  void copy(Index begin, Index end, const PointColumns& to) const {
    for (int a = 0; a < dim; ++a) std::copy(axis(a) + begin, axis(a) + end, to.axis(a) + begin);
    std::copy(rows + begin, rows + end, to.rows + begin);
  }

 private:
  static constexpr int kFew = 32;

  SAMPLETS_INLINE unsigned lanes_at(Index first, int along, double key) const {
    const Octet x = Octet::load(axis(along) + first);
    return 0xFF & ~(less_mask(x, Octet(key)) | less_mask(Octet(key), x));
  }

  /// Those of some `lanes` of the eight points from `first` on that precede a point.
  SAMPLETS_INLINE unsigned lanes_preceding(Index first, unsigned lanes, Index point,
                                           int along) const {
    unsigned out = 0;
    // As in `precedes`: by `along`, then by each axis, then by row.
    for (int k = -1; k < dim; ++k) {
      const int a = k < 0 ? along : k;
      out |= lanes & less_mask(Octet::load(axis(a) + first), Octet(axis(a)[point]));
      lanes &= lanes_at(first, a, axis(a)[point]);
    }
    if (point >= first && point < first + 8) lanes &= ~(1u << (point - first));
    for (; lanes; lanes &= lanes - 1)
      out |= (rows[first + __builtin_ctz(lanes)] < rows[point]) << __builtin_ctz(lanes);
    return out;
  }

  SAMPLETS_INLINE unsigned low_lanes(Index first, Index end, const Cut& cut) const {
    const unsigned lanes = lanes_before(first, end);
    if (cut.first_high >= 0 && lanes_at(first, cut.axis, cut.key))
      return lanes_preceding(first, lanes, cut.first_high, cut.axis);
    return lanes & less_mask(Octet::load(axis(cut.axis) + first), Octet(cut.key));
  }

  /// Copies some of the eight points from `first` on to `at`.
  SAMPLETS_INLINE void copy_lanes(Index first, unsigned lanes, const PointColumns& to,
                                  Index at) const {
    for (int a = 0; a < dim; ++a)
      store_selected(Octet::load(axis(a) + first), lanes, to.axis(a) + at);
    store_selected(rows + first, lanes, to.rows + at);
  }

  /// The usual case of `sort`, with kFew points. Returns false if any two have equal keys.
  bool sort_distinct(Index begin, int along, std::int32_t* sorted) const {
    const double* keys = axis(along) + begin;
    std::uint32_t taken = 0;
    for (int i = 0; i < kFew; ++i) {
      int place = 0;
      SAMPLETS_UNROLL
      for (int j = 0; j < kFew; j += 8)
        place += __builtin_popcount(less_mask(Octet::load(keys + j), Octet(keys[i])));
      sorted[place] = std::int32_t(begin + i), taken |= 1u << place;
    }
    return taken == ~0u;
  }
};

}  // namespace samplets::detail
