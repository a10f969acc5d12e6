// Places around points, and whether places have points on all sides.
#pragma once

#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail {

/// A row of `directions` has several vectors of any length. For each centre in turn, the result has
/// the places at its distance along each of them, and then those on the opposite side.
inline Matrix opposite_places(const MatrixView& centres, const MatrixView& directions,
                              const Eigen::Ref<const Eigen::VectorXd>& distances,
                              const Execution& execution) {
  const Index dim = centres.cols();
  require(dim > 0 && directions.cols() % dim == 0,
          "directions must have the dimension of the centres");
  require_rows(directions.rows(), centres.rows(), "directions");
  require_rows(distances.size(), centres.rows(), "distances");
  const Index pairs = directions.cols() / dim;
  Matrix out(2 * pairs * centres.rows(), dim);
  parallel_ranges(centres.rows(), 2048, execution, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i)
      for (Index k = 0; k < pairs; ++k) {
        const auto direction = directions.row(i).segment(k * dim, dim);
        const double factor = distances[i] / direction.norm();
        out.row(2 * i * pairs + k) = centres.row(i) + factor * direction;
        out.row((2 * i + 1) * pairs + k) = centres.row(i) - factor * direction;
      }
  });
  return out;
}

/// The rows of the places that lie amid their `near` points. An entry of -1 in `near` is replaced
/// by the first entry of its row. With `on_sphere`, the first three coordinates are a unit vector,
/// and only the directions along the sphere count.
///
/// Gilbert's iteration seeks a direction in which all those points lie ahead of the place. If it
/// finds one, the place is not enclosed. Each step turns the direction towards the point that is
/// furthest behind, by a share that falls. A place that needs more than eight steps lies so near to
/// the edge that it may count as enclosed.
inline Eigen::VectorXi enclosed_rows(const ClusterTree& tree, const MatrixView& places,
                                     const Eigen::Ref<const IndexMatrix>& near, bool on_sphere,
                                     const Execution& execution) {
  require(places.cols() == tree.dim() && (!on_sphere || tree.dim() >= 3),
          "the places must have the dimension of the points");
  require_rows(near.rows(), places.rows(), "near");
  require(near.cols() > 0 && (near.col(0).array() >= 0).all() &&
              (near.array() < int(tree.size())).all(),
          "a near point is out of range");
  std::vector<char> is_enclosed(places.rows(), true);
  parallel_ranges(places.rows(), 64, execution, [&](Index begin, Index end) {
    Eigen::MatrixXd offsets(near.cols(), tree.dim());
    Eigen::VectorXd direction, along;
    for (Index i = begin; i < end; ++i) {
      for (Index k = 0; k < near.cols(); ++k) {
        auto offset = offsets.row(k);
        offset = tree.points().row(near(i, near(i, k) < 0 ? 0 : k)) - places.row(i);
        if (on_sphere)
          offset.head(3) -= offset.head(3).dot(places.row(i).head(3)) * places.row(i).head(3);
        offset /= std::max(offset.norm(), 1e-300);
      }
      direction = offsets.colwise().mean();
      for (int step = 0; step < 8 && is_enclosed[i]; ++step) {
        Index last;
        along = offsets.lazyProduct(direction);
        is_enclosed[i] = along.minCoeff(&last) <= 0;
        direction += (offsets.row(last).transpose() - direction) / (step + 4);
      }
    }
  });
  return filtered_rows(places.rows(), execution, [&](Index i) { return is_enclosed[i]; });
}

}  // namespace samplets::detail
