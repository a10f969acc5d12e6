// The nearest earlier points of a block's eight members, in one search.
#pragma once

#include "samplets/blocks/blocks.hpp"

namespace samplets::detail {

/// Each member has a lane, with the squared distances of its best candidates in order.
class BlockSearch {
 public:
  /// Appends the points that are among the k nearest of any member, of those in earlier blocks.
  /// The first is the anchor. Returns the squared radius of a typical member's k.
  double run(const Tree& tree, const Blocks& blocks, const int* members, int k, int home,
             std::vector<int>& out) {
    if (k == 0) return INFINITY;
    tree_ = &tree, blocks_ = &blocks, k_ = k, rank_ = blocks.ranks()[members[0]];
    for (int a = 0; a < tree.dim(); ++a)
      for (int lane = 0; lane < 8; ++lane)
        places_[a][lane] = tree.axis(a)[members[members[lane] < 0 ? 0 : lane]];
    std::fill_n(best_.reserve(8 * k), 8 * k, INFINITY);
    candidates_.clear();
    descend(home);
    for (int i = home; i > 0 && !is_inside(tree.box(i)); i = tree.node(i).parent) {
      const int parent = tree.node(i).parent;
      const int sibling = i == tree.left(parent) ? tree.right(parent) : tree.left(parent);
      if (is_worthwhile(sibling, to_box(sibling))) descend(sibling);
    }
    if (candidates_.empty()) return INFINITY;
    int count = 0;
    for (std::size_t c = 0; c < candidates_.size(); ++c) {
      candidates_[count] = candidates_[c];
      count += less_mask(bound(), Octet::load(squares_.data() + 8 * c)) != 0xFF;
    }
    std::iter_swap(candidates_.begin(),
                   std::find(candidates_.begin(), candidates_.begin() + count, anchor()));
    out.insert(out.end(), candidates_.begin(), candidates_.begin() + count);
    return sum(bound()) / 8;
  }

 private:
  Octet bound() const { return Octet::load(best_.data() + 8 * (k_ - 1)); }

  /// The nearest point of the member whose k lie closest. Differences from it keep the most digits.
  int anchor() const {
    const double* last = best_.data() + 8 * (k_ - 1);
    std::uint64_t bits;
    std::memcpy(&bits, best_.data() + (std::min_element(last, last + 8) - last), sizeof bits);
    return int(bits & 0x7FFFFFFF);
  }

  bool is_worthwhile(int node, const Octet& squares) const {
    return blocks_->least_rank(node) < rank_ && less_mask(squares, bound());
  }

  SAMPLETS_INLINE Octet to_box(int node) const {
    const Box box = tree_->box(node);
    Octet total(0.0);
    for (int a = 0; a < box.dim; ++a) {
      const Octet x = Octet::load(places_[a]);
      total = add_squared_gap(total, x, box.low[a], box.high[a]);
    }
    return total;
  }

  bool is_inside(const Box& box) const {
    Octet margin(INFINITY);
    for (int a = 0; a < box.dim; ++a) {
      const Octet x = Octet::load(places_[a]);
      margin = min(margin, min(x - Octet(box.low[a]), Octet(box.high[a]) - x));
    }
    margin = max(margin, Octet(0.0));
    return !less_mask(margin * margin, bound());
  }

  void descend(int node) {
    if (tree_->is_leaf(node)) return scan(tree_->node(node).begin);
    int near = tree_->left(node), far = tree_->right(node);
    Octet to_near = to_box(near), to_far = to_box(far);
    if (sum(to_far) < sum(to_near)) std::swap(near, far), std::swap(to_near, to_far);
    if (is_worthwhile(near, to_near)) descend(near);
    if (is_worthwhile(far, to_far)) descend(far);
  }

  /// It never branches on a single point, which would often be mispredicted.
  void scan(int begin) {
    int points[kTile], earlier = 0, count = 0;
    for (int i = begin; i < begin + kTile; ++i)
      points[earlier] = i, earlier += blocks_->ranks()[i] < rank_;
    const Index known = Index(candidates_.size());
    double* squares = squares_.reserve(8 * (known + kTile), 8 * known) + 8 * known;
    const Octet limit = bound();
    const double* axes = tree_->axis(0);
    const Index stride = tree_->stride();
    for (int j = 0, dim = tree_->dim(); j < earlier; ++j) {
      Octet total(1e-300);
      for (int a = 0; a < dim; ++a) {
        const Octet gap = Octet::load(places_[a]) - Octet(axes[a * stride + points[j]]);
        total = mul_add(gap, gap, total);
      }
      // No two tie, so no member has more than k.
      with_low_bits<31>(total, std::uint32_t(points[j])).store(squares + 8 * count);
      points[count] = points[j];
      count += less_mask(total, limit) != 0;
    }
    count_flops(24 * earlier * tree_->dim());
    candidates_.insert(candidates_.end(), points, points + count);
    int c = 0;
    for (; c + 4 <= count; c += 4) insert<4>(squares + 8 * c);
    for (; c < count; ++c) insert<1>(squares + 8 * c);
  }

  template <int Count>
  SAMPLETS_INLINE void insert(const double* squares) {
    count_flops(16 * Count * k_);
    Octet sinking[Count];
    SAMPLETS_UNROLL
    for (int c = 0; c < Count; ++c) sinking[c] = Octet::load(squares + 8 * c);
    for (double *at = best_.data(), *end = at + 8 * k_; at != end; at += 8) {
      Octet held = Octet::load(at);
      SAMPLETS_UNROLL
      for (int c = 0; c < Count; ++c) {
        const Octet nearer = min(held, sinking[c]);
        sinking[c] = max(held, sinking[c]), held = nearer;
      }
      held.store(at);
    }
  }

  const Tree* tree_ = nullptr;
  const Blocks* blocks_ = nullptr;
  int k_ = 0, rank_ = 0;
  alignas(64) double places_[kMaxDimension][8];
  Buffer<double> best_, squares_;
  std::vector<int> candidates_;
};

}  // namespace samplets::detail
