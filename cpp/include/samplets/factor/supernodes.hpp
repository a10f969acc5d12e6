// The order of elimination: from fine to coarse, in groups of neighbouring clusters.
#pragma once

#include <map>

#include "samplets/basis/samplet_tree.hpp"

namespace samplets::detail {

/// A supernode has the samplets of the four grandchildren of a cluster. Fine samplets are coupled
/// weakly, so eliminating them first leaves little fill that is worth keeping.
struct Supernodes {
  explicit Supernodes(const SampletTree& basis) : place(basis.tree().size()), owner(place.size()) {
    const Tree& tree = basis.tree();
    std::vector<int> height(tree.node_count(), 0);
    for (int i = tree.node_count() - 1; i >= 0; --i)
      if (!tree.is_leaf(i)) height[i] = 1 + std::max(height[tree.left(i)], height[tree.right(i)]);
    // Within a level they are scattered, so that those in a row are far apart and independent.
    std::map<std::pair<int, std::uint32_t>, std::vector<int>> groups;
    for (int i = tree.node_count() - 1; i >= 0; --i) {
      int top = i;
      while (top > 0 && height[top] < height[i] + 2) top = tree.node(top).parent;
      if (basis.filter(i).kept() > 0)
        groups[{height[i], std::uint32_t(top) * 2654435769u}].push_back(i);
    }
    int next = 0;
    for (const auto& group : groups) {
      for (const int i : group.second)
        for (int j = 0; j < basis.filter(i).kept(); ++j) {
          owner[next] = count();
          place[basis.filter(i).coefficient + j] = next++;
        }
      starts.push_back(next);
    }
  }

  int count() const { return int(starts.size()) - 1; }
  int width(int s) const { return starts[s + 1] - starts[s]; }

  std::vector<int> place;      // of each coefficient in the order of elimination
  std::vector<int> owner;      // the supernode of each place
  std::vector<int> starts{0};  // the first place of each supernode
};

}  // namespace samplets::detail
