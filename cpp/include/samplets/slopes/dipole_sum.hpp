// Lattice sums whose sources are charges and dipoles: the function that kriging with slopes gives.
#pragma once

#include <memory>

#include "samplets/lattice/lattice_sum.hpp"
#include "samplets/slopes/local_system.hpp"

namespace samplets::detail {

/// The cubes of some sources, and the wide and the narrow scales of a sum over them.
class DipoleLattice {
 public:
  struct Scratch {
    NarrowScales::Pairs pairs;
    CovarianceTable table;
    std::vector<double> x;
    std::vector<Jet> fields;
  };

  DipoleLattice(const Variogram& variogram, const MatrixView& sources,
                const LatticeOptions& options, const Execution& execution)
      : variogram_(variogram),
        resolution_(options, sources.cols()),
        tree_(variogram, sources, options.crowding, execution),
        wide_(tree_, resolution_.cells, std::vector<char>(tree_.size(), true), true),
        points_(sources.rows()),
        jets_(sources.rows()) {
    require(tree_.dim() <= 3, "slopes take points of 1 to 3 coordinates");
    for (Index j = 0; j < sources.rows(); ++j) points_[j] = padded(sources, tree_.order()[j]);
  }

  const BoxTree& tree() const { return tree_; }
  int scales() const { return variogram_.scales(); }
  /// These two are in the tree's order.
  const Triple& point(Index j) const { return points_[j]; }
  const Jet& jet(Index j) const { return jets_[j]; }

  /// Takes jet_of(the caller's row) as each source's weights, and makes the wide scales' splines.
  template <class JetOf>
  void set_sources(const JetOf& jet_of, const Execution& execution) {
    const Index size = tree_.source_count();
    double* weights = weights_.reserve((1 + tree_.dim()) * size);
    parallel_ranges(size, kRowsPerTask, execution, [&](Index begin, Index end) {
      for (Index j = begin; j < end; ++j) {
        jets_[j] = jet_of(tree_.order()[j]);
        weights[j] = jets_[j].value;
        for (int a = 0; a < tree_.dim(); ++a) weights[(1 + a) * size + j] = jets_[j].slope[a];
      }
    });
    Stages<WideScales::Scratch> stages;
    wide_.add_gathering(tree_, weights, moments_, stages, weights + size);
    wide_.add_handing_down(tree_, variogram_, moments_, stages, [](int, const double*) {});
    stages.run(execution);
  }

  /// Sets the scratch's `fields` to the wide scales at its points `x`, which lie in one cube.
  void wide_fields(int cube, bool values, bool slopes, Scratch& scratch) const {
    const int count = int(scratch.x.size()) / tree_.dim(), parent = tree_[cube].parent;
    scratch.fields.assign(count, {});
    const double* spline = wide_.spline_of(parent);
    with_three_at_most([&](auto dim) {
      for (int axis = values ? -1 : 0; spline && axis < (slopes ? int(dim) : 0); ++axis)
        wide_.evaluate<dim>(
            tree_, parent, spline, count, axis,
            [&](int t, int a) { return scratch.x[t * dim + a]; },
            [&](int t, double value) {
              (axis < 0 ? scratch.fields[t].value : scratch.fields[t].slope[axis]) = value;
            });
    });
  }

  /// Calls visit(t, source, covariances) for the narrow scales at those points, among the widest
  /// `scales`.
  template <class Visit>
  void each_near_pair(int cube, int scales, Scratch& scratch, const Visit& visit) const {
    const NarrowScales narrow(tree_, variogram_, resolution_.end, scales);
    const NarrowScales::Pairs& pairs = scratch.pairs;
    const auto of_batch = [&] {
      std::copy_n(pairs.kernel(), pairs.count, scratch.table.room(pairs.count));
      scratch.table.evaluate(variogram_, pairs.first_scale, scales, resolution_.end);
      pairs.each_target([&](int t, int begin, int end) {
        for (int p = begin; p < end; ++p)
          visit(t, pairs.around()[pairs.sources()[p]], scratch.table[p]);
      });
    };
    with_three_at_most([&](auto dim) {
      narrow.each_batch_of_squares<dim>(cube, scratch.x.data(), int(scratch.x.size()) / dim,
                                        scratch.pairs, of_batch, [](int) { return false; });
    });
  }

 private:
  template <class Body>
  void with_three_at_most(const Body& body) const {
    with_dimension(tree_.dim(), [&](auto dim) {
      if constexpr (dim <= 3) body(dim);
    });
  }

  Variogram variogram_;
  Resolution resolution_;
  BoxTree tree_;
  WideScales wide_;
  std::vector<Triple> points_;
  std::vector<Jet> jets_;
  Buffer<double> weights_, moments_;  // the weights are the jets, part by part
};

/// The function x -> the sum of each source's `Jet`, applied to covariance(x - source).
class DipoleSum {
 public:
  DipoleSum(const Variogram& variogram, const MatrixView& sources, const MatrixView& weights,
            const LatticeOptions& options, const Execution& execution)
      : sources_(sources), weights_(weights), lattice_(variogram, sources, options, execution) {
    require_rows(weights.rows(), sources.rows(), "weights");
    require(weights.cols() == sources.cols() + 1, "a source needs a charge and a dipole");
    lattice_.set_sources([&](int i) { return Jet{weights(i, 0), padded(weights, i, 1)}; },
                         execution);
  }

  const Matrix& sources() const { return sources_; }
  const Matrix& weights() const { return weights_; }

