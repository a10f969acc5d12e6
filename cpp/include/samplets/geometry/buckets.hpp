// A stable counting sort in parallel.
#pragma once

#include <vector>

#include "samplets/execution.hpp"

namespace samplets::detail {

/// Sorts the items [0, size) by bucket_of(item), which lies in [0, buckets) and is asked twice.
/// Calls place(item, position) for each, and returns where each bucket starts, and then `size`.
template <class BucketOf, class Place>
std::vector<Index> sort_into_buckets(Index size, Index buckets, const Execution& execution,
                                     const BucketOf& bucket_of, const Place& place) {
  // The counters are added up on one thread, so there must be far fewer of them than items.
  const Index grain = std::max({kRowsPerTask / 2, 32 * buckets, size / 256});
  const Index parts = ceil_div(size, grain), stride = round_up(buckets, 8) + 8;
  std::vector<Index> next(parts * stride), starts(buckets + 1, size);
  Stages stages;
  stages.add_ranges(size, grain, [&](Index begin, Index end) {
    Index* counts = &next[begin / grain * stride];
    for (Index i = begin; i < end; ++i) ++counts[bucket_of(i)];
  });
  stages.add(1, [&](Index) {
    for (Index bucket = 0, total = 0; bucket < buckets; ++bucket) {
      starts[bucket] = total;
      for (Index part = 0; part < parts; ++part)
        total += std::exchange(next[part * stride + bucket], total);
    }
  });
  stages.add_ranges(size, grain, [&](Index begin, Index end) {
    Index* positions = &next[begin / grain * stride];
    for (Index i = begin; i < end; ++i) place(i, positions[bucket_of(i)]++);
  });
  stages.run(execution);
  return starts;
}

}  // namespace samplets::detail
