// The scales finer than a source's leaf, which reach a few neighbours and are summed directly.
#pragma once

#include "samplets/lattice/target_groups.hpp"
#include "samplets/simd/buffer.hpp"

namespace samplets::detail {

/// Finds the pairs of a group of targets with the sources in their reach, and the kernel there.
class NarrowScales {
 public:
  /// One for each thread.
  class Pairs {
   public:
    /// Of the pairs that visit() is given.
    Index count = 0;
    const int* targets() const { return targets_.data(); }  // from the start of the group
    const int* sources() const { return sources_.data(); }  // as places in around()
    const double* kernel() const { return squares_.data(); }
    /// The sources that the group may reach on the current level, in the tree's order.
    const int* around() const { return around_.indices.data(); }
    Index around_count() const { return around_.count; }
    /// Whether around() has changed since the last batch.
    bool is_new_level = false;

   private:
    friend class NarrowScales;
    struct Sources {
      Buffer<double> axes;
      Buffer<int> indices;
      Index count = 0, stride = 0;
      void reset(Index most) {
        count = 0, stride = round_up(most + 8, 8);
        axes.reserve(4 * stride), indices.reserve(stride);
      }
      double* axis(int a) { return axes.data() + a * stride; }
      /// Fills the last register with sources that nothing reaches.
      void pad(int dim) {
        for (int a = 0; a < dim; ++a) Octet(INFINITY).store(axis(a) + count);
      }
    };
    Sources around_, near_;
    Buffer<int> targets_, sources_;
    Buffer<double> squares_;
  };

  /// The widest of the scales ends where it has fallen to exp(-end). Only the first `scales` count.
  NarrowScales(const BoxTree& tree, const Variogram& variogram, double end, int scales)
      : tree_(tree), variogram_(variogram), end_(end), scales_(scales) {}

  /// Calls visit() for batches of pairs, in which targets ascend. The order of a target's sources
  /// does not depend on the other targets. With `slopes`, the kernel is its derivative by r, over
  /// r.
  template <int Dim, class Visit>
  void each_batch(const MatrixView& targets, const int* rows, const TargetGroups::Group& group,
                  bool slopes, Pairs& pairs, const Visit& visit) const {
    const int count = group.end - group.begin;
    rows += group.begin;
    const Bounds<Dim> all(targets, rows, count);
    for (int i = group.cube; i >= 0; i = tree_[i].parent) {
      const int first = tree_.scale(tree_[i].level) + 1;
      if (first < 1 || first >= scales_) continue;
      const double reach2 = 2 * end_ * std::pow(variogram_.width(first), 2);
      gather_leaves(tree_.neighbours(i), all, reach2, pairs.around_);
      if (pairs.around_.count == 0) continue;
      pairs.count = 0, pairs.is_new_level = true;
      for (int begin = 0; begin < count; begin += kRun) {
        const int end = std::min(count, begin + kRun);
        keep_near(Bounds<Dim>(targets, rows + begin, end - begin), reach2, pairs);
        for (int t = begin; t < end; ++t)
          pair_up<Dim>(t, targets.row(rows[t]).data(), reach2, pairs);
        if (pairs.count < kBatch && end < count) continue;
        evaluate(first, slopes, pairs);
        visit();
        pairs.count = 0, pairs.is_new_level = false;
      }
    }
  }

 private:
  static constexpr int kRun = 16;
  static constexpr Index kBatch = 1024;
  using Wide = Pack<double, 4>;

  template <int Dim>
  struct Bounds {
    double low[Dim], high[Dim];
    Bounds(const MatrixView& targets, const int* rows, int count) {
      for (int a = 0; a < Dim; ++a) {
        low[a] = high[a] = targets(rows[0], a);
        for (int i = 1; i < count; ++i) {
          low[a] = std::min(low[a], targets(rows[i], a));
          high[a] = std::max(high[a], targets(rows[i], a));
        }
      }
    }
  };

