// Conditions the members of one block on their neighbours, and on each other.
#pragma once

#include "samplets/direct/ridge.hpp"
#include "samplets/geometry/cluster_tree.hpp"
#include "samplets/kernel/variogram.hpp"

namespace samplets::detail {

/// Eight rows of G. They act on the first slot's value, and on the others' differences from it.
/// Row r has the factor entries[8 * slot + r] * steps[r].
struct BlockRows {
  /// A row's own entry, in steps.
  static constexpr double kOwn = 4096;

  const double* entries;
  double steps[8];
  int fine;  // so many slots have floats; the later ones have whole numbers of 16 bits
};

/// C is the covariance of those differences, as in `Neighbourhoods`. With C = L L^T, the members'
/// rows of G are the last rows of L^-1.
class BlockSystem {
 public:
  /// The members are the last of the `points`.
  /// Rounding one entry changes a row by at most `rounding` standard deviations.
  BlockRows solve(const Tree& tree, const Variogram& variogram, const Ridge& ridge,
                  const int* points, int slots, int members, double rounding) {
    count_flops(slots * slots * (3 * tree.dim() / 2 + 10 + slots / 3));
    slots_ = slots, stride_ = int(round_up(slots + 4, 8));
    vectors_.reserve((3 + tree.dim()) * (stride_ + 8)), lower_.reserve(stride_ * stride_);
    fill_semivariances(tree, variogram, points);
    add_noise(variogram.sill(), ridge, points);
    for (int j = 0; j < slots; j += 4) factor_panel(j);
    return substitute(members, tree.dim(), rounding);
  }

 private:
  static constexpr double kLeastPivot = 1e-14;

  double* column(int j) { return lower_.data() + j * stride_; }
  /// g(i, j) for i >= j. The columns follow each other without gaps.
  double* semivariances(int j) { return packed_.data() + 8 + j * (2 * slots_ - 1 - j) / 2; }
  double* vector(int which) { return vectors_.data() + which * (stride_ + 8); }
  double* inverse_pivots() { return vector(0); }
  double* to_first() { return vector(1); }
  double* from_first() { return vector(2); }

  void fill_semivariances(const Tree& tree, const Variogram& variogram, const int* points) {
    const int dim = tree.dim(), count = slots_ * (slots_ + 1) / 2;
    for (int a = 0; a < dim; ++a)
      for (int i = 0; i < stride_ + 8; ++i)
        vector(3 + a)[i] = tree.axis(a)[points[std::min(i, slots_ - 1)]];
    Octet(0.0).store(packed_.reserve(count + 32));
    for (int j = 0; j < slots_; ++j) {
      double* to = semivariances(j);
      for (int i = j; i < slots_; i += 8) {
        Octet total(0.0);
        for (int a = 0; a < dim; ++a) {
          const Octet gap = Octet::load(vector(3 + a) + i) - Octet(vector(3 + a)[j]);
          total = mul_add(gap, gap, total);
        }
        total.store(to + i);
      }
      // A zero would keep its register busy through all the finest scales.
      to[j] = to[slots_ - 1];
    }
    std::fill_n(semivariances(0) + count, 24, 0.0);
    variogram.semivariances(semivariances(0), round_up(count, 8));
  }

  /// So that C(i, j) = to_first[i] + from_first[j] - g(i, j), in all places.
  void add_noise(double sill, const Ridge& ridge, const int* points) {
    const auto noise = [&](int i) { return ridge[points[i]]; };
    std::fill_n(to_first(), 2 * (stride_ + 8), 0.0);
    for (int i = 1; i < slots_; ++i) {
      from_first()[i] = semivariances(0)[i];
      to_first()[i] = from_first()[i] + noise(0);
      semivariances(0)[i] = 2 * to_first()[i];
      semivariances(i)[i] = -noise(i);
    }
    to_first()[0] = sill + noise(0), semivariances(0)[0] = 0;
  }

