// Polynomial interpolation in a box: from afar, a cluster looks like a few weighted proxy points.
#pragma once

#include <algorithm>

#include "samplets/basis/moments.hpp"
#include "samplets/kernel/any_kernel.hpp"
#include "samplets/simd/buffer.hpp"
#include "samplets/simd/small_product.hpp"

namespace samplets::detail {

/// Leja points on [-1, 1]: each maximises the product of its distances to those before.
inline std::vector<double> leja_points(int count) {
  std::vector<double> points{0.0};
  while (int(points.size()) < count) {
    double best = 0, best_product = 0;
    for (int i = -512; i <= 512; ++i) {
      double product = 1;
      for (const double z : points) product *= std::abs(i / 512.0 - z);
      if (product > best_product) best = i / 512.0, best_product = product;
    }
    points.push_back(best);
  }
  return points;
}

/// Interpolation of bounded total degree on the nodes (z[i_1], ..., z[i_d]), sum of i <= degree.
/// In 3D that takes a quarter of the nodes of a tensor grid.
class BoxInterpolation {
 public:
  /// For clusters of up to `points` points.
  BoxInterpolation(int dim, int degree, Index points) : indices_(dim, 0), size_(points) {
    if (polynomial_count(dim, degree) >= std::min<double>(double(points), kMaxNodes)) return;
    indices_ = MultiIndices(dim, degree);
    size_ = indices_.size();
    roots_ = leja_points(degree + 1);
    // At its own nodes the Newton basis is triangular.
    const std::vector<double> low(dim, -1.0), high(dim, 1.0);
    const Box reference{low.data(), high.data(), dim};
    Buffer<double> axes;
    Eigen::MatrixXd newton;
    polynomials(reference, nodes(reference, axes), newton);
    to_weights_.setIdentity(stride(), size_);
    for (Index j = 0; j < size_; ++j)
      newton.triangularView<Eigen::Upper>().solveInPlace(to_weights_.col(j).head(size_));
  }

  /// The number of nodes. A cluster with no more points stands for itself, exactly.
  Index size() const { return size_; }
  Index stride() const { return round_up(size_, 8); }

  PointSpan nodes(const Box& box, Buffer<double>& storage) const {
    double* axes = storage.reserve(stride() * box.dim);
    for (int a = 0; a < box.dim; ++a)
      for (Index j = 0; j < stride(); ++j)
        axes[a * stride() + j] =
            box.centre(a) + box.half_width(a) * roots_[indices_(std::min(j, size_ - 1), a)];
    return {axes, stride(), size_};
  }

  /// Column i holds the box's Newton basis at point i.
  void polynomials(const Box& box, const PointSpan& points, Eigen::MatrixXd& out) const {
    evaluate_polynomials(indices_, roots_.data(), box, points, out);
  }

  /// Turns moments against that basis into weights at the nodes, and its transpose turns values at
  /// the nodes into coefficients. It has stride() rows.
  const Eigen::MatrixXd& to_weights() const { return to_weights_; }

 private:
  static constexpr int kMaxNodes = 2000;
  MultiIndices indices_;
  Index size_;
  std::vector<double> roots_;
  Eigen::MatrixXd to_weights_;
};

/// K(x, y), with its rows padded to a multiple of 8, as x must be.
inline Strided<const double> kernel_block(const AnyKernel& kernel, int dim, const PointSpan& x,
                                          const PointSpan& y, Buffer<double>& storage) {
  const Index rows = round_up(x.size, 8);
  double* out = storage.reserve(rows * y.size);
  for (int a = 0; a < dim; ++a)
    for (Index i = 0; i < rows; i += 8) {
      const Octet here = Octet::load(x.data + a * x.stride + i);
      const double* there = y.data + a * y.stride;
      for (Index j = 0, count = y.size; j < count; ++j) {
        double* to = out + j * rows + i;
        const Octet gap = here - Octet(there[j]);
        (a == 0 ? gap * gap : mul_add(gap, gap, Octet::load(to))).store(to);
      }
    }
  kernel.values(out, rows * y.size);
  return {out, rows};
}

}  // namespace samplets::detail
