// The lattice sum at its own sources, set up for the many products of a solver.
#pragma once

#include "samplets/lattice/lattice_sum.hpp"

namespace samplets {

/// It is symmetric only to its tolerance, since a source's leaf decides how its scales are summed.
class LatticeMatrix {
 public:
  LatticeMatrix(const Variogram& variogram, const MatrixView& points,
                const LatticeOptions& options = {}, const Execution& execution = {})
      : variogram_(variogram),
        resolution_(options),
        tree_(variogram, points, execution),
        groups_(tree_, tree_.points(), tree_.levels(), execution),
        wide_(tree_, resolution_.cells, cubes_with_points()),
        near_(groups_.size()),
        weights_(points.rows()) {
    using namespace detail;
    const NarrowScales narrow(tree_, variogram_, resolution_.end, variogram_.scales());
    struct Scratch {
      NarrowScales::Pairs pairs;
      Near near;
    };
    with_dimension(tree_.dim(), [&](auto dimension) {
      constexpr int dim = dimension;
      parallel_for_with<Scratch>(groups_.size(), execution, [&](Index g, Scratch& scratch) {
        Near& near = scratch.near;
        near.runs.clear(), near.sources.clear(), near.entries.clear();
        narrow.each_batch<dim>(tree_.points(), groups_.rows(), groups_[g], false, scratch.pairs,
                               [&] { near.append(scratch.pairs); });
        near_[g] = near;  // a copy has no spare room
      });
    });
  }

  Index size() const { return tree_.points().rows(); }

  /// The entries that are stored: those of the narrow scales.
  Index nnz() const {
    Index total = 0;
    for (const Near& near : near_) total += Index(near.entries.size());
    return total;
  }

  /// In the caller's order. It works in the object's own room, so calls must take turns.
  Eigen::VectorXd multiply(const Eigen::Ref<const Eigen::VectorXd>& x,
                           const Execution& execution = {}) {
    using namespace detail;
    require_rows(x.size(), size(), "x");
    const int* order = tree_.order().data();
    parallel_ranges(size(), 16384, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) weights_[i] = x[order[i]];
    });
    wide_.compute(tree_, variogram_, weights_.data(), moments_, execution);
    Eigen::VectorXd out(size());
    with_dimension(tree_.dim(), [&](auto dimension) {
      constexpr int dim = dimension;
      parallel_ranges(groups_.size(), 16, execution, [&](Index begin, Index end) {
        for (Index g = begin; g < end; ++g) {
          const int *rows = groups_.rows() + groups_[g].begin, cube = groups_[g].cube;
          for (int t = 0; t < groups_[g].end - groups_[g].begin; ++t)
            out[order[rows[t]]] =
                wide_.value<dim>(tree_, cube, tree_.points().row(rows[t]).data(), -1);
          const Near& near = near_[g];
          int e = 0;
          for (const Run& run : near.runs) {
            double total = 0;
            for (; e < run.end; ++e) total += near.entries[e] * weights_[near.sources[e]];
            out[order[rows[run.target]]] += total;
          }
        }
      });
    });
    return out;
  }

 private:
  struct Run {
    int target, end;
  };
  struct Near {
    std::vector<Run> runs;
    std::vector<int> sources;
    std::vector<double> entries;

    void append(const detail::NarrowScales::Pairs& pairs) {
      const int* targets = pairs.targets();
      for (Index p = 0; p < pairs.count; ++p)
        if (p + 1 == pairs.count || targets[p + 1] != targets[p])
          runs.push_back({targets[p], int(sources.size() + p + 1)});
      sources.insert(sources.end(), pairs.sources(), pairs.sources() + pairs.count);
      entries.insert(entries.end(), pairs.kernel(), pairs.kernel() + pairs.count);
    }
  };

  std::vector<char> cubes_with_points() const {
    std::vector<char> wanted(tree_.size(), false);
    for (Index g = 0; g < groups_.size(); ++g)
      for (int i = groups_[g].cube; i >= 0 && !wanted[i]; i = tree_[i].parent) wanted[i] = true;
    return wanted;
  }

  Variogram variogram_;
  detail::Resolution resolution_;
  detail::BoxTree tree_;
  detail::TargetGroups groups_;
  detail::WideScales wide_;
  std::vector<Near> near_;
  std::vector<double> weights_;
  detail::Buffer<double> moments_;
};

}  // namespace samplets
