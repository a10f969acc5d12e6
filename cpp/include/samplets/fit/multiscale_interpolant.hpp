// The paper's method in one call.
#pragma once

#include "samplets/fit/matern_levels.hpp"

namespace samplets {

/// One of the caller's own levels. A spacing of 0 stands for the largest distance from a point to
/// its nearest neighbour.
struct GivenLevel {
  Matrix points, values;
  double spacing = 0;
};

struct MultiscaleReport {
  std::vector<LevelReport> levels;
  /// The largest misfit at a site, in the values' units. With given levels, only the last counts.
  double misfit = 0;
  /// Whether that is within the tolerance. With given levels, whether CG solved each.
  bool converged = true;
};

/// Rows at one place count by their mean. Several threads may evaluate it at once, and copies share
/// their data.
class MultiscaleInterpolant {
 public:
  /// Finds its levels by thinning the points.
  MultiscaleInterpolant(const MatrixView& points, const MatrixView& values,
                        const MultiscaleOptions& options = {}, const Execution& execution = {})
      : dim_(int(points.cols())), levels_(options) {
    const detail::Sites sites(points, values, execution);
    scale_ = detail::ValueScale(sites.values);
    Eigen::VectorXd residual = scale_(sites.values);
    levels_.meet(sites, residual, execution);
    const double misfit = residual.cwiseAbs().maxCoeff();
    report_ = {levels_.reports(), scale_.range * misfit, misfit <= options.tolerance};
  }

  /// The paper's Algorithm 1, on levels from coarse to fine. They need not be nested.
  explicit MultiscaleInterpolant(const std::vector<GivenLevel>& levels,
                                 const MultiscaleOptions& options = {},
                                 const Execution& execution = {})
      : dim_(levels.empty() ? 0 : int(levels[0].points.cols())), levels_(options) {
    using detail::require;
    require(!levels.empty(), "there must be at least one level");
    for (const GivenLevel& level : levels) {
      require(level.points.cols() == dim_, "all levels must have the same dimension");
      require(level.spacing >= 0 && level.spacing <= 1e100,
              "a spacing must lie between 0 and 1e100");
      detail::Sites sites(level.points, level.values, execution);
      const Eigen::VectorXd left = sites.values - levels_(sites.tree, execution);
      const double goal = std::max(options.tolerance * left.cwiseAbs().maxCoeff(), 1e-300);
      const double spacing = level.spacing > 0 ? level.spacing : widest_gap(sites, execution);
      report_.misfit =
          levels_.add(std::move(sites.tree), sites.entry, spacing, left, goal, execution);
      report_.converged = report_.converged && levels_.reports().back().converged;
    }
    report_.levels = levels_.reports();
  }

  Eigen::VectorXd operator()(const MatrixView& targets, const Execution& execution = {}) const {
    detail::require_targets(targets, dim_);
    if (targets.rows() == 0) return {};
    const ClusterTree tree(targets, execution);
    return scale_.undo(detail::in_given_order(tree, levels_(tree, execution)));
  }

  /// One column per axis.
  Matrix gradient(const MatrixView& targets, const Execution& execution = {}) const {
    detail::require_targets(targets, dim_);
    if (targets.rows() == 0) return Matrix(0, dim_);
    const ClusterTree tree(targets, execution);
    return scale_.range * detail::in_given_order(tree, levels_.gradient(tree, execution));
  }

  const MultiscaleReport& report() const { return report_; }

 private:
  static double widest_gap(const detail::Sites& sites, const Execution& execution) {
    detail::require(sites.size() > 1, "a level of one point needs a spacing");
    const Matrix points = sites.tree.points();
    return nearest_neighbours(sites.tree, points, 2, execution).distances.col(1).maxCoeff();
  }

  int dim_;
  detail::MaternLevels levels_;
  detail::ValueScale scale_;
  MultiscaleReport report_;
};

}  // namespace samplets
