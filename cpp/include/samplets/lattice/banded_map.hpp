// A banded matrix that acts along one axis of an array.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "samplets/simd/buffer.hpp"
#include "samplets/simd/pack.hpp"

namespace samplets::detail {

/// Calls body(zeros, start) on runs of numbers. Long ones hide the latency of their sums.
template <class Body>
SAMPLETS_INLINE void in_runs(Index length, const Body& body) {
  Index x = 0;
  for (; x + 24 <= length; x += 24) body(Pack<double, 24 / kLanes<double>>(0.0), x);
  for (; x < length; x += 8) body(Octet(0.0), x);
}

/// With `Adds`, a product is added to its destination.
class BandedMap {
 public:
  BandedMap() = default;

  template <class Entry>
  BandedMap(int outputs, int inputs, const Entry& entry)
      : outputs_(outputs),
        inputs_(inputs),
        stride_(int(round_up(outputs, 8))),
        bands_(outputs, {inputs, 0}),
        octet_bands_(stride_ / 8, {inputs, 0}) {
    std::fill_n(entries_.reserve(inputs * stride_), inputs * stride_, 0.0);
    for (int i = 0; i < outputs; ++i)
      for (int j = 0; j < inputs; ++j)
        if ((entries_.data()[j * stride_ + i] = entry(i, j)) != 0)
          for (auto* band : {&bands_[i], &octet_bands_[i / 8]})
            *band = {std::min((*band)[0], j), std::max((*band)[1], j + 1)};
  }

  /// Within each of `count` rows, which are `width` apart.
  template <bool Adds>
  void along(const double* from, Index count, Index width, double* to) const {
    Index r = 0;
    for (; r + 4 <= count; r += 4) along_rows<Adds, 4>(from + r * width, width, to + r * width);
    for (; r < count; ++r) along_rows<Adds, 1>(from + r * width, width, to + r * width);
  }

  /// Between slabs of `length` numbers, in each of `count` stacks of them.
  template <bool Adds>
  void across(const double* from, Index length, Index count, double* to) const {
    const double* entries = entries_.data();
    const auto* bands = bands_.data();
    const int outputs = outputs_, stride = stride_;
    for (Index r = 0; r < count; ++r, from += inputs_ * length, to += outputs * length)
      in_runs(length, [&](auto zero, Index x) __attribute__((always_inline)) {
        using Run = decltype(zero);
        for (int i = 0; i < outputs; ++i) {
          const int first = bands[i][0], last = bands[i][1];
          count_flops(2 * Run::size * (last - first));
          Run total = Adds ? Run::load(to + i * length + x) : zero;
          const double *slab = from + first * length + x, *entry = entries + first * stride + i;
          for (int j = first; j < last; ++j, slab += length, entry += stride)
            total = mul_add(Run::load(slab), Run(*entry), total);
          total.store(to + i * length + x);
        }
      });
  }

 private:
  template <bool Adds, int Rows>
  SAMPLETS_INLINE void along_rows(const double* from, Index width, double* to) const {
    for (int i = 0; i < stride_; i += 8) {
      Octet totals[Rows];
      SAMPLETS_UNROLL
      for (int r = 0; r < Rows; ++r) totals[r] = Adds ? Octet::load(to + r * width + i) : 0.0;
      const auto [first, last] = octet_bands_[i / 8];
      for (int j = first; j < last; ++j) {
        const Octet column = Octet::load(entries_.data() + j * stride_ + i);
        SAMPLETS_UNROLL
        for (int r = 0; r < Rows; ++r)
          totals[r] = mul_add(column, Octet(from[r * width + j]), totals[r]);
      }
      count_flops(16 * Rows * (last - first));
      SAMPLETS_UNROLL
      for (int r = 0; r < Rows; ++r) totals[r].store(to + r * width + i);
    }
  }

  int outputs_ = 0, inputs_ = 0, stride_ = 0;
  std::vector<std::array<int, 2>> bands_, octet_bands_;
  Buffer<double> entries_;  // by input, padded
};

}  // namespace samplets::detail
