// The kriging equations of one patch's sites, under eight stretched variograms at a time.
#pragma once

#include "samplets/kriging/local_kriging.hpp"

namespace samplets::detail {

/// A variogram g, with a part of it stretched along a direction. For a step with the components
/// t along that direction and n across it, the semivariance is
///
///   (1 - part) g(sqrt(t^2 + n^2)) + part g(sqrt((t / along)^2 + (n / across)^2))
struct Stretch {
  double part = 0, direction[3] = {1, 0, 0};
  double by_square = 1, by_along = 0;  // the stretched square is by_square r^2 + by_along t^2

  Stretch() = default;

  /// From a row (angle, along, across, part). The angle is anticlockwise from the first axis. A
  /// centre of three coordinates lies on the unit sphere, where the angle is from the east.
  Stretch(const double* row, const double* centre, int dim)
      : part(row[3]),
        by_square(1 / (row[2] * row[2])),
        by_along(1 / (row[1] * row[1]) - by_square) {
    Eigen::Vector3d east = Eigen::Vector3d::UnitX(), north = Eigen::Vector3d::UnitY();
    if (dim == 3 && std::hypot(centre[0], centre[1]) > 1e-100) {
      const Eigen::Vector3d up = Eigen::Vector3d(centre).normalized();
      east = Eigen::Vector3d(-up[1], up[0], 0).normalized();
      north = {-up[2] * east[1], up[2] * east[0], up[0] * east[1] - up[1] * east[0]};
    }
    Eigen::Vector3d::Map(direction) = std::cos(row[0]) * east + std::sin(row[0]) * north;
  }

  static void check(const MatrixView& rows, const Eigen::Ref<const IndexMatrix>& chosen,
                    Index patches) {
    require(rows.cols() == 4 && rows.allFinite(), "a stretch is four finite numbers");
    const auto lengths = rows.middleCols(1, 2).array();
    require((lengths >= 1e-2 && lengths <= 1e2).all(), "a stretch must lie between 0.01 and 100");
    require((rows.col(3).array() >= 0 && rows.col(3).array() <= 1).all(),
            "a stretched part must lie between 0 and 1");
    require_rows(chosen.rows(), patches, "chosen");
    require((chosen.array() >= 0 && chosen.array() < int(rows.rows())).all(),
            "a stretch is out of range");
  }
};

/// Ordinary kriging: the mean of the values is unknown. Each lane has one stretch.
class PatchSystem {
 public:
  static void check(const KrigingData& data, const MatrixView& centres,
                    const Eigen::Ref<const IndexMatrix>& members) {
    require(data.points.cols() == 2 || data.points.cols() == 3, "points need 2 or 3 coordinates");
    require(centres.cols() == data.points.cols(),
            "the centres must have the dimension of the points");
    require_coordinates(centres);
    require_rows(members.rows(), centres.rows(), "members");
    require_rows(data.values.size(), data.points.rows(), "values");
    require_rows(data.variances.size(), data.points.rows(), "variances");
    require(members.cols() >= 1 && members.cols() <= 256, "a patch has 1 to 256 members");
    require((members.array() < int(data.points.rows())).all(), "a member is out of range");
    require((members.col(0).array() >= 0).all(), "a patch needs a member");
  }

  /// The members end at the first that is negative.
  static int count_of(const int* members, Index most) {
    return int(std::find_if(members, members + most, [](int i) { return i < 0; }) - members);
  }

