// Vecchia's likelihood, and the one optimiser that maximises it.
//
// Each trial site is predicted from its nearest neighbours among the sites that enter the nets
// before it. So a site of a coarse net is predicted across a gap of that net's size, and each net
// mainly determines the variance at its own spacing. The likelihood is the product of the errors'
// densities.
//
// The parameters are the logarithms of each scale's variance and of a factor on the noise, for each
// column; and a change of the metric, which the columns share.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "samplets/kriging/local_kriging.hpp"

namespace samplets::detail {

/// The variogram's amplitude varies from place to place (a Student-t process). The local amplitude
/// is a mean of the neighbours' and of the global one, which has the weight of this many
/// neighbours.
inline constexpr double kPriorFreedom = 8;
/// The step in log variance from one scale to the next: for a linear variogram, and for a Matérn
/// kernel of nu = 5/2. Smoother kernels swing in gaps, and cannot be solved.
inline constexpr double kLinearStep = -0.6931471805599453, kSteepestStep = 5 * kLinearStep;

/// The derivatives of the log likelihood, by the parameters of `Predictions`.
struct Scores {
  Eigen::MatrixXd
      jacobian;  // two rows for each trial: all those of the means, then of the variances
  Eigen::VectorXd residuals;  // one for each of those rows
  Eigen::VectorXd errors;     // of the trials' predictions
};

/// Differentiates the weighted sum of the trials' log likelihoods. The trials have `values`, the
/// variances `noise`, and enter the `nets`. The `ridge` adds to each variance, but is no parameter.
///
/// A trial's error is a deviation times a Student-t variable z with n degrees of freedom, where
/// deviation^2 = kriging variance * amplitude. With ' for the derivative by one parameter,
///
///   (log likelihood)' = psi * mean' / deviation + (psi * z - 1) / 2 * (log deviation^2)'
///   psi = z (n + 1) / (n + z^2)
///
/// The information is that of Gaussian errors, J^T J, where J has two rows for each trial:
/// mean' / deviation, and (log deviation^2)' / sqrt(2).
///
/// `found` is a `Predictions`, or has views of its arrays.
template <class Found>
Scores score_trials(const Found& found, const Eigen::VectorXd& values, const Eigen::VectorXd& noise,
                    const Eigen::VectorXi& nets, int scales, double ridge) {
  const Index count = found.mean.rows(), parameters = found.mean.cols() - 1;
  require(count > 0 && parameters > scales, "there must be trials, with their derivatives");
  for (const Index size : {values.size(), noise.size(), nets.size()})
    require_rows(size, count, "an array of the trials");
  require(nets.minCoeff() >= 0, "nets are numbered from 0");
  const Eigen::ArrayXd freedom = kPriorFreedom + found.counts.array().template cast<double>();
  const Eigen::ArrayXd amplitude = (kPriorFreedom + found.energy.col(0).array()) / freedom;
  Eigen::ArrayXd totals = Eigen::ArrayXd::Zero(nets.maxCoeff() + 1), sizes = totals;
  for (Index i = 0; i < count; ++i) totals[nets[i]] += amplitude[i], ++sizes[nets[i]];

  Scores out{Eigen::MatrixXd(2 * count, parameters), Eigen::VectorXd(2 * count),
             values - found.mean.col(0)};
  Eigen::ArrayXd by_mean(count), by_variance(count), by_energy(count);
  for (Index i = 0; i < count; ++i) {
    // Any kernel maps a calm place well, so the rough places of each net weigh more.
    const double weight = amplitude[i] / (amplitude[i] + totals[nets[i]] / sizes[nets[i]]);
    const double of_mean = std::sqrt(weight), of_variance = std::sqrt(weight / 2);
    const double variance = found.variance(i, 0) + noise[i] + ridge;
    const double deviation = std::sqrt(variance * amplitude[i]), z = out.errors[i] / deviation;
    const double psi = z * (freedom[i] + 1) / (freedom[i] + z * z);
    out.residuals[i] = of_mean * psi;
    out.residuals[count + i] = of_variance * (psi * z - 1);
    by_mean[i] = of_mean / deviation, by_variance[i] = of_variance / variance;
    by_energy[i] = of_variance / (freedom[i] * amplitude[i]);
  }
  // The predictions are stored by row and the Jacobian by column, so strips must stay in the cache.
  for (Index first = 0; first < count; first += 64)
    for (Index p = 0; p < parameters; ++p)
      for (Index i = first; i < std::min(count, first + 64); ++i) {
        out.jacobian(i, p) = by_mean[i] * found.mean(i, p + 1);
        out.jacobian(count + i, p) =
            by_variance[i] * found.variance(i, p + 1) + by_energy[i] * found.energy(i, p + 1);
      }
  out.jacobian.col(scales).tail(count).array() += by_variance * noise.array();
  return out;
}

/// The prior of one column's logs: log prior = shift . logs - logs . precision . logs / 2. Up to a
/// constant, that is minus half of
///
///   kBendWeight * |second differences|^2 + kSlopeWeight * |first differences - kLinearStep|^2
///
/// of the scales' log variances. The noise has no prior.
struct VariogramPrior {
  /// Larger weights give a steadier variogram from few sites, and follow many sites less well.
  static constexpr double kBendWeight = 4, kSlopeWeight = 0.3;

