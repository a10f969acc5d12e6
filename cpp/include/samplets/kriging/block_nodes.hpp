// The mean of a field over a block, as a weighted sum over nodes. Eight blocks at a time.
#pragma once

#include "samplets/kriging/neighbourhoods.hpp"

namespace samplets::detail {

/// A few nodes cannot average out a scale that is narrower than their spacing. So scale l counts
/// at the nodes with the factor damping[l], from 0 to 1.
class DampedScales {
 public:
  DampedScales(const Variogram& variogram, const Eigen::Ref<const Eigen::VectorXd>& damping)
      : to_point(damped(variogram, damping, 1)), within(damped(variogram, damping, 2)) {
    for (int l = 0; l < variogram.scales(); ++l) {
      lost_to_point += variogram.variance(l) - to_point.variance(l);
      lost_within += variogram.variance(l) - within.variance(l);
    }
  }

  Variogram to_point, within;                 // between a node and a point, and between two nodes
  double lost_to_point = 0, lost_within = 0;  // what each of those lacks of the sill

 private:
  static Variogram damped(const Variogram& variogram,
                          const Eigen::Ref<const Eigen::VectorXd>& damping, int power) {
    require_rows(damping.size(), variogram.scales(), "damping");
    Eigen::VectorXd variances(variogram.scales());
    for (int l = 0; l < variogram.scales(); ++l)
      variances[l] = variogram.variance(l) * std::pow(damping[l], power);
    return {variogram.width(0), variances};
  }
};

/// The nodes of one block in each lane.
class BlockNodes {
 public:
  /// Row b of `weights` has those of block b's nodes, with a sum of 1. `nodes` has the nodes of one
  /// block after the other. Spare lanes repeat the last block.
  void load(const MatrixView& nodes, const MatrixView& weights, Index first_block, int lanes) {
    count_ = weights.cols(), dim_ = int(nodes.cols());
    double *places = places_.reserve(count_ * dim_ * 8), *shares = weights_.reserve(count_ * 8);
    squares_.reserve(count_ * 8);
    for (int lane = 0; lane < 8; ++lane) {
      const Index block = first_block + std::min(lane, lanes - 1);
      for (Index q = 0; q < count_; ++q) {
        shares[q * 8 + lane] = weights(block, q);
        for (int a = 0; a < dim_; ++a)
          places[(q * dim_ + a) * 8 + lane] = nodes(block * count_ + q, a);
      }
    }
  }

  /// The sill, less the covariance of the block's mean with the value in a slot.
  Octet semivariance(const DampedScales& scales, const Neighbourhoods& systems, int slot) {
    const auto place = [&](int a) { return systems.coordinate(slot, a); };
    const Octet mean = weighted_sum(scales.to_point, count_, place, systems.present(slot));
    return mean + Octet(scales.lost_to_point);
  }

  /// The sill, less the variance of the block's mean.
  Octet dispersion(const DampedScales& scales) {
    Octet total(scales.lost_within);
    for (Index q = 1; q < count_; ++q) {
      const auto place = [&](int a) { return node(q, a); };
      const Octet to_earlier = weighted_sum(scales.within, q, place, Octet(1.0));
      total = mul_add(to_earlier, weight(q) + weight(q), total);
    }
    return total;
  }

 private:
  Octet node(Index q, int axis) const {
    return Octet::load(places_.data() + (q * dim_ + axis) * 8);
  }

  Octet weight(Index q) const { return Octet::load(weights_.data() + q * 8); }

  /// The sum over the first `count` nodes of weight * semivariance to a place.
  template <class Place>
  Octet weighted_sum(const Variogram& variogram, Index count, const Place& place,
                     const Octet& present) {
    for (Index q = 0; q < count; ++q) {
      Octet square(0.0);
      for (int a = 0; a < dim_; ++a) {
        const Octet gap = node(q, a) - place(a);
        square = mul_add(gap, gap, square);
      }
      (square * present).store(squares_.data() + q * 8);
    }
    variogram.semivariances(squares_.data(), count * 8);
    Octet total(0.0);
    for (Index q = 0; q < count; ++q)
      total = mul_add(Octet::load(squares_.data() + q * 8), weight(q), total);
    return total;
  }

  Index count_ = 0;
  int dim_ = 0;
  Buffer<double> places_, weights_, squares_;
};

}  // namespace samplets::detail
