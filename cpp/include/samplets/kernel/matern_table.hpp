// The Matérn function of any order, tabulated from its integral. libc++ has no cyl_bessel_k.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <vector>

#include "samplets/kernel/radial_table.hpp"

namespace samplets::detail {

/// phi(s) = Gamma(nu)^-1 * integral of t^(nu-1) exp(-t - s^2 / 4t) dt, and -phi'(s) / s, which
/// is the same integral of order nu - 1, halved. Their logarithms are smooth in log s, so each
/// octave of s^2 takes one short Chebyshev series.
class MaternTable {
 public:
  explicit MaternTable(double nu) : nu_(nu) {
    const double pi = std::acos(-1.0);
    for (int octave = kFirstOctave; log_value(std::ldexp(1.0, octave), 0) > -600; ++octave) {
      for (int lowered = 0; lowered < 2; ++lowered) {
        Series series{};
        for (int i = 0; i < kTerms; ++i) {
          const double angle = pi * (i + 0.5) / kTerms;
          const double y = log_value(std::ldexp(1.5 + 0.5 * std::cos(angle), octave), lowered);
          for (int k = 0; k < kTerms; ++k) series[k] += 2 * y * std::cos(k * angle) / kTerms;
        }
        series_[lowered].push_back(series);
      }
    }
    const auto exact = [&](std::vector<double>& squares) {
      for (double& s2 : squares) s2 = look_up(s2, 0);
    };
    quick_.emplace(exact, kFirstOctave, kQuickOctaves, 5, INFINITY);
  }

  double value(double s2) const {
    if (s2 >= kSmallest && s2 < 1 << kQuickOctaves) return (*quick_)(s2);
    if (s2 >= kSmallest) return look_up(s2, 0);
    // Only the branch term of the series at zero is still above rounding.
    if (nu_ > 0.9 || s2 <= 0) return 1;
    return 1 - std::tgamma(1 - nu_) / std::tgamma(1 + nu_) * std::pow(s2 / 4, nu_);
  }

  /// -phi'(s) / s, and zero at s = 0.
  double slope(double s2) const {
    if (s2 <= 0) return 0;
    if (s2 >= kSmallest) return look_up(s2, 1);
    return look_up(kSmallest, 1) * std::pow(s2 / kSmallest, std::min(nu_ - 1, 0.0));
  }

 private:
  static constexpr int kTerms = 18;
  static constexpr int kFirstOctave = -64;
  // Up to here plain polynomials keep the relative error near rounding.
  static constexpr int kQuickOctaves = 10;
  static constexpr double kSmallest = 0x1p-64;
  using Series = std::array<double, kTerms>;

  double look_up(double s2, int lowered) const {
    int exponent;
    const double x = 4 * std::frexp(s2, &exponent) - 3;
    const auto piece = std::size_t(exponent - 1 - kFirstOctave);
    if (piece >= series_[lowered].size()) return 0;
    const Series& c = series_[lowered][piece];
    double b1 = 0, b2 = 0;
    for (int k = kTerms - 1; k > 0; --k) {
      const double b0 = 2 * x * b1 + (c[k] - b2);
      b2 = b1;
      b1 = b0;
    }
    return std::exp(x * b1 - b2 + 0.5 * c[0]);
  }

  /// With t = nu e^x the integrand is log-concave and decays doubly exponentially, so the
  /// trapezoidal rule from its peak outwards converges geometrically.
  double log_value(double s2, int lowered) const {
    const double order = nu_ - lowered, root = std::sqrt(order * order + s2);
    const double peak = order > 0 ? (order + root) / 2 : s2 / (2 * (root - order));
    const double centre = std::log(peak / nu_), step = 0.2 / std::sqrt(std::max(1.0, root / 4));
    const auto exponent = [&](double x) {
      return nu_ * (x - std::expm1(x)) - lowered * x - s2 / (4 * nu_) * std::exp(-x);
    };
    const double top = exponent(centre);
    double total = 1;
    for (const double direction : {-step, step}) {
      double term = 1;
      for (int i = 1; term > 1e-18; ++i)
        total += term = std::exp(exponent(centre + i * direction) - top);
    }
    return log_normalisation() + top + std::log(total * step) - lowered * std::log(2 * nu_);
  }

  /// log(nu^nu e^-nu / Gamma(nu)); Stirling's series avoids the cancellation at large nu.
  double log_normalisation() const {
    if (nu_ < 50) return nu_ * std::log(nu_) - nu_ - std::log(std::tgamma(nu_));
    const double w = 1 / (nu_ * nu_);
    return 0.5 * std::log(nu_ / (2 * std::acos(-1.0))) -
           (1.0 / 12 - w * (1.0 / 360 - w / 1260)) / nu_;
  }

  double nu_;
  std::vector<Series> series_[2];
  std::optional<RadialTable> quick_;
};

}  // namespace samplets::detail
