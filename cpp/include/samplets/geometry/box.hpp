// Axis-parallel bounding boxes in any dimension.
#pragma once

#include <algorithm>
#include <cmath>

#include "samplets/types.hpp"

namespace samplets::detail {

/// A view of two corners that are stored elsewhere. A point is a box whose corners coincide.
struct Box {
  const double* low;
  const double* high;
  int dim;

  double centre(int axis) const { return 0.5 * (low[axis] + high[axis]); }
  double half_width(int axis) const { return 0.5 * (high[axis] - low[axis]); }

  /// The coordinate that runs from -1 to 1 across the box, and is 0 along a flat side.
  double local(int axis, double x) const {
    const double half = half_width(axis);
    return half > 0 ? std::clamp((x - low[axis]) / half - 1, -1.0, 1.0) : 0.0;
  }

  double diameter() const {
    double total = 0;
    for (int a = 0; a < dim; ++a) total += (high[a] - low[a]) * (high[a] - low[a]);
    return std::sqrt(total);
  }
};

inline double squared_distance(const Box& x, const Box& y) {
  double total = 0;
  for (int a = 0; a < x.dim; ++a) {
    const double gap = std::max(x.low[a] - y.high[a], y.low[a] - x.high[a]);
    // Twice max(gap, 0), without the branch that the compiler would make of it.
    const double outside = gap + std::abs(gap);
    total += outside * outside;
  }
  return 0.25 * total;
}

/// The largest distance between a point of x and a point of y.
inline double farthest_distance(const Box& x, const Box& y) {
  double total = 0;
  for (int a = 0; a < x.dim; ++a) {
    const double span = std::max(x.high[a] - y.low[a], y.high[a] - x.low[a]);
    total += span * span;
  }
  return std::sqrt(total);
}

}  // namespace samplets::detail
