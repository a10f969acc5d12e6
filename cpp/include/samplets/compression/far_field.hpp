// Nested polynomial interpolation: from afar, a cluster looks like a few weighted proxy points.
#pragma once

#include <algorithm>

#include "samplets/basis/samplet_tree.hpp"

namespace samplets::detail {

/// Leja points on [-1, 1]: each maximises the product of its distances to those before.
inline std::vector<double> leja_points(int count) {
  std::vector<double> points{0.0};
  while (int(points.size()) < count) {
    double best = 0, best_product = 0;
    for (int i = -512; i <= 512; ++i) {
      double product = 1;
      for (const double z : points) product *= std::abs(i / 512.0 - z);
      if (product > best_product) best = i / 512.0, best_product = product;
    }
    points.push_back(best);
  }
  return points;
}

/// Interpolation of bounded total degree on the nodes (z[i_1], ..., z[i_d]), sum of i <= degree.
/// In 3D that takes a quarter of the nodes of a tensor grid. Clusters with no more points than
/// nodes stand for themselves, exactly.
class FarField {
 public:
  /// Covers the clusters that are narrower than `widest`; no others are ever seen from afar.
  FarField(const SampletTree& basis, double widest, const Execution& execution)
      : basis_(basis), proxies_(basis.tree().node_count()) {
    const Tree& tree = basis.tree();
    const int degree = std::max(2 * basis.q(), basis.q() + 2);
    const bool interpolates =
        polynomial_count(tree.dim(), degree) < std::min<double>(double(tree.size()), kMaxNodes);
    indices_ = MultiIndices(tree.dim(), interpolates ? degree : 0);
    node_count_ = interpolates ? indices_.size() : tree.size();
    if (interpolates) prepare_newton_basis();
    tree.each_node_upwards<Scratch>(512, execution, [&](int i, Scratch& scratch) {
      if (!tree.is_leaf(i) && tree.box(i).diameter() <= widest) combine_children(i, scratch);
    });
  }

  PointSpan points(int i) const {
    if (!is_interpolated(i)) return basis_.points(i);
    return {proxies_[i].axes.data(), round_up(node_count_, 8), node_count_};
  }

  /// Column j holds the weights, at the proxy points, of the node's function first + j.
  Strided<const double> weights(int i, int first = 0) const {
    if (basis_.tree().is_leaf(i)) return basis_.factor(i, first);
    const Index stride = round_up(points(i).size, 8);
    return {proxies_[i].weights.data() + first * stride, stride};
  }

  bool covers(int i) const { return basis_.tree().is_leaf(i) || proxies_[i].weights.data(); }

 private:
  static constexpr int kMaxNodes = 2000;
  struct Proxy {
    Buffer<double> axes, weights;
  };
  struct Scratch {
    Eigen::MatrixXd values, padded, inputs, moments;
  };

  bool is_interpolated(int i) const {
    return !basis_.tree().is_leaf(i) && basis_.tree().node(i).size() > node_count_;
  }

  void place_nodes(const Box& box, double* axes) const {
    const Index stride = round_up(node_count_, 8);
    for (int a = 0; a < box.dim; ++a)
      for (Index j = 0; j < stride; ++j)
        axes[a * stride + j] =
            box.centre(a) + box.half_width(a) * roots_[indices_(std::min(j, node_count_ - 1), a)];
  }

  /// At its own nodes the Newton basis is triangular, which turns moments into weights.
  void prepare_newton_basis() {
    const int dim = basis_.tree().dim();
    const Index stride = round_up(node_count_, 8);
    roots_ = leja_points(indices_.degree() + 1);
    const std::vector<double> low(dim, -1.0), high(dim, 1.0);
    const Box reference{low.data(), high.data(), dim};
    std::vector<double> axes(stride * dim);
    place_nodes(reference, axes.data());
    Eigen::MatrixXd newton;
    evaluate_polynomials(indices_, roots_.data(), reference, {axes.data(), stride, node_count_},
                         newton);
    to_weights_.setIdentity(stride, node_count_);
    for (Index j = 0; j < node_count_; ++j)
      newton.triangularView<Eigen::Upper>().solveInPlace(to_weights_.col(j).head(node_count_));
  }

  void combine_children(int i, Scratch& scratch) {
    const Tree& tree = basis_.tree();
    const Index count = is_interpolated(i) ? node_count_ : tree.node(i).size();
    const Index rows = round_up(count, 8), inputs = basis_.filter(i).inputs;
    scratch.inputs.setZero(rows, inputs);
    Index column = 0;
    for (const int child : {tree.left(i), tree.right(i)}) {
      const PointSpan from = points(child);
      const int scaling = basis_.filter(child).scaling;
      if (is_interpolated(i)) {
        evaluate_polynomials(indices_, roots_.data(), tree.box(i), from, scratch.values);
        scratch.padded.setZero(rows, from.size);
        scratch.padded.topRows(count) = scratch.values;
        small_product(rows, from.size, scaling, {scratch.padded.data(), rows}, weights(child),
                      {&scratch.inputs(0, column), rows});
      } else {
        for (int j = 0; j < scaling; ++j)
          std::copy_n(weights(child).column(j), from.size,
                      &scratch.inputs(tree.node(child).begin - tree.node(i).begin, column + j));
      }
      column += scaling;
    }
    const double* combined = scratch.inputs.data();
    if (is_interpolated(i)) {
      place_nodes(tree.box(i), proxies_[i].axes.reserve(rows * tree.dim()));
      scratch.moments.resize(rows, inputs);
      small_product(rows, count, inputs, {to_weights_.data(), rows}, {combined, rows},
                    {scratch.moments.data(), rows});
      combined = scratch.moments.data();
    }
    small_product(rows, inputs, inputs, {combined, rows}, basis_.factor(i),
                  {proxies_[i].weights.reserve(rows * inputs), rows});
  }

  const SampletTree& basis_;
  MultiIndices indices_{1, 0};
  Index node_count_ = 0;
  std::vector<double> roots_;
  Eigen::MatrixXd to_weights_;
  std::vector<Proxy> proxies_;
};

}  // namespace samplets::detail
