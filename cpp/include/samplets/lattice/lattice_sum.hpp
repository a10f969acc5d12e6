// Sums of a variogram's covariance, at a cost per point that depends on neither its reach nor the
// number of its scales.
#pragma once

#include <optional>

#include "samplets/geometry/tables.hpp"
#include "samplets/lattice/narrow_scales.hpp"
#include "samplets/lattice/target_groups.hpp"
#include "samplets/lattice/wide_scales.hpp"

namespace samplets {

struct LatticeOptions {
  /// The error of each kernel value at most, over the sill; from 1e-6 up. At any tolerance the
  /// kernel that is summed is smooth, so a fit that is solved and evaluated with it is exact.
  double tolerance = 1e-2;
  /// Above 1, more pairs are summed directly and there are fewer cubes. A `LatticeMatrix` stores
  /// those pairs.
  double crowding = 1;
};

namespace detail {

struct Resolution {
  int cells;
  double end;

  Resolution(const LatticeOptions& options, Index dim) {
    require(options.tolerance >= 1e-6, "tolerance must be at least 1e-6");
    require(dim < 4 || options.tolerance >= 1e-2,
            "in four dimensions, tolerance must be at least 1e-2");
    cells = options.tolerance >= 1e-2 ? 8 : options.tolerance >= 1e-4 ? 16 : 32;
    end = cells == 8 ? 12 : 20;
  }
};

inline Eigen::VectorXd in_order(const BoxTree& tree,
                                const Eigen::Ref<const Eigen::VectorXd>& weights,
                                const Execution& execution) {
  require_rows(weights.size(), tree.source_count(), "weights");
  Eigen::VectorXd sorted(weights.size());
  parallel_ranges(weights.size(), kRowsPerTask, execution, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) sorted[i] = weights[tree.order()[i]];
  });
  return sorted;
}

}  // namespace detail

/// The function x -> sum over j of weights[j] * covariance(x - sources.row(j)), in 1 to 4
/// dimensions. A target's value does not depend on the other targets.
class LatticeSum {
 public:
  LatticeSum(const Variogram& variogram, const MatrixView& sources,
             const Eigen::Ref<const Eigen::VectorXd>& weights, const LatticeOptions& options = {},
             const Execution& execution = {})
      : LatticeSum(variogram, detail::Resolution(options, sources.cols()),
                   detail::BoxTree(variogram, sources, options.crowding, execution), weights,
                   execution) {}

  /// In an order of its own, as are the weights.
  Eigen::Map<const Eigen::MatrixXd, 0, Eigen::OuterStride<>> sources() const {
    return {tree_.axis(0), tree_.source_count(), tree_.dim(), Eigen::OuterStride<>(tree_.stride())};
  }
  Eigen::Map<const Eigen::VectorXd> weights() const {
    return {weights_.data(), tree_.source_count()};
  }

  /// One row per target, in the caller's order.
  Matrix operator()(const MatrixView& targets, const Execution& execution = {}) const {
    return run(targets, variogram_.scales(), false, execution);
  }

  /// The part of the sum that the widest `scales` make.
  Matrix partial(const MatrixView& targets, int scales, const Execution& execution = {}) const {
    detail::require(scales >= 0 && scales <= variogram_.scales(), "there are not so many scales");
    return run(targets, scales, false, execution);
  }

  /// One column per axis.
  Matrix gradient(const MatrixView& targets, const Execution& execution = {}) const {
    return run(targets, variogram_.scales(), true, execution);
  }

 private:
  friend class LatticeMatrix;

  LatticeSum(const Variogram& variogram, const detail::Resolution& resolution, detail::BoxTree tree,
             const Eigen::Ref<const Eigen::VectorXd>& weights, const Execution& execution)
      : variogram_(variogram),
        resolution_(resolution),
        tree_(std::move(tree)),
        weights_(detail::in_order(tree_, weights, execution)),
        wide_(tree_, resolution_.cells, std::vector<char>(tree_.size(), keeps_splines()), true) {
    detail::Stages<detail::WideScales::Scratch> stages;
    wide_.add_gathering(tree_, weights_.data(), moments_, stages);
    if (keeps_splines())
      wide_.add_handing_down(tree_, variogram_, moments_, stages, [](int, const double*) {});
    stages.run(execution);
    if (keeps_splines()) moments_ = {};
  }

  struct Scratch {
    detail::NarrowScales::Pairs pairs;
    detail::Buffer<double> targets, sums;
  };

