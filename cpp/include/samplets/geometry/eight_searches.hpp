// The single nearest point, for eight queries at once.
#pragma once

#include "samplets/geometry/search.hpp"

namespace samplets::detail {

/// Each lane has one query. Near queries take the same way down the tree, and so share its cost.
/// A lane meets the leaves in the order of a search of its own, so the other queries have no say in
/// its ties.
class EightSearches {
 public:
  /// The tree and the queries must outlive this object.
  EightSearches(const Tree& tree, const MatrixView& queries) : tree_(tree), queries_(queries) {}

  /// Searches for the queries from row `first` on, of which there may be fewer than eight.
  void run(Index first) {
    first_ = first;
    for (int a = 0; a < tree_.dim(); ++a) {
      double lanes[8];
      for (int k = 0; k < 8; ++k) lanes[k] = queries_(std::min(first + k, queries_.rows() - 1), a);
      x_[a] = Octet::load(lanes);
    }
    Octet(INFINITY).store(squares_);
    descend(0, lanes_before(first, queries_.rows()));
  }

  int index(int lane) const { return found_[lane]; }
  double squared(int lane) const { return squares_[lane]; }

 private:
  /// Bit k of `lanes` says whether query k takes part.
  void descend(int node, unsigned lanes) {
    if ((lanes & (lanes - 1)) == 0) return go_alone(node, __builtin_ctz(lanes));
    if (tree_.is_leaf(node)) return scan(tree_.node(node), lanes);
    const int left = tree_.left(node), right = tree_.right(node);
    const Octet to_left = squared_distances(tree_.box(left));
    const Octet to_right = squared_distances(tree_.box(right));
    const auto visit = [&](int child, const Octet& to_child, unsigned some) {
      if (some &= less_mask(to_child, Octet::load(squares_))) descend(child, some);
    };
    // Each lane visits its nearer child first.
    const unsigned right_first = less_mask(to_right, to_left);
    visit(left, to_left, lanes & ~right_first);
    visit(right, to_right, lanes);
    visit(left, to_left, lanes & right_first);
  }

  /// With one query left, the usual search is quicker: its lanes hold eight of the tree's points.
  void go_alone(int node, int lane) {
    alone_.run_below(tree_, queries_.row(first_ + lane).data(), 1, squares_[lane], node,
                     AdmitAll{});
    if (alone_.count()) squares_[lane] = alone_.squared(0), found_[lane] = alone_.index(0);
  }

  void scan(const Node& leaf, unsigned lanes) {
    Octet least(INFINITY), rows(leaf.begin), row = rows;
    for (int i = leaf.begin; i < leaf.end; ++i, row = row + Octet(1.0)) {
      Octet square(0.0);
      for (int a = 0; a < tree_.dim(); ++a) {
        const Octet gap = Octet(tree_.axis(a)[i]) - x_[a];
        square = mul_add(gap, gap, square);
      }
      // The rows ascend, so this takes the new row in just the lanes where it is nearer.
      rows = max(rows, where_less(square, least, row));
      least = min(least, square);
    }
    double squares[8], found[8];
    least.store(squares), rows.store(found);
    for (lanes &= less_mask(least, Octet::load(squares_)); lanes; lanes &= lanes - 1) {
      const int k = __builtin_ctz(lanes);
      squares_[k] = squares[k], found_[k] = int(found[k]);
    }
  }

  Octet squared_distances(const Box& box) const {
    Octet total(0.0);
    for (int a = 0; a < box.dim; ++a)
      total = add_squared_gap(total, x_[a], box.low[a], box.high[a]);
    return total;
  }

  const Tree& tree_;
  const MatrixView queries_;
  Index first_ = 0;
  NearestSearch alone_;
  Octet x_[kMaxDimension];
  double squares_[8];
  int found_[8] = {};
};

}  // namespace samplets::detail
