// The Matérn kernel, in scikit-learn's convention: s = sqrt(2 nu) r / length_scale.
#pragma once

#include <memory>

#include "samplets/kernel/matern_table.hpp"
#include "samplets/simd/elementary.hpp"
#include "samplets/types.hpp"

namespace samplets {
namespace detail {

/// Added to s^2, so that the vector square root never sees a zero.
template <class T>
inline constexpr T kTinySquare = T(std::is_same_v<T, double> ? 1e-290 : 1e-30);

/// A profile maps s^2 + kTinySquare to phi(s) and to -phi'(s) / s. This one has nu = Halves / 2.
template <int Halves>
struct ClosedForm {
  template <class T, int U>
  static SAMPLETS_INLINE Pack<T, U> argument(const Pack<T, U>& s2) {
    return square_root(min(s2, Pack<T, U>(kLargestExponent<T> * kLargestExponent<T>)));
  }

  template <class T, int U>
  SAMPLETS_INLINE Pack<T, U> value(const Pack<T, U>& s2) const {
    using P = Pack<T, U>;
    const P s = argument(s2), e = decay(s);
    if constexpr (Halves == 1) return e;
    if constexpr (Halves == 3) return mul_add(s, e, e);
    return mul_add(mul_add(s, P(T(1.0 / 3)), P(1)), s, P(1)) * e;
  }

  Octet slope(const Octet& s2) const {
    const Octet s = argument(s2), e = decay(s);
    if constexpr (Halves == 1) return e / s;
    if constexpr (Halves == 3) return e;
    return mul_add(s, e, e) * Octet(1.0 / 3);
  }
};

struct Tabulated {
  const MaternTable* table;

  template <class T, int U>
  Pack<T, U> value(const Pack<T, U>& s2) const {
    return each_lane(s2, [&](double x) { return table->value(x); });
  }
  Octet slope(const Octet& s2) const {
    return each_lane(s2, [&](double x) { return table->slope(x); });
  }

 private:
  template <class T, int U, class Function>
  static Pack<T, U> each_lane(const Pack<T, U>& s2, const Function& function) {
    T v[Pack<T, U>::size];
    s2.store(v);
    for (T& x : v) x = T(function(std::min<double>(x - kTinySquare<T>, 1e300)));
    return Pack<T, U>::load(v);
  }
};

/// The kernel as the vector loops use it.
struct RadialFunction {
  double nu;
  double scale2;  // s^2 / r^2
  const MaternTable* table;

  /// Calls visitor(profile), so that its loop is compiled once for each profile.
  template <class Visitor>
  void visit(const Visitor& visitor) const {
    if (table) return visitor(Tabulated{table});
    if (nu == 0.5) return visitor(ClosedForm<1>{});
    if (nu == 1.5) return visitor(ClosedForm<3>{});
    visitor(ClosedForm<5>{});
  }

  /// Replaces each r^2 by max(phi - cutoff, 0). The count is a multiple of 8.
  void values(double* r2, Index count, double cutoff) const {
    visit([&](const auto& profile) {
      const auto step = [&](auto zero, Index i) {
        using P = decltype(zero);
        const P s2 = mul_add(P::load(r2 + i), P(scale2), P(kTinySquare<double>));
        max(profile.value(s2) - P(cutoff), zero).store(r2 + i);
      };
      using Wide = Pack<double, 4>;
      Index i = 0;
      for (; i + Wide::size <= count; i += Wide::size) step(Wide(0.0), i);
      for (; i < count; i += 8) step(Octet(0.0), i);
    });
  }

  /// Replaces each r^2 by the derivative of the above by r, over r.
  void slopes(double* r2, Index count, double cutoff) const {
    visit([&](const auto& profile) {
      for (Index i = 0; i < count; i += 8) {
        const Octet square = Octet::load(r2 + i);
        const Octet s2 = mul_add(square, Octet(scale2), Octet(kTinySquare<double>));
        const Octet slope = where_less(Octet(0.0), square, profile.slope(s2));
        (where_less(Octet(cutoff), profile.value(s2), slope) * Octet(-scale2)).store(r2 + i);
      }
    });
  }
};

}  // namespace detail

class Matern {
 public:
  Matern(double nu, double length_scale) : nu_(nu) {
    detail::require(nu >= 1e-6 && nu <= 1e6, "nu must lie between 1e-6 and 1e6");
    set_length_scale(length_scale);
    if (nu != 0.5 && nu != 1.5 && nu != 2.5) table_ = std::make_shared<detail::MaternTable>(nu);
  }

  /// The same kernel at another scale. It shares the table that a general nu needs.
  Matern with_length_scale(double length_scale) const {
    Matern scaled = *this;
    scaled.set_length_scale(length_scale);
    return scaled;
  }

  double nu() const { return nu_; }
  double length_scale() const { return length_scale_; }

  /// The kernel's value at a distance.
  double operator()(double distance) const {
    alignas(64) double v[8] = {distance * distance};
    detail::RadialFunction(*this).values(v, 8, 0);
    return v[0];
  }

  /// The dense matrix between the rows of x and of y.
  Matrix operator()(const MatrixView& x, const MatrixView& y) const {
    detail::require(x.cols() == y.cols(), "both point sets must have the same dimension");
    detail::require_coordinates(x);
    detail::require_coordinates(y);
    Matrix out(x.rows(), y.rows());
    Eigen::RowVectorXd row = Eigen::RowVectorXd::Zero(detail::round_up(y.rows(), 8));
    const Matrix axes = y.transpose();
    for (Index i = 0; i < x.rows(); ++i) {
      row.setZero();
      for (Index a = 0; a < x.cols(); ++a)
        row.head(y.rows()).array() += (axes.row(a).array() - x(i, a)).square();
      detail::RadialFunction(*this).values(row.data(), row.size(), kUnderflow);
      out.row(i) = row.head(y.rows());
    }
    return out;
  }

  /// The distance beyond which the kernel stays below `cutoff`.
  double reach(double cutoff) const {
    if (cutoff >= 1) return 0;
    cutoff = std::max(cutoff, kUnderflow);
    double near = 0, far = length_scale_;
    while ((*this)(far) > cutoff) far *= 2;
    for (int step = 0; step < 14; ++step) {
      const double middle = (near + far) / 2;
      ((*this)(middle) > cutoff ? near : far) = middle;
    }
    return far * (1 + 1e-6);
  }

  explicit operator detail::RadialFunction() const {
    return {nu_, 2 * nu_ / (length_scale_ * length_scale_), table_.get()};
  }

 private:
  static constexpr double kUnderflow = 1e-250;

  void set_length_scale(double length_scale) {
    detail::require(length_scale >= 1e-140 && length_scale <= 1e140,
                    "length_scale must lie between 1e-140 and 1e140");
    length_scale_ = length_scale;
  }

  double nu_;
  double length_scale_ = 1;
  std::shared_ptr<const detail::MaternTable> table_;
};

}  // namespace samplets
