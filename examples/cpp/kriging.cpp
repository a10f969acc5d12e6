// Kriges 50,000 noisy points. The variogram and the noise are learnt from them.
#include <cstdio>
#include <samplets/samplets.hpp>

using samplets::Matrix;
using Vector = Eigen::VectorXd;

Vector field(const Matrix& x) { return (9 * x.col(0)).array().sin() * x.col(1).array(); }

int main() {
  const Matrix points = Matrix::Random(50000, 2), targets = 0.9 * Matrix::Random(10000, 2);
  const Vector values = field(points) + 0.02 * Vector::Random(points.rows());

  samplets::KrigingOptions options;
  options.noise = std::nullopt;
  const samplets::Kriging map(points, values, options);
  const Vector found = map(targets), variance = map.variance(targets);

  const double error = std::sqrt((found - field(targets)).array().square().mean());
  std::printf("noise %.2g, error %.1e, expected %.1e\n", map.noise(), error,
              std::sqrt(variance.mean()));
  return map.report().converged && error < 0.005 ? 0 : 1;
}
