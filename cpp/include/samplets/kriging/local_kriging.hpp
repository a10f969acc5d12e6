// Predictions from given neighbours, and how they change with the variance of each scale.
#pragma once

#include <numeric>

#include "samplets/geometry/neighbours.hpp"
#include "samplets/kriging/block_nodes.hpp"

namespace samplets::detail {

/// One row per target. Column 0 is the quantity. If asked for, column 1 + l is its derivative by
/// the logarithm of scale l's variance, and the next by that of a factor on the neighbours' noise.
/// Any further ones are for the axes i = 0, 1, .. and j <= i: by e, where a squared distance grows
/// by e dx_i dx_j.
struct Predictions {
  Matrix mean;
  Matrix variance;         // of the error, without the target's own noise
  Matrix energy;           // y^T K^-1 y of the neighbours' values, which is about their number
  Eigen::VectorXi counts;  // of the neighbours, without repeats
  Matrix weights;          // of the members in the mean, if asked for
};

enum class Derivatives { kNone, kByVariances, kByMetricToo };

struct KrigingData {
  AnyStrides points;
  Eigen::Ref<const Eigen::VectorXd> values;
  Eigen::Ref<const Eigen::VectorXd> variances;  // of the noise; empty for none
  double nugget, ridge;                         // a point's noise is nugget * variance + ridge
};

class LocalKriging {
 public:
  /// Row i of `members` has target i's neighbours, the nearest first. Repeats and -1 are skipped.
  static Predictions run(const Variogram& variogram, const KrigingData& data,
                         const MatrixView& targets, const Eigen::Ref<const IndexMatrix>& members,
                         Derivatives derivatives, bool weights, const Execution& execution) {
    check(data, targets, members);
    const Index count = targets.rows();
    const bool by_metric = derivatives == Derivatives::kByMetricToo;
    const Index stretches = by_metric ? targets.cols() * (targets.cols() + 1) / 2 : 0;
    const Index width = derivatives == Derivatives::kNone ? 1 : variogram.scales() + 2 + stretches;
    Predictions out{Matrix(count, width), Matrix(count, width), Matrix(count, width),
                    Eigen::VectorXi(count), Matrix::Zero(weights ? count : 0, members.cols())};
    parallel_for_with<LocalKriging>(ceil_div(count, 8), execution, [&](Index task, auto& self) {
      self.lanes_ = int(std::min<Index>(8, count - task * 8));
      std::iota(self.rows_, self.rows_ + 8, task * 8);
      self.fill(data, targets, members, out.counts);
      self.predict(variogram, out);
      if (weights) self.write_weights(out.weights);
      if (derivatives != Derivatives::kNone) self.differentiate(variogram, by_metric, out);
    });
    return out;
  }

  /// Columns: mean, variance, energy and count. Member j counts by shares(i, j), which fall from 1
  /// along a row: the results are the mixture of those from the row's first members. So they are
  /// continuous in the target, if the shares are, and a member joins or leaves at share 0.
  /// The energy and the count take `energy_shares`, which must fall in the same order.
  /// Further columns have the means of the `others`, which are more values at the same points.
  static Matrix run_faded(const Variogram& variogram, const KrigingData& data,
                          const MatrixView& targets, const Eigen::Ref<const IndexMatrix>& members,
                          const MatrixView& shares, const MatrixView& energy_shares,
                          const MatrixView& others, const Execution& execution) {
    check(data, targets, members);
    require_rows(others.rows(), data.points.rows(), "others");
    for (const MatrixView* each : {&shares, &energy_shares})
      require(each->rows() == members.rows() && each->cols() == members.cols(),
              "there must be one share for each member");
    const Index count = targets.rows();
    Matrix out(count, 4 + others.cols());
    Eigen::VectorXi counts(count);
    parallel_for_with<LocalKriging>(ceil_div(count, kRun), execution, [&](Index task, auto& self) {
      // Eight targets cost as much as that with the most members, so like ones go together.
      std::pair<Index, Index> by_size[kRun];
      const int size = int(std::min(kRun, count - task * kRun));
      for (Index i = 0, row = task * kRun; i < size; ++i, ++row)
        by_size[i] = {(members.row(row).array() >= 0).count(), row};
      std::sort(by_size, by_size + size);
      for (int first = 0; first < size; first += 8) {
        self.lanes_ = std::min(8, size - first);
        for (int lane = 0; lane < self.lanes_; ++lane)
          self.rows_[lane] = by_size[first + lane].second;
        self.fill(data, targets, members, counts);
        self.predict_faded(variogram, shares, energy_shares, out);
        for (Index c = 0; c < others.cols(); ++c)
          self.predict_other(members, shares, others, c, out);
      }
    });
    return out;
  }

