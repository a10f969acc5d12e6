// A quick test of whether a point may lie within reach of some centre.
#pragma once

#include <cmath>
#include <cstring>
#include <vector>

#include "samplets/execution.hpp"

namespace samplets::detail {

/// A hashed bit for each cell that a centre reaches. It admits a few points that are not in reach.
class Vicinity {
 public:
  using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

  Vicinity(const MatrixView& centres, double reach)
      : dim_(int(centres.cols())), inverse_side_(1 / reach) {
    require(dim_ >= 1 && dim_ <= 4, "the centres must have 1 to 4 coordinates");
    require(reach >= 1e-150 && reach <= 1e150, "reach must lie between 1e-150 and 1e150");
    require_coordinates(centres);
    while ((Index(1) << (64 - shift_)) < centres.rows() * (dim_ > 2 ? 64 << dim_ : 256)) --shift_;
    bits_.resize(std::size_t(1) << (64 - shift_));
    for (Index i = 0; i < centres.rows(); ++i) mark(centres.row(i).data(), 1.0001 * reach, 0, 0);
  }

  Flags contains(const MatrixView& points, const Execution& execution) const {
    require(points.cols() == dim_, "the points must have the dimension of the centres");
    Flags out(points.rows());
    parallel_ranges(points.rows(), kRowsPerTask, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        std::uint64_t hash = 0;
        for (int a = 0; a < dim_; ++a) hash = mixed(hash, cell(points(i, a)));
        out[i] = bits_[hash >> shift_];
      }
    });
    return out;
  }

 private:
  /// Adding zero makes -0 into 0.
  double cell(double x) const { return std::floor(x * inverse_side_) + 0.0; }

  static std::uint64_t mixed(std::uint64_t hash, double cell) {
    std::uint64_t bits;
    std::memcpy(&bits, &cell, sizeof bits);
    hash ^= bits;
    return (hash ^ hash >> 32) * 0x9E3779B97F4A7C15u;
  }

  void mark(const double* x, double reach, int axis, std::uint64_t hash) {
    if (axis == dim_) return void(bits_[hash >> shift_] = true);
    for (double c = cell(x[axis] - reach), last = cell(x[axis] + reach); c <= last;
         c = c + 1 > c ? c + 1 : std::nextafter(c, INFINITY))
      mark(x, reach, axis + 1, mixed(hash, c));
  }

  int dim_, shift_ = 58;
  double inverse_side_;
  std::vector<bool> bits_;
};

}  // namespace samplets::detail