  /// Columns j to j + 3 of L. What it writes above the diagonal or past the slots is never used.
  void factor_panel(int j) {
    const int width = std::min(4, slots_ - j);
    const double* g[4];
    for (int c = 0; c < 4; ++c) {
      g[c] = semivariances(j + std::min(c, width - 1));
      // Later panels start four rows further down, so their last load may pass this panel's end.
      Octet(0.0).store(column(j + c) + stride_ - 8);
    }
    for (int i = j; i < slots_; i += 8) {
      Octet left[4];
      SAMPLETS_UNROLL
      for (int c = 0; c < 4; ++c)
        left[c] = Octet::load(to_first() + i) + Octet(from_first()[j + c]) - Octet::load(g[c] + i);
      for (const double *known = column(0), *end = column(j); known != end; known += stride_) {
        const Octet own = Octet::load(known + i);
        SAMPLETS_UNROLL
        for (int c = 0; c < 4; ++c) left[c] = mul_sub(own, Octet(known[j + c]), left[c]);
      }
      SAMPLETS_UNROLL
      for (int c = 0; c < 4; ++c) left[c].store(column(j + c) + i);
    }
    double corner[4][4], inverse[4];
    SAMPLETS_UNROLL
    for (int c = 0; c < 4; ++c) {
      SAMPLETS_UNROLL
      for (int r = c; r < 4; ++r) {
        corner[r][c] = column(j + c)[j + r];
        SAMPLETS_UNROLL
        for (int k = 0; k < c; ++k) corner[r][c] -= corner[r][k] * corner[c][k];
      }
      const double variance = to_first()[j + c] + from_first()[j + c] - g[c][j + c];
      const double pivot = std::max(std::max(corner[c][c], kLeastPivot * variance), 1e-290);
      inverse_pivots()[j + c] = inverse[c] = c < width ? std::sqrt(pivot) * (1 / pivot) : 0;
      SAMPLETS_UNROLL
      for (int r = c + 1; r < 4; ++r) corner[r][c] *= inverse[c];
    }
    for (int i = j; i < slots_; i += 8) {
      Octet done[4];
      SAMPLETS_UNROLL
      for (int c = 0; c < 4; ++c) {
        Octet left = Octet::load(column(j + c) + i);
        SAMPLETS_UNROLL
        for (int k = 0; k < c; ++k) left = mul_sub(done[k], Octet(corner[c][k]), left);
        (done[c] = left * Octet(inverse[c])).store(column(j + c) + i);
      }
    }
  }

  /// Each entry is rounded as soon as it is known, so that those of the earlier slots make up for
  /// it. What remains is L(i, i) times the error of entry i. The first dim + 1 slots decide what a
  /// row leaves of a plane, which adds up over all rows, so they are never rounded.
  BlockRows substitute(int members, int dim, double rounding) {
    double* entries = entries_.reserve(8 * slots_);
    BlockRows out{entries, {}, 0};
    const int first = slots_ - members;
    for (int r = 0; r < members; ++r) out.steps[r] = inverse_pivots()[first + r] / BlockRows::kOwn;
    const double largest_step = *std::max_element(out.steps, out.steps + 8);
    static constexpr double own[15] = {0, 0, 0, 0, 0, 0, 0, BlockRows::kOwn};
    for (int i = slots_ - 1; i >= 0; --i) {
      const double* below = column(i);
      const auto term = [&](int k, const Octet& total) __attribute__((always_inline)) {
        return mul_sub(Octet::load(entries + 8 * k), Octet(below[k]), total);
      };
      Octet a(0.0), b(0.0), c(0.0), d(0.0);
      int k = slots_ - 1;
      for (; k > i + 4; k -= 4)
        a = term(k, a), b = term(k - 1, b), c = term(k - 2, c), d = term(k - 3, d);
      for (a = (a + b) + (c + d); k > i; --k) a = term(k, a);
      a = a * Octet(inverse_pivots()[i]);
      if (i >= first) a = a + Octet::load(own + 7 - (i - first));
      if (out.fine == 0 && (largest_step > 2 * rounding * inverse_pivots()[i] || i <= dim ||
                            less_mask(a * a, Octet(32767.0 * 32767)) != 0xFF))
        out.fine = i + 1;
      const Octet whole = a + Octet(0x1.8p52) - Octet(0x1.8p52);
      (out.fine ? with_low_bits<29>(a, 0) : whole).store(entries + 8 * i);
    }
    return out;
  }

  int slots_ = 0, stride_ = 0;
  Buffer<double> vectors_, packed_, lower_, entries_;
};

}  // namespace samplets::detail
