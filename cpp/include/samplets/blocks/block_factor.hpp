// The sparse inverse Cholesky factor of a variogram's covariance, made eight rows at a time.
#pragma once

#include "samplets/blocks/block_matrix.hpp"
#include "samplets/blocks/block_search.hpp"
#include "samplets/direct/side_neighbours.hpp"

namespace samplets::detail {

/// What a row leaves of the wide scales is small, but adds up over all the rows that they cover.
/// So rows are made for a variogram whose scales count the more, the wider they are than the row.
class StiffenedVariograms {
 public:
  explicit StiffenedVariograms(const Variogram& variogram) {
    Eigen::VectorXd variances(variogram.scales());
    for (int own = 0; own < variogram.scales(); ++own) {
      for (int l = 0; l < variogram.scales(); ++l)
        variances[l] =
            std::min(std::ldexp(variogram.variance(l), std::clamp(own - l, 0, 8)), 1e200);
      by_scale_.emplace_back(variogram.width(0), variances);
    }
  }

  /// That of the narrowest scale which is as wide as the neighbourhood.
  const Variogram& within(double squared_radius) const {
    const double ratio = std::pow(by_scale_[0].width(0), 2) / squared_radius;
    return by_scale_[std::clamp(std::ilogb(ratio) / 2, 0, int(by_scale_.size()) - 1)];
  }

 private:
  std::vector<Variogram> by_scale_;
};

/// Near points have nearly the same neighbours. So a block shares them, with one search and one
/// factorisation, and each of its rows gets the neighbours of all.
inline BlockMatrix block_factor(const Variogram& variogram, const Tree& tree,
                                const Eigen::Ref<const Eigen::VectorXi>& levels, int neighbours,
                                const Ridge& ridge, const Execution& execution) {
  require(neighbours >= 0 && neighbours <= 200, "neighbours must lie between 0 and 200");
  const Ranking ranking(tree, levels, execution);
  const Blocks blocks(ranking, execution);
  const StiffenedVariograms stiffened(variogram);
  const std::vector<int> leaves = tree.subtrees(0);
  BlockMatrix out(tree.size(), 8 * neighbours + 8 + SideNeighbours::kMost);
  // A small matrix has no need to save memory.
  const double rounding = tree.size() > 2048 ? 0.1 : 0;
  struct Scratch {
    BlockSearch search;
    SideNeighbours sides;
    BlockSystem system;
    BlockMatrix::Draft draft;
    std::vector<int> points;
  };
  parallel_for_with<Scratch>(out.chunks(), execution, [&](Index chunk, Scratch& scratch) {
    std::vector<int>& points = scratch.points;
    const Index first = chunk * out.blocks_per_chunk();
    for (Index b = first; b < std::min(blocks.count(), first + out.blocks_per_chunk()); ++b) {
      const int* members = blocks.members(b);
      const int count = int(std::find(members, members + 8, -1) - members);
      const int home = leaves[members[0] / kTile];
      points.clear();
      const double radius2 = scratch.search.run(tree, blocks, members, neighbours, home, points);
      scratch.sides.add(ranking, blocks, members, count, home, points);
      points.insert(points.end(), members, members + count);
      const BlockRows rows =
          scratch.system.solve(tree, stiffened.within(radius2), ridge, points.data(),
                               int(points.size()), count, rounding);
      scratch.draft.add(rows, points, count);
    }
    out.set(chunk, scratch.draft);
  });
  out.close();
  return out;
}

}  // namespace samplets::detail
