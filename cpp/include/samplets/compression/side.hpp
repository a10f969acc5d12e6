// The row or column functions of a matrix, as assembly reads them.
#pragma once

#include "samplets/compression/far_field.hpp"

namespace samplets::detail {

/// One side of a matrix. Its kept functions are the columns of a sweep.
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

  int width(int i) const { return basis.filter(i).kept(); }
  Strided<const double> kept_factor(int i) const {
    return basis.factor(i, basis.filter(i).first_kept);
  }
  Strided<const double> kept_weights(int i) const {
    return far.weights(i, basis.filter(i).first_kept);
  }

  const SampletTree& basis;
  const Tree& tree;
  const FarField far;

 private:
  std::vector<double> diameter_;
};

}  // namespace samplets::detail
