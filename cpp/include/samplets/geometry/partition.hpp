// Partitions an array in place, on one thread or several.
#pragma once

#include <vector>

#include "samplets/execution.hpp"

namespace samplets::detail {

/// Moves the items for which is_low(item) holds to the front, and returns their end. It never
/// branches on a comparison, which would be mispredicted half of the time.
template <class T, class IsLow>
T* partition_in_turn(T* first, T* last, const IsLow& is_low) {
  T* cut = first;
  for (T* at = first; at != last; ++at) {
    const T item = *at;
    const bool moves = is_low(*at);
    *at = *cut, *cut = item;
    cut += moves;
  }
  return cut;
}

/// The same in parallel. Each chunk is partitioned alone. Then the high items before the cut change
/// places with the low items after it.
template <class T, class IsLow>
T* partition_in_parallel(T* first, T* last, const IsLow& is_low, const Execution& execution) {
  const Index size = last - first, grain = std::max<Index>(2048, size / 128);
  std::vector<Index> cuts(ceil_div(size, grain));
  parallel_ranges(size, grain, execution, [&](Index begin, Index end) {
    cuts[begin / grain] = partition_in_turn(first + begin, first + end, is_low) - first;
  });
  const Index chunks = Index(cuts.size());
  Index cut = 0;
  for (Index c = 0; c < chunks; ++c) cut += cuts[c] - c * grain;
  struct Swap {
    Index high, low, count;
  };
  std::vector<Swap> swaps;
  for (Index c = 0, other = cut / grain, low = cut; c * grain < cut; ++c)
    for (Index high = cuts[c], end = std::min(cut, (c + 1) * grain); high < end;) {
      while (low >= cuts[other]) low = ++other * grain;
      swaps.push_back({high, low, std::min(end - high, cuts[other] - low)});
      high += swaps.back().count, low += swaps.back().count;
    }
  parallel_for(Index(swaps.size()), execution, [&](Index task) {
    const Swap& swap = swaps[task];
    std::swap_ranges(first + swap.high, first + swap.high + swap.count, first + swap.low);
  });
  return first + cut;
}

}  // namespace samplets::detail
