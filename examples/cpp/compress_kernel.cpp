// Compresses a kernel matrix of 20,000 points, and checks a product against dense rows.
#include <cstdio>
#include <samplets/samplets.hpp>

int main() {
  const samplets::Matrix points = samplets::Matrix::Random(20000, 2);
  const samplets::Matern kernel(1.5, 0.05);
  const samplets::SampletBasis basis(points, 4);
  const samplets::CompressedMatrix matrix = samplets::compress(kernel, basis);

  const samplets::Matrix x = samplets::Matrix::Random(points.rows(), 1);
  const samplets::Matrix product = basis.inverse_transform(matrix.multiply(basis.transform(x)));
  const Eigen::VectorXd expected = kernel(points.topRows(200), points) * x.col(0);

  const double error = (product.col(0).head(200) - expected).norm() / expected.norm();
  std::printf("%td entries a row, %.0f MB, relative error %.1e\n", matrix.nnz() / points.rows(),
              double(matrix.nbytes()) / 1e6, error);
  return error < 1e-7 ? 0 : 1;
}
