// Local kriging from values and slopes: of the measurements themselves, and of any place.
#pragma once

#include "samplets/execution.hpp"
#include "samplets/slopes/local_system.hpp"

namespace samplets::detail {

class SlopedKriging {
 public:
  /// Predicts each row of the `sites` from the rows of its members, and from the earlier rows of
  /// its own site. Returns the means, the variances and the energies, with the columns of
  /// `Predictions`; and the number of rows that each was predicted from. The derivative by the
  /// noise is by a factor on the `free` part of it.
  static std::tuple<Matrix, Matrix, Matrix, Eigen::VectorXi> of_rows(
      const Variogram& variogram, const Measurements& data, const VectorView& values,
      const VectorView& noise, const VectorView& free,
      const Eigen::Ref<const Eigen::VectorXi>& sites, const MembersView& members,
      bool differentiates, const Execution& execution) {
    for (const VectorView* each : {&values, &noise, &free})
      require_rows(each->size(), data.rows(), "a column of the rows");
    require_members(data, members, sites.size());
    std::vector<Index> starts{0};
    for (const int site : sites) {
      require(site >= 0 && site < data.sites(), "a site is out of range");
      starts.push_back(starts.back() + data.count(site));
    }
    const Matrix shaped(starts.back(), differentiates ? variogram.scales() + 2 : 1);
    Matrix out[3] = {shaped, shaped, shaped};
    Eigen::VectorXi counts(starts.back());
    parallel_for_with<SlopedKriging>(sites.size(), execution, [&](Index i, SlopedKriging& self) {
      LocalSystem& system = self.system_;
      system.start_with(data, members, i);
      const int first = system.size();
      system.add_site(data, sites[i]);
      system.factor(variogram, noise);
      self.whiten(values, system.size());
      for (int t = first; t < system.size(); ++t) {
        const Index row = system.slot(t).row, to = starts[i] + t - first;
        const double deviation = system.lower(t, t);
        out[0](to, 0) = values[row] - deviation * self.whitened_[t];
        out[1](to, 0) = std::max(deviation * deviation - noise[row], 0.0);
        out[2](to, 0) = self.whitened_.head(t).squaredNorm();
        counts[to] = t;
        if (differentiates) self.differentiate(variogram, free, t, out, to);
      }
    });
    return {std::move(out[0]), std::move(out[1]), std::move(out[2]), std::move(counts)};
  }

  /// The mean, the variance, the energy y^T K^-1 y and the count of rows at each target. Its
  /// members fade by their `shares`, as in `LocalKriging::run_faded`.
  static Matrix of_places(const Variogram& variogram, const Measurements& data,
                          const VectorView& values, const VectorView& noise,
                          const MatrixView& targets, const MembersView& members,
                          const MatrixView& shares, const Execution& execution) {
    require_rows(values.size(), data.rows(), "values");
    require_rows(noise.size(), data.rows(), "noise");
    require(targets.cols() == data.dim(), "the targets must have the dimension of the points");
    require_members(data, members, targets.rows());
    require(shares.rows() == members.rows() && shares.cols() == members.cols(),
            "there must be one share for each member");
    Matrix out(targets.rows(), 4);
    parallel_for_with<SlopedKriging>(targets.rows(), execution, [&](Index i, SlopedKriging& self) {
      LocalSystem& system = self.system_;
      system.start_with(data, members, i);
      const int last = system.size();
      system.add_target(padded(targets, i));
      system.factor(variogram, noise);
      self.whiten(values, last);
      out.row(i) << 0, std::pow(system.lower(last, last), 2), 0, 0;
      for (int j = 0, t = 0; j < members.cols(); ++j)
        for (int k = 0; members(i, j) >= 0 && k < data.count(members(i, j)); ++k, ++t) {
          const double share = shares(i, j), gain = system.lower(last, t), z = self.whitened_[t];
          // The first member always counts fully in the mean and the variance.
          const double own = j == 0 ? 1 : share;
          out.row(i) +=
              Eigen::RowVector4d(own * gain * z, (1 - own) * gain * gain, share * z * z, share);
        }
    });
    return out;
  }

 private:
  void whiten(const VectorView& values, int count) {
    whitened_.resize(count);
    for (int t = 0; t < count; ++t) whitened_[t] = values[system_.slot(t).row];
    system_.forward(whitened_.data(), count);
  }

  /// The error of slot t is the sum of a[i] * value[i], and b is K^-1 y of the earlier slots. A
  /// part G of the covariance changes the three results by a^T G b, a^T G a and -b^T G b.
  void differentiate(const Variogram& variogram, const VectorView& free, int t, Matrix* out,
                     Index to) {
    a_.resize(t + 1), b_ = whitened_.head(t + 1);
    system_.error_weights(t, a_.data());
    a_ *= system_.lower(t, t);
    system_.backward(b_.data(), t);
    b_[t] = 0;
    const std::vector<Triple>& places = system_.places();
    of_a_.assign(places.size(), {}), of_b_.assign(places.size(), {});
    Triple by_noise = Triple::Zero();
    for (int i = 0; i <= t; ++i) {
      const LocalSystem::Slot& slot = system_.slot(i);
      of_a_[slot.site].add(a_[i], slot.jet), of_b_[slot.site].add(b_[i], slot.jet);
      if (i < t) by_noise += free[slot.row] * Triple(a_[i] * b_[i], a_[i] * a_[i], -b_[i] * b_[i]);
    }
    // For each pair of places: what its k0, k1 and k2 add to each of the three results.
    pairs_.clear();
    for (std::size_t i = 0; i < places.size(); ++i)
      for (std::size_t j = 0; j <= i; ++j) {
        const Triple offset = places[i] - places[j];
        const auto form = [&](const Jet& here, const Jet& there) {
          const double own = here.slope.dot(offset), other = there.slope.dot(offset);
          return Triple(here.value * there.value,
                        own * there.value - here.value * other - here.slope.dot(there.slope),
                        -own * other);
        };
        Eigen::Matrix3d& pair = pairs_.emplace_back();
        pair.row(0) = form(of_a_[i], of_b_[j]) + form(of_b_[i], of_a_[j]);
        pair.row(1) = 2 * form(of_a_[i], of_a_[j]);
        pair.row(2) = -2 * form(of_b_[i], of_b_[j]);
        if (i == j) pair /= 2;
      }
    const auto write = [&](int column, const Triple& changes) {
      for (int k = 0; k < 3; ++k) out[k](to, column) = changes[k];
    };
    system_.table().each_scale(variogram, [&](int l, const double* correlations) {
      Eigen::Matrix3d total = Eigen::Matrix3d::Zero();
      for (std::size_t p = 0; p < pairs_.size(); ++p) total += correlations[p] * pairs_[p];
      const double rate = 1 / std::pow(variogram.width(l), 2);
      write(1 + l, total * (variogram.variance(l) * Triple(1, -rate, rate * rate)));
    });
    write(variogram.scales() + 1, by_noise);
  }

  LocalSystem system_;
  Eigen::VectorXd whitened_, a_, b_;
  std::vector<Jet> of_a_, of_b_;  // summed by place
  std::vector<Eigen::Matrix3d> pairs_;
};

}  // namespace samplets::detail
