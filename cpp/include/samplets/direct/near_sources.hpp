// The sources within a kernel's reach of one tile of targets.
#pragma once

#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail {

/// Sources in tree order, packed for a vector loop and handed over in batches that stay in cache.
/// Single precision holds coordinates relative to the tile, in units of the kernel's argument.
template <class T>
class NearSources {
 public:
  static constexpr Index kCapacity = 512;

  /// Calls consume() for each batch. `weights` is one number per source; without it, the packed
  /// weight is the source's index.
  template <class Consume>
  void gather(const Tree& targets, int tile, const Tree& sources, const double* weights,
              double reach, double scale, const Consume& consume) {
    const Box box = targets.box(tile);
    const int dim = box.dim;
    const double reach2 = reach * reach;
    T* packed = storage_.reserve((dim + 1) * kCapacity + dim * kTile);
    T* tile_axes = packed + (dim + 1) * kCapacity;
    dim_ = dim;
    count_ = 0;
    const Index tile_begin = targets.node(tile).begin;
    const auto placed = [&](const Octet& x, int a) {
      if constexpr (std::is_same_v<T, double>)
        return x;
      else
        return (x - Octet(box.centre(a))) * Octet(scale);
    };
    for (int a = 0; a < dim; ++a)
      for (int i = 0; i < kTile; i += 8)
        store_selected(placed(Octet::load(targets.axis(a) + tile_begin + i), a), 0xFF,
                       tile_axes + a * kTile + i);

    // The box of a sparse tile holds many sources that none of its targets can see.
    const bool is_sparse = box.diameter() > 2 * reach;
    const auto enter = [&](int n) {
      if (squared_distance(box, sources.box(n)) >= reach2) return false;
      if (!is_sparse) return true;
      for (int i = 0; i < kTile; i += 8)
        if (less_mask(squared_distances(targets, tile_begin + i, sources.box(n)), Octet(reach2)))
          return true;
      return false;
    };
    sources.for_each_leaf(enter, [&](int n) {
      const Node& leaf = sources.node(n);
      Index count = count_;
      for (Index first = leaf.begin; first < leaf.end; first += 8) {
        const unsigned valid = lanes_before(first, leaf.end);
        const unsigned mask =
            less_mask(squared_distances(sources, first, box), Octet(reach2)) & valid;
        for (int a = 0; a < dim; ++a)
          store_selected(placed(Octet::load(sources.axis(a) + first), a), mask,
                         packed + a * kCapacity + count);
        store_selected(weights_from(weights, first, leaf.end), mask,
                       packed + dim * kCapacity + count);
        count += __builtin_popcount(mask);
      }
      count_ = count;
      if (count_ + kTile + 8 > kCapacity) {
        consume();
        count_ = 0;
      }
    });
    if (count_ > 0) consume();
  }

  Index count() const { return count_; }
  int dim() const { return dim_; }
  const T* axis(int a) const { return storage_.data() + a * kCapacity; }
  const T* weights() const { return axis(dim_); }
  const T* target_axis(int a) const { return axis(dim_ + 1) + a * kTile; }

 private:
  static SAMPLETS_INLINE Octet weights_from(const double* weights, Index first, Index end) {
    static constexpr double steps[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    if (!weights) return Octet::load(steps) + Octet(double(first));
    if (first + 8 <= end) return Octet::load(weights + first);
    double last[8] = {};
    std::copy(weights + first, weights + end, last);
    return Octet::load(last);
  }

  Buffer<T> storage_;
  Index count_ = 0;
  int dim_ = 0;
};

}  // namespace samplets::detail
