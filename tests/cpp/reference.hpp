// Plain, slow twins of the fast code.
#pragma once

#include <cmath>
#include <random>

#include "samplets/types.hpp"

/// Denser towards the origin.
inline samplets::Matrix irregular_points(int size, int dim, unsigned seed = 0) {
  std::mt19937 engine(seed);
  samplets::Matrix points(size, dim);
  for (int i = 0; i < size * dim; ++i) points.data()[i] = std::pow(double(engine()) / 0x1p32, 2);
  return points;
}

inline samplets::Matrix dense_matern32(const samplets::Matrix& x, const samplets::Matrix& y,
                                       double length_scale) {
  samplets::Matrix out(x.rows(), y.rows());
  for (int i = 0; i < x.rows(); ++i)
    for (int j = 0; j < y.rows(); ++j) {
      const double s = std::sqrt(3.0) * (x.row(i) - y.row(j)).norm() / length_scale;
      out(i, j) = (1 + s) * std::exp(-s);
    }
  return out;
}

inline samplets::Matrix times(const samplets::Matrix& a, const samplets::Matrix& b) {
  return a.lazyProduct(b);
}

inline double relative_error(const samplets::Matrix& found, const samplets::Matrix& expected) {
  return (found - expected).norm() / expected.norm();
}
