#include <thread>

#include "check.hpp"
#include "reference.hpp"
#include "samplets/samplets.hpp"

using namespace samplets;
using Vector = Eigen::VectorXd;

namespace {

Vector wave(const Matrix& x) { return 100 + (5 * x.col(0)).array().sin() * x.rightCols(1).array(); }

Vector normals(Index count) {
  std::mt19937 engine(1);
  std::normal_distribution<double> normal;
  return Vector::NullaryExpr(count, [&] { return normal(engine); });
}

double largest(const Matrix& x) { return x.cwiseAbs().maxCoeff(); }

Matrix gaussians(const Matrix& x, const Matrix& y, double widest, const Vector& variances) {
  return Matrix::NullaryExpr(x.rows(), y.rows(), [&](Index i, Index j) {
    double total = 0, ratio = (x.row(i) - y.row(j)).squaredNorm() / (2 * widest * widest);
    for (Index l = 0; l < variances.size(); ++l, ratio *= 4)
      total += variances[l] * std::exp(-ratio);
    return total;
  });
}

/// Simple kriging about zero.
Prediction dense_kriging(Matrix among, const Matrix& across, double sill, double nugget,
                         const Vector& values) {
  among.diagonal().array() += nugget;
  const auto factor = among.ldlt();
  Prediction out{times(across, Vector(factor.solve(values))), Vector(across.rows())};
  for (Index i = 0; i < across.rows(); ++i) {
    const Vector row = across.row(i);
    out.variance[i] = sill - row.dot(factor.solve(row));
  }
  return out;
}

template <class Fit>
void check_meets_and_has_gradients(int dim) {
  Matrix points = irregular_points(1500, dim);
  points.row(1) = points.row(0);
  points.row(3) = points.row(2).array() + 1e-7;
  Vector values = wave(points);
  values[0] += 1, values[1] -= 1;
  const Fit fit(points, values);
  CHECK(fit.report().converged && largest(fit(points) - wave(points)) < 3e-6);
  const Matrix targets = 0.1 + 0.5 * irregular_points(30, dim, 1).array();
  CHECK(largest(fit(targets) - wave(targets)) < 0.02);
  Matrix step = Matrix::Zero(30, dim);
  step.col(0).setConstant(1e-5);
  const Vector slopes = (fit(targets + step) - fit(targets - step)) / 2e-5;
  CHECK(largest(fit.gradient(targets).col(0) - slopes) < 1e-3);
  CHECK(fit(Matrix(0, dim)).size() == 0 && fit.gradient(Matrix(0, dim)).cols() == dim);
}

template <class Fit>
void check_threads_and_bad_input() {
  const Matrix points = irregular_points(1000, 2), targets = irregular_points(500, 2, 1);
  const Fit fit(points, wave(points), {}, {1});
  const Vector expected = Fit(points, wave(points), {}, {3})(targets);
  std::vector<Vector> found(4);
  std::vector<std::thread> threads;
  for (Vector& each : found) threads.emplace_back([&, to = &each] { *to = fit(targets); });
  for (std::thread& each : threads) each.join();
  for (const Vector& each : found) CHECK(each == expected);

  using Refusal = std::invalid_argument;
  CHECK(throws<Refusal>([&] { Fit(points, wave(targets)); }));
  CHECK(throws<Refusal>([&] { Fit(points, points); }));
  CHECK(throws<Refusal>([&] { Fit(points, Vector::Constant(1000, NAN)); }));
  CHECK(throws<Refusal>([&] { Fit(Matrix(0, 2), Vector()); }));
  CHECK(throws<Refusal>([&] { fit(Matrix::Zero(1, 3)); }));
  CHECK(throws<Refusal>([&] { fit(Matrix::Constant(1, 2, NAN)); }));
  for (const int count : {1, 2, 50})
    CHECK(largest(Fit(points.topRows(count), Vector::Constant(count, 7))(targets).array() - 7) ==
          0);
}

}  // namespace

TEST(fits_meet_their_data_and_have_gradients) {
  for (const int dim : {1, 2, 3}) {
    check_meets_and_has_gradients<MultiscaleInterpolant>(dim);
    check_meets_and_has_gradients<Kriging>(dim);
  }
}

TEST(fits_are_shared_by_threads_and_refuse_bad_input) {
  check_threads_and_bad_input<MultiscaleInterpolant>();
  check_threads_and_bad_input<Kriging>();
}

