// The distinct sites of some data, and their nets.
#pragma once

#include "samplets/geometry/nested_nets.hpp"

namespace samplets::detail {

/// The rows of a tree's points, in the caller's order again.
inline Matrix in_given_order(const ClusterTree& tree, const Matrix& rows) {
  Matrix out(rows.rows(), rows.cols());
  out(tree.order(), Eigen::all) = rows;
  return out;
}

inline void require_targets(const MatrixView& targets, int dim) {
  if (targets.cols() != dim)
    throw std::invalid_argument("the targets have " + std::to_string(targets.cols()) +
                                " columns, but the points have " + std::to_string(dim));
  require_coordinates(targets);
}

/// Some of a tree's points, in a tree of their own.
struct Subset {
  Subset(const ClusterTree& all, const std::vector<int>& wanted, const Execution& execution)
      : tree(Matrix(all.points()(wanted, Eigen::all)), execution), rows(tree.order()) {
    for (int& row : rows) row = wanted[row];
  }

  ClusterTree tree;
  Eigen::VectorXi rows;  // among all points, of each of these in tree order
};

template <class Condition>
std::vector<int> rows_where(Index count, const Condition& holds) {
  std::vector<int> rows;
  for (int i = 0; i < count; ++i)
    if (holds(i)) rows.push_back(i);
  return rows;
}

/// All arrays are in tree order. Net l has the sites with entry <= l, which are radii[l] or more
/// apart.
struct Sites {
  Sites(const MatrixView& points, const MatrixView& given, const Execution& execution)
      : tree(checked(points, given), execution),
        values(given(tree.order(), 0)),
        counts(Eigen::VectorXd::Ones(tree.size())) {
    merge_repeats(execution);
    find_nets(execution);
  }

  Index size() const { return tree.size(); }
  int last_net() const { return int(radii.size()) - 1; }
  /// Beyond the last net, the radius goes on halving.
  double radius(int net) const {
    return std::ldexp(radii[std::min(net, last_net())], std::min(last_net() - net, 0));
  }
  /// The first net with at least this share of the sites.
  int net_with(double share) const {
    return int(std::lower_bound(sizes.begin(), sizes.end(), share * double(size())) -
               sizes.begin());
  }
  /// The finest net whose radius is at least `distance`; or the first.
  int net_as_coarse_as(double distance) const {
    int net = 0;
    while (net < last_net() && radii[net + 1] > 0.99 * distance) ++net;
    return net;
  }

  ClusterTree tree;
  Eigen::VectorXd values, counts;  // the mean and the number of the rows at each site
  double variance_of_repeats = 0;  // of the rows about those means
  Eigen::VectorXi entry;
  std::vector<double> radii;
  std::vector<Index> sizes;

 private:
  /// Not a simple fraction, so that rounding never decides whether a lattice point is in a net.
  static constexpr double kFirstRadius = 0.4731;

  static const MatrixView& checked(const MatrixView& points, const MatrixView& values) {
    require(points.size() > 0, "there must be at least one point");
    require_coordinates(points);
    require_rows(values.rows(), points.rows(), "values");
    require(values.cols() == 1, "values must have one column. Fit each by itself");
    require((values.array().abs() <= 1e80).all(),
            "values must be finite and at most 1e80 in size. Remove the rows with NaN or infinity");
    return points;
  }

  void merge_repeats(const Execution& execution) {
    const Eigen::VectorXi first = first_occurrences(tree, execution);
    const auto kept = rows_where(size(), [&](int i) { return first[i] == i; });
    if (Index(kept.size()) == size()) return;
    for (int i = 0; i < size(); ++i) {
      if (first[i] == i) continue;
      const double gap = values[i] - values[first[i]];
      values[first[i]] += gap / ++counts[first[i]];
      variance_of_repeats +=
          gap * (values[i] - values[first[i]]) / double(size() - Index(kept.size()));
    }
    Subset distinct(tree, kept, execution);
    values = Eigen::VectorXd(values(distinct.rows));
    counts = Eigen::VectorXd(counts(distinct.rows));
    tree = std::move(distinct.tree);
  }

  void find_nets(const Execution& execution) {
    entry = Eigen::VectorXi::Zero(size());
    NestedNets nets(tree, execution);
    for (double r = size() > 1 ? kFirstRadius * tree.diameter() : 1; nets.fill_distance() > 0;
         r /= 2) {
      if (r > nets.fill_distance()) continue;
      require(r >= 1e-100, "some points are distinct, but under 1e-100 apart. Scale or round them");
      const Eigen::VectorXi added = nets.refine(r, execution);
      for (const int i : added) entry[i] = int(radii.size());
      sizes.push_back(added.size() + (sizes.empty() ? 0 : sizes.back()));
      radii.push_back(r);
    }
  }
};

/// The solvers take (value - centre) / range.
struct ValueScale {
  ValueScale() = default;
  explicit ValueScale(const Eigen::VectorXd& values) : centre(values.mean()) {
    if (const double width = values.maxCoeff() - values.minCoeff(); width > 0) range = width;
  }

  Eigen::VectorXd operator()(const Eigen::VectorXd& values) const {
    return (values.array() - centre) / range;
  }
  Eigen::VectorXd undo(const Eigen::VectorXd& scaled) const {
    return centre + range * scaled.array();
  }

  double centre = 0, range = 1;
};

}  // namespace samplets::detail
