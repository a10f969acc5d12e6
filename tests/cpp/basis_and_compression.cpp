#include "check.hpp"
#include "reference.hpp"
#include "samplets/samplets.hpp"

using namespace samplets;

TEST(transform_is_orthogonal) {
  for (const int size : {1, 7, 33, 2500}) {
    const SampletBasis basis(irregular_points(size, 2), 3);
    const Matrix values = irregular_points(size, 2, 1), coefficients = basis.transform(values);
    CHECK(std::abs(coefficients.norm() / values.norm() - 1) < 1e-13);
    CHECK(relative_error(basis.inverse_transform(coefficients), values) < 1e-13);
  }
}

TEST(samplets_annihilate_polynomials_on_a_line) {
  Matrix points = irregular_points(900, 3);
  points.col(1) = 2 * points.col(0);
  points.col(2).setConstant(5);
  const SampletBasis basis(points, 3);
  const Matrix cubic = points.rowwise().prod().cwiseProduct(points.col(0));
  CHECK(basis.transform(cubic).bottomRows(900 - basis.scaling_count()).norm() <
        1e-12 * cubic.norm());
}

TEST(compressed_products_match_dense) {
  for (const int dim : {1, 2, 3})
    for (const double scale : {0.01, 0.5}) {
      const Matrix x = irregular_points(1100, dim), y = irregular_points(403, dim, 1);
      const SampletBasis rows(x, 4), columns(y, 4);
      const Matern kernel(1.5, scale);
      const auto check = [&](const Matrix& sources, const SampletBasis& basis) {
        const Matrix v = irregular_points(int(sources.rows()), 2, 2), c = basis.transform(v);
        const Matrix expected = rows.transform(times(dense_matern32(x, sources, scale), v));
        CHECK(relative_error(compress(kernel, rows, basis).multiply(c), expected) < 1e-7);
        CHECK(relative_error(compressed_product(kernel, rows, basis, c), expected) < 1e-7);
      };
      check(x, rows);
      check(y, columns);
    }
}

TEST(bits_do_not_depend_on_workers) {
  const Matrix points = irregular_points(3000, 2), x = irregular_points(3000, 1, 1);
  const auto product = [&](int workers) {
    const SampletBasis basis(points, 2, {workers});
    return compress(Matern(0.5, 0.01), basis, {}, {workers}).multiply(x, {workers});
  };
  CHECK(product(1) == product(5));
}

TEST(assembly_stops_at_its_memory_limit_and_when_cancelled) {
  const SampletBasis basis(irregular_points(2000, 2), 2);
  const Matern kernel(1.5, 0.1);
  CHECK(throws<MatrixTooLarge>([&] { compress(kernel, basis, {2, 1e-8, 1e5}); }));
  int polls = 0;
  const Execution cancelling{1, [&] { CHECK(++polls < 50); }};
  CHECK(throws<std::runtime_error>([&] { compress(kernel, basis, {}, cancelling); }));
  CHECK(polls == 50);
}

TEST(a_factor_of_any_callable_solves_and_correlates) {
  const auto kernel = [](double r) {
    return (1 + std::sqrt(75.0) * r) * std::exp(-std::sqrt(75.0) * r);
  };
  for (const int size : {1, 300}) {
    const Matrix x = irregular_points(size, 2), b = irregular_points(size, 2, 1);
    const Matrix identity = Matrix::Identity(size, size),
                 a = dense_matern32(x, x, 0.2) + 0.01 * identity;
    const Factor found = factor(kernel, x, 0.01);
    CHECK(relative_error(times(a, found.solve(b)), b) < 1e-4);
    const Matrix root = found.correlate(identity);
    CHECK(relative_error(times(root, root.transpose()), a) < 1e-3);
  }
  CHECK(throws<std::invalid_argument>([] { factor(Gaussian(1), irregular_points(200, 2)); }));
}

TEST(jumps_are_found_at_a_step) {
  const Matrix x = Eigen::VectorXd::LinSpaced(500, 0, 1);
  const auto marks =
      find_jumps(x, x.col(0).array().sin() + (x.col(0).array() > 0.5).cast<double>());
  CHECK(marks[249] && marks[250] && marks.count() < 32);
}
