// A cluster tree with the orthogonal factor of each node's moment matrix.
#pragma once

#include <Eigen/Householder>

#include "samplets/basis/moments.hpp"
#include "samplets/geometry/cluster_tree.hpp"
#include "samplets/simd/small_product.hpp"

namespace samplets::detail {

inline constexpr int kMaxMoments = 500;
inline constexpr int kMaxDegree = 12;

/// A node combines its inputs (a leaf's points, or its children's scaling distributions) into
/// scaling distributions, which go to its parent, and samplets. The functions that a node keeps
/// are its samplets and, at the root, its scaling distributions too.
struct Filter {
  int inputs, scaling, first_kept;
  Index coefficient;  // the place of the first kept function in the basis
  Index storage;
  int kept() const { return inputs - first_kept; }
};

class SampletTree {
 public:
  SampletTree(const MatrixView& points, int q, const Execution& execution)
      : moments_(checked_moment_count(points, q)),
        q_(q),
        tree_(points, std::max<Index>(16, round_up(2 * moments_, 8)), execution),
        filters_(tree_.node_count()) {
    lay_out();
    const MultiIndices monomials(tree_.dim(), q);
    std::vector<Eigen::MatrixXd> moments(filters_.size());
    tree_.each_node_upwards<Scratch>(512, execution, [&](int i, Scratch& scratch) {
      collect_moments(i, monomials, moments, scratch);
      factorise(i, scratch);
      moments[i] = scratch.transposed.topRows(filters_[i].scaling).triangularView<Eigen::Upper>();
    });
  }

  /// With the factors of another such tree. Where moments are dependent, as on a grid, rounding
  /// decides the samplets, so another machine could not find the same ones again.
  SampletTree(const MatrixView& points, int q, const Eigen::Ref<const Eigen::VectorXd>& given,
              const Execution& execution)
      : moments_(checked_moment_count(points, q)),
        q_(q),
        tree_(points, std::max<Index>(16, round_up(2 * moments_, 8)), execution),
        filters_(tree_.node_count()) {
    lay_out();
    require_rows(given.size(), factors().size(), "factors");
    std::copy_n(given.data(), given.size(), factors_.data());
  }

  Eigen::Map<const Eigen::VectorXd> factors() const {
    return {factors_.data(), filters_[0].storage + Index(filters_[0].inputs) * filters_[0].inputs};
  }
  /// In the caller's order.
  Matrix given_points() const {
    Matrix out(tree_.size(), tree_.dim());
    for (Index i = 0; i < tree_.size(); ++i) tree_.copy_point(i, &out(tree_.order()[i], 0));
    return out;
  }

  const Tree& tree() const { return tree_; }
  int q() const { return q_; }
  int moments() const { return moments_; }
  const Filter& filter(int i) const { return filters_[i]; }
  /// Q, from its column `first` on.
  Strided<const double> factor(int i, int first = 0) const {
    const Filter& f = filters_[i];
    return {factors_.data() + f.storage + Index(first) * f.inputs, f.inputs};
  }
  Eigen::Map<const Eigen::MatrixXd> factor_matrix(int i) const {
    return {factor(i).data, filters_[i].inputs, filters_[i].inputs};
  }
  PointSpan points(int i) const { return own_points(tree_, i); }

 private:
  struct Scratch {
    Eigen::MatrixXd transposed, values;
    Eigen::VectorXd tau, work;
  };

  static int checked_moment_count(const MatrixView& points, int q) {
    require(q >= 0 && q <= kMaxDegree, "q must lie between 0 and 12");
    const double count = polynomial_count(int(points.cols()), q);
    require(count <= kMaxMoments,
            "q is too large for this dimension: there are more than 500 polynomials of degree q. "
            "Choose a smaller q");
    return int(count);
  }

  /// Coefficients run from coarse to fine.
  void lay_out() {
    Index storage = 0, coefficient = 0;
    for (int i = tree_.node_count() - 1; i >= 0; --i) {
      const int inputs = tree_.is_leaf(i)
                             ? int(tree_.node(i).size())
                             : filters_[tree_.left(i)].scaling + filters_[tree_.right(i)].scaling;
      const int scaling = std::min(inputs, moments_);
      filters_[i] = {inputs, scaling, i == 0 ? 0 : scaling, 0, storage};
      storage += Index(inputs) * inputs;
    }
    factors_.reserve(storage);
    std::vector<int> queue{0};
    for (std::size_t next = 0; next < queue.size(); ++next) {
      const int i = queue[next];
      filters_[i].coefficient = coefficient;
      coefficient += filters_[i].kept();
      if (!tree_.is_leaf(i)) queue.insert(queue.end(), {tree_.left(i), tree_.right(i)});
    }
  }

  void collect_moments(int i, const MultiIndices& monomials, std::vector<Eigen::MatrixXd>& moments,
                       Scratch& scratch) const {
    if (tree_.is_leaf(i)) {
      evaluate_polynomials(monomials, nullptr, tree_.box(i), points(i), scratch.values);
      scratch.transposed = scratch.values.transpose();
      return;
    }
    scratch.transposed.resize(filters_[i].inputs, moments_);
    Index row = 0;
    for (const int child : {tree_.left(i), tree_.right(i)}) {
      moment_shift(monomials, tree_.box(child), tree_.box(i), scratch.values);
      scratch.transposed.middleRows(row, moments[child].rows()) =
          moments[child].lazyProduct(scratch.values.transpose());
      row += moments[child].rows();
      moments[child] = Eigen::MatrixXd();
    }
  }

  /// Householder QR without pivoting. R is triangular whatever the rank, so the samplets of
  /// points on a line or plane have their vanishing moments too.
  void factorise(int i, Scratch& scratch) {
    Eigen::MatrixXd& a = scratch.transposed;
    const Index n = a.rows(), m = a.cols(), steps = std::min(n, m);
    scratch.tau.resize(steps);
    scratch.work.resize(std::max(n, m));
    for (Index k = 0; k < steps; ++k) {
      double beta;
      a.col(k).tail(n - k).makeHouseholderInPlace(scratch.tau[k], beta);
      a(k, k) = beta;
      a.bottomRightCorner(n - k, m - k - 1)
          .applyHouseholderOnTheLeft(a.col(k).tail(n - k - 1), scratch.tau[k], scratch.work.data());
    }
    scratch.values.setIdentity(n, n);
    for (Index k = steps - 1; k >= 0; --k)
      scratch.values.bottomRightCorner(n - k, n - k)
          .applyHouseholderOnTheLeft(a.col(k).tail(n - k - 1), scratch.tau[k], scratch.work.data());
    std::copy_n(scratch.values.data(), n * n, factors_.data() + filters_[i].storage);
  }

  int moments_, q_;
  Tree tree_;
  std::vector<Filter> filters_;
  Buffer<double> factors_;
};

}  // namespace samplets::detail