  /// The part of the sum that the widest `scales` make.
  Matrix partial(const MatrixView& targets, int scales, const Execution& execution) const {
    require(scales >= 0 && scales <= lattice_.scales(), "there are not so many scales");
    return run(targets, scales, false, execution);
  }

  Matrix gradient(const MatrixView& targets, const Execution& execution) const {
    return run(targets, lattice_.scales(), true, execution);
  }

 private:
  Matrix run(const MatrixView& targets, int scales, bool slopes, const Execution& execution) const {
    const BoxTree& tree = lattice_.tree();
    const TargetGroups groups(tree, targets, scales - 1 - tree.scale(0), execution);
    Matrix out = Matrix::Zero(targets.rows(), slopes ? tree.dim() : 1);
    using Scratch = DipoleLattice::Scratch;
    parallel_for_with<Scratch>(groups.size(), execution, [&](Index g, Scratch& scratch) {
      const int *rows = groups.rows() + groups[g].begin, count = groups[g].size();
      scratch.x.clear();
      for (int t = 0; t < count; ++t)
        for (int a = 0; a < tree.dim(); ++a) scratch.x.push_back(targets(rows[t], a));
      lattice_.wide_fields(groups[g].cube, !slopes, slopes, scratch);
      lattice_.each_near_pair(groups[g].cube, scales, scratch, [&](int t, int j, const auto& k) {
        const Triple offset = padded(targets, rows[t]) - lattice_.point(j);
        scratch.fields[t].add(1, k.field(offset, lattice_.jet(j)));
      });
      for (int t = 0; t < count; ++t)
        for (int c = 0; c < out.cols(); ++c)
          out(rows[t], c) = slopes ? scratch.fields[t].slope[c] : scratch.fields[t].value;
    });
    return out;
  }

  Matrix sources_, weights_;
  DipoleLattice lattice_;
};

/// The covariance of some `Measurements`, plus their noise, for the many products of a solver.
class SlopedMatrix {
 public:
  SlopedMatrix(const Variogram& variogram, std::shared_ptr<const Measurements> measurements,
               const VectorView& noise, const LatticeOptions& options, const Execution& execution)
      : data_(std::move(measurements)),
        noise_(noise),
        lattice_(variogram, data_->points(), options, execution),
        groups_(lattice_.tree(), execution),
        near_(groups_.size()) {
    require_rows(noise.size(), data_->rows(), "noise");
    struct Room : DipoleLattice::Scratch {
      std::vector<Pair> found;
    };
    parallel_for_with<Room>(groups_.size(), execution, [&](Index g, Room& room) {
      load(g, room), room.found.clear();
      lattice_.each_near_pair(
          groups_[g].cube, lattice_.scales(), room,
          [&](int t, int j, const auto& k) { room.found.push_back({t, j, k}); });
      near_[g] = room.found;
    });
  }

  Index nnz() const {
    Index total = 0;
    for (const auto& pairs : near_) total += Index(pairs.size());
    return total;
  }

  /// The weights of the sites in a `DipoleSum`, from those of the rows.
  Matrix site_weights(const VectorView& x) const {
    require_rows(x.size(), data_->rows(), "x");
    Matrix out(data_->sites(), 1 + data_->dim());
    for (Index i = 0; i < out.rows(); ++i) {
      const Jet jet = jet_of(i, x);
      out.row(i) << jet.value, jet.slope.head(data_->dim()).transpose();
    }
    return out;
  }

  /// It works in the object's own room, so calls must take turns.
  Eigen::VectorXd multiply(const VectorView& x, const Execution& execution) {
    require_rows(x.size(), data_->rows(), "x");
    lattice_.set_sources([&](int site) { return jet_of(site, x); }, execution);
    Eigen::VectorXd out(x.size());
    using Scratch = DipoleLattice::Scratch;
    parallel_for_with<Scratch>(groups_.size(), execution, [&](Index g, Scratch& scratch) {
      const int* own = groups_.rows() + groups_[g].begin;
      load(g, scratch);
      lattice_.wide_fields(groups_[g].cube, true, true, scratch);
      for (auto pair = near_[g].begin(); pair != near_[g].end();) {
        const int t = pair->target;
        const Triple here = lattice_.point(own[t]);
        Jet total;
        for (; pair != near_[g].end() && pair->target == t; ++pair)
          total.add(1,
                    pair->k.field(here - lattice_.point(pair->source), lattice_.jet(pair->source)));
        scratch.fields[t].add(1, total);
      }
      for (int t = 0; t < groups_[g].size(); ++t) {
        const int site = lattice_.tree().order()[own[t]];
        for (int row = data_->first(site); row < data_->first(site + 1); ++row)
          out[row] = data_->jet(row).dot(scratch.fields[t]) + noise_[row] * x[row];
      }
    });
    return out;
  }

 private:
  struct Pair {
    int target, source;
    Covariances k;
  };

  Jet jet_of(Index site, const VectorView& x) const {
    Jet out;
    for (int row = data_->first(site); row < data_->first(site + 1); ++row)
      out.add(x[row], data_->jet(row));
    return out;
  }

  void load(Index g, DipoleLattice::Scratch& scratch) const {
    scratch.x.clear();
    for (int t = groups_[g].begin; t < groups_[g].end; ++t)
      for (int a = 0; a < data_->dim(); ++a)
        scratch.x.push_back(lattice_.point(groups_.rows()[t])[a]);
  }

  std::shared_ptr<const Measurements> data_;
  Eigen::VectorXd noise_;
  DipoleLattice lattice_;
  TargetGroups groups_;
  std::vector<std::vector<Pair>> near_;  // by group
};

}  // namespace samplets::detail
