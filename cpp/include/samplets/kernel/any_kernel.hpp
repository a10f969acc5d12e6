// Radial kernels beside Matérn's, and the one form in which compression reads them all.
#pragma once

#include <cstdio>
#include <optional>

#include "samplets/kernel/matern.hpp"
#include "samplets/kernel/radial_table.hpp"
#include "samplets/kernel/variogram.hpp"

namespace samplets {

/// exp(-r^2 / (2 length_scale^2))
class Gaussian {
 public:
  explicit Gaussian(double length_scale) : length_scale_(length_scale) {
    detail::require(length_scale >= 1e-140 && length_scale <= 1e140,
                    "length_scale must lie between 1e-140 and 1e140");
  }

  double length_scale() const { return length_scale_; }
  double operator()(double distance) const {
    const double s = distance / length_scale_;
    return std::exp(-s * s / 2);
  }

 private:
  double length_scale_;
};

namespace detail {

/// Replaces each distance by the kernel's value.
struct BatchKernel {
  RadialTable::Batch apply;
};

template <class Kernel>
inline constexpr bool kIsKernel =
    std::is_invocable_r_v<double, const Kernel&, double> || std::is_same_v<Kernel, BatchKernel>;

/// A call of a `Variogram` gives its semivariance, and a call of any other kernel its covariance.
template <class Kernel>
double covariance(const Kernel& kernel, double distance) {
  if constexpr (std::is_base_of_v<Variogram, Kernel>)
    return kernel.covariance(distance);
  else
    return kernel(distance);
}

class AnyKernel {
 public:
  AnyKernel(const Matern& kernel, double = 0, double = 0) : matern_(kernel) {}

  /// Tabulates it up to the distance `widest`, to `tolerance` times its largest value.
  AnyKernel(const BatchKernel& kernel, double widest, double tolerance)
      : widest_(std::max(widest, 1e-140)) {
    at_zero_ = checked(kernel, {0.0})[0];
    const auto of_squares = [&](std::vector<double>& x) {
      for (double& each : x) each = widest_ * std::sqrt(each);
      x = checked(kernel, x);
    };
    table_ = std::make_shared<RadialTable>(of_squares, -110, 0, 4, std::max(tolerance, 1e-13));
    if (const double x = table_->worst_place(); x > 0)
      refuse(
          "the kernel has a kink, a jump or noise near the distance %.6g, which a table cannot "
          "follow. Use a smoother kernel, or a larger threshold",
          widest_ * std::sqrt(x));
    if (const double size = std::max(table_->largest(), std::abs(at_zero_));
        size < 1e-20 || size > 1e20)
      refuse("the kernel's largest value is %.3g, but must lie between 1e-20 and 1e20. Scale it",
             size);
    table_->each_piece([&](double end, double least, double most) {
      if (!bounds_.empty()) least = std::min(least, bounds_.back().least);
      bounds_.push_back({widest_ * std::sqrt(end), least, most});
    });
    for (std::size_t i = bounds_.size() - 1; i > 0; --i)
      bounds_[i - 1].most = std::max(bounds_[i - 1].most, bounds_[i].most);
  }

  template <class Function, class = std::enable_if_t<std::is_invocable_v<const Function&, double>>>
  AnyKernel(const Function& function, double widest, double tolerance)
      : AnyKernel(BatchKernel{[&](std::vector<double>& distances) {
                    for (double& r : distances) r = covariance(function, r);
                  }},
                  widest, tolerance) {}

  /// Replaces each r^2 by the kernel's value. The count is a multiple of 8.
  void values(double* r2, Index count) const {
    // The cutoff keeps products clear of denormal numbers, which are a hundred times slower.
    if (matern_) return RadialFunction(*matern_).values(r2, count, 1e-200);
    const RadialTable& table = *table_;
    const double scale = 1 / (widest_ * widest_), at_zero = at_zero_;
    for (Index i = 0; i < count; ++i) r2[i] = r2[i] > 0 ? table(r2[i] * scale) : at_zero;
  }

  double at_zero() const { return at_zero_; }
  /// Bounds of the kernel's size.
  double least_within(double r) const { return matern_ ? (*matern_)(r) : bound_at(r).least; }
  double most_beyond(double r) const {
    if (matern_) return (*matern_)(r);
    return std::max(bound_at(r).most, r == 0 ? std::abs(at_zero_) : 0);
  }

  /// Beyond this distance its size stays below `cutoff`.
  double reach(double cutoff) const {
    if (matern_) return matern_->reach(cutoff);
    const auto first = std::partition_point(bounds_.begin(), bounds_.end(),
                                            [&](const Bound& b) { return b.most > cutoff; });
    return first == bounds_.end() ? 1e150 : first->end;
  }

  /// About where it has fallen to half.
  double length_scale() const {
    if (matern_) return matern_->length_scale();
    return std::partition_point(bounds_.begin(), bounds_.end() - 1,
                                [&](const Bound& b) { return b.least >= bounds_[0].least / 2; })
        ->end;
  }

 private:
  /// Of the size: up to the end of a piece, and from its beginning on.
  struct Bound {
    double end, least, most;
  };

  const Bound& bound_at(double r) const {
    return *std::partition_point(bounds_.begin(), bounds_.end() - 1,
                                 [&](const Bound& b) { return b.end < r; });
  }

  [[noreturn]] static void refuse(const char* format, double number) {
    char message[200];
    std::snprintf(message, sizeof message, format, number);
    throw std::invalid_argument(message);
  }

  static std::vector<double> checked(const BatchKernel& kernel, const std::vector<double>& r) {
    std::vector<double> values = r;
    kernel.apply(values);
    require(values.size() == r.size(), "the kernel must give one value for each distance");
    for (std::size_t i = 0; i < r.size(); ++i)
      if (!std::isfinite(values[i]))
        refuse("the kernel is NaN or infinite at the distance %.6g. Give its limit there", r[i]);
    return values;
  }

  std::optional<Matern> matern_;
  std::shared_ptr<const RadialTable> table_;
  std::vector<Bound> bounds_;
  double widest_ = 0, at_zero_ = 1;
};

}  // namespace detail
}  // namespace samplets
