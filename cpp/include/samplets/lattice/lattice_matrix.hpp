// The lattice sum at its own sources, set up for the many products of a solver.
#pragma once

#include "samplets/direct/ridge.hpp"
#include "samplets/lattice/lattice_sum.hpp"
#include "samplets/lattice/near_pairs.hpp"

namespace samplets {

/// It is symmetric only to its tolerance, since a source's leaf decides how its scales are summed.
class LatticeMatrix {
 public:
  /// `ridge`, if not empty, is added to the diagonal: one number for all points, or one for each.
  LatticeMatrix(const Variogram& variogram, const MatrixView& points,
                const Eigen::Ref<const Eigen::VectorXd>& ridge = Eigen::VectorXd(),
                const LatticeOptions& options = {}, const Execution& execution = {})
      : variogram_(variogram),
        resolution_(options, points.cols()),
        tree_(variogram, points, options.crowding, execution),
        groups_(tree_, execution),
        wide_(tree_, resolution_.cells, groups_.cubes_above(tree_), false) {
    using namespace detail;
    const Ridge given(ridge, size());
    ridge_.setConstant(1, given[0]);
    if ((ridge.array() != ridge_[0]).any()) {
      ridge_.resize(size());
      parallel_ranges(size(), kRowsPerTask, execution, [&](Index begin, Index end) {
        for (Index t = begin; t < end; ++t) ridge_[t] = given[tree_.order()[t]];
      });
    }
    near_sums_.reserve(size());
    with_dimension(tree_.dim(), [&](auto dim) { store_near_pairs<dim>(execution); });
  }

  Index size() const { return tree_.source_count(); }

  /// The entries that are stored: those of the narrow scales.
  Index nnz() const {
    Index total = 0;
    for (const auto& runs : near_)
      for (const detail::NearPairs& near : runs) total += near.nnz();
    return total;
  }