  explicit VariogramPrior(int scales)
      : precision(Eigen::MatrixXd::Zero(scales + 1, scales + 1)),
        shift(Eigen::VectorXd::Zero(scales + 1)) {
    const Eigen::Vector2d slope(-1, 1);
    const Eigen::Vector3d bend(1, -2, 1);
    for (int l = 0; l + 1 < scales; ++l) {
      precision.block<2, 2>(l, l) += kSlopeWeight * slope * slope.transpose();
      shift.segment<2>(l) += kSlopeWeight * kLinearStep * slope;
      if (l + 2 < scales) precision.block<3, 3>(l, l) += kBendWeight * bend * bend.transpose();
    }
  }

  Eigen::MatrixXd precision;
  Eigen::VectorXd shift;
};

/// Raises any scale's log variance that falls from the wider scale's more steeply than is allowed.
inline Eigen::VectorXd admissible(Eigen::VectorXd logs) {
  for (Index l = 1; l < logs.size(); ++l) logs[l] = std::max(logs[l], logs[l - 1] + kSteepestStep);
  return logs;
}

/// The derivatives of the parameters of `Predictions` by one column's unknowns: its `size` logs,
/// and the amount of each change. A change G adds 2 dx . G dx to a squared distance.
inline Eigen::MatrixXd chain_rule(Index size, const std::vector<Eigen::MatrixXd>& changes) {
  const Index count = Index(changes.size()), dim = count > 0 ? changes[0].rows() : 0;
  Eigen::MatrixXd chain = Eigen::MatrixXd::Zero(size + dim * (dim + 1) / 2, size + count);
  chain.topLeftCorner(size, size).setIdentity();
  for (Index m = 0; m < count; ++m) {
    require(changes[m].rows() == dim && changes[m].cols() == dim,
            "changes must be square, and alike");
    for (Index i = 0, row = size; i < dim; ++i)
      for (Index j = 0; j <= i; ++j) chain(row++, size + m) = (i == j ? 2 : 4) * changes[m](i, j);
  }
  return chain;
}

/// Which parameters may move. Each variogram's amplitude always may.
struct Freedom {
  bool shape = true;  // the scales' variances, each by itself
  bool noise = false;
  /// Symmetric matrices G, for changes u -> exp(G) u of the points.
  std::vector<Eigen::MatrixXd> changes = {};
  /// The upper limit of each log variance. The values are scaled to a range of 1, and no scale
  /// needs a standard deviation above 2.
  double largest = std::log(4.0);
};

/// When the search stops.
struct Effort {
  bool starts_on_quarter = false;  // of the trials
  int most_steps = 20;             // on that quarter, and then on all
  /// If true, it goes on until the poorly determined parameters also stop moving.
  bool is_patient = false;
};

/// One value of the parameters.
struct Estimate {
  Matrix logs;  // a row for each column: of the variances and, last, of the factor on the noise
  Eigen::MatrixXd change = {};  // it acts on the points; empty for none
  Eigen::VectorXd errors = {};  // of the first column's trials, one step before the end
};

/// Maximises the likelihood times the variograms' prior, by Fisher scoring.
class FisherScoring {
 public:
  /// Scores one column's trials under an estimate: all of them, or every fourth.
  using Scorer = std::function<Scores(const Estimate&, Index column, bool on_quarter)>;
  /// Added to the curvature: for a logarithm, and for a change of the metric.
  static constexpr double kDamping = 0.01, kDampingOfChange = 1;

  static Estimate maximise(Estimate found, const Scorer& score, const Freedom& freedom,
                           const Effort& effort) {
    require(found.logs.rows() > 0 && found.logs.cols() > 1, "there must be a variogram");
    const FisherScoring search(found.logs.rows(), found.logs.cols(), freedom);
    for (const bool on_quarter : {true, false}) {
      if (on_quarter && !effort.starts_on_quarter) continue;
      for (int step = 0; step < effort.most_steps; ++step) {
        const bool is_settled = search.step(found, score, on_quarter, effort.is_patient);
        if (is_settled || ratio(found.change) > kMostRatio) break;
      }
      if (ratio(found.change) > kFarRatio) break;
    }
    return found;
  }

 private:
  using Dense = Eigen::MatrixXd;
  using Vector = Eigen::VectorXd;
  static constexpr double kLongestStep = 4, kLongestChange = 0.5;
  /// The trials' neighbours were chosen under the old metric. So the search stops once the change's
  /// ratio of axes exceeds kMostRatio. If it exceeds kFarRatio after the search on a quarter of the
  /// trials, the search on all is skipped.
  static constexpr double kMostRatio = 8, kFarRatio = 3;

