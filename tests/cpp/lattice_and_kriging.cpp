#include <Eigen/LU>
#include <set>

#include "check.hpp"
#include "reference.hpp"
#include "samplets/direct/inverse_cholesky.hpp"
#include "samplets/faults/layer_potential.hpp"
#include "samplets/grain/likelihood.hpp"
#include "samplets/grain/patches.hpp"
#include "samplets/kriging/local_kriging.hpp"
#include "samplets/lattice/lattice_matrix.hpp"
#include "samplets/slopes/dipole_sum.hpp"
#include "samplets/slopes/factor.hpp"
#include "samplets/slopes/predictions.hpp"

using namespace samplets;

namespace {

const Eigen::VectorXd kVariances = Eigen::ArrayXd::LinSpaced(9, 0, -6).exp();
const Variogram kVariogram(0.5, kVariances);

Matrix dense_covariance(const Matrix& x, const Matrix& y) {
  Matrix out = Matrix::Zero(x.rows(), y.rows());
  for (int i = 0; i < x.rows(); ++i)
    for (int j = 0; j < y.rows(); ++j) {
      const double square = (x.row(i) - y.row(j)).squaredNorm();
      for (int l = 0; l < 9; ++l) out(i, j) += kVariances[l] * std::exp(-square * (2 << 2 * l));
    }
  return out;
}

}  // namespace

TEST(variogram_keeps_the_digits_of_small_distances) {
  for (double distance = 1e-9; distance < 100; distance *= 1.7) {
    double exact = 0;
    for (int l = 0; l < 9; ++l)
      exact -= kVariances[l] * std::expm1(-distance * distance * (2 << 2 * l));
    CHECK(std::abs(kVariogram(distance) / exact - 1) < 1e-9);
  }
}

TEST(lattice_sums_match_dense) {
  for (const int dim : {1, 2, 3}) {
    const Matrix sources = irregular_points(600, dim), targets = irregular_points(40, dim, 1);
    const Eigen::VectorXd weights = Eigen::VectorXd::Ones(600);
    const LatticeSum sum(kVariogram, sources, weights);
    CHECK(relative_error(sum(targets), times(dense_covariance(targets, sources), weights)) < 1e-2);
    CHECK(sum(targets, {1}) == sum(targets, {3}));
    CHECK(relative_error(LatticeMatrix(kVariogram, sources).multiply(weights), sum(sources)) <
          1e-10);
  }
}

TEST(inverse_cholesky_of_a_variogram_is_exact_with_all_neighbours) {
  const ClusterTree tree(irregular_points(12, 2));
  const Matrix points = tree.points(), x = irregular_points(12, 1, 2);
  const InverseCholesky factor(kVariogram, tree, Eigen::VectorXi::Zero(12), 11);
  CHECK(relative_error(factor.apply(times(dense_covariance(points, points), x)), x) < 1e-4);
  CHECK(std::abs(factor.log_determinant() -
                 std::log(dense_covariance(points, points).determinant())) < 1e-6);
}

TEST(every_point_is_in_one_block_and_its_neighbours_are_the_nearest_earlier_ones) {
  for (const int size : {1, 9, 191, 1003}) {
    const ClusterTree points(irregular_points(size, 3));
    const detail::Tree& tree = points;
    const detail::Blocks blocks(detail::Ranking(tree, Eigen::VectorXi::Zero(size), {}), {});
    std::vector<int> seen(size);
    detail::BlockSearch search;
    for (Index b = 0; b < blocks.count(); ++b) {
      const int* members = blocks.members(b);
      std::vector<int> found, expected;
      search.run(tree, blocks, members, 5, 0, found);
      for (int m = 0; m < 8 && members[m] >= 0; ++m) {
        ++seen[members[m]];
        std::vector<std::pair<double, int>> earlier;
        for (int i = 0; i < size; ++i)
          if (blocks.ranks()[i] < blocks.ranks()[members[m]])
            earlier.emplace_back((points.points().row(i) - points.points().row(members[m])).norm(),
                                 i);
        std::sort(earlier.begin(), earlier.end());
        for (int j = 0; j < std::min(5, int(earlier.size())); ++j)
          expected.push_back(earlier[j].second);
      }
      CHECK(found.size() == std::set<int>(expected.begin(), expected.end()).size());
      CHECK(std::set<int>(found.begin(), found.end()) ==
            std::set<int>(expected.begin(), expected.end()));
    }
    CHECK(std::count(seen.begin(), seen.end(), 1) == size);
  }
}

TEST(inverse_cholesky_of_a_variogram_is_one_matrix_in_all_its_uses) {
  const ClusterTree tree(irregular_points(2501, 2));
  const InverseCholesky factor(kVariogram, tree, Eigen::VectorXi::Zero(2501), 6);
  const Matrix x = irregular_points(2501, 2, 1), both = factor.apply(x);
  const double product = factor.innovations(x.col(0)).dot(factor.innovations(x.col(1)));
  CHECK(std::abs(x.col(0).dot(both.col(1)) / product - 1) < 1e-9);
  CHECK(factor.apply(x, {1}) == factor.apply(x, {3}));
}