TEST(given_levels_match_dense_algebra) {
  const Matrix targets = irregular_points(40, 2, 9);
  std::vector<GivenLevel> levels;
  std::vector<Vector> weights;
  const auto dense = [&](const Matrix& x) {
    Vector total = Vector::Zero(x.rows());
    for (std::size_t l = 0; l < weights.size(); ++l)
      total += times(dense_matern32(x, levels[l].points, 2 * levels[l].spacing), weights[l]);
    return total;
  };
  for (const int cells : {2, 4, 8, 16}) {
    Matrix grid((cells + 1) * (cells + 1), 2);
    for (int i = 0; i < grid.rows(); ++i) grid.row(i) << i / (cells + 1), i % (cells + 1);
    grid /= cells;
    const Vector left = wave(grid) - dense(grid);
    levels.push_back({grid, wave(grid), 1.0 / cells});
    weights.push_back(dense_matern32(grid, grid, 2.0 / cells).ldlt().solve(left));
  }
  levels.back().spacing = 0;  // which is then estimated
  MultiscaleOptions options;
  const MultiscaleInterpolant summed(levels, options);
  options.compression = CompressionOptions();
  const MultiscaleInterpolant compressed(levels, options);
  levels.back().spacing = 1.0 / 16;
  CHECK(summed.report().converged && summed.report().levels.size() == 4);
  CHECK(largest(summed(targets) - dense(targets)) < 1e-5);
  CHECK(largest(compressed(targets) - dense(targets)) < 1e-5);
}

TEST(kriging_with_a_given_variogram_matches_dense_algebra) {
  const Matrix points = irregular_points(300, 2), targets = irregular_points(50, 2, 1);
  const Vector variances = Eigen::pow(0.3, Eigen::ArrayXd::LinSpaced(12, 0, 11));
  for (const double noise : {0.0, 0.1}) {
    const Vector values = wave(points) + noise * normals(300);
    const Kriging fit(points, values, {Variogram(0.5, variances), noise});
    const Prediction dense = dense_kriging(
        gaussians(points, points, 0.5, variances), gaussians(targets, points, 0.5, variances),
        variances.sum(), noise * noise, values.array() - values.mean());
    const Eigen::ArrayXd misses = (fit(targets) - dense.mean).array() - values.mean();
    CHECK(largest(misses / dense.variance.array().sqrt()) < 0.03);
    CHECK(largest(fit.variance(targets).array() / dense.variance.array() - 1) < 0.1);
  }
}

TEST(kriging_learns_the_noise_and_covers_the_truth) {
  const Matrix points = irregular_points(3000, 2), targets = irregular_points(500, 2, 1);
  const Kriging fit(points, wave(points) + 0.05 * normals(3000), {std::nullopt, std::nullopt});
  CHECK(fit.report().converged && std::abs(fit.noise() / 0.05 - 1) < 0.06);
  const Eigen::ArrayXd squares = (fit(targets) - wave(targets)).array().square();
  CHECK(squares.mean() < 0.012 * 0.012);
  CHECK((squares < 3.84 * fit.variance(targets).array()).count() > 440);
}

TEST(kriging_copes_with_a_stray_site_with_repeats_and_with_too_smooth_a_variogram) {
  Matrix points = irregular_points(500, 2);
  const Matrix targets = irregular_points(100, 2, 1);
  const Vector values = wave(points) + 0.1 * normals(500);
  CHECK(!Kriging(points, values, {Variogram(0.5, Vector::Ones(1))}).report().converged);
  points.row(0).setConstant(-5e4);
  CHECK((Kriging(points, values, {std::nullopt, 0.1})(targets) - wave(targets)).norm() < 0.5);
  points = irregular_points(20, 2).replicate(25, 1);
  const Kriging fit(points, wave(points) + 0.1 * normals(500), {std::nullopt, std::nullopt});
  CHECK(std::abs(fit.noise() - 0.1) < 0.03);
}

TEST(a_factor_predicts_and_takes_a_variogram_as_its_covariance) {
  const Matrix points = irregular_points(400, 2), targets = 2 * irregular_points(70, 2, 1);
  const Vector variances = Eigen::Vector3d(1, 0.3, 0.1), values = normals(400);
  const Variogram variogram(0.3, variances);
  const Matrix among = gaussians(points, points, 0.3, variances);
  const SampletBasis basis(points, 3);
  CHECK(relative_error(compress(variogram, basis).multiply(basis.transform(values)),
                       basis.transform(times(among, values))) < 1e-5);
  const Prediction found = factor(variogram, points, 0.01).predict(values, targets);
  const Prediction dense =
      dense_kriging(among, gaussians(targets, points, 0.3, variances), 1.4, 0.01, values);
  CHECK(relative_error(found.mean, dense.mean) < 1e-3);
  CHECK(largest(found.variance.array() / dense.variance.array() - 1) < 1e-3);
}
