// Predictions from given neighbours, and how they change with the variance of each scale.
#pragma once

#include "samplets/geometry/neighbours.hpp"
#include "samplets/kriging/neighbourhoods.hpp"

namespace samplets::detail {

/// One row per target. Column 0 is the quantity. If asked for, column 1 + l is its derivative by
/// the logarithm of scale l's variance, and the last by that of a factor on the neighbours' noise.
struct Predictions {
  Matrix mean;
  Matrix variance;  // of the error, without the target's own noise
  Matrix energy;    // y^T K^-1 y of the neighbours' values, which is about their number
};

class LocalKriging {
 public:
  /// Row i of `members` has target i's neighbours, nearest first, and -1 for none. `values` and
  /// `noise`, a variance, are theirs.
  static Predictions run(const Variogram& variogram, const Tree& tree, const MatrixView& targets,
                         const Eigen::Ref<const IndexMatrix>& members, const MatrixView& values,
                         const MatrixView& noise, bool derivatives, const Execution& execution) {
    const Index count = targets.rows();
    const int k = int(members.cols());
    require(targets.cols() == tree.dim(), "the targets must have the dimension of the points");
    require_rows(members.rows(), count, "members");
    require(k >= 1 && values.rows() == count && values.cols() == k && noise.rows() == count &&
                noise.cols() == k,
            "values and noise must have the shape of members");
    require((members.array() < int(tree.size())).all(), "a member is out of range");
    const Matrix shaped(count, derivatives ? variogram.scales() + 2 : 1);
    Predictions out{shaped, shaped, shaped};
    parallel_for_with<LocalKriging>(ceil_div(count, 8), execution, [&](Index task, auto& self) {
      self.first_ = task * 8;
      self.lanes_ = int(std::min<Index>(8, count - self.first_));
      self.systems_.reset(k + 1, tree.dim());
      double* y = self.work_.reserve(3 * (k + 1) * 8);
      std::fill_n(y, (k + 1) * 8, 0.0);
      for (int lane = 0; lane < self.lanes_; ++lane) {
        const Index i = self.first_ + lane;
        for (int j = 0; j < k; ++j) {
          if (members(i, j) < 0) continue;
          self.systems_.set(j, lane, tree.axis(0) + members(i, j), tree.stride(), noise(i, j));
          y[j * 8 + lane] = values(i, j);
        }
        self.systems_.set(k, lane, targets.row(i).data(), 1, 0);
      }
      self.predict(variogram, out);
      if (derivatives) self.differentiate(variogram, out);
    });
    return out;
  }

 private:
  static Octet get(const double* array, Index i) { return Neighbourhoods::get(array, i); }
  /// The error is the sum of a[i] * value[i], and b is K^-1 y.
  double* a() { return work_.data() + systems_.slots() * 8; }
  double* b() { return work_.data() + systems_.slots() * 16; }

  void write(Predictions& out, int column, const Octet& mean, const Octet& variance,
             const Octet& energy) const {
    double lane[3][8];
    mean.store(lane[0]), variance.store(lane[1]), energy.store(lane[2]);
    for (int i = 0; i < lanes_; ++i) {
      out.mean(first_ + i, column) = lane[0][i];
      out.variance(first_ + i, column) = lane[1][i];
      out.energy(first_ + i, column) = lane[2][i];
    }
  }

  void predict(const Variogram& variogram, Predictions& out) {
    const double* y = work_.data();
    systems_.factor(variogram);
    systems_.error_weights(a());
    const Octet deviation = Octet(1.0) / systems_.precision();
    Octet mean(0.0);
    for (int i = 0; i < systems_.slots(); ++i) {
      (get(a(), i) * deviation).store(a() + i * 8);
      mean = mul_sub(get(a(), i), get(y, i), mean);
    }
    std::copy_n(y, systems_.slots() * 8, b());
    write(out, 0, mean, deviation * deviation, systems_.solve(b()));
  }

  /// A part G of the covariance changes the three by a^T G b, a^T G a and -b^T G b.
  void differentiate(const Variogram& variogram, Predictions& out) {
    const Index pairs = systems_.pairs();
    double *rises = pair_work_.reserve(pairs * 32), *products = rises + pairs * 8, *to = products;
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
    for (Index p = 0; p < pairs; ++p)
      Rise::at(min(get(rises, p) * rate, Octet(Rise::kSaturated))).store(rises + p * 8);
    for (int l = 0; l < variogram.scales(); ++l) {
      ab = sum_a * sum_b, aa = sum_a * sum_a, bb = Octet(0.0) - sum_b * sum_b;
      for (Index p = 0; p < pairs; ++p) {
        const Octet u = Rise::finer(get(rises, p));
        u.store(rises + p * 8);
        ab = mul_sub(u, get(products, 3 * p), ab);
        aa = mul_sub(u, get(products, 3 * p + 1), aa);
        bb = mul_add(u, get(products, 3 * p + 2), bb);
      }
      const Octet variance(variogram.variance(l));
      write(out, 1 + l, ab * variance, aa * variance, bb * variance);
    }
  }

  Neighbourhoods systems_;
  Buffer<double> work_, pair_work_;
  Index first_ = 0;
  int lanes_ = 0;
};

}  // namespace samplets::detail