  /// In the caller's order. It works in the object's own room, so calls must take turns.
  Eigen::VectorXd multiply(const Eigen::Ref<const Eigen::VectorXd>& x,
                           const Execution& execution = {}) {
    using namespace detail;
    check(x, "x");
    const int* order = tree_.order().data();
    // Until the sums are written, the result has the weights in the tree's order.
    Eigen::VectorXd out(size());
    prefer_huge_pages(out.data(), size() * sizeof(double));
    Stages<WideScales::Scratch> stages;
    stages.add_ranges(size(), kRowsPerTask / 4, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) out[i] = x[order[i]];
    });
    stages.add(Index(near_.size()), [&](Index task, WideScales::Scratch& scratch) {
      multiply_near(near_[task], out.data(), scratch.spline);  // borrowed as room
    });
    wide_.add_gathering(tree_, out.data(), moments_, stages);
    wide_.add_handing_down(
        tree_, variogram_, moments_, stages, [&](int cube, const double* spline) {
          with_dimension(tree_.dim(), [&](auto dim) { write_sums<dim>(cube, spline, out.data()); });
        });
    stages.run(execution);
    return out;
  }

  /// The function with these weights. It takes over the cubes, so the matrix is of no further use.
  LatticeSum into_sum(const Eigen::Ref<const Eigen::VectorXd>& weights,
                      const Execution& execution = {}) && {
    check(weights, "weights");
    detail::BoxTree tree = std::move(tree_);
    const Variogram variogram = variogram_;
    const detail::Resolution resolution = resolution_;
    release();
    return LatticeSum(variogram, resolution, std::move(tree), weights, execution);
  }

 private:
  void check(const Eigen::Ref<const Eigen::VectorXd>& given, const char* name) const {
    detail::require(!is_released_, "the matrix has become a sum; make a new one");
    detail::require_rows(given.size(), size(), name);
  }

  /// Frees all arrays now, so that what is made next can have their room.
  void release() {
    const LatticeMatrix emptied = std::move(*this);
    is_released_ = true;
  }

  /// Whether a cube is a leaf whose sources are one group of targets.
  bool is_whole(int i) const {
    const detail::Links rows = groups_.rows_of(i);
    return tree_[i].is_leaf && rows.end() - rows.begin() == tree_[i].end - tree_[i].begin &&
           rows.end() - rows.begin() <= detail::TargetGroups::kLargest;
  }

  /// With the ridge.
  void multiply_near(const std::vector<detail::NearPairs>& runs, const double* weights,
                     detail::Buffer<double>& room) {
    const int* rows = groups_.rows();
    const detail::Ridge ridge(ridge_, size());
    for (int t = runs.front().first(); t < runs.back().last(); ++t)
      near_sums_.data()[rows[t]] = ridge[rows[t]] * weights[rows[t]];
    for (const detail::NearPairs& near : runs)
      near.multiply(weights, rows, room, near_sums_.data());
  }

  /// Writes the wide plus the near sum of each source in a cube's children, in the caller's order.
  template <int Dim>
  void write_sums(int cube, const double* spline, double* out) const {
    const int* order = tree_.order().data();
    for (const int child : tree_.children(cube)) {
      if (child < 0) continue;
      const detail::Links rows = groups_.rows_of(child);
      wide_.evaluate<Dim>(
          tree_, cube, spline, int(rows.end() - rows.begin()), -1,
          [&](int t, int a) { return tree_.axis(a)[rows[t]]; },
          [&](int t, double value) { out[order[rows[t]]] = value + near_sums_.data()[rows[t]]; });
    }
  }

  template <int Dim>
  void store_near_pairs(const Execution& execution) {
    using namespace detail;
    const NarrowScales narrow(tree_, variogram_, resolution_.end, variogram_.scales());
    struct Scratch {
      NarrowScales::Pairs pairs;
      NearPairs::Draft near;
      Buffer<double> targets;
    };
    // The targets of a task are numbered in 16 bits.
    const Index grain = std::clamp<Index>(groups_.size() / 256, 1, 65536 / TargetGroups::kLargest);
    near_.resize(ceil_div(groups_.size(), grain));
    parallel_for_with<Scratch>(Index(near_.size()), execution, [&](Index task, Scratch& scratch) {
      const Index first = task * grain, last = std::min(groups_.size(), first + grain);
      double* x = scratch.targets.reserve(TargetGroups::kLargest * Dim);
      scratch.near.restart(groups_[first].begin);
      for (Index g = first; g < last; ++g) {
        const TargetGroups::Group& group = groups_[g];
        for (int t = 0; t < group.size(); ++t)
          for (int a = 0; a < Dim; ++a)
            x[t * Dim + a] = tree_.axis(a)[groups_.rows()[group.begin + t]];
        // Two such leaves of one level have the same kernel both ways, and only this task writes
        // their sums.
        const bool can_share = is_whole(group.cube);
        const auto is_mutual = [&](int cube) {
          return can_share && cube >= groups_[first].cube && cube <= groups_[last - 1].cube &&
                 tree_[cube].level == tree_[group.cube].level && is_whole(cube);
        };
        const auto append = [&] {
          scratch.near.append(scratch.pairs, variogram_, groups_.rows() + group.begin, is_mutual);
        };
        narrow.each_batch<Dim>(group.cube, x, group.size(), false, scratch.pairs, append,
                               [&](int leaf) { return leaf > group.cube && is_mutual(leaf); });
        scratch.near.end_group(group.size());
        if (g + 1 < last && !scratch.near.is_full()) continue;
        near_[task].emplace_back(scratch.near, arena_);
        scratch.near.restart(group.end);
        checkpoint();
      }
    });
  }

  Variogram variogram_;
  detail::Resolution resolution_;
  detail::BoxTree tree_;
  detail::TargetGroups groups_;
  detail::WideScales wide_;
  std::vector<std::vector<detail::NearPairs>> near_;  // by task
  detail::Arena arena_;
  Eigen::VectorXd ridge_;  // in the tree's order, or one for all
  detail::Buffer<double> near_sums_, moments_;
  bool is_released_ = false;
};

}  // namespace samplets