  /// Block kriging: the variance of the error of each block's mean, and its members' weights.
  /// `nodes` and `node_weights` are as for `BlockNodes::load`.
  ///
  /// The mean, plus independent noise of the block's dispersion, has the variance of a point. So
  /// it is kriged as a point would be, and the dispersion is then taken off again.
  static std::pair<Eigen::VectorXd, Matrix> run_blocks(
      const Variogram& variogram, const KrigingData& data, const DampedScales& scales,
      const MatrixView& nodes, const MatrixView& node_weights,
      const Eigen::Ref<const IndexMatrix>& members, const Execution& execution) {
    const Index count = members.rows(), each = node_weights.cols();
    require(each > 0, "a block needs a node");
    require_rows(node_weights.rows(), count, "node_weights");
    require_rows(nodes.rows(), count * each, "nodes");
    const auto unused_targets = nodes.topRows(count);
    check(data, unused_targets, members);
    Eigen::VectorXd variances(count);
    Eigen::VectorXi counts(count);
    Matrix weights = Matrix::Zero(count, members.cols());
    parallel_for_with<LocalKriging>(ceil_div(count, 8), execution, [&](Index task, auto& self) {
      self.lanes_ = int(std::min<Index>(8, count - task * 8));
      std::iota(self.rows_, self.rows_ + 8, task * 8);
      self.fill(data, unused_targets, members, counts);
      self.block_.load(nodes, node_weights, task * 8, self.lanes_);
      double* of_block = self.pair_work_.reserve(self.systems_.slots() * 8);
      for (int slot = 0; slot + 1 < self.systems_.slots(); ++slot)
        self.block_.semivariance(scales, self.systems_, slot).store(of_block + slot * 8);
      self.systems_.factor(variogram, of_block);
      const Octet deviation = self.find_weights();
      double found[8];
      max(deviation * deviation - self.block_.dispersion(scales), Octet(0.0)).store(found);
      std::copy_n(found, self.lanes_, variances.data() + task * 8);
      self.write_weights(weights);
    });
    return {std::move(variances), std::move(weights)};
  }

 private:
  static constexpr Index kRun = 128;
  /// The pairs outgrow the nearest cache, so a pass over them serves as many scales as the
  /// registers hold.
  static constexpr int kScalesAtOnce = kRegisterBytes / 16;

  struct Changes {
    Octet mean, variance, energy;
  };

  static void check(const KrigingData& data, const MatrixView& targets,
                    const Eigen::Ref<const IndexMatrix>& members) {
    const Index size = data.points.rows();
    require(targets.cols() == data.points.cols(),
            "the targets must have the dimension of the points");
    require_rows(members.rows(), targets.rows(), "members");
    require_rows(data.values.size(), size, "values");
    if (data.variances.size() > 0) require_rows(data.variances.size(), size, "variances");
    require((members.array() < int(size)).all(), "a member is out of range");
  }

  static Octet get(const double* array, Index i) { return Neighbourhoods::get(array, i); }
  /// The error is the sum of a[i] * value[i], and b is K^-1 y.
  double* a() { return work_.data() + systems_.slots() * 8; }
  double* b() { return work_.data() + systems_.slots() * 16; }

  void fill(const KrigingData& data, const MatrixView& targets,
            const Eigen::Ref<const IndexMatrix>& members, Eigen::VectorXi& counts) {
    int most = 1;
    for (int lane = 0; lane < lanes_; ++lane) {
      const int* row = members.row(rows_[lane]).data();
      places_[lane].clear();
      for (int j = 0; j < members.cols(); ++j)
        if (row[j] >= 0 && std::find(row, row + j, row[j]) == row + j) places_[lane].push_back(j);
      most = std::max(most, counts[rows_[lane]] = int(places_[lane].size()));
    }
    systems_.reset(most + 1, int(targets.cols()));
    double* y = work_.reserve(3 * (most + 1) * 8);
    std::fill_n(y, (most + 1) * 8, 0.0);
    for (int lane = 0; lane < lanes_; ++lane) {
      double ridge = data.ridge;
      for (int slot = 0; slot < counts[rows_[lane]]; ++slot) {
        const int i = members(rows_[lane], places_[lane][slot]);
        const double noise = data.variances.size() > 0 ? data.nugget * data.variances[i] : 0;
        systems_.set(slot, lane, data.points.data() + i * data.points.rowStride(),
                     data.points.colStride(), noise + ridge);
        // The others are taken as differences from the first, whose noise then rounds them all.
        if (slot == 0) ridge += 1e-13 * noise;
        y[slot * 8 + lane] = data.values[i];
      }
      systems_.set(most, lane, targets.row(rows_[lane]).data(), 1, 0);
    }
  }

