// A kernel with one variance for each scale: a sum of Gaussians whose widths halve.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "samplets/simd/pack.hpp"
#include "samplets/types.hpp"

namespace samplets {
namespace detail {

/// A scale rises as u = 1 - exp(-x), with x = r^2 / (2 width^2). Working with u, and never with
/// the exponential, keeps all digits of the differences between near points.
struct Rise {
  static constexpr int kTerms = 8;
  using Series = std::array<double, kTerms>;
  static constexpr Series kSeries = {1.0,       -1.0 / 2,   1.0 / 6,    -1.0 / 24,
                                     1.0 / 120, -1.0 / 720, 1.0 / 5040, -1.0 / 40320};
  /// Up to the first the series is exact; from the second on u is 1. They are five scales apart.
  static constexpr double kSmall = 0.04, kSaturated = 40;
  static constexpr int kLead = 5;

  template <class P>
  static SAMPLETS_INLINE P series(const Series& c, const P& x) {
    P total(c[kTerms - 1]);
    SAMPLETS_UNROLL
    for (int k = kTerms - 2; k >= 0; --k) total = mul_add(total, x, P(c[k]));
    return total * x;
  }

  /// From one scale to the next, which is half as wide.
  template <class P>
  static SAMPLETS_INLINE P finer(const P& u) {
    const P between = mul_sub(u, u, u + u);
    return mul_sub(between, between, between + between);
  }

  /// How many finer scales must be worked out before all the rest have u = 1. That is the least n
  /// with x * 4^(n + 1) >= kSaturated. It is at least kLead, since x may have been cut to kSmall.
  static SAMPLETS_INLINE int steps_to_saturation(double x) {
    const double share = x * (4 / kSaturated);
    std::uint64_t bits;  // std::ilogb would be a call
    std::memcpy(&bits, &share, sizeof bits);
    const int halvings = 1023 - int(bits >> 52 & 0x7FF);
    return std::max(kLead, (halvings + 1) / 2);
  }

  /// For x up to kSaturated.
  template <class P>
  static SAMPLETS_INLINE P at(const P& x) {
    P u = series(kSeries, x * P(0x1p-10));
    SAMPLETS_UNROLL
    for (int step = 0; step < kLead; ++step) u = finer(u);
    return u;
  }
};

}  // namespace detail

/// The covariance sum over l of variances[l] * exp(-r^2 / (2 width(l)^2)), width(l) = widest / 2^l.
/// Variances that fall by 4^nu from scale to scale give the roughness of a Matérn kernel.
class Variogram {
 public:
  Variogram(double widest, const Eigen::Ref<const Eigen::VectorXd>& variances)
      : widest_(widest), variances_(variances) {
    using detail::require, detail::Rise;
    require(widest >= 1e-120 && widest <= 1e140, "widest must lie between 1e-120 and 1e140");
    require(variances.size() >= 1 && variances.size() <= 48, "there must be 1 to 48 scales");
    for (int l = 0; l < scales(); ++l)
      require(variance(l) >= 0 && variance(l) <= 1e200, "variances must lie between 0 and 1e200");
    from_.assign(scales() + 1, 0.0);
    for (int l = scales() - 1; l >= 0; --l) from_[l] = from_[l + 1] + variance(l);
    Rise::Series sum{};
    for (int l = -Rise::kLead; l < scales(); ++l) {
      for (int k = 0; k < Rise::kTerms; ++k)
        sum[k] = std::ldexp(sum[k], -2 * (k + 1)) + variance(l) * Rise::kSeries[k];
      up_to_.push_back(sum);
    }
  }

  int scales() const { return int(variances_.size()); }
  double width(int scale) const { return std::ldexp(widest_, -scale); }
  /// Zero for scales that it does not have.
  double variance(int scale) const {
    return scale >= 0 && scale < scales() ? variances_[scale] : 0;
  }
  /// The covariance at distance zero.
  double sill() const { return from_[0]; }

  /// That of a scale and all finer ones.
  double sill_from(int scale) const { return from_[std::clamp(scale, 0, scales())]; }

  /// Half the mean squared difference of two values at a distance: the sill less the covariance.
  double operator()(double distance) const {
    double squares[8];
    std::fill_n(squares, 8, distance * distance);
    semivariances(squares, 8);
    return squares[0];
  }

  /// The sill less the semivariance. This is what counts where a variogram is given as a kernel.
  double covariance(double distance) const {
    double total = 0;
    for (int l = 0; l < scales(); ++l)
      total += variance(l) * std::exp(-rate_of(l) * distance * distance);
    return total;
  }

  /// The semivariances for squared distances, in place. The count is a multiple of 8.
  void semivariances(double* squares, Index count) const {
    using namespace detail;
    const int wide = last_wide_scale(squares, count);
    const double rate = rate_of(wide);
    const auto step = [&](auto zero, Index i) {
      using P = decltype(zero);
      count_flops(31 * P::size);
      const P x = min(P::load(squares + i) * P(rate), P(Rise::kSmall));
      P total = Rise::series(up_to_[wide + Rise::kLead], x), u = Rise::series(Rise::kSeries, x);
      const int last = std::min(wide + Rise::steps_to_saturation(smallest(x)), scales() - 1);
      for (int l = wide + 1; l <= last; ++l) {
        count_flops(8 * P::size);
        u = Rise::finer(u);
        total = mul_add(u, P(variance(l)), total);
      }
      (total + P(sill_from(last + 1))).store(squares + i);
    };
    using Wide = Pack<double, 8>;
    Index i = 0;
    for (; i + Wide::size <= count; i += Wide::size) step(Wide(0.0), i);
    for (; i < count; i += 8) step(Octet(0.0), i);
  }

  /// The derivatives of those semivariances by the squared distances, in place.
  void slopes(double* squares, Index count) const {
    using namespace detail;
    const int wide = last_wide_scale(squares, count);
    const double first_rate = rate_of(wide);
    const Rise::Series& series = up_to_[wide + Rise::kLead];
    for (Index i = 0; i < count; i += 8) {
      const Octet x = min(Octet::load(squares + i) * Octet(first_rate), Octet(Rise::kSmall));
      Octet total(0.0), u = Rise::series(Rise::kSeries, x);
      for (int k = Rise::kTerms - 1; k >= 0; --k)
        total = mul_add(total, x, Octet((k + 1) * series[k] * first_rate));
      double rate = first_rate;
      for (int l = wide + 1; l < scales(); ++l) {
        u = Rise::finer(u);
        // What rounding leaves of 1 - u must not be multiplied by a narrow scale's rate.
        const Octet left = where_less(u, Octet(1 - 1e-15), Octet(1.0) - u);
        total = mul_add(left, Octet(variance(l) * (rate *= 4)), total);
      }
      total.store(squares + i);
    }
  }

 private:
  double rate_of(int scale) const { return 0.5 / (width(scale) * width(scale)); }

  /// The scales up to this one are much wider than all the distances, and add up to one polynomial.
  int last_wide_scale(const double* squares, Index count) const {
    using namespace detail;
    Octet most(0.0);
    for (Index i = 0; i < count; i += 8) most = max(most, Octet::load(squares + i));
    int wide = -Rise::kLead;
    double rate = rate_of(wide);
    for (; wide + 1 < scales() && !less_mask(Octet(Rise::kSmall / (4 * rate)), most); ++wide)
      rate *= 4;
    return wide;
  }

  double widest_;
  Eigen::VectorXd variances_;
  std::vector<double> from_;                 // the variance of a scale and all finer ones
  std::vector<detail::Rise::Series> up_to_;  // the series of a scale and all wider ones
};

}  // namespace samplets
