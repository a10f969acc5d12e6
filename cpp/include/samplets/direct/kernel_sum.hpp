// Matrix-free sums of a kernel that is cut off where it has nearly vanished.
#pragma once

#include "samplets/direct/near_sources.hpp"
#include "samplets/kernel/matern.hpp"

namespace samplets {

struct SumOptions {
  /// The kernel summed is max(phi - cutoff, 0), which is continuous and has compact support.
  double cutoff = 1e-12;
  /// Allows float32 for one column of weights: 2.5 times as fast, and good to about 1e-6 of the
  /// sum of the terms' sizes. The weights must be within the range of float32.
  bool single_precision = false;
};

namespace detail {

/// The fused loop. Lanes are targets and sources come one by one, so a target's sum has the same
/// bits whichever other targets share its tile.
template <int Dim, class T, class Profile>
void add_weighted_values(const NearSources<T>& near, const Profile& profile, T scale2, T cutoff,
                         T* totals) {
  using P = Pack<T, std::min(4, kTile / kLanes<T>)>;
  const int dim = Dim > 0 ? Dim : near.dim();
  const T* weights = near.weights();
  for (int lane = 0; lane < kTile; lane += P::size) {
    P total = P::load(totals + lane);
    for (Index j = 0; j < near.count(); ++j) {
      P s2(kTinySquare<T>);
      if constexpr (std::is_same_v<T, double>) s2 = P(0.0);
      _Pragma("GCC unroll 3")
      for (int a = 0; a < dim; ++a) {
        const P gap = P::load(near.target_axis(a) + lane) - P(near.axis(a)[j]);
        s2 = mul_add(gap, gap, s2);
      }
      if constexpr (std::is_same_v<T, double>) s2 = mul_add(s2, P(scale2), P(kTinySquare<T>));
      total = mul_add(max(profile.value(s2) - P(cutoff), P(T(0))), P(weights[j]), total);
    }
    total.store(totals + lane);
  }
}

class TileSums {
 public:
  struct Scratch {
    NearSources<double> exact;
    NearSources<float> rounded;
    Buffer<double> factors, totals;
  };

  TileSums(const Matern& kernel, const Tree& targets, const Tree& sources,
           const MatrixView& weights, const SumOptions& options)
      : radial_(kernel),
        targets_(targets),
        sources_(sources),
        weights_(weights),
        options_(options) {
    require(targets.dim() == sources.dim(), "targets and sources must have the same dimension");
    require(options.cutoff >= 0 && options.cutoff < 1, "cutoff must lie in [0, 1)");
    require_rows(weights.rows(), sources.size(), "weights");
    options_.cutoff = std::max(options.cutoff, 1e-200);
    reach_ = kernel.reach(options_.cutoff);
  }

  /// One row per target: k sums, or d x k derivatives.
  Matrix run(bool gradient, const Execution& execution) const {
    Matrix out(targets_.size(), weights_.cols() * (gradient ? targets_.dim() : 1));
    const bool is_fused = !gradient && weights_.cols() == 1 && weights_.outerStride() == 1;
    const std::vector<int> tasks = targets_.subtrees(targets_.size() > 50000 ? 128 : kTile);
    parallel_for_with<Scratch>(Index(tasks.size()), execution, [&](Index task, Scratch& scratch) {
      const auto sum_tile = [&](int tile) {
        checkpoint();
        // Coordinates relative to a tile much wider than the kernel would lose too many digits.
        const double width = targets_.box(tile).diameter() * std::sqrt(radial_.scale2);
        if (!is_fused)
          sum_columns(tile, gradient, scratch, out);
        else if (options_.single_precision && width < 50)
          sum_fused(tile, scratch.rounded, out);
        else
          sum_fused(tile, scratch.exact, out);
      };
      const Node& node = targets_.node(tasks[task]);
      if (is_reached(tasks[task]))
        targets_.for_each_leaf([](int) { return true; }, sum_tile, tasks[task]);
      else
        out.middleRows(node.begin, node.size()).setZero();
    });
    return out;
  }

 private:
  /// Whether any source is within reach of a node of the targets. Late levels have few sources.
  bool is_reached(int node) const {
    const Box box = targets_.box(node);
    const Octet reach2(1.0001 * reach_ * reach_);
    bool found = false;
    sources_.for_each_leaf(
        [&](int n) { return !found && squared_distance(box, sources_.box(n)) < reach_ * reach_; },
        [&](int n) {
          for (Index first = sources_.node(n).begin; first < sources_.node(n).end; first += 8)
            found |= less_mask(squared_distances(sources_, first, box), reach2) != 0;
        });
    return found;
  }

