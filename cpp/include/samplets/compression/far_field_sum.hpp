// K w between two cluster trees, with the far field interpolated as in assembly.
//
// Weights go up the source tree to each cluster's proxy points. Values come down the target tree:
// a cluster takes the sources that are far from it at its own proxy points, and leaves the rest to
// its children.
#pragma once

#include "samplets/compression/admissibility.hpp"
#include "samplets/compression/box_interpolation.hpp"

namespace samplets::detail {

class FarFieldSum {
 public:
  /// Weights and sums are in tree order. The degree is that of the error of dropping a block of
  /// samplets of degree q.
  FarFieldSum(const AnyKernel& kernel, const Tree& targets, const Tree& sources,
              const MatrixView& weights, int q, const CompressionOptions& options)
      : kernel_(kernel),
        targets_(targets),
        sources_(sources),
        weights_(weights),
        interpolation_(targets.dim(), 2 * q + 2, std::max(targets.size(), sources.size())),
        rho_(options.rho),
        reach_(compression_reach(kernel, targets, sources, options)),
        proxy_weights_(sources.node_count()) {
    require_rows(weights.rows(), sources.size(), "weights");
  }

  Matrix run(const Execution& execution) {
    Matrix out(targets_.size(), weights_.cols());
    if (out.cols() == 0) return out;
    sources_.each_node_upwards<Scratch>(2048, execution, [&](int i, Scratch& scratch) {
      if (has_proxies(sources_, i) && rho_ * sources_.box(i).diameter() <= reach_)
        gather_weights(i, scratch);
    });
    const std::vector<int> tasks = targets_.subtrees(
        std::max(interpolation_.size() < targets_.size() ? 8 * interpolation_.size() : 0,
                 std::clamp<Index>(targets_.size() / 64, 256, 4096)));
    parallel_for_with<Scratch>(Index(tasks.size()), execution, [&](Index task, Scratch& scratch) {
      descend(tasks[task], {{0, kWhole}}, nullptr, scratch, out);
    });
    return out;
  }

 private:
  static constexpr int kWhole = -1;
  static constexpr Index kBatch = 64;  // sources, so that their kernel block stays in the cache
  /// A cluster, or one of its points.
  struct Source {
    int node, point;
  };
  struct Scratch {
    Buffer<double> nodes, axes, block;
    Eigen::MatrixXd polynomials, weights, product;
  };
  /// A cluster of targets: its proxy points or its own, and the sums there.
  struct Target {
    Box box;
    double far;  // the distance from which it takes a source
    PointSpan points;
    Eigen::MatrixXd sums;
    Index waiting = 0;  // sources in the batch
    std::vector<Source> near = {};
  };

  bool has_proxies(const Tree& tree, int i) const {
    return !tree.is_leaf(i) && tree.node(i).size() > interpolation_.size();
  }

  void gather_weights(int i, Scratch& scratch) {
    Eigen::MatrixXd moments = Eigen::MatrixXd::Zero(interpolation_.size(), weights_.cols());
    const auto add = [&](const PointSpan& points, const auto& weights) {
      interpolation_.polynomials(sources_.box(i), points, scratch.polynomials);
      moments += scratch.polynomials.lazyProduct(weights);
    };
    for (const int child : {sources_.left(i), sources_.right(i)}) {
      const Node& node = sources_.node(child);
      if (has_proxies(sources_, child))
        add(interpolation_.nodes(sources_.box(child), scratch.nodes), proxy_weights_[child]);
      else
        add(own_points(sources_, child), weights_.middleRows(node.begin, node.size()));
    }
    proxy_weights_[i] = interpolation_.to_weights().topRows(moments.rows()).lazyProduct(moments);
  }