  void write(Predictions& out, int column, const Octet& mean, const Octet& variance,
             const Octet& energy) const {
    double lane[3][8];
    mean.store(lane[0]), variance.store(lane[1]), energy.store(lane[2]);
    for (int i = 0; i < lanes_; ++i) {
      out.mean(rows_[i], column) = lane[0][i];
      out.variance(rows_[i], column) = lane[1][i];
      out.energy(rows_[i], column) = lane[2][i];
    }
  }

  /// Fills a() from the factored systems, and returns the standard deviation of the error.
  Octet find_weights() {
    systems_.error_weights(a());
    const Octet deviation = Octet(1.0) / systems_.precision();
    for (int i = 0; i < systems_.slots(); ++i) (get(a(), i) * deviation).store(a() + i * 8);
    return deviation;
  }

  void write_weights(Matrix& weights) {
    for (int lane = 0; lane < lanes_; ++lane)
      for (int slot = 0; slot < int(places_[lane].size()); ++slot)
        weights(rows_[lane], places_[lane][slot]) = -a()[slot * 8 + lane];
  }

  void predict(const Variogram& variogram, Predictions& out) {
    const double* y = work_.data();
    systems_.factor(variogram);
    const Octet deviation = find_weights();
    Octet mean(0.0);
    for (int i = 0; i < systems_.slots(); ++i) mean = mul_sub(get(a(), i), get(y, i), mean);
    std::copy_n(y, systems_.slots() * 8, b());
    write(out, 0, mean, deviation * deviation, systems_.solve(b()));
  }

  /// With the innovations z: mean = y_0 + sum share * gain * z, and the variance gets back
  /// (1 - share) * gain^2 from each member.
  void predict_faded(const Variogram& variogram, const MatrixView& shares,
                     const MatrixView& energy_shares, Matrix& out) {
    double *z = work_.data(), first[8], precision[8], gain[8];
    get(z, 0).store(first);
    systems_.factor(variogram);
    systems_.whiten(z);
    systems_.precision().store(precision);
    for (int lane = 0; lane < lanes_; ++lane)
      out.row(rows_[lane]).head<4>() << first[lane], 1 / (precision[lane] * precision[lane]), 0, 0;
    for (int slot = 0; slot + 1 < systems_.slots(); ++slot) {
      systems_.gain(slot).store(gain);
      for (int lane = 0; lane < lanes_; ++lane) {
        if (slot >= int(places_[lane].size())) continue;
        const double share = slot ? shares(rows_[lane], places_[lane][slot]) : 1;
        const double innovation = z[slot * 8 + lane];
        double* to = out.row(rows_[lane]).data();
        to[0] += share * gain[lane] * innovation;
        to[1] += (1 - share) * gain[lane] * gain[lane];
        const double weight = energy_shares(rows_[lane], places_[lane][slot]);
        to[2] += weight * innovation * innovation;
        to[3] += weight;
      }
    }
  }

  /// The mean alone, from the systems that `predict_faded` has factored.
  void predict_other(const Eigen::Ref<const IndexMatrix>& members, const MatrixView& shares,
                     const MatrixView& others, Index column, Matrix& out) {
    double *z = work_.data(), gain[8];
    std::fill_n(z, systems_.slots() * 8, 0.0);
    for (int lane = 0; lane < lanes_; ++lane) {
      for (int slot = 0; slot < int(places_[lane].size()); ++slot)
        z[slot * 8 + lane] = others(members(rows_[lane], places_[lane][slot]), column);
      out(rows_[lane], 4 + column) = z[lane];
    }
    systems_.whiten(z);
    for (int slot = 0; slot + 1 < systems_.slots(); ++slot) {
      systems_.gain(slot).store(gain);
      for (int lane = 0; lane < lanes_; ++lane) {
        if (slot >= int(places_[lane].size())) continue;
        const double share = slot ? shares(rows_[lane], places_[lane][slot]) : 1;
        out(rows_[lane], 4 + column) += share * gain[lane] * z[slot * 8 + lane];
      }
    }
  }

