// The paper's levels: each interpolates what the coarser ones leave, with a narrower Matérn kernel.
#pragma once

#include "samplets/compression/compressed_matrix.hpp"
#include "samplets/direct/kernel_sum.hpp"
#include "samplets/fit/conjugate_gradient.hpp"
#include "samplets/fit/sites.hpp"

namespace samplets {

struct MultiscaleOptions {
  /// The kernel's smoothness, and its length scale over each level's spacing.
  double nu = 1.5, eta = 2;
  /// The largest misfit at a site, over the range of the values. With given levels, it is the
  /// factor by which CG reduces each level's residual.
  double tolerance = 1e-6;
  int max_iterations = 1000;  // of CG, for each level
  /// If set, each level's matrix is compressed in samplet coordinates and stored. Otherwise the
  /// kernel is summed anew in each product, which is quicker unless `eta` is large.
  std::optional<CompressionOptions> compression = std::nullopt;
};

struct LevelReport {
  Index size;
  double length_scale;
  int iterations;
  bool converged;
};

namespace detail {

inline void require_solver_options(double tolerance, int max_iterations) {
  require(tolerance >= 1e-14 && tolerance < 1, "tolerance must be at least 1e-14, and below 1");
  require(max_iterations >= 1, "max_iterations must be at least 1");
}

class MaternLevels {
 public:
  explicit MaternLevels(const MultiscaleOptions& options = {}) : options_(options) {
    static_cast<void>(Matern(options.nu, 1));  // which checks nu
    require(options.eta >= 0.01 && options.eta <= 1000, "eta must lie between 0.01 and 1000");
    require_solver_options(options.tolerance, options.max_iterations);
  }

  const std::vector<LevelReport>& reports() const { return reports_; }
  bool empty() const { return levels_.empty(); }

  /// Both are in the tree order of the targets.
  Eigen::VectorXd operator()(const ClusterTree& targets, const Execution& execution) const {
    Eigen::VectorXd total = Eigen::VectorXd::Zero(targets.size());
    for (const auto& level : levels_) total += level->at(targets, execution);
    return total;
  }
  Matrix gradient(const ClusterTree& targets, const Execution& execution) const {
    Matrix total = Matrix::Zero(targets.size(), targets.dim());
    for (const auto& level : levels_)
      total += kernel_sum_gradient(level->kernel, targets, level->centres, level->weights,
                                   {level->cutoff}, execution);
    return total;
  }

  /// Adds a level that meets the `values` at the centres to within `goal`. `entry` orders those
  /// from coarse to fine. Returns the largest misfit.
  double add(ClusterTree centres, const Eigen::VectorXi& entry, double spacing,
             const Eigen::VectorXd& values, double goal, const Execution& execution) {
    const Matern kernel(options_.nu, options_.eta * spacing);
    const InverseCholesky factor(kernel, centres, entry, centres.dim() <= 2 ? 20 : 30,
                                 Eigen::VectorXd(), execution);
    // Cutting the kernel off at c changes the weights by about c / least_variance of their size.
    const double reduction = std::min(goal / values.cwiseAbs().maxCoeff(), 0.01);
    const double cutoff = std::max(0.03 * reduction * factor.least_variance(), 1e-17);
    std::optional<SampletBasis> basis;
    std::optional<CompressedMatrix> matrix;
    if (options_.compression) {
      basis.emplace(Matrix(centres.points()), centres.dim() <= 3 ? 4 : 1, execution);
      matrix.emplace(kernel, *basis, *basis, *options_.compression, execution);
    }
    const auto multiply = [&](const Eigen::VectorXd& x) -> Eigen::VectorXd {
      if (!matrix) return kernel_sum(kernel, centres, centres, x, {cutoff}, execution);
      const Matrix product = matrix->multiply(basis->transform(x, execution), execution);
      return basis->inverse_transform(product, execution);
    };
    const Solution found =
        conjugate_gradient(multiply, factor, values, Eigen::VectorXd::Constant(values.size(), goal),
                           options_.max_iterations, execution);
    reports_.push_back({centres.size(), kernel.length_scale(), found.iterations, found.converged});
    levels_.push_back(std::make_shared<Level>(Level{kernel, std::move(centres), found.x, cutoff}));
    if (!matrix) return found.residual.cwiseAbs().maxCoeff();
    // CG does not see the error of the compression.
    return (values - levels_.back()->at(levels_.back()->centres, execution)).cwiseAbs().maxCoeff();
  }

  /// Adds levels on the sites' nets, and subtracts them from the `residual` until that is within
  /// the tolerance. Once all sites are in, the kernel narrows until its matrix is the identity.
  void meet(const Sites& sites, Eigen::VectorXd& residual, const Execution& execution) {
    const double tolerance = options_.tolerance;
    for (int net = 0; net <= sites.last_net() + kExtraLevels; ++net) {
      if (residual.cwiseAbs().maxCoeff() <= 0.9 * tolerance) break;
      const std::vector<int> wanted = needing_correction(sites, net, residual, execution);
      if (wanted.empty()) continue;
      Subset some(sites.tree, wanted, execution);
      add(std::move(some.tree), sites.entry(some.rows), sites.radius(net), residual(some.rows),
          tolerance / 4, execution);
      residual -= levels_.back()->at(sites.tree, execution);
    }
  }

 private:
  static constexpr int kExtraLevels = 12;

  struct Level {
    Matern kernel;
    ClusterTree centres;
    Matrix weights;
    double cutoff;

    Eigen::VectorXd at(const ClusterTree& targets, const Execution& execution) const {
      return kernel_sum(kernel, targets, centres, weights, {cutoff}, execution);
    }
  };

  /// The sites of the net that are missed, and those that a correction there would disturb.
  std::vector<int> needing_correction(const Sites& sites, int net, const Eigen::VectorXd& residual,
                                      const Execution& execution) const {
    const auto in_net = [&](int i) { return sites.entry[i] <= net; };
    const std::vector<int> missed = rows_where(sites.size(), [&](int i) {
      return in_net(i) && std::abs(residual[i]) > options_.tolerance / 2;
    });
    if (missed.empty()) return missed;
    if (3 * Index(missed.size()) > sites.sizes[std::min(net, sites.last_net())])
      return rows_where(sites.size(), in_net);
    const Subset seeds(sites.tree, missed, execution);
    const Matrix excess = residual(seeds.rows).cwiseAbs() / options_.tolerance;
    const Matrix influence =
        kernel_sum(Matern(options_.nu, options_.eta * sites.radius(net)), sites.tree, seeds.tree,
                   excess, {std::min(0.01 / excess.maxCoeff(), 1e-3)}, execution);
    return rows_where(sites.size(), [&](int i) { return in_net(i) && influence(i, 0) > 0.05; });
  }

  MultiscaleOptions options_;
  std::vector<std::shared_ptr<const Level>> levels_;
  std::vector<LevelReport> reports_;
};

}  // namespace detail
}  // namespace samplets