  /// `inherited` holds the coefficients of the parent's polynomial.
  void descend(int i, const std::vector<Source>& sources, const Eigen::MatrixXd* inherited,
               Scratch& scratch, Matrix& out) const {
    checkpoint();
    const bool is_final = !has_proxies(targets_, i);
    const Box box = targets_.box(i);
    Buffer<double> nodes;
    const PointSpan points = is_final ? own_points(targets_, i) : interpolation_.nodes(box, nodes);
    Target target{box, is_final ? 0 : rho_ * box.diameter(), points,
                  Eigen::MatrixXd::Zero(round_up(points.size, 8), out.cols())};
    auto sums = target.sums.topRows(points.size);
    if (inherited) {
      interpolation_.polynomials(targets_.box(targets_.node(i).parent), points,
                                 scratch.polynomials);
      sums = scratch.polynomials.transpose().lazyProduct(*inherited);
    }
    scratch.axes.reserve(kBatch * box.dim);
    scratch.weights.resize(kBatch, out.cols());
    for (const Source& source : sources) sort_out(source, target, scratch);
    sum_batch(target, scratch);
    if (is_final) {
      out.middleRows(targets_.node(i).begin, points.size) = sums;
      return;
    }
    const Eigen::MatrixXd coefficients =
        interpolation_.to_weights().transpose().lazyProduct(target.sums);
    for (const int child : {targets_.left(i), targets_.right(i)})
      descend(child, target.near, &coefficients, scratch, out);
  }

  /// Takes a source, leaves it to the target's children, or splits it.
  void sort_out(Source source, Target& target, Scratch& scratch) const {
    const int i = source.node;
    double x[kMaxDimension];
    if (source.point != kWhole) sources_.copy_point(source.point, x);
    const Box box = source.point == kWhole ? sources_.box(i) : Box{x, x, sources_.dim()};
    const double gap = std::sqrt(squared_distance(target.box, box));
    if (gap >= reach_) return;
    const bool is_far = gap >= target.far;
    if (!is_far && box.diameter() <= target.box.diameter()) {
      target.near.push_back(source);
    } else if (source.point != kWhole) {
      take({x, 1, 1}, 0, weights_.row(source.point), target, scratch);
    } else if (!has_proxies(sources_, i)) {
      for (int j = sources_.node(i).begin; j < sources_.node(i).end; ++j)
        sort_out({i, j}, target, scratch);
    } else if (is_far && gap >= rho_ * box.diameter()) {
      const PointSpan proxies = interpolation_.nodes(box, scratch.nodes);
      for (Index j = 0; j < proxies.size; ++j)
        take(proxies, j, proxy_weights_[i].row(j), target, scratch);
    } else {
      sort_out({sources_.left(i), kWhole}, target, scratch);
      sort_out({sources_.right(i), kWhole}, target, scratch);
    }
  }

  template <class Row>
  void take(const PointSpan& points, Index j, const Row& weights, Target& target,
            Scratch& scratch) const {
    for (int a = 0; a < target.box.dim; ++a)
      scratch.axes.data()[a * kBatch + target.waiting] = points(j, a);
    for (Index c = 0; c < weights.size(); ++c) scratch.weights(target.waiting, c) = weights[c];
    if (++target.waiting == kBatch) sum_batch(target, scratch);
  }

  void sum_batch(Target& target, Scratch& scratch) const {
    const PointSpan batch{scratch.axes.data(), kBatch, std::exchange(target.waiting, 0)};
    if (batch.size == 0) return;
    const auto block = kernel_block(kernel_, target.box.dim, target.points, batch, scratch.block);
    scratch.product.resizeLike(target.sums);
    small_product(block.stride, batch.size, target.sums.cols(), block,
                  {scratch.weights.data(), kBatch}, {scratch.product.data(), block.stride});
    target.sums += scratch.product;
  }

  const AnyKernel& kernel_;
  const Tree &targets_, &sources_;
  const MatrixView& weights_;
  BoxInterpolation interpolation_;
  double rho_, reach_;
  std::vector<Eigen::MatrixXd> proxy_weights_;
};

}  // namespace samplets::detail