  /// A part G of the covariance changes the three by a^T G b, a^T G a and -b^T G b.
  void differentiate(const Variogram& variogram, bool by_metric, Predictions& out) {
    const Index pairs = systems_.pairs();
    double *rises = pair_work_.reserve(pairs * 40), *slopes = rises + pairs * 8;
    double *products = slopes + pairs * 8, *to = products;
    if (by_metric) std::fill_n(slopes, pairs * 8, 0.0);
    Octet sum_a(0.0), sum_b(0.0), ab(0.0), aa(0.0), bb(0.0);
    for (int i = 0; i < systems_.slots(); ++i) {
      const Octet ai = get(a(), i), bi = get(b(), i), noise = systems_.noise(i);
      sum_a = sum_a + ai, sum_b = sum_b + bi;
      ab = ab + ai * bi * noise, aa = aa + ai * ai * noise, bb = bb - bi * bi * noise;
      for (int j = 0; j < i; ++j, to += 24) {
        (ai * get(b(), j) + bi * get(a(), j)).store(to);
        ((ai + ai) * get(a(), j)).store(to + 8);
        ((bi + bi) * get(b(), j)).store(to + 16);
      }
    }
    write(out, variogram.scales() + 1, ab, aa, bb);
    systems_.squared_distances(rises);
    const Octet rate(0.5 / std::pow(variogram.width(-1), 2));
    // The scales that are far narrower than the closest pair all act alike. Empty slots do not
    // count.
    Octet closest(INFINITY);
    for (int i = 1, p = 0; i < systems_.slots(); ++i)
      for (int j = 0; j < i; ++j, ++p) {
        const Octet is_empty = Octet(1.0) - systems_.present(i) * systems_.present(j);
        closest = min(closest, mul_add(is_empty, Octet(1e300), get(rises, p)));
      }
    for (Index p = 0; p < pairs; ++p)
      Rise::at(min(get(rises, p) * rate, Octet(Rise::kSaturated))).store(rises + p * 8);
    const Changes of_constant{sum_a * sum_b, sum_a * sum_a, Octet(0.0) - sum_b * sum_b};
    std::array<Changes, kScalesAtOnce> found;
    for (int first = 0; first < variogram.scales(); first += kScalesAtOnce) {
      const Octet saturated(Rise::kSaturated * std::pow(variogram.width(first - 1), 2));
      if (first > 0 && !less_mask(closest, saturated))
        found.fill(Changes(found.back()));
      else
        found = next_scales(variogram, first, of_constant, rises, products,
                            by_metric ? slopes : nullptr);
      for (int l = first; l < std::min(first + kScalesAtOnce, variogram.scales()); ++l) {
        const Changes& own = found[l - first];
        const Octet variance(variogram.variance(l));
        write(out, 1 + l, own.mean * variance, own.variance * variance, own.energy * variance);
      }
    }
    if (by_metric) differentiate_by_metric(slopes, products, variogram.scales() + 2, out);
  }

  /// The changes by the scales from `first` on, each for a variance of 1. It moves the pairs'
  /// `rises` on to the last of these scales, and adds to any `slopes`.
  std::array<Changes, kScalesAtOnce> next_scales(const Variogram& variogram, int first,
                                                 const Changes& of_constant, double* rises,
                                                 const double* products, double* slopes) const {
    double steepest[kScalesAtOnce];
    for (int k = 0; k < kScalesAtOnce; ++k)
      steepest[k] = 0.5 * variogram.variance(first + k) / std::pow(variogram.width(first + k), 2);
    std::array<Changes, kScalesAtOnce> sums;
    SAMPLETS_UNROLL
    for (int k = 0; k < kScalesAtOnce; ++k) sums[k] = of_constant;
    for (Index p = 0, pairs = systems_.pairs(); p < pairs; ++p) {
      Octet u = get(rises, p), slope(0.0);
      SAMPLETS_UNROLL
      for (int k = 0; k < kScalesAtOnce; ++k) {
        u = Rise::finer(u);
        sums[k].mean = mul_sub(u, get(products, 3 * p), sums[k].mean);
        sums[k].variance = mul_sub(u, get(products, 3 * p + 1), sums[k].variance);
        sums[k].energy = mul_add(u, get(products, 3 * p + 2), sums[k].energy);
        if (slopes) slope = mul_add(Octet(steepest[k]), Octet(1.0) - u, slope);
      }
      u.store(rises + p * 8);
      if (slopes) (get(slopes, p) + slope).store(slopes + p * 8);
    }
    return sums;
  }

  /// `slopes` are those of the pairs' semivariances by their squared distances.
  void differentiate_by_metric(const double* slopes, const double* products, int column,
                               Predictions& out) const {
    for (int first = 0; first < systems_.dim(); ++first)
      for (int second = 0; second <= first; ++second) {
        Octet ab(0.0), aa(0.0), bb(0.0);
        for (int i = 1, p = 0; i < systems_.slots(); ++i)
          for (int j = 0; j < i; ++j, ++p) {
            const Octet rise =
                get(slopes, p) * systems_.gap(i, j, first) * systems_.gap(i, j, second);
            ab = mul_sub(rise, get(products, 3 * p), ab);
            aa = mul_sub(rise, get(products, 3 * p + 1), aa);
            bb = mul_add(rise, get(products, 3 * p + 2), bb);
          }
        write(out, column++, ab, aa, bb);
      }
  }

  Neighbourhoods systems_;
  BlockNodes block_;
  Buffer<double> work_, pair_work_;
  std::vector<int> places_[8];  // in each lane's row of members
  Index rows_[8];               // of each lane's target
  int lanes_ = 0;
};

}  // namespace samplets::detail
