// The narrow scales at a run of targets, stored for many products.
#pragma once

#include "samplets/lattice/narrow_scales.hpp"
#include "samplets/simd/arena.hpp"

namespace samplets::detail {

/// An entry is a whole number of six bytes, in units of its source's narrow variance. Its last bits
/// give its place among the run's sources, which leaves it about ten digits. A target's entries are
/// padded to fours, so that a product has no branch on their number. The pair of a target and a
/// *mutual* source is stored once, and adds to both.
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

    /// Pairs of the current group of targets, which are the sources `rows`. The sources of a leaf
    /// are mutual if is_mutual(leaf), and keep only their pairs with the later targets.
    template <class IsMutual>
    void append(const NarrowScales::Pairs& pairs, const Variogram& variogram, const int* rows,
                const IsMutual& is_mutual) {
      const double sill = std::max(variogram.sill_from(pairs.first_scale), 1e-280);
      if (pairs.is_new_level) {
        pairs.each_leaf([&](int leaf, int begin, int end) {
          const int inverted = -int(is_mutual(leaf));
          for (int j = begin; j < end; ++j) sources_.push_back(pairs.around()[j] ^ inverted);
        });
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
      const int* sources = sources_.data() + base;
      pairs.each_target([&](int target, int begin, int end) {
        const int own = ~rows[target];
        int kept = 0;
        for (int p = begin; p < end; ++p) {
          const int source = sources[places[p]];
          to[kept] =
              (std::int64_t(kernel[p] * factor) >> (source == own) & ~kPlace) | (base + places[p]);
          kept += source >= own;
        }
        std::fill_n(to + kept, 3, 0);
        for (; kept > 0; kept -= 4, to += 4)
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

  /// Adds to the `sums` of its targets and mutual sources. Both arrays are in the tree's order, in
  /// which target t is rows[t].
  void multiply(const double* weights, const int* rows, Buffer<double>& room, double* sums) const {
    count_flops(4 * nnz());
    struct Slot {
      double weight, sum;
    };
    const Index count = last_ - first_;
    Slot* sources = reinterpret_cast<Slot*>(room.reserve(2 * (sources_.size + count)));
    Slot* targets = sources + sources_.size;
    each_source([&](int j, int source, double unit) {
      sources[j] = {unit * weights[source ^ source >> 31], 0};
    });
    for (Index t = 0; t < count; ++t) targets[t] = {weights[rows[first_ + t]], 0};
    const std::uint8_t* entry = entries_.begin();
    const std::uint64_t mask = place_mask_;
    for (const std::uint16_t target : targets_) {
      const double weight = targets[target].weight;
      double terms[4];
      SAMPLETS_UNROLL
      for (int k = 0; k < 4; ++k) {
        // The last one is read from further back, so as to stay within its four.
        std::uint64_t bits;
        std::memcpy(&bits, entry + 6 * k - (k == 3 ? 2 : 0), sizeof bits);
        if (k == 3) bits >>= 16;
        const double value = double(std::int64_t(bits << 16));
        Slot& source = sources[bits & mask];
        terms[k] = value * source.weight, source.sum += value * weight;
      }
      targets[target].sum += (terms[0] + terms[1]) + (terms[2] + terms[3]);
      prefetch(entry += 24, 1024);
    }
    for (Index t = 0; t < count; ++t) sums[rows[first_ + t]] += targets[t].sum;
    each_source([&](int j, int source, double unit) {
      if (source < 0) sums[~source] += unit * sources[j].sum;
    });
  }

 private:
  template <class Visit>
  SAMPLETS_INLINE void each_source(const Visit& visit) const {
    int j = 0;
    for (const Level level : levels_)
      for (; j < level.end; ++j) visit(j, sources_[j], level.unit);
  }

  int first_, last_;
  std::uint64_t place_mask_ = 0;
  Span<Level> levels_;
  Span<int> sources_;  // the bits of a mutual one are inverted
  Span<std::uint16_t> targets_;
  Span<std::uint8_t> entries_;
};

}  // namespace samplets::detail
