// Kriging of one target from a few neighbours, eight problems at a time.
#pragma once

#include "samplets/geometry/cluster_tree.hpp"
#include "samplets/kernel/variogram.hpp"
#include "samplets/simd/elementary.hpp"

namespace samplets::detail {

/// Each lane is one problem, so that the factorisations vectorise. Slot 0 is the nearest neighbour
/// and the last slot is the target. The covariances are those of the first value and of the others'
/// differences from it: in these the sill, which can be 1e14 times what matters, does not cancel.
class Neighbourhoods {
 public:
  /// All slots start empty.
  void reset(int slots, int dim) {
    slots_ = slots;
    dim_ = dim;
    std::fill_n(places_.reserve(Index(slots) * (dim + 2) * 8), slots * (dim + 2) * 8, 0.0);
    lower_.reserve((pairs() + 2 * slots) * 8);
  }

  /// `noise` is a variance. x[a * stride] is coordinate a.
  void set(int slot, int lane, const double* x, Index stride, double noise) {
    double* to = places_.data() + slot * (dim_ + 2) * 8 + lane;
    to[0] = 1;
    to[8] = noise;
    for (int a = 0; a < dim_; ++a) to[(a + 2) * 8] = x[a * stride];
  }

  int slots() const { return slots_; }
  int dim() const { return dim_; }
  Index pairs() const { return Index(slots_) * (slots_ - 1) / 2; }
  Octet present(int slot) const { return field(slot, 0); }
  Octet noise(int slot) const { return field(slot, 1); }
  Octet coordinate(int slot, int axis) const { return field(slot, axis + 2); }
  Octet gap(int i, int j, int axis) const { return coordinate(i, axis) - coordinate(j, axis); }

  /// For i = 1, 2, .. and j < i. Pairs with an empty slot have distance zero.
  void squared_distances(double* to) const {
    for (int i = 1; i < slots_; ++i)
      for (int j = 0; j < i; ++j, to += 8) {
        Octet total(0.0);
        for (int a = 2; a < dim_ + 2; ++a) {
          const Octet gap = field(i, a) - field(j, a);
          total = mul_add(gap, gap, total);
        }
        (total * present(i) * present(j)).store(to);
      }
  }

  /// The Cholesky factor L of the covariance C of (y_0, y_1 - y_0, y_2 - y_0, ..). With the
  /// semivariances g, and to_first[i] = g(i, 0) + noise_0:
  ///
  ///   C(0, 0) = sill + noise_0         C(i, i) = to_first[i] + g(i, 0) + noise_i
  ///   C(i, 0) = -to_first[i]           C(i, j) = to_first[i] + g(j, 0) - g(i, j)
  ///
  ///   L(j, j)^2 = C(j, j) - sum_k L(j, k)^2
  ///   L(i, j) = (C(i, j) - sum_k L(i, k) L(j, k)) / L(j, j),  for k < j < i
  ///
  /// row(i) holds g(i, j) until L(i, j) replaces it. An empty slot gets a row of the identity.
  /// If the target is no point, `of_target` has its g to each of the other slots.
  void factor(const Variogram& variogram, const double* of_target = nullptr) {
    count_flops(8 * pairs() * (3 * dim_ + 8 + 2 * slots_ / 3));
    squared_distances(lower_.data());
    variogram.semivariances(lower_.data(), pairs() * 8);
    if (of_target) std::copy_n(of_target, (slots_ - 1) * 8, row(slots_ - 1));
    factor_semivariances(variogram.sill());
  }

  /// Where a caller may write the g of the pairs itself, in the order of `squared_distances`.
  double* semivariances() { return lower_.data(); }

  /// The rest of `factor`, once those are written.
  void factor_semivariances(double sill) {
    Octet(sill).store(to_first());
    for (int i = 1; i < slots_; ++i) (get(row(i), 0) + noise(0)).store(to_first() + i * 8);
    for (int j = 0; j < slots_; ++j) {
      const Octet g_j0 = get(to_first(), j) - noise(0), inverse = inverse_pivot(j, g_j0);
      inverse.store(inverse_pivots() + j * 8);
      fill_column(j, g_j0, inverse);
    }
  }

  /// One over the standard deviation of the target's error.
  Octet precision() { return precision(slots_ - 1); }
  /// The same for any slot, when it is predicted from those before it.
  Octet precision(int slot) { return get(inverse_pivots(), slot); }

