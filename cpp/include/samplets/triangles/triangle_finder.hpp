// Finds the triangle that holds a point.
#pragma once

#include <Eigen/Geometry>
#include <utility>
#include <vector>

#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail {

/// The triangles may leave holes. They are grouped by a cluster tree of their centres.
class TriangleFinder {
 public:
  TriangleFinder(const MatrixView& vertices, const Eigen::Ref<const IndexMatrix>& triangles,
                 const Execution& execution)
      : vertices_(vertices),
        triangles_(triangles),
        tree_(centres(vertices, triangles), 8, execution),
        boxes_(tree_.node_count()) {
    for (int i = tree_.node_count() - 1; i >= 0; --i) {
      if (!tree_.is_leaf(i)) {
        boxes_[i] = boxes_[tree_.left(i)].merged(boxes_[tree_.right(i)]);
        continue;
      }
      for (int j = tree_.node(i).begin; j < tree_.node(i).end; ++j)
        for (int k = 0; k < 3; ++k) boxes_[i].extend(corner(tree_.order()[j], k));
    }
  }

  /// For each target its triangle, or -1; and its barycentric coordinates there.
  std::pair<Eigen::VectorXi, Matrix> operator()(const MatrixView& targets,
                                                const Execution& execution) const {
    require(targets.cols() == 2, "the targets need two columns");
    Eigen::VectorXi found = Eigen::VectorXi::Constant(targets.rows(), -1);
    Matrix shares = Matrix::Zero(targets.rows(), 3);
    parallel_ranges(targets.rows(), 1024, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const Eigen::Vector2d x = targets.row(i);
        // Rounding can put a point of an edge just outside both triangles. Then the nearer counts.
        double best = -1e-6;
        const auto may_hold = [&](int node) { return best < 0 && boxes_[node].contains(x); };
        tree_.for_each_leaf(may_hold, [&](int leaf) {
          for (int j = tree_.node(leaf).begin; j < tree_.node(leaf).end && best < 0; ++j) {
            const Eigen::Vector3d areas = areas_around(tree_.order()[j], x);
            if (const double sum = areas.sum(); sum > 0 && areas.minCoeff() > best * sum) {
              best = areas.minCoeff() / sum;
              found[i] = tree_.order()[j];
              shares.row(i) = areas.cwiseMax(0) / areas.cwiseMax(0).sum();
            }
          }
        });
      }
    });
    return {std::move(found), std::move(shares)};
  }

 private:
  static Matrix centres(const MatrixView& vertices,
                        const Eigen::Ref<const IndexMatrix>& triangles) {
    require(vertices.cols() == 2 && triangles.cols() == 3, "triangles need three plane corners");
    require_coordinates(vertices);
    require((triangles.array() >= 0 && triangles.array() < int(vertices.rows())).all(),
            "a triangle's corner is out of range");
    Matrix out = Matrix::Zero(triangles.rows(), 2);
    for (Index t = 0; t < triangles.rows(); ++t)
      for (int k = 0; k < 3; ++k) out.row(t) += vertices.row(triangles(t, k)) / 3;
    return out;
  }

  Eigen::Vector2d corner(int triangle, int k) const {
    return vertices_.row(triangles_(triangle, k));
  }

  /// Twice the signed areas between x and the side that faces each corner.
  Eigen::Vector3d areas_around(int triangle, const Eigen::Vector2d& x) const {
    const Eigen::Vector2d a = corner(triangle, 0) - x, b = corner(triangle, 1) - x,
                          c = corner(triangle, 2) - x;
    return {b.x() * c.y() - b.y() * c.x(), c.x() * a.y() - c.y() * a.x(),
            a.x() * b.y() - a.y() * b.x()};
  }

  Matrix vertices_;
  IndexMatrix triangles_;
  Tree tree_;
  std::vector<Eigen::AlignedBox2d> boxes_;
};

}  // namespace samplets::detail
