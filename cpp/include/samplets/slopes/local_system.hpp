// The covariance of the measurements at a few sites, and its Cholesky factor.
#pragma once

#include "samplets/geometry/neighbours.hpp"
#include "samplets/simd/buffer.hpp"
#include "samplets/slopes/measurements.hpp"

namespace samplets::detail {

using VectorView = Eigen::Ref<const Eigen::VectorXd>;
using MembersView = Eigen::Ref<const IndexMatrix>;

inline void require_members(const Measurements& data, const MembersView& members, Index rows) {
  require_rows(members.rows(), rows, "members");
  require((members.array() < int(data.sites())).all(), "a member is out of range");
}

/// Its slots are the rows of the sites that were added, in their order. With K = L L^T, slot t has
/// the deviation L(t, t) about its prediction from the earlier slots.
class LocalSystem {
 public:
  struct Slot {
    int site;   // among those that were added
    Index row;  // among the measurements; -1 for a target
    Jet jet;
  };

  void clear() { places_.clear(), slots_.clear(); }

  void add_site(const Measurements& data, Index site) {
    for (Index row = data.first(site); row < data.first(site + 1); ++row)
      slots_.push_back({int(places_.size()), row, data.jet(row)});
    places_.push_back(data.point(site));
  }

  /// Starts anew with row i of `members`, in which -1 is skipped.
  void start_with(const Measurements& data, const MembersView& members, Index i) {
    clear();
    for (Index j = 0; j < members.cols(); ++j)
      if (members(i, j) >= 0) add_site(data, members(i, j));
  }

  /// Adds the exact value at a place.
  void add_target(const Triple& place) {
    slots_.push_back({int(places_.size()), -1, {1, Triple::Zero()}});
    places_.push_back(place);
  }

  int size() const { return int(slots_.size()); }
  const Slot& slot(int t) const { return slots_[t]; }
  const std::vector<Triple>& places() const { return places_; }
  /// It has the pairs of places (i, j <= i), in that order.
  CovarianceTable& table() { return table_; }
  double lower(int row, int column) const { return matrix_.data()[column * stride_ + row]; }

  /// `noise` has a variance for each row of the measurements.
  void factor(const Variogram& variogram, const VectorView& noise) {
    fill(variogram, noise);
    double* matrix = matrix_.data();
    for (int j = 0; j < size(); ++j) {
      double* column = matrix + j * stride_;
      const double least = kRounding * column[j];
      for (int i = j / 8 * 8; i < size(); i += 8) {
        Octet total = Octet::load(column + i);
        for (const double* earlier = matrix; earlier < column; earlier += stride_)
          total = mul_sub(Octet::load(earlier + i), Octet(earlier[j]), total);
        total.store(column + i);
      }
      // A slot that the earlier ones determine to within rounding tells nothing more.
      const double deviation = std::sqrt(std::max(column[j], least));
      const double factor = column[j] > least ? 1 / deviation : 0;
      for (int i = j + 1; i < size(); ++i) column[i] *= factor;
      column[j] = deviation;
    }
  }

  /// x becomes L^-1 x, in the first `count` slots.
  void forward(double* x, int count) const {
    for (int j = 0; j < count; ++j) {
      x[j] /= lower(j, j);
      for (int i = j + 1; i < count; ++i) x[i] -= lower(i, j) * x[j];
    }
  }

  /// x becomes L^-T x, in the first `count` slots.
  void backward(double* x, int count) const {
    for (int j = count - 1; j >= 0; --j) {
      const Eigen::Map<const Eigen::VectorXd> below(matrix_.data() + j * stride_ + j + 1,
                                                    count - j - 1);
      x[j] =
          (x[j] - below.dot(Eigen::Map<Eigen::VectorXd>(x + j + 1, count - j - 1))) / lower(j, j);
    }
  }

  /// The weights of slots 0 to t in the error of t's prediction, over that error's deviation.
  void error_weights(int t, double* out) const {
    std::fill_n(out, t, 0.0);
    out[t] = 1;
    backward(out, t + 1);
  }

 private:
  static constexpr double kRounding = 1e-15;

  void fill(const Variogram& variogram, const VectorView& noise) {
    const Index places = Index(places_.size());
    double* squares = table_.room(places * (places + 1) / 2);
    for (Index i = 0; i < places; ++i)
      for (Index j = 0; j <= i; ++j) *squares++ = (places_[i] - places_[j]).squaredNorm();
    table_.evaluate(variogram, 0, variogram.scales());
    stride_ = round_up(size(), 8);
    std::fill_n(matrix_.reserve(stride_ * size()), stride_ * size(), 0.0);
    for (int j = 0; j < size(); ++j) {
      const Slot& source = slots_[j];
      double* column = matrix_.data() + j * stride_;
      for (int i = j; i < size();) {
        const int site = slots_[i].site;
        const Jet field = table_[site * (site + 1) / 2 + source.site].field(
            places_[site] - places_[source.site], source.jet);
        for (; i < size() && slots_[i].site == site; ++i) column[i] = slots_[i].jet.dot(field);
      }
      if (source.row >= 0) column[j] += noise[source.row];
    }
  }

  std::vector<Triple> places_;
  std::vector<Slot> slots_;
  CovarianceTable table_;
  Buffer<double> matrix_;  // by columns
  Index stride_ = 0;
};

}  // namespace samplets::detail
