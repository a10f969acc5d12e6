// The functions of each cluster as weights at its proxy points.
#pragma once

#include "samplets/basis/samplet_tree.hpp"
#include "samplets/compression/box_interpolation.hpp"

namespace samplets::detail {

class FarField {
 public:
  /// Covers the clusters that are narrower than `widest`; no others are ever seen from afar.
  FarField(const SampletTree& basis, double widest, const Execution& execution)
      : basis_(basis),
        interpolation_(basis.tree().dim(), std::max(2 * basis.q(), basis.q() + 2),
                       basis.tree().size()),
        proxies_(basis.tree().node_count()) {
    const Tree& tree = basis.tree();
    tree.each_node_upwards<Scratch>(512, execution, [&](int i, Scratch& scratch) {
      if (!tree.is_leaf(i) && tree.box(i).diameter() <= widest) combine_children(i, scratch);
    });
  }

  PointSpan points(int i) const {
    if (!is_interpolated(i)) return basis_.points(i);
    return {proxies_[i].axes.data(), interpolation_.stride(), interpolation_.size()};
  }

  /// Column j holds the weights, at the proxy points, of the node's function first + j.
  Strided<const double> weights(int i, int first = 0) const {
    if (basis_.tree().is_leaf(i)) return basis_.factor(i, first);
    const Index stride = round_up(points(i).size, 8);
    return {proxies_[i].weights.data() + first * stride, stride};
  }

  bool covers(int i) const { return basis_.tree().is_leaf(i) || proxies_[i].weights.data(); }

 private:
  struct Proxy {
    Buffer<double> axes, weights;
  };
  struct Scratch {
    Eigen::MatrixXd values, padded, inputs, moments;
  };

  bool is_interpolated(int i) const {
    return !basis_.tree().is_leaf(i) && basis_.tree().node(i).size() > interpolation_.size();
  }

  void combine_children(int i, Scratch& scratch) {
    const Tree& tree = basis_.tree();
    const Index count = is_interpolated(i) ? interpolation_.size() : tree.node(i).size();
    const Index rows = round_up(count, 8), inputs = basis_.filter(i).inputs;
    scratch.inputs.setZero(rows, inputs);
    Index column = 0;
    for (const int child : {tree.left(i), tree.right(i)}) {
      const PointSpan from = points(child);
      const int scaling = basis_.filter(child).scaling;
      if (is_interpolated(i)) {
        interpolation_.polynomials(tree.box(i), from, scratch.values);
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
      interpolation_.nodes(tree.box(i), proxies_[i].axes);
      scratch.moments.resize(rows, inputs);
      small_product(rows, count, inputs, {interpolation_.to_weights().data(), rows},
                    {combined, rows}, {scratch.moments.data(), rows});
      combined = scratch.moments.data();
    }
    small_product(rows, inputs, inputs, {combined, rows}, basis_.factor(i),
                  {proxies_[i].weights.reserve(rows * inputs), rows});
  }

  const SampletTree& basis_;
  BoxInterpolation interpolation_;
  std::vector<Proxy> proxies_;
};

}  // namespace samplets::detail
