// Kriges 50,000 points with the fast sums: preconditioned CG, then the function at new points.
#include <cstdio>
#include <samplets/samplets.hpp>

using samplets::Matrix;
using Vector = Eigen::VectorXd;

Vector field(const Matrix& x) { return (9 * x.col(0)).array().sin() * x.col(1).array(); }

/// For each point, the first of the nets that holds it.
Eigen::VectorXi coarse_to_fine(const samplets::ClusterTree& tree) {
  Eigen::VectorXi levels(tree.size());
  samplets::NestedNets nets(tree);
  for (int level = 0; nets.fill_distance() > 0; ++level)
    for (const int i : nets.refine(std::ldexp(tree.diameter(), -level))) levels[i] = level;
  return levels;
}

int main() {
  const samplets::ClusterTree tree(Matrix(Matrix::Random(50000, 2)));
  const Matrix points = tree.points();
  // Twelve scales, each with an eighth of the variance of the last: as rough as nu = 3/2.
  const samplets::Variogram variogram(
      2, Eigen::pow(0.125, Eigen::ArrayXd::LinSpaced(12, 0, 11)).matrix());
  const Vector noise = Vector::Constant(tree.size(), 1e-10);

  samplets::LatticeMatrix matrix(variogram, points, noise);
  const samplets::InverseCholesky factor(variogram, tree, coarse_to_fine(tree), 24, noise);
  Vector weights = Vector::Zero(tree.size()), residual = field(points);
  Vector direction = weights, image = weights;
  int steps = 0;
  for (double curvature = 1; residual.cwiseAbs().maxCoeff() > 1e-7 && steps < 100; ++steps) {
    const Vector search = factor.apply(Matrix(residual));
    // This form of the update allows for a matrix that is not quite symmetric.
    direction = search - search.dot(image) / curvature * direction;
    image = matrix.multiply(direction);
    curvature = direction.dot(image);
    const double step = residual.dot(search) / curvature;
    weights += step * direction;
    residual -= step * image;
  }

  const samplets::LatticeSum function(variogram, points, weights);
  const Matrix targets = 0.9 * Matrix::Random(50000, 2);
  const double error = (function(targets) - field(targets)).cwiseAbs().maxCoeff();
  std::printf("%d CG steps, largest error %.1e\n", steps, error);
  return steps < 100 && error < 1e-3 ? 0 : 1;
}
