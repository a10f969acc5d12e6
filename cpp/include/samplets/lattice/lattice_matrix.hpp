// The lattice sum at its own sources, set up for the many products of a solver.
#pragma once

#include "samplets/lattice/lattice_sum.hpp"

namespace samplets {

/// It is symmetric only to its tolerance, since a source's leaf decides how its scales are summed.
class LatticeMatrix {
 public:
  /// `ridge`, if not empty, is added to the diagonal.
  LatticeMatrix(const Variogram& variogram, const MatrixView& points,
                const Eigen::Ref<const Eigen::VectorXd>& ridge = Eigen::VectorXd(),
                const LatticeOptions& options = {}, const Execution& execution = {})
      : variogram_(variogram),
        resolution_(options, points.cols()),
        tree_(variogram, points, options.crowding, execution),
        groups_(tree_, tree_.points(), tree_.levels(), execution),
        wide_(tree_, resolution_.cells, groups_.cubes_above(tree_), false),
        near_(groups_.size()),
        ridge_(ridge) {
    using namespace detail;
    if (ridge.size() > 0) require_rows(ridge.size(), size(), "ridge");
    weights_.reserve(size());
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
      for (Index i = begin; i < end; ++i) weights_.data()[i] = x[order[i]];
    });
    wide_.gather(tree_, weights_.data(), moments_, execution);
    Eigen::VectorXd out(size());
    prefer_huge_pages(out.data(), size() * sizeof(double));
    with_dimension(tree_.dim(), [&](auto dimension) {
      constexpr int dim = dimension;
      const MatrixView points = tree_.points();
      wide_.hand_down(tree_, variogram_, moments_, execution, [&](int cube, const double* spline) {
        for (const int child : tree_.children(cube)) {
          if (child < 0) continue;
          const Links rows = groups_.rows_of(child);
          wide_.evaluate<dim>(tree_, cube, spline, points, rows.begin(),
                              int(rows.end() - rows.begin()), -1,
                              [&](int row, double value) { out[order[row]] = value; });
        }
      });
    });
    parallel_ranges(groups_.size(), 16, execution, [&](Index begin, Index end) {
      std::vector<double> room;
      for (Index g = begin; g < end; ++g) {
        const int* rows = groups_.rows() + groups_[g].begin;
        for (int t = 0; t < groups_[g].size() && ridge_.size() > 0; ++t)
          out[order[rows[t]]] += ridge_[order[rows[t]]] * weights_.data()[rows[t]];
        near_[g].multiply(weights_.data(), room,
                          [&](int target, double total) { out[order[rows[target]]] += total; });
      }
    });
    return out;
  }

 private:
  /// The narrow scales of one group. The last bits of an entry give its place among the group's
  /// sources, which saves a third of the memory and leaves it ten digits.
  struct Near {
    static constexpr std::uint64_t kPlace = (1 << 20) - 1;
    struct Run {
      int target, end;
    };
    std::vector<Run> runs;
    std::vector<int> sources;
    std::vector<std::uint64_t> entries;

    void append(const detail::NarrowScales::Pairs& pairs) {
      if (pairs.is_new_level)
        sources.insert(sources.end(), pairs.around(), pairs.around() + pairs.around_count());
      const Index first = Index(entries.size()),
                  base = Index(sources.size()) - pairs.around_count();
      detail::require(sources.size() <= kPlace, "too many sources lie close together");
      entries.resize(first + pairs.count);
      const int* targets = pairs.targets();
      for (Index p = 0; p < pairs.count; ++p) {
        std::uint64_t bits;
        std::memcpy(&bits, pairs.kernel() + p, sizeof bits);
        entries[first + p] = (bits & ~kPlace) | (base + pairs.sources()[p]);
        if (p + 1 == pairs.count || targets[p + 1] != targets[p])
          runs.push_back({targets[p], int(first + p + 1)});
      }
    }

    template <class Add>
    void multiply(const double* weights, std::vector<double>& room, const Add& add) const {
      detail::count_flops(2 * entries.size());
      room.resize(std::max(room.size(), sources.size()));
      double* local = room.data();
      for (std::size_t j = 0; j < sources.size(); ++j) local[j] = weights[sources[j]];
      const std::uint64_t* entry = entries.data();
      const auto term = [&](const std::uint64_t* at) {
        double value;
        std::memcpy(&value, at, sizeof value);
        return value * local[*at & kPlace];
      };
      for (const Run& run : runs) {
        const std::uint64_t* end = entries.data() + run.end;
        double even = 0, odd = 0;
        for (; end - entry >= 2; entry += 2) even += term(entry), odd += term(entry + 1);
        if (entry != end) even += term(entry++);
        add(run.target, even + odd);
      }
    }
  };

  Variogram variogram_;
  detail::Resolution resolution_;
  detail::BoxTree tree_;
  detail::TargetGroups groups_;
  detail::WideScales wide_;
  std::vector<Near> near_;
  Eigen::VectorXd ridge_;
  detail::Buffer<double> weights_, moments_;
};

}  // namespace samplets
