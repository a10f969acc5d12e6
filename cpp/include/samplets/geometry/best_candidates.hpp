// Ways to keep the nearest points that a search has met.
#pragma once

#include "samplets/geometry/cluster_tree.hpp"
#include "samplets/simd/pack.hpp"

namespace samplets::detail {

/// Ends a search at the first point within its radius, however near the others are.
class FirstMet {
 public:
  int count() const { return found_ >= 0; }
  int index(int) const { return found_; }

 protected:
  void reset(int, double radius2) { bound_ = radius2, found_ = -1; }
  SAMPLETS_INLINE void offer(const Octet&, unsigned mask, Index first) {
    // The extra bit keeps the count defined for an empty mask, so no branch is needed.
    found_ = mask ? int(first) + __builtin_ctz(mask | 0x100) : found_;
  }
  void settle(bool) { bound_ = count() ? 0 : bound_; }

  double bound_ = 0;

 private:
  int found_ = -1;
};

/// The k best candidates of a search, always in order.
class SortedBest {
 public:
  int count() const { return count_; }
  int index(int i) const { return found_[i]; }
  double squared(int i) const { return squares_[i]; }

 protected:
  void reset(int k, double radius2) {
    k_ = k, count_ = 0, bound_ = radius2;
    squares_.resize(k), found_.resize(k);
  }

  SAMPLETS_INLINE void offer(const Octet& squares, unsigned mask, Index first) {
    double lane[8];
    squares.store(lane);
    for (; mask; mask &= mask - 1) {
      const int j = __builtin_ctz(mask);
      if (lane[j] < bound_) insert(lane[j], int(first + j));
    }
  }
  void settle(bool) {}

  int k_ = 0, count_ = 0;
  double bound_ = 0;

 private:
  void insert(double square, int index) {
    int slot = count_ < k_ ? count_++ : k_ - 1;
    for (; slot > 0 && squares_[slot - 1] > square; --slot) {
      squares_[slot] = squares_[slot - 1];
      found_[slot] = found_[slot - 1];
    }
    squares_[slot] = square;
    found_[slot] = index;
    if (count_ == k_) bound_ = squares_[k_ - 1];
  }

  std::vector<double> squares_;
  std::vector<int> found_;
};

/// The same, for a k so large that inserting each in its place would be slow.
class SelectedBest {
 public:
  int count() const { return int(found_.size()); }
  int index(int i) const { return found_[i].index; }
  double squared(int i) const { return found_[i].square; }

 protected:
  void reset(int k, double radius2) {
    k_ = k, met_ = 0, is_pruned_ = false, bound_ = radius2, found_.clear();
  }

  SAMPLETS_INLINE void offer(const Octet& squares, unsigned mask, Index first) {
    double lane[8];
    squares.store(lane);
    for (; mask; mask &= mask - 1) {
      const int j = __builtin_ctz(mask);
      found_.push_back({lane[j], met_++, int(first + j)});
    }
  }

  void settle(bool is_last) {
    // The first k give a bound at once. Later selections wait until they drop many.
    if (count() >= (is_pruned_ && !is_last ? k_ + k_ / 2 : k_)) {
      std::nth_element(found_.begin(), found_.begin() + k_ - 1, found_.end());
      found_.resize(k_);
      bound_ = found_.back().square, is_pruned_ = true;
    }
    if (is_last) std::sort(found_.begin(), found_.end());
  }

  double bound_ = 0;

 private:
  struct Candidate {
    double square;
    int turn, index;
    bool operator<(const Candidate& other) const {
      return (square < other.square) | ((square == other.square) & (turn < other.turn));
    }
  };
  int k_ = 0, met_ = 0;
  bool is_pruned_ = false;
  std::vector<Candidate> found_;
};

/// The same for k up to 200, ranked in batches and without branches. That is several times as fast,
/// but takes squares that agree to 12 bits for equal.
class BatchedBest {
 public:
  int count() const { return count_; }
  int index(int i) const { return found_[side_][i]; }
  double squared(int i) const { return squares_[side_][i]; }

 protected:
  void reset(int k, double radius2) { k_ = k, count_ = ranked_ = 0, bound_ = radius2; }

  SAMPLETS_INLINE void offer(const Octet& squares, unsigned mask, Index first) {
    int indices[8];
    SAMPLETS_UNROLL
    for (int j = 0; j < 8; ++j) indices[j] = int(first) + j;
    store_selected(squares, mask, squares_[side_] + count_);
    store_selected(indices, mask, found_[side_] + count_);
    count_ += __builtin_popcount(mask);
  }

  /// After each leaf, and at the end.
  void settle(bool is_last) {
    if (is_last ? count_ == ranked_ : count_ < (ranked_ ? k_ + 24 : k_)) return;
    constexpr int lanes = kLanes<int>;
    alignas(64) int keys[kRoom + 2 * lanes], ranks[kRoom + 2 * lanes];
    std::fill_n(keys + count_, 2 * lanes, 0);
    for (int i = 0; i < count_; ++i) {
      std::int64_t bits;
      std::memcpy(&bits, &squares_[side_][i], sizeof bits);
      keys[i] = int(bits >> 40 << 8) | i;
    }
    for (int i = 0; i < count_; i += 2 * lanes) {
      const auto own = Pack<int, 2>::load(keys + i);
      Pack<int, 2> below(0);
      for (int j = 0; j < count_; ++j)
        below.r[0] -= own.r[0] > keys[j], below.r[1] -= own.r[1] > keys[j];
      below.store(ranks + i);
    }
    const int from = side_, to = side_ ^= 1;
    for (int i = 0, count = count_; i < count; ++i)
      squares_[to][ranks[i]] = squares_[from][i], found_[to][ranks[i]] = found_[from][i];
    ranked_ = count_ = std::min(count_, k_);
    if (count_ == k_) bound_ = squares_[to][k_ - 1];
  }

  double bound_ = 0;

 private:
  static constexpr int kRoom = 200 + 24 + kTile + 8;
  int k_ = 0, count_ = 0, ranked_ = 0, side_ = 0;
  double squares_[2][kRoom];
  int found_[2][kRoom];
};

}  // namespace samplets::detail
