// Factors the matrix of a kernel of one's own, solves with it, and checks some dense rows.
#include <cstdio>
#include <samplets/samplets.hpp>

int main() {
  const samplets::Matrix points = samplets::Matrix::Random(5000, 2);
  const samplets::Matrix values = (3 * points.col(0)).array().sin() * points.col(1).array();
  const auto kernel = [](double r) { return 1 / std::sqrt(1 + 25 * r * r); };
  const double nugget = 1e-2;

  const samplets::Factor factor = samplets::factor(kernel, points, nugget);
  const samplets::Matrix weights = factor.solve(values);

  double worst = 0;
  for (int i = 0; i < 100; ++i) {
    double sum = nugget * weights(i, 0);
    for (int j = 0; j < points.rows(); ++j)
      sum += kernel((points.row(i) - points.row(j)).norm()) * weights(j, 0);
    worst = std::max(worst, std::abs(sum - values(i, 0)));
  }
  std::printf("log determinant %.2f, largest residual %.1e\n", factor.log_determinant(), worst);
  return worst < 1e-4 ? 0 : 1;
}
