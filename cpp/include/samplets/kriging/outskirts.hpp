// Beyond the data, a map gives way to a mean of its values.
#pragma once

#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail {

/// With e^4 the sum of the fourth powers of a target's positive heights h above the borders,
///
///     map <- exp(-e^2) * map + (1 - exp(-e^2)) * exp(-(e / 30)^2) * mean
///
/// The mean is that of the `values`, with weights (1 + squared distance to their points)^-2. All
/// lengths are in units of `reach`.
class Outskirts {
 public:
  /// A border is a row (n, a, b), for h = n . x - a - b |x|^2: a plane, or a ball without data.
  /// `values` has a column for each of the map's.
  Outskirts(const MatrixView& borders, const MatrixView& points, const MatrixView& values,
            double reach)
      : borders_(borders), points_(points), values_(values), reach_(reach) {
    require(points.rows() > 0 && points.cols() <= 4, "there must be points, in 1 to 4 dimensions");
    require(borders.cols() == points.cols() + 2, "borders has the wrong shape");
    require_rows(values.rows(), points.rows(), "values");
    require(reach > 0, "reach must be positive");
  }

  /// In place. `slopes` has no rows, or for each target the map's derivatives along each axis.
  void apply(const MatrixView& targets, Eigen::Ref<Matrix> map, Eigen::Ref<Matrix> slopes,
             const Execution& execution) const {
    const Index dim = points_.cols(), width = values_.cols();
    require(targets.cols() == dim, "the targets must have the dimension of the points");
    require(map.rows() == targets.rows() && map.cols() == width, "map has the wrong shape");
    require(slopes.rows() == 0 || (slopes.rows() == map.rows() && slopes.cols() == dim * width),
            "slopes has the wrong shape");
    parallel_ranges(targets.rows(), 4096, execution, [&](Index begin, Index end) {
      Eigen::ArrayXd x, heights, closeness, weights, change;
      unsigned within = 0;
      for (Index i = begin; i < end; ++i) {
        if (i % kRun == 0 && is_within(targets.middleRows(i, std::min(kRun, end - i)), heights)) {
          i += kRun - 1;
          continue;
        }
        if (i % 8 == 0) within = lanes_within(targets.middleRows(i, std::min<Index>(8, end - i)));
        if (within >> i % 8 & 1) continue;
        x = targets.row(i).array().max(-1e100).min(1e100);
        heights = -borders_.col(dim) - x.square().sum() * borders_.col(dim + 1);
        for (Index a = 0; a < dim; ++a) heights += x[a] * borders_.col(a);
        if (heights.maxCoeff() <= 0) continue;
        heights = (heights / reach_).max(0.0).min(1e3);
        const double square = std::sqrt(heights.square().square().sum());
        const double kept = std::exp(-square), left = std::exp(-square / 900);
        const auto offsets = [&](Index a) { return (x[a] - points_.col(a)) / reach_; };
        closeness.setOnes(points_.rows());
        for (Index a = 0; a < dim; ++a) closeness += offsets(a).square().min(1e60);
        closeness = closeness.inverse();
        weights = closeness.square() / closeness.square().sum();
        for (Index c = 0; c < width; ++c) {
          const double mean = (weights * values_.col(c)).sum(), own = map(i, c);
          map(i, c) = kept * own + (1 - kept) * left * mean;
          if (slopes.rows() == 0 || square == 0) continue;
          const double by_square = (kept - (1 - kept) / 900) * left * mean - kept * own;
          change = -4 / reach_ * weights * closeness * (values_.col(c) - mean);
          for (Index a = 0; a < dim; ++a) {
            const auto normals = borders_.col(a) - 2 * x[a] * borders_.col(dim + 1);
            const double rise = 2 * (heights.cube() * normals).sum() / (square * reach_);
            double& slope = slopes(i, a * width + c);
            slope =
                kept * slope + by_square * rise + (1 - kept) * left * (change * offsets(a)).sum();
          }
        }
      }
    });
  }

 private:
  static constexpr Index kRun = 64;

  /// Whether the box around some targets crosses no border, as most runs of a grid do not.
  bool is_within(const MatrixView& targets, Eigen::ArrayXd& heights) const {
    const Index dim = targets.cols();
    heights = -borders_.col(dim);
    for (Index a = 0; a < dim; ++a) {
      const double low = targets.col(a).minCoeff(), high = targets.col(a).maxCoeff();
      const double least = std::min(std::abs(std::clamp(0.0, low, high)), 1e100);
      heights += (low * borders_.col(a)).max(high * borders_.col(a)) -
                 least * least * borders_.col(dim + 1);
    }
    return (heights < 0).all();
  }

  /// The same for each of up to eight targets, as the bits of a mask.
  unsigned lanes_within(const MatrixView& targets) const {
    const Index dim = targets.cols();
    Octet x[4], square(0.0), highest(-INFINITY);
    for (Index a = 0; a < dim; ++a) {
      double lanes[8] = {};
      for (Index i = 0; i < targets.rows(); ++i)
        lanes[i] = std::clamp(targets(i, a), -1e100, 1e100);
      x[a] = Octet::load(lanes), square = mul_add(x[a], x[a], square);
    }
    for (Index b = 0; b < borders_.rows(); ++b) {
      Octet height = mul_sub(square, Octet(borders_(b, dim + 1)), Octet(-borders_(b, dim)));
      for (Index a = 0; a < dim; ++a) height = mul_add(x[a], Octet(borders_(b, a)), height);
      highest = max(highest, height);
    }
    return less_mask(highest, Octet(0.0));
  }

  Eigen::ArrayXXd borders_, points_, values_;
  double reach_;
};

}  // namespace samplets::detail
