// The orthonormal samplet basis of a point set, and the O(N) transform into it.
#pragma once

#include <Eigen/SparseCore>

#include "samplets/basis/samplet_tree.hpp"

namespace samplets {

using SparseMatrix = Eigen::SparseMatrix<double, Eigen::RowMajor, std::int64_t>;

/// Values are in the caller's order. Coefficients run from coarse to fine: the first
/// scaling_count() belong to scaling distributions, and all others to samplets, which annihilate
/// polynomials of degree q. Copies share their data.
class SampletBasis {
 public:
  explicit SampletBasis(const MatrixView& points, int q = 3, const Execution& execution = {})
      : data_(std::make_shared<const detail::SampletTree>(points, q, execution)) {}

  explicit SampletBasis(std::shared_ptr<const detail::SampletTree> data) : data_(std::move(data)) {}

  Index size() const { return data_->tree().size(); }
  int dim() const { return data_->tree().dim(); }
  int q() const { return data_->q(); }
  Index scaling_count() const { return data_->filter(0).scaling; }

  /// For each coefficient, the depth of its cluster: 0 at the root.
  Eigen::VectorXi levels() const {
    const detail::Tree& tree = data_->tree();
    Eigen::VectorXi out(size()), depth = Eigen::VectorXi::Zero(tree.node_count());
    for (int i = 0; i < tree.node_count(); ++i) {
      if (i > 0) depth[i] = depth[tree.node(i).parent] + 1;
      out.segment(data_->filter(i).coefficient, data_->filter(i).kept()).setConstant(depth[i]);
    }
    return out;
  }

  /// For each coefficient, the bounding box of its cluster: the low and the high end of each axis.
  Matrix boxes() const {
    Matrix out(size(), 2 * dim());
    for (int i = 0; i < data_->tree().node_count(); ++i) {
      const detail::Box box = data_->tree().box(i);
      auto rows = out.middleRows(data_->filter(i).coefficient, data_->filter(i).kept());
      for (int a = 0; a < dim(); ++a)
        rows.col(2 * a).setConstant(box.low[a]), rows.col(2 * a + 1).setConstant(box.high[a]);
    }
    return out;
  }

  /// T values
  Matrix transform(const MatrixView& values, const Execution& execution = {}) const {
    detail::require_rows(values.rows(), size(), "values");
    const detail::Tree& tree = data_->tree();
    Matrix out(size(), values.cols());
    Eigen::MatrixXd scaling(data_->moments(), tree.node_count());
    for (Index c = 0; c < values.cols(); ++c)
      tree.each_node_upwards<Eigen::VectorXd>(kGrain, execution, [&](int i, Eigen::VectorXd& in) {
        const detail::Filter& f = data_->filter(i);
        in.resize(f.inputs);
        if (tree.is_leaf(i)) {
          for (int j = 0; j < f.inputs; ++j)
            in[j] = values(tree.order()[tree.node(i).begin + j], c);
        } else {
          const int left = data_->filter(tree.left(i)).scaling;
          in << scaling.col(tree.left(i)).head(left),
              scaling.col(tree.right(i)).head(f.inputs - left);
        }
        const auto q = data_->factor_matrix(i);
        for (int j = 0; j < f.inputs; ++j)
          (j < f.first_kept ? scaling(j, i) : out(f.coefficient + j - f.first_kept, c)) =
              q.col(j).dot(in);
      });
    return out;
  }

  /// T^T coefficients
  Matrix inverse_transform(const MatrixView& coefficients, const Execution& execution = {}) const {
    detail::require_rows(coefficients.rows(), size(), "coefficients");
    const detail::Tree& tree = data_->tree();
    const std::vector<int> roots = tree.subtrees(kGrain);
    Matrix out(size(), coefficients.cols());
    Eigen::MatrixXd scaling(data_->moments(), tree.node_count());
    for (Index c = 0; c < coefficients.cols(); ++c) {
      const auto expand = [&](int i, Eigen::VectorXd& in) {
        const detail::Filter& f = data_->filter(i);
        const auto q = data_->factor_matrix(i);
        in.setZero(f.inputs);
        for (int j = 0; j < f.inputs; ++j)
          in += q.col(j) * (j < f.first_kept ? scaling(j, i)
                                             : coefficients(f.coefficient + j - f.first_kept, c));
        if (tree.is_leaf(i)) {
          for (int j = 0; j < f.inputs; ++j) out(tree.order()[tree.node(i).begin + j], c) = in[j];
        } else {
          const int left = data_->filter(tree.left(i)).scaling;
          scaling.col(tree.left(i)).head(left) = in.head(left);
          scaling.col(tree.right(i)).head(f.inputs - left) = in.tail(f.inputs - left);
        }
      };
      Eigen::VectorXd scratch;
      int above = 0;
      for (const int root : roots) {
        while (above < root) expand(above++, scratch);
        above = tree.node(root).skip;
      }
      detail::parallel_for_with<Eigen::VectorXd>(
          Index(roots.size()), execution, [&](Index task, Eigen::VectorXd& in) {
            for (int i = roots[task]; i < tree.node(roots[task]).skip; ++i) expand(i, in);
          });
    }
    return out;
  }

  /// T itself, with O(N log N) entries.
  SparseMatrix to_sparse(const Execution& execution = {}) const {
    const detail::Tree& tree = data_->tree();
    std::vector<Eigen::Triplet<double, Index>> entries;
    std::vector<Eigen::MatrixXd> functions(tree.node_count());
    for (int i = tree.node_count() - 1; i >= 0; --i) {
      if (execution.poll) execution.poll();
      const detail::Filter& f = data_->filter(i);
      const auto q = data_->factor_matrix(i);
      if (tree.is_leaf(i)) {
        functions[i] = q;
      } else {
        const Eigen::MatrixXd left = std::move(functions[tree.left(i)]);
        const Eigen::MatrixXd right = std::move(functions[tree.right(i)]);
        functions[i].resize(tree.node(i).size(), f.inputs);
        functions[i] << left.lazyProduct(q.topRows(left.cols())),
            right.lazyProduct(q.bottomRows(right.cols()));
      }
      for (int j = 0; j < f.kept(); ++j)
        for (Index p = 0; p < tree.node(i).size(); ++p)
          entries.emplace_back(f.coefficient + j, tree.order()[tree.node(i).begin + p],
                               functions[i](p, f.first_kept + j));
      functions[i].conservativeResize(Eigen::NoChange, f.scaling);
    }
    SparseMatrix out(size(), size());
    out.setFromTriplets(entries.begin(), entries.end());
    return out;
  }

  operator const detail::SampletTree&() const { return *data_; }

 private:
  static constexpr Index kGrain = 2048;
  std::shared_ptr<const detail::SampletTree> data_;
};

}  // namespace samplets
