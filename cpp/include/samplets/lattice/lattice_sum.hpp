// Sums of a variogram's covariance, at a cost per point that depends on neither its reach nor the
// number of its scales.
#pragma once

#include <optional>

#include "samplets/lattice/narrow_scales.hpp"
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

inline std::vector<double> in_order(const BoxTree& tree,
                                    const Eigen::Ref<const Eigen::VectorXd>& weights) {
  require_rows(weights.size(), tree.points().rows(), "weights");
  std::vector<double> sorted(weights.size());
  for (Index i = 0; i < weights.size(); ++i) sorted[i] = weights[tree.order()[i]];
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
      : variogram_(variogram),
        resolution_(options, sources.cols()),
        tree_(variogram, sources, options.crowding, execution),
        weights_(detail::in_order(tree_, weights)),
        wide_(tree_, resolution_.cells, std::vector<char>(tree_.size(), keeps_splines()), true) {
    wide_.gather(tree_, weights_.data(), moments_, execution);
    if (!keeps_splines()) return;
    wide_.hand_down(tree_, variogram_, moments_, execution, [](int, const double*) {});
    moments_ = {};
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
  /// In four dimensions a spline is large, and most cubes never see a target. So each call makes
  /// the ones that it needs.
  bool keeps_splines() const { return tree_.dim() < 4; }

  Matrix run(const MatrixView& targets, int scales, bool slopes, const Execution& execution) const {
    using namespace detail;
    const TargetGroups groups(tree_, targets, scales - 1 - tree_.scale(0), execution);
    const NarrowScales narrow(tree_, variogram_, resolution_.end, scales);
    std::optional<WideScales> own;
    if (!keeps_splines())
      own.emplace(tree_, resolution_.cells, groups.cubes_above(tree_), true)
          .hand_down(tree_, variogram_, moments_, execution, [](int, const double*) {});
    const WideScales& wide = own ? *own : wide_;
    Matrix out = Matrix::Zero(targets.rows(), slopes ? tree_.dim() : 1);
    with_dimension(tree_.dim(), [&](auto dimension) {
      constexpr int dim = dimension;
      parallel_for_with<NarrowScales::Pairs>(groups.size(), execution, [&](Index g, auto& pairs) {
        const int *rows = groups.rows() + groups[g].begin, parent = tree_[groups[g].cube].parent;
        const auto add_wide = [&](int derivative) __attribute__((always_inline)) {
          wide.evaluate<dim>(
              tree_, parent, wide.spline_of(parent), targets, rows, groups[g].size(), derivative,
              [&](int row, double value) { out(row, std::max(derivative, 0)) = value; });
        };
        if (wide.spline_of(parent)) {
          if (!slopes) add_wide(-1);
          for (int a = 0; a < dim && slopes; ++a) add_wide(a);
        }
        narrow.each_batch<dim>(targets, groups.rows(), groups[g], slopes, pairs, [&] {
          slopes ? add_slopes(pairs, targets, rows, out) : add_values(pairs, rows, out);
        });
      });
    });
    return out;
  }

  void add_values(const detail::NarrowScales::Pairs& pairs, const int* rows, Matrix& out) const {
    for (Index p = 0; p < pairs.count;) {
      const int target = pairs.targets()[p];
      double total = 0;
      for (; p < pairs.count && pairs.targets()[p] == target; ++p)
        total += pairs.kernel()[p] * weights_[pairs.around()[pairs.sources()[p]]];
      out(rows[target], 0) += total;
    }
  }

  void add_slopes(const detail::NarrowScales::Pairs& pairs, const MatrixView& targets,
                  const int* rows, Matrix& out) const {
    for (Index p = 0; p < pairs.count; ++p) {
      const int row = rows[pairs.targets()[p]], j = pairs.around()[pairs.sources()[p]];
      for (int a = 0; a < tree_.dim(); ++a)
        out(row, a) += pairs.kernel()[p] * weights_[j] * (targets(row, a) - tree_.points()(j, a));
    }
  }

  Variogram variogram_;
  detail::Resolution resolution_;
  detail::BoxTree tree_;
  std::vector<double> weights_;
  detail::WideScales wide_;
  detail::Buffer<double> moments_;
};

}  // namespace samplets
