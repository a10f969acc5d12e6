// The narrow scales at a run of targets, stored for many products.
#pragma once

#include "samplets/lattice/narrow_scales.hpp"

namespace samplets::detail {

/// A target's entries are padded to fours, so that a product has no branch on their number. The
/// last bits of an entry give its place among the run's sources, which saves a third of the memory
/// and leaves it ten digits.
class NearPairs {
 public:
  /// Empties it, for the targets from `first` on.
  void restart(int first) {
    first_ = last_ = first;
    sources_.clear(), targets_.clear(), entries_.clear();
  }

  int first() const { return first_; }
  int last() const { return last_; }
  Index nnz() const { return Index(entries_.size()); }
  /// More sources would not stay in the cache.
  bool is_full() const { return sources_.size() > 2048; }

  /// Takes a group of `count` targets: find(append) must call append() with all their pairs.
  template <class Find>
  void add_group(int count, const Find& find) {
    find([&](const NarrowScales::Pairs& pairs) { append(pairs); });
    last_ += count;
  }

  /// Adds to sums[t] for target first() + t.
  void multiply(const double* weights, Buffer<double>& room, double* sums) const {
    count_flops(2 * nnz());
    double* local = room.reserve(Index(sources_.size()));
    for (std::size_t j = 0; j < sources_.size(); ++j) local[j] = weights[sources_[j]];
    const std::uint64_t* entry = entries_.data();
    const auto term = [&](int k) {
      double value;
      std::memcpy(&value, entry + k, sizeof value);
      return value * local[entry[k] & kPlace];
    };
    for (const std::uint16_t target : targets_) {
      prefetch(entry, 128);
      sums[target] += (term(0) + term(1)) + (term(2) + term(3));
      entry += 4;
    }
  }

 private:
  static constexpr std::uint64_t kPlace = (1 << 20) - 1;
  /// Next to nothing, but not subnormal, which is slow.
  static constexpr std::uint64_t kPadding = std::uint64_t(100) << 52;

  void append(const NarrowScales::Pairs& pairs) {
    if (pairs.is_new_level)
      sources_.insert(sources_.end(), pairs.around(), pairs.around() + pairs.around_count());
    require(sources_.size() <= kPlace, "too many sources lie close together");
    const Index base = Index(sources_.size()) - pairs.around_count();
    Index fours = Index(targets_.size()), added = 0;
    pairs.each_target([&](int, int begin, int end) { added += (end - begin + 3) / 4; });
    targets_.resize(fours + added), entries_.resize(4 * (fours + added));
    pairs.each_target([&](int target, int begin, int end) {
      for (int p = begin; p < end; p += 4, ++fours) {
        targets_[fours] = std::uint16_t(last_ - first_ + target);
        SAMPLETS_UNROLL
        for (int k = 0; k < 4; ++k) {
          std::uint64_t bits;
          std::memcpy(&bits, pairs.kernel() + p + k, sizeof bits);
          const std::uint64_t keeps = -std::uint64_t(p + k < end);
          bits = (bits & ~kPlace) | (base + pairs.sources()[p + k]);
          entries_[4 * fours + k] = (bits & keeps) | (kPadding & ~keeps);
        }
      }
    });
  }

  int first_ = 0, last_ = 0;
  std::vector<int> sources_;
  std::vector<std::uint16_t> targets_;
  std::vector<std::uint64_t> entries_;
};

}  // namespace samplets::detail