  /// The unknowns are each column's `size` logs, and then the amount of each change.
  FisherScoring(Index columns, Index size, const Freedom& freedom)
      : freedom_(freedom),
        size_(size),
        logs_(columns * size),
        changes_(Index(freedom.changes.size())),
        prior_(int(size) - 1),
        chain_(chain_rule(size, freedom.changes)) {
    const Index of_scales = freedom.shape ? size - 1 : 1, own = of_scales + freedom.noise;
    free_ = Dense::Zero(logs_ + changes_, columns * own + changes_);
    for (Index c = 0; c < columns; ++c)
      for (Index l = 0; l < size - 1 + freedom.noise; ++l)
        free_(c * size + l, c * own + (l == size - 1 ? of_scales : freedom.shape ? l : 0)) = 1;
    free_.bottomRightCorner(changes_, changes_).setIdentity();
  }

  /// a^T b. Eigen's usual product may start threads, and round by their number.
  static Dense inner(const Dense& a, const Dense& b) { return a.transpose().lazyProduct(b); }

  /// a^T a
  static Dense gram(const Dense& a) {
    Dense out(a.cols(), a.cols());
    for (Index i = 0; i < a.cols(); ++i)
      for (Index j = 0; j <= i; ++j) out(i, j) = out(j, i) = a.col(i).dot(a.col(j));
    return out;
  }

  /// The longest over the shortest axis.
  static double ratio(const Dense& change) {
    if (change.size() == 0) return 1;
    const Vector squares =
        Eigen::SelfAdjointEigenSolver<Dense>(inner(change, change)).eigenvalues();
    return std::sqrt(squares.maxCoeff() / squares.minCoeff());
  }

  Dense damped(Dense curvature) const {
    curvature.diagonal().head(curvature.rows() - changes_).array() += kDamping;
    curvature.diagonal().tail(changes_).array() += kDampingOfChange;
    return curvature;
  }

  /// Takes one step within the free directions:
  ///
  ///   step = (information + precision + damping)^-1 (gradient + shift - precision . logs)
  ///
  /// Returns whether that is smaller than the estimate's own uncertainty.
  bool step(Estimate& now, const Scorer& score, bool on_quarter, bool is_patient) const {
    Vector ascent = Vector::Zero(free_.rows());
    Dense curvature = Dense::Zero(free_.rows(), free_.rows());
    for (Index c = 0; c < now.logs.rows(); ++c) {
      const Scores scores = score(now, c, on_quarter);
      require_rows(scores.jacobian.cols(), chain_.rows(), "the derivative");
      Dense chain = Dense::Zero(chain_.rows(), free_.rows());
      chain.middleCols(c * size_, size_) = chain_.leftCols(size_);
      chain.rightCols(changes_) = chain_.rightCols(changes_);
      curvature += inner(chain, inner(gram(scores.jacobian), chain));
      curvature.block(c * size_, c * size_, size_, size_) += prior_.precision;
      ascent += inner(chain, inner(scores.jacobian, scores.residuals));
      ascent.segment(c * size_, size_) +=
          prior_.shift - inner(prior_.precision, now.logs.row(c).transpose());
      if (c == 0) now.errors = scores.errors;
    }
    const Vector amounts =
        damped(inner(free_, inner(curvature, free_))).ldlt().solve(Vector(inner(free_, ascent)));
    Vector step = free_.lazyProduct(amounts);
    double excess = 1;
    for (Index i = 0; i < step.size(); ++i)
      excess = std::max(excess, std::abs(step[i]) / (i < logs_ ? kLongestStep : kLongestChange));
    step /= excess;
    move(now, step);
    if (is_patient) curvature = damped(curvature);
    return inner(step, inner(curvature, step))(0, 0) < 0.5 * double(step.size());
  }

  /// Applies the step as far as the limits allow, and cuts it to that.
  void move(Estimate& now, Vector& step) const {
    for (Index c = 0; c < now.logs.rows(); ++c) {
      const Vector before = now.logs.row(c);
      Vector logs =
          (before + step.segment(c * size_, size_)).cwiseMax(-200.0).cwiseMin(freedom_.largest);
      logs.head(size_ - 1) = admissible(logs.head(size_ - 1));
      step.segment(c * size_, size_) = logs - before;
      now.logs.row(c) = logs;
    }
    if (changes_ == 0) return;
    Dense sum = step[logs_] * freedom_.changes[0];
    for (Index m = 1; m < changes_; ++m) sum += step[logs_ + m] * freedom_.changes[m];
    const Eigen::SelfAdjointEigenSolver<Dense> parts(sum);
    const Dense axes = parts.eigenvectors().transpose();
    const Dense turn = inner(axes, parts.eigenvalues().array().exp().matrix().asDiagonal() * axes);
    now.change = now.change.size() > 0 ? inner(turn, now.change) : turn;
  }

  const Freedom& freedom_;
  Index size_, logs_, changes_;
  VariogramPrior prior_;
  Dense chain_, free_;  // the columns of `free_` are the free directions among the unknowns
};

}  // namespace samplets::detail