TEST(a_ring_of_even_density_is_one_inside_and_zero_outside) {
  Matrix nodes(50, 2), densities = Matrix::Zero(50, 4);
  IndexMatrix segments(50, 2);
  for (int i = 0; i < 50; ++i) {
    nodes.row(i) << std::cos(i * 0.125), std::sin(i * 0.125);
    segments.row(i) << i, (i + 1) % 50;
  }
  densities.col(0).setOnes();
  const Matrix targets = 3 * irregular_points(200, 2);
  const detail::LayerPotential ring(nodes, segments, densities, 0.01);
  const Matrix values = ring(targets, false, {2}), slopes = ring(targets, true, {2});
  for (Index i = 0; i < targets.rows(); ++i) {
    const double radius = targets.row(i).norm();
    if (std::abs(radius - 1) < 0.02) continue;
    CHECK(std::abs(values(i, 0) - (radius < 1)) < 1e-5 && slopes.row(i).norm() < 1e-4);
  }
}

TEST(block_kriging_matches_dense) {
  const Matrix points = Matrix::Random(12, 2), nodes = 0.3 * Matrix::Random(11 * 3, 2);
  const Eigen::VectorXd zeros = Eigen::VectorXd::Zero(12), damping = Eigen::VectorXd::Ones(9);
  IndexMatrix members(11, 12);
  members.rowwise() = Eigen::RowVectorXi::LinSpaced(12, 0, 11);
  const auto found = detail::LocalKriging::run_blocks(
      kVariogram, {points, zeros, zeros, 1, 0}, {kVariogram, damping}, nodes,
      Matrix::Constant(11, 3, 1.0 / 3), members, Execution{});
  const Matrix inverse = dense_covariance(points, points).inverse();
  for (int b = 0; b < 11; ++b) {
    const Matrix block = nodes.middleRows(3 * b, 3);
    const Eigen::VectorXd side = dense_covariance(points, block).rowwise().mean();
    const double exact = dense_covariance(block, block).mean() - side.dot(inverse * side);
    CHECK(std::abs(found.first[b] - exact) < 1e-4);
  }
}

TEST(a_patch_prefers_the_stretch_along_a_ridge_and_adds_nothing_at_its_sites) {
  const Matrix points = 0.2 * Matrix::Random(21, 2), centre = Matrix::Zero(1, 2);
  const Eigen::VectorXd values = (10 * points.col(1).array()).cos(), zeros = 0 * values;
  const detail::KrigingData data{points, values, zeros, 1, 0};
  const IndexMatrix members = Eigen::RowVectorXi::LinSpaced(21, 0, 20);
  const IndexMatrix both = Eigen::RowVector2i(0, 1);
  const Matrix stretches{{0, 4, 1, 0.8}, {1.57, 4, 1, 0.8}};
  const Matrix logs = detail::stretch_likelihoods(kVariogram, data, centre, members, stretches,
                                                  both, Eigen::VectorXd::Ones(6), {2});
  CHECK(logs(0, 0) > logs(0, 1) + 3);
  const detail::Patches patches(kVariogram, data, centre, Eigen::VectorXd::Ones(1), members,
                                stretches, both, Matrix{{0.7, 0.2}}, {2});
  CHECK(patches(points, true, {2}).col(0).cwiseAbs().maxCoeff() < 1e-8);
  CHECK(patches(Matrix(0.9 * points), false, {2}).norm() > 1e-3);
}

TEST(kriging_with_slopes_agrees_between_its_parts) {
  using namespace detail;
  constexpr int kSites = 30;
  for (int dim = 1; dim <= 3; ++dim) {
    const Matrix points = Matrix::Random(kSites, dim), target = Matrix::Random(1, dim);
    const Matrix jets = Matrix::Identity(1 + dim, 1 + dim).replicate(kSites, 1);
    const Eigen::VectorXi starts = Eigen::VectorXi::LinSpaced(kSites + 1, 0, int(jets.rows()));
    const auto data = std::make_shared<Measurements>(points, starts, jets);
    const Eigen::VectorXd values = Eigen::VectorXd::Random(jets.rows());
    const Eigen::VectorXd noise = Eigen::VectorXd::Constant(jets.rows(), 0.1);
    // With all earlier sites as members, the factor is the exact inverse.
    IndexMatrix members(kSites + 1, kSites);
    for (int i = 0; i <= kSites; ++i)
      for (int j = 0; j < kSites; ++j) members(i, j) = j < i ? j : -1;
    const SlopedFactor factor(kVariogram, data, noise, members.topRows(kSites), {});
    const Eigen::VectorXd weights = factor.apply(values, {});
    SlopedMatrix matrix(kVariogram, data, noise, {1e-4, 1}, {});
    CHECK((matrix.multiply(weights, {}) - values).cwiseAbs().maxCoeff() < 0.01);
    const DipoleSum sum(kVariogram, points, matrix.site_weights(weights), {1e-4, 1}, {});
    const Matrix local =
        SlopedKriging::of_places(kVariogram, *data, values, noise, target, members.bottomRows(1),
                                 Matrix::Ones(1, kSites), {});
    CHECK(std::abs(sum.partial(target, 9, {})(0, 0) - local(0, 0)) < 1e-3);
    const auto [mean, variance, energy, counts] = SlopedKriging::of_rows(
        kVariogram, *data, values, noise, noise, Eigen::VectorXi::LinSpaced(kSites, 0, kSites - 1),
        members.topRows(kSites), true, {});
    const Eigen::ArrayXd scores =
        (values - mean.col(0)).array() / (variance.col(0) + noise).array().sqrt();
    CHECK((scores.matrix() - factor.innovations(values, {})).norm() < 1e-8);
  }
}
