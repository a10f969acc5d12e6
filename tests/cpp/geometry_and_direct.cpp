#include "check.hpp"
#include "reference.hpp"
#include "samplets/direct/inverse_cholesky.hpp"
#include "samplets/direct/kernel_sum.hpp"
#include "samplets/geometry/nested_nets.hpp"
#include "samplets/triangles/triangle_finder.hpp"
#include "samplets/triangles/triangulation.hpp"

using namespace samplets;

TEST(tree_order_ignores_input_order) {
  const Matrix points = (20 * irregular_points(3001, 3)).array().round();
  const ClusterTree forward(points), backward(Matrix(points.colwise().reverse()));
  CHECK(forward.points() == backward.points());
  for (int i = 0; i < points.rows(); ++i)
    CHECK(forward.points().row(i) == points.row(forward.order()[i]));
}

TEST(first_occurrences_match_brute_force) {
  const ClusterTree tree(Matrix((12 * irregular_points(1500, 2)).array().round()));
  const Eigen::VectorXi first = first_occurrences(tree);
  for (int i = 0; i < tree.size(); ++i) {
    int j = 0;
    while (tree.points().row(j) != tree.points().row(i)) ++j;
    CHECK(first[i] == j);
  }
}

TEST(neighbours_match_brute_force) {
  for (const int dim : {1, 2, 5}) {
    const ClusterTree tree(irregular_points(700, dim));
    const Matrix queries = irregular_points(30, dim, 1);
    const Neighbours found = nearest_neighbours(tree, queries, 9);
    for (int i = 0; i < queries.rows(); ++i) {
      std::vector<double> all;
      for (int j = 0; j < tree.size(); ++j)
        all.push_back((tree.points().row(j) - queries.row(i)).norm());
      for (int j = 0; j < 9; ++j)
        CHECK(std::abs(all[found.indices(i, j)] - found.distances(i, j)) < 1e-14);
      std::sort(all.begin(), all.end());
      for (int j = 0; j < 9; ++j) CHECK(std::abs(all[j] - found.distances(i, j)) < 1e-14);
    }
  }
}

TEST(nets_are_separated_and_cover) {
  const ClusterTree tree(irregular_points(4000, 2));
  NestedNets nets(tree);
  std::vector<int> chosen;
  for (double radius = 0.5; radius > 0.02; radius /= 2) {
    for (const int i : nets.refine(radius, {3})) chosen.push_back(i);
    for (int i = 0; i < tree.size(); ++i) {
      const auto distance = [&](int j) {
        return (tree.points().row(i) - tree.points().row(j)).norm();
      };
      const int nearest = nets.nearest()[i];
      CHECK(distance(nearest) < radius);
      for (const int j : chosen)
        CHECK(j == i || distance(j) >= (nearest == i ? radius : distance(nearest)));
    }
  }
}

TEST(tabulated_kernel_matches_closed_form) {
  const Matern kernel(3.5, 0.3);
  for (double r = 1e-12; r < 20; r *= 1.7) {
    const double s = std::sqrt(7.0) * r / 0.3;
    CHECK(std::abs(kernel(r) / ((1 + s + 0.4 * s * s + s * s * s / 15) * std::exp(-s)) - 1) <
          1e-12);
  }
}

TEST(kernel_sums_match_dense_products) {
  for (const int dim : {1, 2, 3, 4})
    for (const double scale : {0.002, 0.3}) {
      const ClusterTree targets(irregular_points(201, dim, 1)),
          sources(irregular_points(1203, dim));
      const Matrix weights = irregular_points(1203, 3, 2), column = weights.leftCols(1);
      const Matrix expected =
          times(dense_matern32(targets.points(), sources.points(), scale), weights);
      const Matern kernel(1.5, scale);
      const double size = 1 + expected.norm();
      CHECK((kernel_sum(kernel, targets, sources, weights, {1e-16}) - expected).norm() <
            1e-13 * size);
      for (const bool single : {false, true})
        CHECK((kernel_sum(kernel, targets, sources, column, {1e-16, single}) - expected.leftCols(1))
                  .norm() < (single ? 1e-5 : 1e-13) * size);
    }
}