  /// The targets of one group, and their results.
  struct Batch {
    int cube, count;
    const double* targets;
    double* sums;
  };

  /// In four dimensions a spline is large, and most cubes never see a target. So each call makes
  /// the ones that it needs.
  bool keeps_splines() const { return tree_.dim() < 4; }

  Matrix run(const MatrixView& targets, int scales, bool slopes, const Execution& execution) const {
    using namespace detail;
    const TargetGroups groups(tree_, targets, scales - 1 - tree_.scale(0), execution);
    const NarrowScales narrow(tree_, variogram_, resolution_.end, scales);
    std::optional<WideScales> own;
    if (!keeps_splines()) {
      Stages<WideScales::Scratch> stages;
      own.emplace(tree_, resolution_.cells, groups.cubes_above(tree_), true)
          .add_handing_down(tree_, variogram_, moments_, stages, [](int, const double*) {});
      stages.run(execution);
    }
    const WideScales& wide = own ? *own : wide_;
    Matrix out = zeros(targets.rows(), slopes ? tree_.dim() : 1, execution);
    const Index grain = std::clamp<Index>(groups.size() / 256, 1, 32);
    with_dimension(tree_.dim(), [&](auto dim) {
      parallel_for_with<Scratch>(
          ceil_div(groups.size(), grain), execution, [&](Index task, Scratch& scratch) {
            const Index first = task * grain, last = std::min(groups.size(), first + grain);
            const int begin = groups[first].begin, count = groups[last - 1].end - begin;
            const int *rows = groups.rows() + begin, width = int(out.cols());
            // Loops that do nothing else overlap their waits for scattered rows.
            double *x = scratch.targets.reserve(count * dim),
                   *sums = scratch.sums.reserve(count * width);
            for (int t = 0; t < count; ++t)
              for (int a = 0; a < dim; ++a) x[t * dim + a] = targets(rows[t], a);
            std::fill_n(sums, count * width, 0.0);
            for (Index g = first; g < last; ++g) {
              const int skipped = groups[g].begin - begin;
              const Batch batch{groups[g].cube, groups[g].size(), x + skipped * dim,
                                sums + skipped * width};
              slopes ? add_slopes<dim>(wide, narrow, batch, scratch.pairs)
                     : add_values<dim>(wide, narrow, batch, scratch.pairs);
              checkpoint();
            }
            for (int t = 0; t < count; ++t)
              for (int c = 0; c < width; ++c) out(rows[t], c) = sums[t * width + c];
          });
    });
    return out;
  }

  template <int Dim>
  void add_values(const detail::WideScales& wide, const detail::NarrowScales& narrow,
                  const Batch& batch, detail::NarrowScales::Pairs& pairs) const {
    const int parent = tree_[batch.cube].parent;
    if (const double* spline = wide.spline_of(parent))
      wide.evaluate<Dim>(
          tree_, parent, spline, batch.count, -1,
          [&](int t, int a) { return batch.targets[t * Dim + a]; },
          [&](int t, double value) { batch.sums[t] = value; });
    narrow.add_values<Dim>(batch.cube, batch.targets, batch.count, weights_.data(), pairs,
                           batch.sums);
  }

  template <int Dim>
  void add_slopes(const detail::WideScales& wide, const detail::NarrowScales& narrow,
                  const Batch& batch, detail::NarrowScales::Pairs& pairs) const {
    const int parent = tree_[batch.cube].parent;
    for (int axis = 0; axis < Dim && wide.spline_of(parent); ++axis)
      wide.evaluate<Dim>(
          tree_, parent, wide.spline_of(parent), batch.count, axis,
          [&](int t, int a) { return batch.targets[t * Dim + a]; },
          [&](int t, double value) { batch.sums[t * Dim + axis] = value; });
    const auto add = [&] {
      pairs.each_target([&](int t, int begin, int end) {
        for (int p = begin; p < end; ++p) {
          const int j = pairs.around()[pairs.sources()[p]];
          for (int a = 0; a < Dim; ++a)
            batch.sums[t * Dim + a] +=
                pairs.kernel()[p] * weights_[j] * (batch.targets[t * Dim + a] - tree_.axis(a)[j]);
        }
      });
    };
    narrow.each_batch<Dim>(batch.cube, batch.targets, batch.count, true, pairs, add,
                           [](int) { return false; });
  }

  Variogram variogram_;
  detail::Resolution resolution_;
  detail::BoxTree tree_;
  Eigen::VectorXd weights_;
  detail::WideScales wide_;
  detail::Buffer<double> moments_;
};

}  // namespace samplets
