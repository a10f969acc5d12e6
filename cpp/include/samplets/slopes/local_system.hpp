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
    for (int first = 0; first < size(); first += kPanel) factor_panel(first);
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

  /// Writes the `error_weights` of the slots from `first` on, which are the last rows of L^-1.
  /// There may be up to four, and each row has `size()` entries.
  void last_error_weights(int first, double* out) {
    last_weights_.resize(size());
    for (int j = size() - 1; j >= 0; --j) {
      // Two sums, so that an addition need not wait for the one before it.
      Eigen::Array4d even = Eigen::Array4d::Zero(), odd = even;
      if (j >= first) even[j - first] = 1;
      int i = size() - 1;
      for (; i > j + 1; i -= 2)
        even -= lower(i, j) * last_weights_[i], odd -= lower(i - 1, j) * last_weights_[i - 1];
      if (i > j) even -= lower(i, j) * last_weights_[i];
      last_weights_[j] = (even + odd) * (1 / lower(j, j));
    }
    for (int t = first; t < size(); ++t)
      for (int j = 0; j < size(); ++j) *out++ = last_weights_[j][t - first];
  }

 private:
  static constexpr double kRounding = 1e-15;
  static constexpr int kPanel = 4;  // columns that share the loads of the earlier ones

  // Columns are worked in whole octets, so their entries above the diagonal mean nothing.
  double* column(int j) { return matrix_.data() + j * stride_; }

  /// Turns the columns of K from `first` on into those of L.
  void factor_panel(int first) {
    const int top = first / 8 * 8, last = std::min(first + kPanel, size());
    double least[kPanel];
    for (int j = first; j < last; ++j) least[j - first] = kRounding * column(j)[j];
    for (int i = top; i < size(); i += 8) {
      Octet totals[kPanel];
      SAMPLETS_UNROLL
      for (int n = 0; n < kPanel; ++n) totals[n] = Octet::load(column(first + n) + i);
      for (const double* earlier = column(0); earlier < column(first); earlier += stride_) {
        const Octet shared = Octet::load(earlier + i);
        SAMPLETS_UNROLL
        for (int n = 0; n < kPanel; ++n)
          totals[n] = mul_sub(shared, Octet(earlier[first + n]), totals[n]);
      }
      SAMPLETS_UNROLL
      for (int n = 0; n < kPanel; ++n) totals[n].store(column(first + n) + i);
    }
    for (int j = first; j < last; ++j) {
      double* own = column(j);
      // A slot that the earlier ones determine to within rounding tells nothing more.
      const double deviation = std::sqrt(std::max(own[j], least[j - first]));
      const Octet factor(own[j] > least[j - first] ? 1 / deviation : 0);
      for (int i = top; i < size(); i += 8) (Octet::load(own + i) * factor).store(own + i);
      for (int later = j + 1; later < last; ++later)
        for (int i = top; i < size(); i += 8)
          mul_sub(Octet::load(own + i), Octet(own[later]), Octet::load(column(later) + i))
              .store(column(later) + i);
      own[j] = deviation;
    }
  }

  /// Writes K. Entry (i, j) is slot i's jet times the `Covariances::field` of slot j's, which is
  /// written out here for eight slots at a time.
  void fill(const Variogram& variogram, const VectorView& noise) {
    const Index places = Index(places_.size());
    double* squares = table_.room(places * (places + 1) / 2);
    for (Index i = 0; i < places; ++i)
      for (Index j = 0; j <= i; ++j) *squares++ = (places_[i] - places_[j]).squaredNorm();
    table_.evaluate(variogram, 0, variogram.scales());
    stride_ = round_up(size(), 8);
    matrix_.reserve(stride_ * stride_);
    std::fill(column(size()), column(int(stride_)), 0.0);
    // These arrays have an entry for each slot. The covariances are those with slot j.
    enum { kValue, kSlope, kPlace = kSlope + 3, kK0 = kPlace + 3, kK1, kK2, kArrays };
    std::fill_n(by_slot_.reserve(kArrays * stride_), kArrays * stride_, 0.0);
    const auto array = [&](int which) { return by_slot_.data() + which * stride_; };
    for (int i = 0; i < size(); ++i) {
      array(kValue)[i] = slots_[i].jet.value;
      for (int a = 0; a < 3; ++a) {
        array(kSlope + a)[i] = slots_[i].jet.slope[a];
        array(kPlace + a)[i] = places_[slots_[i].site][a];
      }
    }
    for (int j = 0; j < size(); ++j) {
      const Slot& source = slots_[j];  // of the field
      if (j == 0 || source.site != slots_[j - 1].site)
        for (int i = j; i < size(); ++i) {
          const Covariances k = table_[slots_[i].site * (slots_[i].site + 1) / 2 + source.site];
          array(kK0)[i] = k.k0, array(kK1)[i] = k.k1, array(kK2)[i] = k.k2;
        }
      for (int i = j / 8 * 8; i < size(); i += 8) {
        const auto get = [&](int which) { return Octet::load(array(which) + i); };
        Octet source_along(0.0), own_along(0.0), both(0.0);  // products of slopes and the offset
        for (int a = 0; a < 3; ++a) {
          const Octet offset = get(kPlace + a) - Octet(places_[source.site][a]);
          source_along = mul_add(Octet(source.jet.slope[a]), offset, source_along);
          own_along = mul_add(get(kSlope + a), offset, own_along);
          both = mul_add(get(kSlope + a), Octet(source.jet.slope[a]), both);
        }
        const Octet value(source.jet.value), k1 = get(kK1);
        (get(kValue) * (get(kK0) * value - k1 * source_along) +
         own_along * (k1 * value - get(kK2) * source_along) - k1 * both)
            .store(column(j) + i);
      }
      if (source.row >= 0) column(j)[j] += noise[source.row];
    }
  }

  std::vector<Triple> places_;
  std::vector<Slot> slots_;
  CovarianceTable table_;
  Buffer<double> matrix_;  // by columns
  Buffer<double> by_slot_;
  std::vector<Eigen::Array4d> last_weights_;  // each slot's, in the last four rows of L^-1
  Index stride_ = 0;
};

}  // namespace samplets::detail
