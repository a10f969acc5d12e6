// Polynomials of bounded total degree, and their moments in a box's own coordinates.
#pragma once

#include <vector>

#include "samplets/geometry/cluster_tree.hpp"

namespace samplets::detail {

/// C(degree + dim, dim), as a double because it can be astronomical.
inline double polynomial_count(int dim, int degree) {
  double count = 1;
  for (int a = 1; a <= dim; ++a) count = count * (degree + a) / a;
  return count;
}

/// The exponents of all monomials up to a total degree, by ascending degree.
class MultiIndices {
 public:
  MultiIndices(int dim, int degree) : dim_(dim), degree_(degree) {
    std::vector<int> current(dim);
    for (int total = 0; total <= degree; ++total) append(current, 0, total);
  }

  int degree() const { return degree_; }
  Index size() const { return Index(exponents_.size()) / dim_; }
  int operator()(Index i, int axis) const { return exponents_[i * dim_ + axis]; }

  /// out[i] is the product over the axes of factors(exponent, axis).
  void products(const Eigen::MatrixXd& factors, double* out) const {
    if (dim_ == 2) {
      const double *x = &factors(0, 0), *y = &factors(0, 1);
      for (int total = 0; total <= degree_; ++total)
        for (int k = 0; k <= total; ++k) *out++ = x[total - k] * y[k];
      return;
    }
    for (Index i = 0, count = size(); i < count; ++i) {
      double product = 1;
      for (int a = 0; a < dim_; ++a) product *= factors((*this)(i, a), a);
      out[i] = product;
    }
  }

 private:
  void append(std::vector<int>& current, int axis, int left) {
    if (axis == dim_ - 1) {
      current[axis] = left;
      exponents_.insert(exponents_.end(), current.begin(), current.end());
      return;
    }
    for (current[axis] = left; current[axis] >= 0; --current[axis])
      append(current, axis + 1, left - current[axis]);
  }

  int dim_, degree_;
  std::vector<int> exponents_;
};

/// Points stored axis by axis: coordinate a of point i is data[a * stride + i].
struct PointSpan {
  const double* data;
  Index stride, size;
  double operator()(Index i, int axis) const { return data[axis * stride + i]; }
};

inline PointSpan own_points(const Tree& tree, int node) {
  return {tree.axis(0) + tree.node(node).begin, tree.stride(), tree.node(node).size()};
}

/// Column i holds, at point i, the products of (t - roots[0]) ... (t - roots[k - 1]) in the box's
/// coordinates t. Without roots these are the monomials; with them, a Newton basis.
inline void evaluate_polynomials(const MultiIndices& indices, const double* roots, const Box& box,
                                 const PointSpan& points, Eigen::MatrixXd& out) {
  out.resize(indices.size(), points.size);
  Eigen::MatrixXd factors = Eigen::MatrixXd::Ones(indices.degree() + 1, box.dim);
  for (Index i = 0; i < points.size; ++i) {
    for (int a = 0; a < box.dim; ++a) {
      const double t = box.local(a, points(i, a));
      for (int k = 0; k < indices.degree(); ++k)
        factors(k + 1, a) = factors(k, a) * (roots ? t - roots[k] : t);
    }
    indices.products(factors, &out(0, i));
  }
}

/// Row i expands the parent's monomial i in the child's monomials. Its entries are at most one in
/// size, so deep clusters keep their vanishing moments.
inline void moment_shift(const MultiIndices& indices, const Box& child, const Box& parent,
                         Eigen::MatrixXd& out) {
  const int degree = indices.degree();
  out.setOnes(indices.size(), indices.size());
  Eigen::MatrixXd binomial(degree + 1, degree + 1);
  for (int a = 0; a < parent.dim; ++a) {
    const double low = parent.local(a, child.low[a]), high = parent.local(a, child.high[a]);
    const double offset = (low + high) / 2, scale = (high - low) / 2;
    binomial.setZero();
    binomial(0, 0) = 1;
    for (int n = 1; n <= degree; ++n)
      for (int k = 0; k <= n; ++k)
        binomial(n, k) = offset * binomial(n - 1, k) + (k ? scale * binomial(n - 1, k - 1) : 0);
    for (Index j = 0; j < out.cols(); ++j)
      for (Index i = 0; i < out.rows(); ++i) out(i, j) *= binomial(indices(i, a), indices(j, a));
  }
}

}  // namespace samplets::detail
