// The mean of a field over a block, as a weighted sum over nodes. Eight blocks at a time.
#pragma once

#include "samplets/kriging/neighbourhoods.hpp"

namespace samplets::detail {

/// A few nodes cannot average out a scale that is narrower than their spacing. So scale l counts
/// at the nodes with the factor damping[l], from 0 to 1.
class BlockRule {
 public:
  BlockRule(const Variogram& variogram, const Eigen::Ref<const Eigen::VectorXd>& damping,
            const Eigen::Ref<const Eigen::VectorXd>& node_weights)
      : weights(node_weights),
        to_point(damped(variogram, damping, 1)),
        within(damped(variogram, damping, 2)) {
    require(weights.size() > 0, "a block needs a node");
    for (int l = 0; l < variogram.scales(); ++l) {
      lost_to_point += variogram.variance(l) - to_point.variance(l);
      lost_within += variogram.variance(l) - within.variance(l);
    }
  }

  Eigen::VectorXd weights;                    // of the nodes; their sum is 1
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
  /// Block b has the rows from b * count of `nodes`. Spare lanes repeat the last block.
  void load(const MatrixView& nodes, Index count, Index first_block, int lanes) {
    count_ = count, dim_ = int(nodes.cols());
    double* to = places_.reserve(count * dim_ * 8);
    squares_.reserve(count * 8);
    for (int lane = 0; lane < 8; ++lane)
      for (Index q = 0; q < count; ++q)
        for (int a = 0; a < dim_; ++a)
          to[(q * dim_ + a) * 8 + lane] =
              nodes((first_block + std::min(lane, lanes - 1)) * count + q, a);
  }

  /// The sill, less the covariance of the block's mean with the value in a slot.
  Octet semivariance(const BlockRule& rule, const Neighbourhoods& systems, int slot) {
    const auto place = [&](int a) { return systems.coordinate(slot, a); };
    const Octet mean = weighted_sum(rule.to_point, rule, count_, place, systems.present(slot));
    return mean + Octet(rule.lost_to_point);
  }

  /// The sill, less the variance of the block's mean.
  Octet dispersion(const BlockRule& rule) {
    Octet total(rule.lost_within);
    for (Index q = 1; q < count_; ++q) {
      const auto place = [&](int a) { return node(q, a); };
      const Octet to_earlier = weighted_sum(rule.within, rule, q, place, Octet(1.0));
      total = mul_add(to_earlier, Octet(2 * rule.weights[q]), total);
    }
    return total;
  }

 private:
  Octet node(Index q, int axis) const {
    return Octet::load(places_.data() + (q * dim_ + axis) * 8);
  }

  /// The sum over the first `count` nodes of weight * semivariance to a place.
  template <class Place>
  Octet weighted_sum(const Variogram& variogram, const BlockRule& rule, Index count,
                     const Place& place, const Octet& present) {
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
      total = mul_add(Octet::load(squares_.data() + q * 8), Octet(rule.weights[q]), total);
    return total;
  }

  Index count_ = 0;
  int dim_ = 0;
  Buffer<double> places_, squares_;
};

}  // namespace samplets::detail
