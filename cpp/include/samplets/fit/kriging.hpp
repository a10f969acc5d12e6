// Kriging in one call, with a given or a learnt variogram and noise.
#pragma once

#include "samplets/fit/matern_levels.hpp"
#include "samplets/fit/variogram_learning.hpp"
#include "samplets/kriging/fading.hpp"
#include "samplets/kriging/stopping.hpp"
#include "samplets/lattice/lattice_matrix.hpp"

namespace samplets {

struct KrigingOptions {
  /// In the units of the points and values. If it is not given, it is learnt.
  std::optional<Variogram> variogram = std::nullopt;
  /// The standard deviation of each row's error. std::nullopt learns it, with the variogram.
  std::optional<double> noise = 0.0;
  /// The largest misfit at an exact site, over the range of the values.
  double tolerance = 1e-6;
  int max_iterations = 1000;  // of CG
};

struct KrigingReport {
  Index sites = 0;   // that are distinct
  Index kriged = 0;  // in the kriging system. Matérn levels correct any misfit that remains.
  int iterations = 0;
  std::vector<LevelReport> levels;
  double misfit = 0;  // the largest at a site, in the values' units
  /// Whether exact values are met to the tolerance; with noise, whether CG has converged.
  /// It is also false if a given variogram was too smooth to krige all sites. Then give a noise.
  bool converged = true;
};

/// Kriges about the mean of the values, in one to four dimensions. Rows at one place count by their
/// mean. Several threads may evaluate it at once, and copies share their data.
class Kriging {
 public:
  Kriging(const MatrixView& points, const MatrixView& values, const KrigingOptions& options = {},
          const Execution& execution = {})
      : data_(std::make_shared<Data>(checked(points, options), values, execution)),
        is_given_(options.variogram.has_value()),
        model_(is_given_ ? given_model(options) : learnt_model(options, execution)),
        levels_({1.5, 1, options.tolerance, options.max_iterations}) {
    Eigen::VectorXd residual = data_->values;
    krige(options, execution);
    residual -= (*sum_)(Matrix(data_->sites.tree.points()), execution);
    if (model_.noise == 0) levels_.meet(data_->sites, residual, execution);
    const double misfit = residual.cwiseAbs().maxCoeff();
    if (model_.noise == 0) report_.converged = misfit <= options.tolerance;
    report_.sites = data_->sites.size();
    if (is_given_ && report_.kriged < report_.sites) report_.converged = false;
    report_.levels = levels_.reports();
    report_.misfit = range() * misfit;
  }

  Eigen::VectorXd operator()(const MatrixView& targets, const Execution& execution = {}) const {
    detail::require_targets(targets, data_->sites.tree.dim());
    Matrix found = (*sum_)(targets, execution);
    if (!levels_.empty() && targets.rows() > 0) {
      const ClusterTree tree(targets, execution);
      found += detail::in_given_order(tree, levels_(tree, execution));
    }
    return data_->scale.undo(found);
  }

  /// One column per axis.
  Matrix gradient(const MatrixView& targets, const Execution& execution = {}) const {
    detail::require_targets(targets, data_->sites.tree.dim());
    Matrix found = sum_->gradient(targets, execution);
    if (!levels_.empty() && targets.rows() > 0) {
      const ClusterTree tree(targets, execution);
      found += detail::in_given_order(tree, levels_.gradient(tree, execution));
    }
    return range() * found;
  }

  /// The variance of the error in the true value, without a new row's noise. It comes from kriging
  /// with some dozens of sites, near and far. With a learnt variogram, it also follows how rough
  /// the values are nearby.
  Eigen::VectorXd variance(const MatrixView& targets, const Execution& execution = {}) const {
    using namespace detail;
    const Sites& sites = data_->sites;
    require_targets(targets, sites.tree.dim());
    Eigen::VectorXd limits(std::lround(std::log2(sites.radii[0] / sites.radii.back())) + 1);
    for (int l = 0; l < limits.size(); ++l)
      limits[l] = 1 + sites.net_as_coarse_as(std::ldexp(sites.radii[0], -l));
    const Eigen::VectorXd shares_of_noise = sites.counts.cwiseInverse();
    const KrigingData data{sites.tree.points(), data_->values, shares_of_noise, model_.noise,
                           ridge_of(model_.variogram)};
    Eigen::VectorXd out(targets.rows());
    for (Index begin = 0; begin < out.size(); begin += kChunk) {
      const MatrixView some = targets.middleRows(begin, std::min(kChunk, out.size() - begin));
      const auto [members, shares] = Fading::run(data_->ranking, sites.radii[0], limits,
                                                 is_given_ ? 36 : 12, 0.35, some, execution);
      // The columns are the mean, the variance, and the energy and number of the neighbours.
      const Eigen::ArrayXXd found =
          LocalKriging::run_faded(model_.variogram, data, some, members, shares, shares,
                                  Matrix(sites.size(), 0), execution);
      auto variance = out.segment(begin, some.rows()).array();
      variance = found.col(1).max(0.0) * model_.calibration * range() * range();
      if (!is_given_) variance *= (kPriorFreedom + found.col(2)) / (kPriorFreedom + found.col(3));
    }
    return out;
  }

  /// Both are as given or learnt, in the units of the points and values.
  Variogram variogram() const {
    return {model_.variogram.width(0), detail::variances_of(model_.variogram) * range() * range()};
  }
  double noise() const { return range() * std::sqrt(model_.noise); }

