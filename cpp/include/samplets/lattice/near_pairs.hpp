// The narrow scales at a run of targets, stored for many products.
#pragma once

#include "samplets/lattice/narrow_scales.hpp"
#include "samplets/simd/arena.hpp"

namespace samplets::detail {

/// An entry is a whole number of six bytes, in units of its source's narrow variance. Its last bits
/// give its place among the run's sources, which leaves it about ten digits. A target's entries are
/// padded to fours, so that a product has no branch on their number.
class NearPairs {
  /// Consecutive sources with one unit.
  struct Level {
    int end;
    double unit;
  };

 public:
  /// The run as it is made.
  class Draft {
   public:
    /// Empties it, for the targets from `first` on.
    void restart(int first) {
      first_ = last_ = first;
      levels_.clear(), sources_.clear(), targets_.clear();
    }

    /// More sources would take bits from the entries.
    bool is_full() const { return sources_.size() > 2048; }

    /// Pairs of the current group of targets.
    void append(const NarrowScales::Pairs& pairs, const Variogram& variogram) {
      const double sill = std::max(variogram.sill_from(pairs.first_scale), 1e-280);
      if (pairs.is_new_level) {
        sources_.insert(sources_.end(), pairs.around(), pairs.around() + pairs.around_count());
        if (levels_.empty() || levels_.back().unit != sill / kSill)
          levels_.push_back({0, sill / kSill});
        levels_.back().end = int(sources_.size());
      }
      require(sources_.size() <= kPlace, "too many sources lie close together");
      const Index base = Index(sources_.size()) - pairs.around_count(),
                  known = 4 * Index(targets_.size());
      std::int64_t* to =
          entries_.reserve(known + pairs.count + 3 * pairs.target_count() + 3, known) + known;
      const double* kernel = pairs.kernel();
      const int* places = pairs.sources();
      const double factor = kSill / sill;
      pairs.each_target([&](int target, int begin, int end) {
        for (int p = begin; p < end; ++p)
          *to++ = (std::int64_t(kernel[p] * factor) & ~kPlace) | (base + places[p]);
        to[0] = to[1] = to[2] = 0;
        to += (begin - end) & 3;
        for (int p = begin; p < end; p += 4)
          targets_.push_back(std::uint16_t(last_ - first_ + target));
      });
    }

    void end_group(int count) { last_ += count; }

   private:
    friend class NearPairs;
    static constexpr std::int64_t kPlace = (1 << 20) - 1;
    static constexpr double kSill = 0x1.fp62;

    int first_ = 0, last_ = 0;
    std::vector<Level> levels_;
    std::vector<int> sources_;
    std::vector<std::uint16_t> targets_;
    Buffer<std::int64_t> entries_;  // with their places in 20 bits
  };

  NearPairs(const Draft& draft, Arena& arena)
      : first_(draft.first_),
        last_(draft.last_),
        levels_(arena.copy(draft.levels_)),
        sources_(arena.copy(draft.sources_)),
        targets_(arena.copy(draft.targets_)),
        entries_(arena.take<std::uint8_t>(6 * nnz())) {
    while (place_mask_ + 1 < std::uint64_t(sources_.size)) place_mask_ = 2 * place_mask_ + 1;
    for (Index i = 0; i < nnz(); ++i) {
      const std::uint64_t wide = draft.entries_.data()[i];
      const std::uint64_t entry = (wide >> 16 & ~place_mask_) | (wide & place_mask_);
      std::memcpy(&entries_[6 * i], &entry, 6);
    }
  }

  int first() const { return first_; }
  int last() const { return last_; }
  Index nnz() const { return 4 * targets_.size; }

  /// Adds to sums[t] for target first() + t.
  void multiply(const double* weights, Buffer<double>& room, double* sums) const {
    count_flops(2 * nnz());
    double* local = room.reserve(sources_.size);
    int j = 0;
    for (const Level level : levels_)
      for (; j < level.end; ++j) local[j] = level.unit * weights[sources_[j]];
    const std::uint8_t* entry = entries_.begin();
    const std::uint64_t mask = place_mask_;
    const auto term = [&](int k) {
      // The last one is read from further back, so as to stay within its four.
      std::uint64_t bits;
      std::memcpy(&bits, entry + 6 * k - (k == 3 ? 2 : 0), sizeof bits);
      if (k == 3) bits >>= 16;
      return double(std::int64_t(bits << 16)) * local[bits & mask];
    };
    for (const std::uint16_t target : targets_) {
      prefetch(entry, 1024);
      sums[target] += (term(0) + term(1)) + (term(2) + term(3));
      entry += 24;
    }
  }

 private:
  int first_, last_;
  std::uint64_t place_mask_ = 0;
  Span<Level> levels_;
  Span<int> sources_;
  Span<std::uint16_t> targets_;
  Span<std::uint8_t> entries_;
};

}  // namespace samplets::detail
