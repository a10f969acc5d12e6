// Learns a variogram and a noise from trials: sites that are each predicted from earlier ones.
#pragma once

#include "samplets/fit/sites.hpp"
#include "samplets/geometry/ranking.hpp"
#include "samplets/kriging/likelihood.hpp"

namespace samplets::detail {

/// This share of the sill is added to the diagonal of every kriging matrix. Smaller differences are
/// lost to rounding.
inline double ridge_of(const Variogram& variogram) { return 1e-14 * variogram.sill(); }

inline Eigen::VectorXd variances_of(const Variogram& variogram) {
  return Eigen::VectorXd::NullaryExpr(variogram.scales(),
                                      [&](Index l) { return variogram.variance(int(l)); });
}

/// In the units of the scaled values.
struct KrigingModel {
  Variogram variogram;
  double noise = 0;  // the variance of one row
  /// The finest net that exact values are kriged on. Matérn levels meet the closer sites.
  int last_net = 0;
  /// The trials' mean square error over what the variogram and the local amplitude expect.
  double calibration = 1;
};

/// The nets beyond this add only very close pairs, which are often in conflict.
inline int last_regular_net(const Sites& sites) {
  const double least = std::ldexp(sites.radii[sites.net_with(0.25)], -24);
  return std::min(sites.net_with(0.99), sites.net_as_coarse_as(least));
}

/// Its scales reach from about twice the sites' diameter to a quarter of the last regular net's
/// radius.
inline Variogram linear_variogram(const Sites& sites, double sill) {
  const double finest = sites.radii[last_regular_net(sites)];
  const int scales = std::min(int(std::lround(std::log2(sites.radii[0] / finest))) + 5, 40);
  const double widest = std::ldexp(finest, scales - 3);
  // It levels off at the extent of most sites, so that a few stray ones do not get all the sill.
  const double extent = 8 * sites.radii[sites.net_with(std::min(8.0 / double(sites.size()), 1.0))];
  const Eigen::VectorXd shares = Eigen::VectorXd::NullaryExpr(
      scales, [&](Index l) { return std::min(std::ldexp(widest, -int(l)) / extent, 1.0); });
  return {widest, shares * (sill / shares.sum())};
}

class VariogramLearning {
 public:
  /// `values` are the sites', scaled. All arguments must outlive this object.
  VariogramLearning(const Sites& sites, const Ranking& ranking, const Eigen::VectorXd& values,
                    const Execution& execution)
      : sites_(sites),
        ranking_(ranking),
        values_(values),
        execution_(execution),
        noise_shares_(sites.counts.cwiseInverse()),
        all_(trials(kSitesPerNet)),
        quarter_(trials(kSitesPerNet / 4)) {}

  /// Starts from a model. The variogram's amplitude is always learnt, and `freedom` says what else.
  KrigingModel likeliest(KrigingModel model, const Freedom& freedom, double tolerance) const {
    if (all_.rows.empty()) return model;
    const int scales = model.variogram.scales();
    const double widest = model.variogram.width(0);
    const auto take = [&](const Estimate& estimate) {
      const Eigen::VectorXd found = estimate.logs.row(0).array().exp();
      model.variogram = Variogram(widest, found.head(scales));
      if (freedom.noise) model.noise = found[scales];
    };
    const auto score = [&](const Estimate& estimate, Index, bool on_quarter) {
      take(estimate);
      const Trials& some = on_quarter ? quarter_ : all_;
      return score_trials(predict(some, model, Derivatives::kByVariances), values_(some.rows),
                          model.noise * noise_shares_(some.rows), sites_.entry(some.rows), scales,
                          ridge_of(model.variogram));
    };
    Estimate start{Matrix::Zero(1, scales + 1)};
    start.logs.leftCols(scales) =
        variances_of(model.variogram).array().max(1e-80).log().transpose();
    if (freedom.noise) start.logs(0, scales) = std::log(model.noise);
    take(FisherScoring::maximise(start, score, freedom, {all_.rows.size() > kSitesPerNet}));
    return checked_on_trials(model, freedom.noise, tolerance);
  }

 private:
  static constexpr int kSitesPerNet = 400, kNeighbours = 24;

  struct Trials {
    std::vector<int> rows;
    Matrix targets;
    IndexMatrix members;
  };

  /// Up to `per_net` sites of each net, evenly spread in tree order. The first of all has no
  /// neighbours, and is left out.
  Trials trials(Index per_net) const {
    const double first = ranking_.ranks().minCoeff();
    const int last = last_regular_net(sites_);
    std::vector<Index> seen(last + 1, 0);
    Trials out;
    out.rows = rows_where(sites_.size(), [&](int i) {
      const int net = sites_.entry[i];
      if (net > last || ranking_.ranks()[i] == first) return false;
      const Index size = sites_.sizes[net] - (net > 0 ? sites_.sizes[net - 1] : 0);
      return seen[net]++ * per_net % size < per_net;
    });
    out.targets = sites_.tree.points()(out.rows, Eigen::all);
    const Eigen::VectorXd ranks = ranking_.ranks()(out.rows);
    out.members = ranking_.nearest(out.targets, ranks, kNeighbours, execution_);
    return out;
  }

  Predictions predict(const Trials& some, const KrigingModel& model, Derivatives by) const {
    const KrigingData data{sites_.tree.points(), values_, noise_shares_, model.noise,
                           ridge_of(model.variogram)};
    return LocalKriging::run(model.variogram, data, some.targets, some.members, by, false,
                             execution_);
  }

  /// The t likelihood discounts rare large errors, so the error bars and a learnt noise are matched
  /// to the mean square error. Kriging stops at a net that predicts the later ones to the
  /// tolerance.
  KrigingModel checked_on_trials(KrigingModel model, bool scales_noise, double tolerance) const {
    const Predictions found = predict(all_, model, Derivatives::kNone);
    const Eigen::ArrayXd errors = values_(all_.rows) - found.mean.col(0),
                         noise = model.noise * noise_shares_(all_.rows),
                         total = found.variance.col(0).array() + noise + ridge_of(model.variogram),
                         squares = errors.square() / total, weights = (noise / total).square();
    const Eigen::ArrayXd amplitudes = (kPriorFreedom + found.energy.col(0).array()) /
                                      (kPriorFreedom + found.counts.array().cast<double>());
    // A miss beyond ten deviations is a conflict at that place, and says little of the rest.
    model.calibration = std::max((squares / amplitudes).min(100.0).mean(), 1.0);
    if (scales_noise && weights.sum() > 0) {
      const double excess = std::max((squares * weights).sum() / weights.sum(), 1e-30);
      model.variogram = Variogram(model.variogram.width(0), excess * variances_of(model.variogram));
      model.noise *= excess;
      if (model.noise < std::max(100 * ridge_of(model.variogram), tolerance * tolerance))
        model.noise = 0;
    }
    // A net is needed if over 1% of its trials are missed.
    Eigen::ArrayXd balance = Eigen::ArrayXd::Zero(sites_.last_net() + 1);
    for (Index i = 0; i < errors.size(); ++i)
      balance[sites_.entry[all_.rows[i]]] += (std::abs(errors[i]) > tolerance / 2) - 0.01;
    while (model.last_net > 0 && balance[model.last_net] <= 0) --model.last_net;
    return model;
  }

  const Sites& sites_;
  const Ranking& ranking_;
  const Eigen::VectorXd& values_;
  const Execution& execution_;
  Eigen::VectorXd noise_shares_;  // the variance of a site's mean over that of a row
  Trials all_, quarter_;
};

}  // namespace samplets::detail