TEST(kernel_gradient_matches_differences) {
  const ClusterTree sources(irregular_points(300, 2));
  const Matrix weights = irregular_points(300, 1, 1), x = irregular_points(1, 2, 2);
  const Matrix gradient = kernel_sum_gradient(Matern(1.5, 0.1), ClusterTree(x), sources, weights);
  for (int a = 0; a < 2; ++a) {
    Matrix both = x.replicate(2, 1);
    both(0, a) += 1e-6, both(1, a) -= 1e-6;
    const Matrix values = times(dense_matern32(both, sources.points(), 0.1), weights);
    CHECK(std::abs((values(0, 0) - values(1, 0)) / 2e-6 - gradient(0, a)) < 1e-6);
  }
}

TEST(full_inverse_cholesky_is_the_inverse) {
  const ClusterTree tree(irregular_points(61, 2));
  const Eigen::VectorXd ridge = Eigen::VectorXd::Constant(61, 0.1);
  const InverseCholesky factor(Matern(1.5, 0.5), tree, Eigen::VectorXi::Zero(61), 60, ridge);
  const Matrix x = irregular_points(61, 2, 1);
  const Matrix image = times(dense_matern32(tree.points(), tree.points(), 0.5), x) + 0.1 * x;
  CHECK(relative_error(factor.apply(image), x) < 1e-5);
}

TEST(inverse_cholesky_is_symmetric_across_chunks) {
  const ClusterTree tree(irregular_points(9000, 2));
  const InverseCholesky factor(Matern(0.5, 0.02), tree, Eigen::VectorXi::Zero(9000), 6);
  const Matrix x = irregular_points(9000, 1, 1), y = irregular_points(9000, 1, 2);
  CHECK(std::abs(x.col(0).dot(factor.apply(y).col(0)) / y.col(0).dot(factor.apply(x).col(0)) - 1) <
        1e-9);
}

TEST(failure_on_a_worker_reaches_the_caller) {
  CHECK(throws<std::bad_alloc>([] {
    detail::parallel_for(1000, {4}, [](Index task) {
      if (task % 100 == 99) throw std::bad_alloc();
    });
  }));
}

TEST(bad_arguments_throw) {
  const ClusterTree flat(irregular_points(5, 2)), solid(irregular_points(5, 3));
  CHECK(throws<std::invalid_argument>([] { ClusterTree(Matrix(0, 2)); }));
  CHECK(throws<std::invalid_argument>([] { ClusterTree(Matrix::Constant(3, 2, NAN)); }));
  CHECK(throws<std::invalid_argument>([] { Matern(0, 1); }));
  CHECK(throws<std::invalid_argument>(
      [&] { kernel_sum(Matern(1.5, 1), flat, solid, Matrix::Ones(5, 1)); }));
  CHECK(throws<std::invalid_argument>(
      [&] { kernel_sum(Matern(1.5, 1), flat, flat, Matrix::Ones(4, 1)); }));
}

TEST(triangles_follow_crossing_segments) {
  Matrix points = (4 * Matrix::Random(80, 2)).array().round();  // so segments overlap too
  points.bottomRows(4) << -9, -9, 9, -9, 9, 9, -9, 9;
  IndexMatrix segments(38, 2);
  for (int i = 0; i < 38; ++i) segments.row(i) << 2 * i, 2 * i + 1;
  const auto mesh = detail::Triangulation::of(points, segments, 100000, {1});
  Matrix vertices(80 + mesh.crossings.rows(), 2), along(38, 2);
  vertices << points, mesh.crossings;
  for (int i = 0; i < 38; ++i) along.row(i) = 0.3 * points.row(2 * i) + 0.7 * points.row(2 * i + 1);
  const auto [found, weights] = detail::TriangleFinder(vertices, mesh.triangles, {2})(along, {2});
  CHECK(found.minCoeff() >= 0 && weights.rowwise().minCoeff().maxCoeff() < 1e-4);
  CHECK(throws<std::length_error>([&] { detail::Triangulation::of(points, segments, 5, {1}); }));
}
