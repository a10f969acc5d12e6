// The paper's Algorithm 1 on nested grids, with Eigen's conjugate gradients.
#include <cstdio>
#include <samplets/samplets.hpp>

using samplets::Matrix;

struct Level {
  samplets::Matern kernel;
  samplets::SampletBasis basis;
  Matrix coefficients;  // in samplet coordinates
};

Matrix grid(int cells) {
  Matrix points((cells + 1) * (cells + 1), 2);
  for (int i = 0; i < points.rows(); ++i) points.row(i) << i / (cells + 1), i % (cells + 1);
  return points / cells;
}

Matrix f(const Matrix& points) {
  return (5 * points.col(0)).array().sin() * (3 * points.col(1)).array().cos();
}

/// What the levels leave of f at the points, in the samplet coordinates of those points.
Matrix residual(const std::vector<Level>& levels, const Matrix& points,
                const samplets::SampletBasis& basis) {
  Matrix left = basis.transform(f(points));
  for (const Level& level : levels)
    left -= samplets::compressed_product(level.kernel, basis, level.basis, level.coefficients);
  return left;
}

int main() {
  const Matrix targets = 0.5 + 0.5 * Matrix::Random(5000, 2).array();
  const samplets::SampletBasis target_basis(targets, 4);
  std::vector<Level> levels;
  double error = 1;
  for (int cells = 2; cells <= 64; cells *= 2) {
    const Matrix points = grid(cells);
    const samplets::Matern kernel(1.5, 2.0 / cells);
    const samplets::SampletBasis basis(points, 4);
    const samplets::CompressedMatrix matrix = samplets::compress(kernel, basis);

    const samplets::EigenOperator system(matrix);
    Eigen::ConjugateGradient<samplets::EigenOperator, Eigen::Lower | Eigen::Upper,
                             Eigen::IdentityPreconditioner>
        cg(system);
    cg.setTolerance(1e-6).setMaxIterations(1000);
    const Eigen::VectorXd right_side = residual(levels, points, basis);
    const Eigen::VectorXd solution = cg.solve(right_side);
    if (cg.info() != Eigen::Success) return 1;
    levels.push_back({kernel, basis, solution});

    // The transform is orthogonal, so norms are the same in both coordinates.
    error = residual(levels, targets, target_basis).norm() / f(targets).norm();
    std::printf("%5td points, %3td CG steps, error %.1e\n", points.rows(), cg.iterations(), error);
  }
  return error < 1e-4 ? 0 : 1;
}
