// Which blocks are dropped, and what the geometry says about the size of the matrix.
#pragma once

#include "samplets/compression/box_interpolation.hpp"
#include "samplets/geometry/neighbours.hpp"

namespace samplets {

struct CompressionOptions {
  /// The block of two clusters is dropped once their distance is rho times the larger diameter.
  /// The error of dropping falls like rho^(-2(q+1)).
  double rho = 2.0;
  /// The Frobenius norm of the small entries that are dropped or rounded, relative to the whole.
  double threshold = 1e-8;
  /// Assembly throws MatrixTooLarge as soon as it sees that the matrix would take more memory.
  double max_bytes = INFINITY;
};

namespace detail {

/// The distance of some pair of points that is near the closest pair.
inline double near_pair_distance(const Tree& rows, const Tree& columns) {
  double least = INFINITY, x[kMaxDimension];
  NearestSearch search;
  for (const int i : rows.subtrees(std::max<Index>(rows.size() / 256, 1))) {
    rows.copy_point(rows.node(i).begin, x);
    search.run(columns, x, 1, least, 0, AdmitAll{});
    if (search.count() > 0) least = search.squared(0);
  }
  return std::sqrt(least);
}

/// For all distances between these trees' points, well within the threshold.
template <class Kernel>
AnyKernel prepared(const Kernel& kernel, const Tree& rows, const Tree& columns,
                   const CompressionOptions& options) {
  require(options.rho > 0 && std::isfinite(options.rho), "rho must be positive and finite");
  require(options.threshold >= 0 && options.threshold < 1, "threshold must lie in [0, 1)");
  require(rows.dim() == columns.dim(), "both bases must have the same dimension");
  if constexpr (std::is_same_v<Kernel, AnyKernel>)
    return kernel;
  else
    return {kernel, (1 + 1e-12) * farthest_distance(rows.box(0), columns.box(0)),
            0.01 * options.threshold};
}

/// Beyond this distance the kernel is negligible beside the largest entries of the matrix.
inline double compression_reach(const AnyKernel& kernel, const Tree& rows, const Tree& columns,
                                const CompressionOptions& options) {
  const double largest = kernel.most_beyond(near_pair_distance(rows, columns));
  return kernel.reach(std::max(0.1 * options.threshold, 1e-17) * largest);
}

/// The squares of the kernel between the points of one leaf, and those of the leaves that it meets.
inline double overlap_squares(const AnyKernel& kernel, const Tree& rows, int leaf,
                              const Tree& columns, Buffer<double>& storage) {
  double total = 0;
  const PointSpan x = own_points(rows, leaf);
  columns.for_each_leaf(
      [&](int j) { return squared_distance(rows.box(leaf), columns.box(j)) == 0; },
      [&](int j) {
        const PointSpan y = own_points(columns, j);
        const Strided<const double> block = kernel_block(kernel, rows.dim(), x, y, storage);
        for (Index k = 0; k < y.size; ++k)
          total += Eigen::VectorXd::Map(block.column(k), x.size).squaredNorm();
      });
  return total;
}

/// A lower bound of the squared Frobenius norm, within a small factor: small entries need a
/// yardstick before assembly. Where the kernel is wider than a leaf, boxes alone give it.
inline double squared_norm_bound(const AnyKernel& kernel, const Tree& rows, const Tree& columns,
                                 const Execution& execution) {
  const double scale = kernel.length_scale();
  const std::vector<int> tasks = rows.subtrees(std::max<Index>(rows.size() / 256, 2048));
  std::vector<double> totals(tasks.size(), 0.0);
  const auto is_small = [&](const Tree& tree, int i) { return tree.box(i).diameter() <= scale; };
  parallel_for(Index(tasks.size()), execution, [&](Index task) {
    Buffer<double> storage;
    for (int i = tasks[task]; i < rows.node(tasks[task]).skip; ++i) {
      if (!is_small(rows, i)) {
        if (rows.is_leaf(i)) totals[task] += overlap_squares(kernel, rows, i, columns, storage);
        continue;
      }
      for (int j = 0; j < columns.node_count(); ++j) {
        const bool near = squared_distance(rows.box(i), columns.box(j)) < scale * scale;
        if (near && !is_small(columns, j)) continue;
        const double least =
            near ? kernel.least_within(farthest_distance(rows.box(i), columns.box(j))) : 0;
        totals[task] += least * least * double(rows.node(i).size() * columns.node(j).size());
        j = columns.node(j).skip - 1;
      }
      i = rows.node(i).skip - 1;
    }
  });
  double total = 0;
  for (const double part : totals) total += part;
  return total;
}

}  // namespace detail
}  // namespace samplets
