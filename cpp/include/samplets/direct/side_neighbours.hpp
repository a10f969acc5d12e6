// More neighbours of a block, from the directions in which its nearest ones do not lie.
#pragma once

#include "samplets/blocks/blocks.hpp"

namespace samplets::detail {

/// On a track or a drill hole the nearest points lie on one line. A smooth kernel then needs the
/// slope across it, which only other lines give, and coarser levels are where to find them.
class SideNeighbours {
 public:
  static constexpr int kMost = 18;

  /// Puts more after the first of the `neighbours` of a block's members, if those are flat.
  void add(const Ranking& ranking, const Blocks& blocks, const int* members, int size, int leaf,
           std::vector<int>& neighbours) {
    const Tree& tree = ranking.tree();
    const int point = members[0], count = int(neighbours.size());
    if (tree.dim() < 2 || tree.dim() > 3 || count < 12) return;
    const auto offset = [&](int other) {
      Eigen::Vector3d gap = Eigen::Vector3d::Zero();
      for (int a = 0; a < tree.dim(); ++a) gap[a] = tree.axis(a)[other] - tree.axis(a)[point];
      return gap;
    };
    const double *x = tree.axis(0), *y = tree.axis(1), *z = tree.axis(tree.dim() - 1);
    double xx = 0, xy = 0, xz = 0, yy = 0, yz = 0, zz = 0;
    for (int j = 0; j < count; ++j) {
      const int n = neighbours[j];
      const double a = x[n] - x[point], b = y[n] - y[point], c = z == y ? 0 : z[n] - z[point];
      xx += a * a, xy += a * b, xz += a * c, yy += b * b, yz += b * c, zz += c * c;
    }
    Eigen::Matrix3d spread;
    spread << xx, xy, xz, xy, yy, yz, xz, yz, zz;
    spread = spread / spread.trace() + 0.1 * kFlat * Eigen::Matrix3d::Identity();
    if (tree.dim() == 2) spread(2, 2) = 1;
    Eigen::Matrix3d inverse;
    for (int a = 0; a < 3; ++a) {
      const Eigen::Vector3d p = spread.col((a + 1) % 3), q = spread.col((a + 2) % 3);
      inverse.row(a) << p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2],
          p[0] * q[1] - p[1] * q[0];
    }
    inverse /= inverse.row(0).dot(spread.col(0));
    if (!(inverse.trace() * kFlat > 1)) return;
    if (leaf != leaf_) leaf_ = leaf, candidates_.clear();
    double least = INFINITY;
    for (int i = 0; i < size; ++i) least = std::min(least, ranking.ranks()[members[i]]);
    const int most = std::min(count / 2, kMost);
    int added = 0;
    for (int level = int(least) - 2; level >= 0 && added < most; --level) {
      int taken = 0;
      for (const int other : around_leaf(tree, ranking, level)) {
        const Eigen::Vector3d gap = offset(other);
        if (blocks.ranks()[other] >= blocks.ranks()[point] ||
            gap.dot(inverse * gap) * kFlat < 0.3 * gap.squaredNorm() ||
            std::find(neighbours.begin(), neighbours.end(), other) != neighbours.end())
          continue;
        neighbours.insert(neighbours.begin() + 1, other);
        if (++added == most || ++taken == 3) break;
      }
    }
  }

 private:
  /// The share of the neighbours' spread below which a direction counts as unseen.
  static constexpr double kFlat = 0.01;

  /// The points of a level's net that are nearest to the leaf.
  const std::vector<int>& around_leaf(const Tree& tree, const Ranking& ranking, int level) {
    if (level >= int(candidates_.size())) candidates_.resize(level + 1);
    if (candidates_[level].empty()) {
      double x[3];
      for (int a = 0; a < tree.dim(); ++a) x[a] = tree.box(leaf_).centre(a);
      search_.run(tree, x, 12, INFINITY, leaf_, ranking.before(level + 1));
      for (int j = 0; j < search_.count(); ++j) candidates_[level].push_back(search_.index(j));
    }
    return candidates_[level];
  }

  int leaf_ = -1;
  std::vector<std::vector<int>> candidates_;
  NearestSearch search_;
};

}  // namespace samplets::detail
