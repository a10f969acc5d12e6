// A lattice of boxes, called bins, that covers all space.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

#include "samplets/execution.hpp"

namespace samplets::detail {

/// Not a simple fraction, so that rounding never decides the bin of a gridded point.
inline constexpr double kSideOfBin = 0.4731;

/// Along axis a, a bin's side is kSideOfBin * 2^exponents[a]. The lattice does not depend on the
/// data, so sums from different files can be added. Each bin lies within one bin of the next
/// coarser lattice.
template <int Dim>
class BinLattice {
 public:
  using Key = std::array<double, Dim>;  // whole numbers

  explicit BinLattice(const Eigen::VectorXi& exponents) {
    require_rows(exponents.size(), Dim, "exponents");
    require(exponents.minCoeff() >= -1000 && exponents.maxCoeff() <= 1000,
            "an exponent is out of range");
    for (int a = 0; a < Dim; ++a) {
      inverse_sides_[a] = std::ldexp(1 / kSideOfBin, -exponents[a]);
      // These offsets nest too. Without them, zero would be an edge on every lattice.
      offsets_[a] = exponents[a] % 2 ? 2.0 / 3 : 1.0 / 3;
    }
  }

  const double* inverse_sides() const { return inverse_sides_; }

  Key key(const double* x) const {
    Key out;
    for (int a = 0; a < Dim; ++a) out[a] = std::floor(x[a] * inverse_sides_[a] + offsets_[a]);
    return out;
  }

  static std::uint64_t hash(const Key& key) {
    std::uint64_t out = 0, bits;
    for (int a = 0; a < Dim; ++a) {
      std::memcpy(&bits, &key[a], sizeof bits);
      out ^= bits;
      out = (out ^ out >> 32) * 0x9E3779B97F4A7C15u;
    }
    return (out ^ out >> 29) * 0xBF58476D1CE4E5B9u;
  }

  /// About how many bins hold one of the points, from the share of hashed bits that stay clear.
  double occupied(const AnyStrides& points) const {
    require(points.cols() == Dim, "the points must have the dimension of the lattice");
    int bits = 12;
    while (Index(1) << bits < 2 * points.rows()) ++bits;
    std::vector<std::uint64_t> words(std::size_t(1) << (bits - 6));
    for (Index i = 0; i < points.rows(); ++i) {
      double x[Dim];
      for (int a = 0; a < Dim; ++a) x[a] = points(i, a);
      const std::uint64_t bit = hash(key(x)) >> (64 - bits);
      words[bit / 64] |= std::uint64_t(1) << bit % 64;
    }
    double set = 0;
    for (const std::uint64_t word : words) set += __builtin_popcountll(word);
    return -std::ldexp(std::log1p(-std::ldexp(set, -bits)), bits);
  }

 private:
  double inverse_sides_[Dim], offsets_[Dim];
};

}  // namespace samplets::detail