  void load(const Variogram& variogram, const KrigingData& data, const int* members, Index most) {
    count_ = count_of(members, most), dim_ = int(data.points.cols());
    const Index pairs = count_ * (count_ - 1) / 2, padded = round_up(pairs + 1, 8);
    systems_.reset(count_ + 1, 0);  // the last slot is a target's, and stays empty
    double *offsets = offsets_.reserve(3 * count_), *squares = squares_.reserve(padded);
    values_.reserve(count_);
    for (int i = 0; i < count_; ++i) {
      values_.data()[i] = data.values[members[i]] - data.values[members[0]];
      for (int a = 0; a < 3; ++a)
        offsets[3 * i + a] = a < dim_ ? data.points(members[i], a) - data.points(members[0], a) : 0;
      for (int lane = 0; lane < 8; ++lane)
        systems_.set(i, lane, nullptr, 0, data.variances[members[i]] + data.ridge);
      for (int j = 0; j < i; ++j) *squares++ = (offset(i) - offset(j)).squaredNorm();
    }
    std::fill(squares, squares_.data() + padded, 0.0);
    std::copy_n(squares_.data(), padded, plain_.reserve(padded));
    variogram.semivariances(plain_.data(), padded);
  }

  int count() const { return count_; }

  void factor(const Variogram& variogram, const Stretch (&stretches)[8]) {
    const auto lanes = [&](const auto& of) {
      double found[8];
      std::transform(stretches, stretches + 8, found, of);
      return Octet::load(found);
    };
    const Octet part = lanes([](const Stretch& s) { return s.part; });
    const Octet by_square = lanes([](const Stretch& s) { return s.by_square; });
    const Octet by_along = lanes([](const Stretch& s) { return s.by_along; });
    double *along = work_.reserve(8 * (count_ + 1)), *g = systems_.semivariances();
    Index pairs = 0;
    for (int i = 0; i < count_; ++i) {
      const Octet own =
          lanes([&](const Stretch& s) { return offset(i).dot(Eigen::Vector3d::Map(s.direction)); });
      own.store(along + 8 * i);
      for (int j = 0; j < i; ++j, ++pairs) {
        const Octet t = own - get(along, j);
        mul_add(by_along * t, t, by_square * Octet(squares_.data()[pairs])).store(g + 8 * pairs);
      }
    }
    variogram.semivariances(g, 8 * pairs);
    for (Index p = 0; p < pairs; ++p) {
      const Octet plain(plain_.data()[p]);
      mul_add(part, get(g, p) - plain, plain).store(g + 8 * p);
    }
    std::fill_n(g + 8 * pairs, 8 * count_, 0.0);
    first_column_.reserve(8 * count_);
    for (int i = 0; i < count_; ++i)
      (i ? get(g, i * (i - 1) / 2) : Octet(0.0)).store(first_column_.data() + 8 * i);
    systems_.factor_semivariances(kUnknownMean * variogram.sill());
  }

  /// Member i's error, when it is predicted from those before it, over its standard deviation.
  const double* innovations() {
    systems_.whiten(spread_values());
    return work_.data();
  }

  /// One over that standard deviation.
  Octet inverse_deviation(int member) { return systems_.precision(member); }

  /// The weights w of the prediction c - sum_i w_i g(x - x_i); and c less the first member's value.
  std::pair<const double*, Octet> solve() {
    systems_.solve(spread_values());
    // The prediction at the first member misses its value by its weight times its noise.
    Octet constant = Octet(0.0) - get(work_.data(), 0) * systems_.noise(0);
    for (int i = 1; i < count_; ++i)
      constant = mul_add(get(work_.data(), i), get(first_column_.data(), i), constant);
    return {work_.data(), constant};
  }

  static Octet get(const double* array, Index i) { return Neighbourhoods::get(array, i); }

 private:
  static constexpr double kUnknownMean = 1e12;  // the variance of the mean, over the sill

  Eigen::Map<const Eigen::Vector3d> offset(int i) const {
    return Eigen::Map<const Eigen::Vector3d>(offsets_.data() + 3 * i);
  }

  double* spread_values() {
    for (int i = 0; i < count_; ++i) Octet(values_.data()[i]).store(work_.data() + 8 * i);
    return work_.data();
  }

  int count_ = 0, dim_ = 0;
  Neighbourhoods systems_;
  Buffer<double> offsets_, values_;  // of the members, less those of the first
  Buffer<double> squares_, plain_;   // of the pairs: their distances, and their semivariances
  Buffer<double> first_column_, work_;
};

}  // namespace samplets::detail