  template <class T>
  void sum_fused(int tile, NearSources<T>& near, Matrix& out) const {
    alignas(64) T totals[kTile] = {};
    const T scale2 = T(std::is_same_v<T, double> ? radial_.scale2 : 1);
    const T cutoff = std::max(T(options_.cutoff), T(std::is_same_v<T, double> ? 0 : 1e-20));
    near.gather(targets_, tile, sources_, weights_.data(), reach_, std::sqrt(radial_.scale2), [&] {
      radial_.visit([&](const auto& profile) {
        if (near.dim() == 1) return add_weighted_values<1>(near, profile, scale2, cutoff, totals);
        if (near.dim() == 2) return add_weighted_values<2>(near, profile, scale2, cutoff, totals);
        if (near.dim() == 3) return add_weighted_values<3>(near, profile, scale2, cutoff, totals);
        add_weighted_values<0>(near, profile, scale2, cutoff, totals);
      });
    });
    const Node& node = targets_.node(tile);
    for (Index i = 0; i < node.size(); ++i) out(node.begin + i, 0) = totals[i];
  }

  /// Evaluates the kernel once per pair, then spends it on every column and axis.
  void sum_columns(int tile, bool gradient, Scratch& scratch, Matrix& out) const {
    using P = Pack<double, 4>;
    NearSources<double>& near = scratch.exact;
    const int dim = targets_.dim();
    const Index columns = weights_.cols(), batch = 64;
    double* totals = scratch.totals.reserve(out.cols() * kTile);
    double* factors = scratch.factors.reserve(batch * kTile);
    std::fill_n(totals, out.cols() * kTile, 0.0);
    const auto gap = [&](int a, int lane, Index j) {
      return P::load(near.target_axis(a) + lane) - P(near.axis(a)[j]);
    };
    near.gather(targets_, tile, sources_, nullptr, reach_, 1, [&] {
      for (Index begin = 0; begin < near.count(); begin += batch) {
        const Index count = std::min(batch, near.count() - begin);
        for (Index j = 0; j < count; ++j)
          for (int lane = 0; lane < kTile; lane += P::size) {
            P r2(0.0);
            for (int a = 0; a < dim; ++a) {
              const P difference = gap(a, lane, begin + j);
              r2 = mul_add(difference, difference, r2);
            }
            r2.store(factors + j * kTile + lane);
          }
        if (gradient)
          radial_.slopes(factors, count * kTile, options_.cutoff);
        else
          radial_.values(factors, count * kTile, options_.cutoff);
        for (Index o = 0; o < out.cols(); ++o) {
          const int axis = int(o / columns);
          const double* column = weights_.data() + o % columns;
          for (int lane = 0; lane < kTile; lane += P::size) {
            P total = P::load(totals + o * kTile + lane);
            for (Index j = 0; j < count; ++j) {
              P factor = P::load(factors + j * kTile + lane);
              if (gradient) factor = factor * gap(axis, lane, begin + j);
              const auto source = Index(near.weights()[begin + j]);
              total = mul_add(factor, P(column[source * weights_.outerStride()]), total);
            }
            total.store(totals + o * kTile + lane);
          }
        }
      }
    });
    const Node& node = targets_.node(tile);
    for (Index i = 0; i < node.size(); ++i)
      for (Index o = 0; o < out.cols(); ++o) out(node.begin + i, o) = totals[o * kTile + i];
  }

  RadialFunction radial_;
  const Tree &targets_, &sources_;
  const MatrixView& weights_;
  SumOptions options_;
  double reach_;
};

/// The kernel values that a sum would compute, estimated from a few tiles.
inline double estimate_pairs(const Tree& targets, const Tree& sources, double reach) {
  require(targets.dim() == sources.dim(), "targets and sources must have the same dimension");
  NearSources<double> near;
  double pairs = 0;
  for (const int root : targets.subtrees(ceil_div(targets.size(), 16))) {
    // The middle of a subtree is less often at the edge of the data than its ends are.
    int tile = root;
    for (bool left = true; !targets.is_leaf(tile); left = !left)
      tile = left ? targets.left(tile) : targets.right(tile);
    near.gather(targets, tile, sources, nullptr, reach, 1,
                [&] { pairs += double(near.count() * targets.node(root).size()); });
  }
  return pairs;
}

}  // namespace detail

/// Row i is the sum over j of kernel(target i, source j) * weights.row(j), all in tree order.
inline Matrix kernel_sum(const Matern& kernel, const ClusterTree& targets,
                         const ClusterTree& sources, const MatrixView& weights,
                         const SumOptions& options = {}, const Execution& execution = {}) {
  return detail::TileSums(kernel, targets, sources, weights, options).run(false, execution);
}

/// The derivatives of kernel_sum by the targets' coordinates: column a * k + c is the derivative
/// of sum c along axis a. A source adds nothing at its own place.
inline Matrix kernel_sum_gradient(const Matern& kernel, const ClusterTree& targets,
                                  const ClusterTree& sources, const MatrixView& weights,
                                  const SumOptions& options = {}, const Execution& execution = {}) {
  return detail::TileSums(kernel, targets, sources, weights, options).run(true, execution);
}

}  // namespace samplets
