// Measurements of a field's values and slopes, and the covariance between them.
#pragma once

#include <vector>

#include "samplets/kernel/variogram.hpp"

namespace samplets::detail {

using Triple = Eigen::Vector3d;  // fewer coordinates are padded with zeros

/// The measurement value * f(x) + slope . grad f(x). As a source in a sum of covariances it is a
/// charge and a dipole. The same four numbers also hold a field's value and its gradient.
struct Jet {
  double value = 0;
  Triple slope = Triple::Zero();

  double dot(const Jet& other) const { return value * other.value + slope.dot(other.slope); }
  void add(double weight, const Jet& other) {
    value += weight * other.value, slope += weight * other.slope;
  }
};

/// A covariance C at some distance r: k0 = C, k1 = C' / r, and k2 = k1' / r.
struct Covariances {
  double k0, k1, k2;

  /// The value and the gradient that a source causes, at the `offset` from it.
  SAMPLETS_INLINE Jet field(const Triple& offset, const Jet& source) const {
    const double along = source.slope.dot(offset);
    return {k0 * source.value - k1 * along,
            (k1 * source.value - k2 * along) * offset - k1 * source.slope};
  }
};

/// Works out the `Covariances` at many squared distances.
class CovarianceTable {
 public:
  using Wide = Pack<double, 4>;

  /// The squares are to be written here.
  double* room(Index count) {
    count_ = count;
    squares_.assign(round_up(count, Wide::size), 0.0);
    return squares_.data();
  }

  /// Takes the scales from `first` up to, but without, `last`. With a finite `end`, the first is
  /// cut off where it has fallen to exp(-end): its tangent in r^2 there is subtracted, as in
  /// `NarrowScales`.
  void evaluate(const Variogram& variogram, int first, int last, double end = INFINITY) {
    for (auto& each : k_) each.resize(squares_.size());
    const double rate = 1 / std::pow(variogram.width(first), 2), rest = std::exp(-end);
    const double cut = variogram.variance(first) * rest;
    for (Index i = 0; i < count_; i += Wide::size) {
      const Wide x = min(Wide::load(&squares_[i]) * Wide(rate / 2), Wide(Rise::kSaturated));
      Wide u = Rise::at(x), k0 = rest > 0 ? Wide(cut) * (x - Wide(1 + end)) : Wide(0.0);
      Wide k1(cut * rate), k2(0.0);
      double own = rate;
      for (int l = first; l < last && any_less(u, Wide(kGone)); ++l, own *= 4) {
        const Wide term = left_of(u) * Wide(variogram.variance(l));
        k0 = k0 + term, k1 = mul_sub(term, Wide(own), k1), k2 = mul_add(term, Wide(own * own), k2);
        u = Rise::finer(u);
      }
      k0.store(&k_[0][i]), k1.store(&k_[1][i]), k2.store(&k_[2][i]);
    }
  }

  Covariances operator[](Index i) const { return {k_[0][i], k_[1][i], k_[2][i]}; }

  /// Calls visit(l, correlations) with each scale's correlations at the squares.
  template <class Visit>
  void each_scale(const Variogram& variogram, const Visit& visit) {
    std::vector<double>&rises = k_[1], &correlations = k_[0];
    for (auto& each : k_) each.resize(squares_.size());
    const Wide rate(0.5 / std::pow(variogram.width(0), 2));
    for (int l = 0; l < variogram.scales(); ++l) {
      for (Index i = 0; i < count_; i += Wide::size) {
        const Wide u = l ? Rise::finer(Wide::load(&rises[i]))
                         : Rise::at(min(Wide::load(&squares_[i]) * rate, Wide(Rise::kSaturated)));
        u.store(&rises[i]), left_of(u).store(&correlations[i]);
      }
      visit(l, correlations.data());
    }
  }

 private:
  static constexpr double kGone = 1 - 1e-15;

  /// What rounding leaves of 1 - u must not be multiplied by a narrow scale's rate.
  static SAMPLETS_INLINE Wide left_of(const Wide& u) {
    return where_less(u, Wide(kGone), Wide(1.0) - u);
  }

  Index count_ = 0;
  std::vector<double> squares_, k_[3];
};

/// Row i of a matrix of one to three coordinates, from its column `first` on.
inline Triple padded(const MatrixView& rows, Index i, Index first = 0) {
  Triple out = Triple::Zero();
  for (Index a = first; a < rows.cols(); ++a) out[a - first] = rows(i, a);
  return out;
}

/// Sites, each with up to four measurements, which are called rows.
class Measurements {
 public:
  /// Site i has the rows from starts[i] up to starts[i + 1]. A row of `jets` has the factor on the
  /// value, and then those on the derivatives.
  Measurements(const MatrixView& points, const Eigen::Ref<const Eigen::VectorXi>& starts,
               const MatrixView& jets)
      : dim_(int(points.cols())), starts_(starts) {
    require(dim_ >= 1 && dim_ <= 3, "slopes take points of 1 to 3 coordinates");
    require(jets.cols() == dim_ + 1, "a row needs one number more than a point");
    require_rows(starts.size(), points.rows() + 1, "starts");
    require(starts[0] == 0 && starts[points.rows()] == jets.rows(), "starts must span the rows");
    require_coordinates(points);
    points_.resize(points.rows()), jets_.resize(jets.rows());
    for (Index i = 0; i < points.rows(); ++i) {
      require(count(i) >= 0 && count(i) <= 4, "a site has up to four rows");
      points_[i] = padded(points, i);
    }
    for (Index r = 0; r < jets.rows(); ++r) jets_[r] = {jets(r, 0), padded(jets, r, 1)};
  }

  int dim() const { return dim_; }
  Index sites() const { return Index(points_.size()); }
  Index rows() const { return Index(jets_.size()); }
  int first(Index site) const { return starts_[site]; }
  int count(Index site) const { return starts_[site + 1] - starts_[site]; }
  const Triple& point(Index site) const { return points_[site]; }
  const Jet& jet(Index row) const { return jets_[row]; }

  Matrix points() const {
    Matrix out(sites(), dim_);
    for (Index i = 0; i < sites(); ++i) out.row(i) = points_[i].head(dim_);
    return out;
  }

 private:
  int dim_;
  Eigen::VectorXi starts_;
  std::vector<Triple> points_;
  std::vector<Jet> jets_;
};

}  // namespace samplets::detail
