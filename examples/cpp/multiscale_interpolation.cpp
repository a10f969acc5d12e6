// The paper's method on 20,000 scattered points.
#include <cstdio>
#include <samplets/samplets.hpp>

using samplets::Matrix;
using Vector = Eigen::VectorXd;

Vector field(const Matrix& x) {
  return (5 * x.col(0)).array().sin() * (3 * x.col(1)).array().cos();
}

int main() {
  const Matrix points = Matrix::Random(20000, 2), targets = 0.9 * Matrix::Random(5000, 2);

  const samplets::MultiscaleInterpolant s(points, field(points));
  const Vector found = s(targets);

  for (const samplets::LevelReport& level : s.report().levels)
    std::printf("%5td points, %2d CG steps\n", level.size, level.iterations);
  const double error = (found - field(targets)).cwiseAbs().maxCoeff();
  std::printf("largest error %.1e\n", error);
  return s.report().converged && error < 1e-4 ? 0 : 1;
}