  template <int Dim>
  void gather_leaves(Links cubes, const Bounds<Dim>& bounds, double reach2,
                     Pairs::Sources& out) const {
    Index most = 0;
    for (const int n : cubes)
      if (n >= 0 && tree_[n].is_leaf) most += tree_[n].end - tree_[n].begin;
    out.reset(most);
    Index count = 0;
    for (const int n : cubes) {
      if (n < 0 || !tree_[n].is_leaf) continue;
      for (int j = tree_[n].begin, end = tree_[n].end; j < end; ++j) {
        double square = 0;
        for (int a = 0; a < Dim; ++a) {
          const double x = out.axis(a)[count] = tree_.points().data()[Index(j) * Dim + a];
          const double gap = std::max(x - bounds.high[a], bounds.low[a] - x);
          square += (gap + std::abs(gap)) * (gap + std::abs(gap));
        }
        out.indices.data()[count] = j;
        count += square < 4.0001 * reach2;
      }
    }
    out.count = count;
    out.pad(Dim);
  }

  template <int Dim>
  static void keep_near(const Bounds<Dim>& bounds, double reach2, Pairs& pairs) {
    Pairs::Sources &from = pairs.around_, &to = pairs.near_;
    to.reset(from.count);
    Index count = 0;
    for (Index j = 0; j < from.count; j += 8) {
      Octet square(0.0), x[Dim];
      for (int a = 0; a < Dim; ++a) {
        x[a] = Octet::load(from.axis(a) + j);
        const Octet gap = x[a] - min(max(x[a], Octet(bounds.low[a])), Octet(bounds.high[a]));
        square = mul_add(gap, gap, square);
      }
      const unsigned mask = less_mask(square, Octet(1.0001 * reach2));
      for (int a = 0; a < Dim; ++a) store_selected(x[a], mask, to.axis(a) + count);
      int places[8];
      SAMPLETS_UNROLL
      for (int i = 0; i < 8; ++i) places[i] = int(j) + i;
      store_selected(places, mask, to.indices.data() + count);
      count += __builtin_popcount(mask);
    }
    to.count = count;
    to.pad(Dim);
  }

  template <int Dim>
  static void pair_up(int target, const double* x, double reach2, Pairs& pairs) {
    Pairs::Sources& from = pairs.near_;
    Index count = pairs.count;
    const Index room = count + from.count + Wide::size + 8;
    double* squares = pairs.squares_.reserve(room, count);
    int* sources = pairs.sources_.reserve(room, count);
    int* targets = pairs.targets_.reserve(room, count);
    for (Index j = 0; j < from.count; j += 8) {
      Octet square(0.0);
      for (int a = 0; a < Dim; ++a) {
        const Octet gap = Octet::load(from.axis(a) + j) - Octet(x[a]);
        square = mul_add(gap, gap, square);
      }
      const unsigned mask = less_mask(square, Octet(reach2));
      store_selected(square, mask, squares + count);
      store_selected(from.indices.data() + j, mask, sources + count);
      std::fill_n(targets + count, 8, target);
      count += __builtin_popcount(mask);
    }
    pairs.count = count;
  }

  /// The widest scale loses its tangent at the end, so that it ends smoothly.
  void evaluate(int first, bool slopes, Pairs& pairs) const {
    if (pairs.count == 0) return;
    const double rate = 0.5 / std::pow(variogram_.width(first), 2);
    const Wide one(1.0), last(std::exp(-end_));
    double* squares = pairs.squares_.data();
    Wide(0.0).store(squares + pairs.count);
    for (Index i = 0; i < pairs.count; i += Wide::size) {
      const Wide x = Wide::load(squares + i) * Wide(rate);
      Wide u = Rise::at(x);
      double factor = slopes ? -2 * rate : 1;
      const Wide tangent = slopes ? last : last * (Wide(1 + end_) - x);
      Wide total = (one - u - tangent) * Wide(factor * variogram_.variance(first));
      for (int l = first + 1; l < scales_ && any_less(u, one); ++l) {
        u = Rise::finer(u);
        factor *= slopes ? 4 : 1;
        total = mul_add(one - u, Wide(factor * variogram_.variance(l)), total);
      }
      total.store(squares + i);
    }
  }

  const BoxTree& tree_;
  const Variogram& variogram_;
  double end_;
  int scales_;
};

}  // namespace samplets::detail
