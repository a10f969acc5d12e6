// The row or column functions of a matrix, as assembly reads them.
#pragma once

#include "samplets/compression/far_field.hpp"

namespace samplets::detail {

/// One side of a matrix. Its kept functions are the columns of a sweep, unless contract() has
/// replaced them by their combinations with given coefficients.
class Side {
 public:
  Side(const SampletTree& basis, double widest, const Execution& execution)
      : basis(basis),
        tree(basis.tree()),
        far(basis, widest, execution),
        diameter_(tree.node_count()) {
    for (int i = 0; i < tree.node_count(); ++i) diameter_[i] = tree.box(i).diameter();
  }

  double diameter(int i) const { return diameter_[i]; }
  /// Scaling distributions have no vanishing moments, so the root's blocks are never dropped.
  double rank(int i) const { return i == 0 ? INFINITY : diameter_[i]; }

  int width(int i) const {
    const int kept = basis.filter(i).kept();
    return combinations_ > 0 && kept > 0 ? combinations_ : kept;
  }
  Strided<const double> kept_factor(int i) const {
    if (combinations_ == 0) return basis.factor(i, basis.filter(i).first_kept);
    return {contracted_[i].data(), contracted_[i].rows()};
  }
  Strided<const double> kept_weights(int i) const {
    if (combinations_ == 0) return far.weights(i, basis.filter(i).first_kept);
    return {contracted_[i].data() + basis.filter(i).inputs, contracted_[i].rows()};
  }

  /// A block that is applied once need not be formed: its product with x is a few columns.
  void contract(const MatrixView& x, const Execution& execution) {
    contracted_.resize(tree.node_count());
    parallel_ranges(tree.node_count(), 64, execution, [&](Index begin, Index end) {
      for (int i = int(begin); i < end; ++i) {
        const Filter& f = basis.filter(i);
        const Index proxies = far.covers(i) ? far.points(i).size : 0;
        contracted_[i].setZero(f.inputs + proxies, x.cols());
        for (int j = f.first_kept; j < f.inputs; ++j)
          for (Index c = 0; c < x.cols(); ++c) {
            const double coefficient = x(f.coefficient + j - f.first_kept, c);
            auto column = contracted_[i].col(c);
            column.head(f.inputs) += coefficient * basis.factor_matrix(i).col(j);
            if (proxies > 0)
              column.tail(proxies) +=
                  coefficient * Eigen::VectorXd::Map(far.weights(i, j).data, proxies);
          }
      }
    });
    combinations_ = int(x.cols());
  }

  const SampletTree& basis;
  const Tree& tree;
  const FarField far;

 private:
  std::vector<double> diameter_;
  std::vector<Eigen::MatrixXd> contracted_;
  int combinations_ = 0;
};

}  // namespace samplets::detail
