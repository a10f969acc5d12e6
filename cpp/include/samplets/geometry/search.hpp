// The search of a tree for the points nearest to one query.
#pragma once

#include "samplets/geometry/best_candidates.hpp"

namespace samplets::detail {

/// The squared distances from x to the eight points from `first` on. A `Dim` of 0 stands for any.
template <int Dim = 0>
SAMPLETS_INLINE Octet squared_distances(const Tree& tree, Index first, const double* x) {
  Octet total(0.0);
  for (int a = 0; a < (Dim ? Dim : tree.dim()); ++a) {
    const Octet gap = Octet::load(tree.axis(a) + first) - Octet(x[a]);
    total = mul_add(gap, gap, total);
  }
  return total;
}

/// The same from a box.
SAMPLETS_INLINE Octet squared_distances(const Tree& tree, Index first, const Box& box) {
  Octet total(0.0);
  for (int a = 0; a < box.dim; ++a)
    total = add_squared_gap(total, Octet::load(tree.axis(a) + first), box.low[a], box.high[a]);
  return total;
}

/// A search for the k nearest points among those that a filter admits. The filter has
/// has_any(node) and lanes(first), the bits of the admitted among eight points.
template <class Best>
class Search : public Best {
  using Best::bound_;

 public:
  /// Starts at the node `home` and works upwards, which is quickest from a leaf near x.
  template <class Filter>
  void run(const Tree& tree, const double* x, int k, double radius2, int home,
           const Filter& filter) {
    Best::reset(k, radius2);
    const Box point{x, x, tree.dim()};
    if (filter.has_any(home)) descend(tree, point, home, filter);
    for (int i = home; i > 0 && bound_ > 0 && !is_inside(tree.box(i), x); i = tree.node(i).parent) {
      const int parent = tree.node(i).parent;
      const int sibling = i == tree.left(parent) ? tree.right(parent) : tree.left(parent);
      if (squared_distance(point, tree.box(sibling)) < bound_ && filter.has_any(sibling))
        descend(tree, point, sibling, filter);
    }
    Best::settle(true);
  }

  /// Searches only the subtree of one node.
  template <class Filter>
  void run_below(const Tree& tree, const double* x, int k, double radius2, int node,
                 const Filter& filter) {
    Best::reset(k, radius2);
    descend(tree, {x, x, tree.dim()}, node, filter);
    Best::settle(true);
  }

 private:
  bool is_inside(const Box& box, const double* x) const {
    double margin = std::numeric_limits<double>::infinity();
    for (int a = 0; a < box.dim; ++a)
      margin = std::min(margin, std::min(x[a] - box.low[a], box.high[a] - x[a]));
    return margin > 0 && margin * margin >= bound_;
  }

  template <class Filter>
  void descend(const Tree& tree, const Box& point, int i, const Filter& filter) {
    if (tree.is_leaf(i)) {
      const Node& leaf = tree.node(i);
      for (Index first = leaf.begin; first < leaf.end; first += 8) {
        const Octet squares = squared_distances(tree, first, point.low);
        unsigned mask =
            less_mask(squares, Octet(bound_)) & lanes_before(first, leaf.end) & filter.lanes(first);
        Best::offer(squares, mask, first);
      }
      return Best::settle(false);
    }
    int near = tree.left(i), far = tree.right(i);
    double to_near = squared_distance(point, tree.box(near));
    double to_far = squared_distance(point, tree.box(far));
    if (to_far < to_near) std::swap(near, far), std::swap(to_near, to_far);
    if (to_near < bound_ && filter.has_any(near)) descend(tree, point, near, filter);
    if (to_far < bound_ && filter.has_any(far)) descend(tree, point, far, filter);
  }
};

using NearestSearch = Search<SortedBest>;
using RoughSearch = Search<BatchedBest>;

/// The queries of one task: enough to be worth it, but few enough for all threads to have some.
inline Index search_grain(Index queries, int k) {
  return std::max<Index>(1, std::clamp<Index>(queries / 256, 64 / (k + 3), 2048 / (k + 3)));
}

struct AdmitAll {
  bool has_any(int) const { return true; }
  unsigned lanes(Index) const { return 0xFF; }
};

}  // namespace samplets::detail