  /// The factors of the slots' values in the target's error over its standard deviation.
  void error_weights(double* out) {
    std::fill_n(out, (slots_ - 1) * 8, 0.0);
    Octet(1.0).store(out + (slots_ - 1) * 8);
    solve_back(out, slots_);
  }

  /// What the innovation of one neighbour adds to the target's mean: L(target, slot).
  Octet gain(int slot) { return get(row(slots_ - 1), slot); }

  /// Replaces the neighbours' values y by their innovations L^-1 y, and returns y^T K^-1 y.
  Octet whiten(double* y) {
    const Octet first = get(y, 0);
    Octet energy(0.0);
    for (int i = 0; i < slots_ - 1; ++i) {
      const Octet given = (i == 0 ? first : get(y, i) - first) * present(i);
      const Octet white = (given - dot(row(i), y, i)) * get(inverse_pivots(), i);
      white.store(y + i * 8);
      energy = mul_add(white, white, energy);
    }
    return energy;
  }

  /// Replaces the neighbours' values y by K^-1 y, and returns y^T K^-1 y.
  Octet solve(double* y) {
    const Octet energy = whiten(y);
    solve_back(y, slots_ - 1);
    return energy;
  }

  static SAMPLETS_INLINE Octet get(const double* array, Index i) {
    return Octet::load(array + i * 8);
  }

 private:
  static constexpr double kLeastPivot = 1e-13;

  Octet field(int slot, int which) const { return get(places_.data(), slot * (dim_ + 2) + which); }
  double* row(int i) { return lower_.data() + i * (i - 1) / 2 * 8; }
  double* inverse_pivots() { return lower_.data() + pairs() * 8; }
  double* to_first() { return inverse_pivots() + slots_ * 8; }

  static SAMPLETS_INLINE Octet dot(const double* a, const double* b, int count) {
    Octet total(0.0);
    for (int k = 0; k < count; ++k) total = mul_add(get(a, k), get(b, k), total);
    return total;
  }

  /// 1 / L(j, j)
  SAMPLETS_INLINE Octet inverse_pivot(int j, const Octet& g_j0) {
    const Octet own = get(to_first(), j), one(1.0);
    // Without any neighbour, the target's difference is from zero, and has the sill's variance.
    const Octet variance =
        j == 0 ? own + noise(0) : own + g_j0 + noise(j) + (one - present(0)) * get(to_first(), 0);
    const Octet diagonal = mul_add(variance, present(j), one - present(j));
    const Octet pivot = max(diagonal - dot(row(j), row(j), j), diagonal * Octet(kLeastPivot));
    return one / square_root(max(pivot, Octet(1e-290)));
  }

  /// L(i, j) for all i > j. Four rows at a time share the loads of row j.
  SAMPLETS_INLINE void fill_column(int j, const Octet& g_j0, const Octet& inverse) {
    const auto store = [&](int i, const Octet& sum) __attribute__((always_inline)) {
      const Octet covariance =
          j == 0 ? Octet(0.0) - get(to_first(), i) : get(to_first(), i) + g_j0 - get(row(i), j);
      ((covariance * present(i) * present(j) - sum) * inverse).store(row(i) + j * 8);
    };
    int i = j + 1;
    for (; i + 4 <= slots_; i += 4) {
      Octet sums[4] = {0.0, 0.0, 0.0, 0.0};
      const double* rows[4] = {row(i), row(i + 1), row(i + 2), row(i + 3)};
      for (int k = 0; k < j; ++k) {
        const Octet shared = get(row(j), k);
        SAMPLETS_UNROLL
        for (int n = 0; n < 4; ++n) sums[n] = mul_add(get(rows[n], k), shared, sums[n]);
      }
      SAMPLETS_UNROLL
      for (int n = 0; n < 4; ++n) store(i + n, sums[n]);
    }
    for (; i < slots_; ++i) store(i, dot(row(i), row(j), j));
  }

  /// Applies L^-T, and goes back from differences to values.
  void solve_back(double* x, int count) {
    Octet others(0.0);
    for (int i = count - 1; i >= 0; --i) {
      const Octet entry = get(x, i) * get(inverse_pivots(), i);
      ((i > 0 ? entry : entry - others) * present(i)).store(x + i * 8);
      others = others + entry;
      for (int j = 0; j < i; ++j) mul_sub(get(row(i), j), entry, get(x, j)).store(x + j * 8);
    }
  }

  int slots_ = 0, dim_ = 0;
  Buffer<double> places_, lower_;
};

}  // namespace samplets::detail