  const KrigingReport& report() const { return report_; }

 private:
  static constexpr Index kChunk = 1 << 15;

  /// The ranking points into the sites, so this is never moved.
  struct Data {
    Data(const MatrixView& points, const MatrixView& given, const Execution& execution)
        : sites(points, given, execution),
          scale(sites.values),
          values(scale(sites.values)),
          ranking(sites.tree, sites.entry, execution) {}

    detail::Sites sites;
    detail::ValueScale scale;
    Eigen::VectorXd values;
    detail::Ranking ranking;
  };

  static const MatrixView& checked(const MatrixView& points, const KrigingOptions& options) {
    using detail::require;
    require(points.cols() <= 4, "kriging takes 1 to 4 dimensions. Use MultiscaleInterpolant");
    require(!options.noise || (*options.noise >= 0 && *options.noise <= 1e100),
            "noise must lie between 0 and 1e100. To learn it, give std::nullopt");
    require(options.noise || !options.variogram,
            "the noise is learnt only with the variogram. Give both, or leave the variogram out");
    require(!options.variogram || options.variogram->sill() > 0,
            "the variogram's sill must be positive");
    detail::require_solver_options(options.tolerance, options.max_iterations);
    return points;
  }

  double range() const { return data_->scale.range; }

  /// A noise far below the tolerance counts as none.
  double scaled_noise(const KrigingOptions& options) const {
    const double deviation = std::min(*options.noise / range(), 1e50);
    return deviation > options.tolerance / 4 ? deviation * deviation : 0;
  }

  detail::KrigingModel given_model(const KrigingOptions& options) const {
    const Eigen::VectorXd variances = detail::variances_of(*options.variogram) / range() / range();
    return {
        {options.variogram->width(0), variances}, scaled_noise(options), data_->sites.last_net()};
  }

  detail::KrigingModel learnt_model(const KrigingOptions& options,
                                    const Execution& execution) const {
    using namespace detail;
    const double spread = std::max(data_->values.array().square().mean(), 1e-30);
    KrigingModel start{linear_variogram(data_->sites, spread),
                       options.noise ? scaled_noise(options) : 1e-3 * spread,
                       last_regular_net(data_->sites)};
    const VariogramLearning learning(data_->sites, data_->ranking, data_->values, execution);
    const KrigingModel found = learning.likeliest(start, {true, !options.noise}, options.tolerance);
    // The trials see only the sites' means. The noise is at least the scatter of repeated rows.
    start.noise = data_->sites.variance_of_repeats / range() / range();
    const bool is_too_low =
        !options.noise &&
        start.noise > std::max(found.noise, options.tolerance * options.tolerance);
    return is_too_low ? learning.likeliest(start, {}, options.tolerance) : found;
  }

  /// Noisy sites are all kriged; exact ones on the finest net that CG can solve.
  void krige(const KrigingOptions& options, const Execution& execution) {
    const detail::Sites& sites = data_->sites;
    const Variogram& variogram = model_.variogram;
    const bool is_noisy = model_.noise > 0;
    // The lattices approximate the kernel, but the fit still meets the data. A given variogram gets
    // a tighter tolerance, so that it is followed closely.
    const LatticeOptions lattices{is_given_ && sites.tree.dim() < 4 ? 1e-4 : 1e-2};
    for (int net = is_noisy ? sites.last_net() : model_.last_net;; net -= 2) {
      const auto wanted =
          detail::rows_where(sites.size(), [&](int i) { return sites.entry[i] <= net; });
      const detail::Subset some(sites.tree, wanted, execution);
      const Eigen::ArrayXd noise = model_.noise / sites.counts(some.rows).array();
      const Eigen::VectorXd ridge = noise + detail::ridge_of(variogram);
      const double share =
          detail::kGoalShare *
          (!is_noisy && 2 * some.tree.size() >= sites.size() ? detail::kLeeway : 1);
      const Eigen::VectorXd goal = std::max(share * options.tolerance, detail::kLeastGoal) +
                                   detail::kNoiseShare * noise.sqrt();
      const InverseCholesky factor(variogram, some.tree, Eigen::VectorXi(sites.entry(some.rows)),
                                   sites.tree.dim() <= 2 ? 16 : 24, ridge, execution);
      LatticeMatrix matrix(variogram, Matrix(some.tree.points()), ridge, lattices, execution);
      const bool is_last_try = is_noisy || net < 2 || options.max_iterations < detail::kStepsPerTry;
      const detail::Solution found = detail::conjugate_gradient(
          [&](const Eigen::VectorXd& x) { return matrix.multiply(x, execution); }, factor,
          data_->values(some.rows), goal,
          is_last_try ? options.max_iterations : detail::kStepsPerTry, execution);
      report_.iterations += found.iterations;
      if (!is_last_try && found.residual.cwiseAbs().maxCoeff() > detail::kSmallResidual) continue;
      report_.kriged = some.tree.size();
      report_.converged = found.converged;
      sum_ = std::make_shared<LatticeSum>(std::move(matrix).into_sum(found.x, execution));
      return;
    }
  }

  std::shared_ptr<const Data> data_;
  bool is_given_;
  detail::KrigingModel model_;
  std::shared_ptr<const LatticeSum> sum_;
  detail::MaternLevels levels_;
  KrigingReport report_;
};

}  // namespace samplets
