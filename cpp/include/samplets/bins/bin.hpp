// The sums over the rows of one bin, and the plane that they give.
#pragma once

#include <algorithm>
#include <array>

#include "samplets/types.hpp"

namespace samplets::detail {

/// What the rows of a bin show. Sums of squares are weighted.
template <int Dim>
struct BinFindings {
  std::array<double, Dim + 1> mean;  // the centroid, and then the mean value
  double count, weight;
  double squares, freedom;  // about the bin's plane: their sum, and its degrees of freedom
  /// Half the squared difference of two close rows, about that plane; -1 without such a pair. Where
  /// the rows scatter by noise alone, its expected value is that of squares / freedom.
  double of_pair;
};

/// All members are doubles, so an array of bins is a table.
template <int Dim>
struct Bin {
  /// A point's coordinates, and then its value.
  using Row = std::array<double, Dim + 1>;

  Row anchor;  // the first row. The sums are taken about it, which keeps their digits.
  double anchor_variance, count, weight;
  Row sums;
  std::array<double, (Dim + 1) * (Dim + 2) / 2> products;  // the lower triangle, row by row
  Row pair;                                                // the difference of two close rows
  double pair_variance;  // of that difference's noise; 0 without a pair

  static Bin of(const Row& row, double weight) {
    return {row, 1 / weight, 1, weight, {}, {}, {}, 0};
  }

  /// The pair is the anchor and its nearest row, with distances in sides of the bin.
  void add(const Row& row, double own_weight, const double* inverse_sides) {
    Row offset;
    for (int a = 0; a <= Dim; ++a) offset[a] = row[a] - anchor[a];
    count += 1, weight += own_weight;
    for (int a = 0, k = 0; a <= Dim; ++a) {
      const double weighted = own_weight * offset[a];
      sums[a] += weighted;
      for (int b = 0; b <= a; ++b) products[k++] += weighted * offset[b];
    }
    if (is_closer(offset, inverse_sides))
      pair = offset, pair_variance = anchor_variance + 1 / own_weight;
  }

  /// The pair is the closest of the two bins' pairs and their anchors.
  void add(const Bin& other, const double* inverse_sides) {
    Row shift;
    for (int a = 0; a <= Dim; ++a) shift[a] = other.anchor[a] - anchor[a];
    count += other.count, weight += other.weight;
    for (int a = 0, k = 0; a <= Dim; ++a) {
      const double shifted = other.sums[a] + other.weight * shift[a];
      sums[a] += shifted;
      for (int b = 0; b <= a; ++b, ++k)
        products[k] += other.products[k] + shifted * shift[b] + shift[a] * other.sums[b];
    }
    if (is_closer(shift, inverse_sides))
      pair = shift, pair_variance = anchor_variance + other.anchor_variance;
    if (is_closer(other.pair, inverse_sides))
      pair = other.pair, pair_variance = other.pair_variance;
  }

  /// With few rows the plane is level, since a tilted one would hide their differences.
  BinFindings<Dim> findings() const {
    BinFindings<Dim> out{anchor, count, weight, 0, count - 1, -1};
    if (count == 1) return out;
    double about_mean[Dim + 1][Dim + 1];
    for (int a = 0, k = 0; a <= Dim; ++a) {
      out.mean[a] += sums[a] / weight;
      for (int b = 0; b <= a; ++b) about_mean[a][b] = products[k++] - sums[a] / weight * sums[b];
    }
    // Gaussian elimination of one axis after the other leaves the residuals in the last row.
    Row difference = pair;
    double variance = pair_variance;
    for (int a = 0; a < Dim && count >= 2 * (Dim + 1); ++a) {
      const double pivot = about_mean[a][a];
      if (!(pivot > 1e-9 * products[a * (a + 3) / 2])) continue;  // no spread along this axis
      out.freedom -= 1, variance -= difference[a] / pivot * difference[a];
      for (int b = a + 1; b <= Dim; ++b) {
        const double slope = about_mean[b][a] / pivot;
        difference[b] -= slope * difference[a];
        for (int c = a + 1; c <= b; ++c) about_mean[b][c] -= slope * about_mean[c][a];
      }
    }
    out.squares = std::max(about_mean[Dim][Dim], 0.0);
    if (variance > 1e-6 * pair_variance) out.of_pair = difference[Dim] / variance * difference[Dim];
    return out;
  }

 private:
  /// Rows at one place make no pair, since one may be a copy of the other.
  bool is_closer(const Row& offset, const double* inverse_sides) const {
    double square = 0, held = 0;
    for (int a = 0; a < Dim; ++a) {
      const double step = offset[a] * inverse_sides[a], known = pair[a] * inverse_sides[a];
      square += step * step, held += known * known;
    }
    return square > 0 && (square < held || pair_variance == 0);
  }
};

}  // namespace samplets::detail
