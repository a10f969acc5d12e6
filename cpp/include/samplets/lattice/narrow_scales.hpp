// The scales finer than a source's leaf, which reach a few neighbours and are summed directly.
#pragma once

#include <optional>

#include "samplets/geometry/box.hpp"
#include "samplets/lattice/box_tree.hpp"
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
    Index target_count() const { return Index(ends_.size()); }
    /// Calls visit(target, begin, end) with the pairs of each target, from the start of the group.
    template <class Visit>
    SAMPLETS_INLINE void each_target(const Visit& visit) const {
      for (int t = 0, begin = 0; t < int(ends_.size()); begin = ends_[t++])
        visit(first_target_ + t, begin, ends_[t]);
    }
    const int* sources() const { return sources_.data(); }  // as places in around()
    const double* kernel() const { return squares_.data(); }
    /// The sources that the group may reach on the current level, in the tree's order.
    const int* around() const { return around_.indices.data(); }
    Index around_count() const { return around_.count; }
    /// Calls visit(leaf, begin, end) with each leaf's part of around().
    template <class Visit>
    void each_leaf(const Visit& visit) const {
      for (int i = 0; i < leaf_count_; ++i)
        visit(leaves_[i], i > 0 ? leaf_ends_[i - 1] : 0, leaf_ends_[i]);
    }
    /// Whether around() has changed since the last batch.
    bool is_new_level = false;
    /// The widest of the scales that those sources have here.
    int first_scale = 0;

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
      const double* axis(int a) const { return axes.data() + a * stride; }
      /// Fills the last register with sources that nothing reaches.
      void pad(int dim) {
        for (int a = 0; a < dim; ++a) Octet(INFINITY).store(axis(a) + count);
      }
    };
    void restart(int target) { count = 0, first_target_ = target, ends_.clear(); }

    Sources around_, near_;
    int first_target_ = 0, leaf_count_ = 0, leaves_[81], leaf_ends_[81];
    std::vector<int> ends_;
    Buffer<int> sources_;
    Buffer<double> squares_;
  };

  /// The widest of the scales ends where it has fallen to exp(-end). Only the first `scales` count.
  NarrowScales(const BoxTree& tree, const Variogram& variogram, double end, int scales)
      : tree_(tree), variogram_(variogram), end_(end), last_(std::exp(-end)), scales_(scales) {
    for (int l = 0; l < scales; ++l) {
      rates_[l] = 0.5 / std::pow(variogram.width(l), 2);
      reaches2_[l] = end / rates_[l];
    }
  }

  /// Calls visit() for batches of pairs, of `count` targets in one cube. The order of a target's
  /// sources does not depend on the other targets. With `slopes`, the kernel is its derivative by
  /// r, over r. It leaves out the leaves for which skips(leaf) holds.
  template <int Dim, class Visit, class Skips>
  void each_batch(int cube, const double* targets, int count, bool slopes, Pairs& pairs,
                  const Visit& visit, const Skips& skips) const {
    const auto evaluated = [&] { evaluate(slopes, pairs), visit(); };
    each_batch_of_squares<Dim>(cube, targets, count, pairs, evaluated, skips);
  }

  /// The same, but the pairs have their squared distances in place of the kernel.
  template <int Dim, class Visit, class Skips>
  void each_batch_of_squares(int cube, const double* targets, int count, Pairs& pairs,
                             const Visit& visit, const Skips& skips) const {
    each_run<Dim>(cube, targets, count, pairs, skips, [&](int begin, int end, const Bounds<Dim>&) {
      if (begin == 0) pairs.restart(0), pairs.is_new_level = true;
      for (int t = begin; t < end; ++t) pair_up<Dim>(targets + t * Dim, pairs);
      if (pairs.count < kBatch && end < count) return;
      visit();
      pairs.restart(end), pairs.is_new_level = false;
    });
  }

  /// Adds the sources' `weights` times the kernel to the `sums` of `count` targets in one cube.
  template <int Dim>
  void add_values(int cube, const double* targets, int count, const double* weights, Pairs& pairs,
                  double* sums) const {
    const auto add = [&](int begin, int end, const Bounds<Dim>& bounds) {
      // Both ways give the same bits: they round each term, and add them in one order.
      if (end - begin > kRun / 2 && bounds.squared_diameter() < reach2(pairs.first_scale))
        add_together<Dim>(targets + begin * Dim, end - begin, weights, pairs, sums + begin);
      else
        add_by_pairs<Dim>(targets + begin * Dim, end - begin, weights, pairs, sums + begin);
    };
    each_run<Dim>(cube, targets, count, pairs, [](int) { return false; }, add);
  }

 private:
  static constexpr int kRun = TargetGroups::kRun;
  static constexpr Index kBatch = 1024;
  using Wide = Pack<double, 6>;

  template <int Dim>
  struct Bounds {
    double low[Dim], high[Dim];
    Bounds(const double* targets, int count) {
      for (int a = 0; a < Dim; ++a) {
        low[a] = high[a] = targets[a];
        for (int i = 1; i < count; ++i) {
          low[a] = std::min(low[a], targets[i * Dim + a]);
          high[a] = std::max(high[a], targets[i * Dim + a]);
        }
      }
    }
    double squared_diameter() const { return std::pow(Box{low, high, Dim}.diameter(), 2); }
  };

  double reach2(int scale) const { return reaches2_[scale]; }

  /// Level by level, calls body(begin, end, bounds) for runs of targets, with the sources near
  /// each.
  template <int Dim, class Skips, class Body>
  void each_run(int cube, const double* targets, int count, Pairs& pairs, const Skips& skips,
                const Body& body) const {
    std::optional<Bounds<Dim>> all;
    for (int i = cube; i >= 0; i = tree_[i].parent) {
      const int first = pairs.first_scale = tree_.scale(tree_[i].level) + 1;
      if (first < 1 || first >= scales_ || !tree_[i].has_leaf_around) continue;
      pairs.leaf_count_ = 0;
      for (const int n : tree_.neighbours(i))
        if (n >= 0 && tree_[n].is_leaf && !skips(n)) pairs.leaves_[pairs.leaf_count_++] = n;
      gather_leaves(all ? *all : all.emplace(targets, count), reach2(first), pairs);
      for (int begin = 0; begin < count && pairs.around_.count > 0; begin += kRun) {
        const int end = std::min(count, begin + kRun);
        const Bounds<Dim> bounds(targets + begin * Dim, end - begin);
        keep_near(bounds, reach2(first), pairs);
        body(begin, end, bounds);
      }
    }
  }

  template <int Dim>
  void add_by_pairs(const double* targets, int count, const double* weights, Pairs& pairs,
                    double* sums) const {
    pairs.restart(0);
    for (int t = 0; t < count; ++t) pair_up<Dim>(targets + t * Dim, pairs);
    evaluate(false, pairs);
    double* terms = pairs.squares_.data();
    for (Index p = 0; p < pairs.count; ++p) terms[p] *= weights[pairs.around()[pairs.sources()[p]]];
    pairs.each_target([&](int t, int begin, int end) {
      double total = 0;
      for (int p = begin; p < end; ++p) total += terms[p];
      sums[t] += total;
    });
  }

  /// Close targets, as those of a fine grid are, reach the same sources. Each gets a lane.
  template <int Dim>
  void add_together(const double* targets, int count, const double* weights, Pairs& pairs,
                    double* sums) const {
    using Run = Pack<double, kRun / kLanes<double>>;
    const Pairs::Sources& near = pairs.near_;
    const Run reach(reach2(pairs.first_scale));
    pairs.count = kRun * near.count;
    double x[Dim][kRun], *terms = pairs.squares_.reserve(2 * pairs.count + 2 * Wide::size + kRun);
    double* factors = terms + pairs.count + Wide::size;
    for (int t = 0; t < kRun; ++t)
      for (int a = 0; a < Dim; ++a) x[a][t] = targets[std::min(t, count - 1) * Dim + a];
    for (Index j = 0; j < near.count; ++j) {
      Run square(0.0);
      SAMPLETS_UNROLL
      for (int a = 0; a < Dim; ++a) {
        const Run gap = Run(near.axis(a)[j]) - Run::load(x[a]);
        square = mul_add(gap, gap, square);
      }
      const Run weight(weights[pairs.around()[near.indices.data()[j]]]);
      min(square, reach).store(terms + kRun * j);
      where_less(square, reach, weight).store(factors + kRun * j);
    }
    evaluate(false, pairs);
    for (Index i = 0; i < pairs.count; i += 8)
      (Octet::load(terms + i) * Octet::load(factors + i)).store(terms + i);
    Run total(0.0);
    for (Index j = 0; j < near.count; ++j) total = total + Run::load(terms + kRun * j);
    total.store(terms);
    for (int t = 0; t < count; ++t) sums[t] += terms[t];
  }

  template <int Dim>
  void gather_leaves(const Bounds<Dim>& bounds, double reach2, Pairs& pairs) const {
    const Links cubes{pairs.leaves_, pairs.leaves_ + pairs.leaf_count_};
    Pairs::Sources& out = pairs.around_;
    Index most = 0;
    for (const int n : cubes) most += tree_[n].end - tree_[n].begin;
    out.reset(most);
    Index count = 0;
    const Index stride = out.stride;
    double* axes = out.axis(0);
    int *indices = out.indices.data(), *leaf_end = pairs.leaf_ends_;
    for (const int n : cubes) {
      for (int j = tree_[n].begin, end = tree_[n].end; j < end; j += 8) {
        // The tree's points are padded, so the last register may be read whole.
        Octet square(0.0), x[Dim];
        SAMPLETS_UNROLL
        for (int a = 0; a < Dim; ++a) {
          x[a] = Octet::load(tree_.axis(a) + j);
          square = add_squared_gap(square, x[a], bounds.low[a], bounds.high[a]);
        }
        const unsigned mask =
            less_mask(square, Octet(1.0001 * reach2)) & 0xFFu >> std::max(0, j + 8 - end);
        SAMPLETS_UNROLL
        for (int a = 0; a < Dim; ++a) store_selected(x[a], mask, axes + a * stride + count);
        store_selected(j, mask, indices + count);
        count += __builtin_popcount(mask);
      }
      *leaf_end++ = int(count);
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
      SAMPLETS_UNROLL
      for (int a = 0; a < Dim; ++a) {
        x[a] = Octet::load(from.axis(a) + j);
        square = add_squared_gap(square, x[a], bounds.low[a], bounds.high[a]);
      }
      const unsigned mask = less_mask(square, Octet(1.0001 * reach2));
      SAMPLETS_UNROLL
      for (int a = 0; a < Dim; ++a) store_selected(x[a], mask, to.axis(a) + count);
      store_selected(int(j), mask, to.indices.data() + count);
      count += __builtin_popcount(mask);
    }
    to.count = count;
    to.pad(Dim);
  }

  template <int Dim>
  void pair_up(const double* x, Pairs& pairs) const {
    const Pairs::Sources& from = pairs.near_;
    const Octet reach(reach2(pairs.first_scale));
    Index count = pairs.count;
    const Index room = count + from.count + Wide::size + 8;
    double* squares = pairs.squares_.reserve(room, count);
    int* sources = pairs.sources_.reserve(room, count);
    const double* axes = from.axis(0);
    const int* places = from.indices.data();
    Octet target[Dim];
    std::copy_n(x, Dim, target);
    for (Index j = 0, end = from.count, stride = from.stride; j < end; j += 8) {
      Octet square(0.0);
      SAMPLETS_UNROLL
      for (int a = 0; a < Dim; ++a) {
        const Octet gap = Octet::load(axes + a * stride + j) - target[a];
        square = mul_add(gap, gap, square);
      }
      const unsigned mask = less_mask(square, reach);
      store_selected(square, mask, squares + count);
      store_selected(places + j, mask, sources + count);
      count += __builtin_popcount(mask);
    }
    pairs.ends_.push_back(int(pairs.count = count));
  }

  /// From squares to the kernel. The widest scale loses its tangent at the end, so that it ends
  /// smoothly. It has one copy, since the compiler might round two differently.
  __attribute__((noinline)) void evaluate(bool slopes, Pairs& pairs) const {
    if (pairs.count == 0) return;
    const int first = pairs.first_scale;
    const Wide one(1.0), last(last_);
    double* squares = pairs.squares_.data();
    Wide(reach2(first)).store(squares + pairs.count);
    for (Index i = 0; i < pairs.count; i += Wide::size) {
      const Wide x = Wide::load(squares + i) * Wide(rates_[first]);
      Wide u = Rise::at(x);
      double factor = slopes ? -2 * rates_[first] : 1;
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
  double end_, last_, rates_[48], reaches2_[48];
  int scales_;
};

}  // namespace samplets::detail
