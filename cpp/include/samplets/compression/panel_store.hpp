// Keeps the panels of a sweep, without their small columns and with no more bits than each needs.
#pragma once

#include <array>
#include <cstdio>

#include "samplets/compression/admissibility.hpp"
#include "samplets/compression/panel.hpp"
#include "samplets/compression/slabs.hpp"

namespace samplets {

class MatrixTooLarge : public std::bad_alloc {
 public:
  explicit MatrixTooLarge(double bytes) {
    std::snprintf(message_, sizeof message_, "the compressed matrix needs about %.3g GB",
                  bytes / 1e9);
  }
  const char* what() const noexcept override { return message_; }

 private:
  char message_[80];
};

}  // namespace samplets

namespace samplets::detail {

struct PanelGroup {
  struct Rows {
    Index first;
    int count;
    std::array<int, kKindsOfSlab> slabs;
  };
  std::vector<Rows> panels;
  std::array<Slabs, kKindsOfSlab> slabs;
  std::vector<ColumnMap::Run> runs;
  int width = 0;

  Index slab_bytes() const {
    Index total = 0;
    for (const Slabs& kind : slabs) total += kind.bytes();
    return total;
  }
};

/// The sink of a sweep. Each panel may lose threshold^2 times the mean of its own squared norm and
/// its share of a lower bound of the matrix's, which adds up to no more than the threshold.
class PanelStore {
 public:
  struct State {
    ColumnMap map;
    PanelGroup open;
    std::vector<double> squares;  // of each column's norm
    std::vector<int> exponents;   // each column's entries are below 2^exponent
    std::array<std::vector<Slabs::Column>, kKindsOfSlab> chosen;
  };

  /// With `diagonal`, the sweep is one triangle L of L + L^T: diagonal blocks are halved.
  PanelStore(const SampletTree& rows, const SampletTree& columns, const CompressionOptions& options,
             double squared_norm, double* diagonal)
      : rows_(rows),
        columns_(columns),
        threshold2_(options.threshold * options.threshold),
        max_bytes_(options.max_bytes),
        share_(squared_norm / (2 * double(rows.tree().size()))),
        diagonal_(diagonal),
        groups_(rows.tree().node_count()) {}

  void add(int node, const Panel& panel, State& state) const {
    const Filter& filter = rows_.filter(node);
    const int rows = filter.kept();
    if (rows == 0 || panel.columns == 0) return;
    const auto column = [&](Index j) { return panel.column(j) + filter.first_kept; };
    state.squares.resize(panel.columns);
    state.exponents.resize(panel.columns);
    for (Index j = 0; j < panel.columns; ++j) {
      const auto entries = Eigen::VectorXd::Map(column(j), rows);
      state.squares[j] = entries.squaredNorm();
      state.exponents[j] = exponent_above(entries.cwiseAbs().maxCoeff());
    }
    const Limits limits = choose_limits(node, panel, state);
    for (auto& columns : state.chosen) columns.clear();
    Eigen::MatrixXd halved;
    for (const Panel::Block& block : panel.blocks) {
      const bool is_diagonal = diagonal_ && block.node == node;
      if (is_diagonal) halved.resize(rows, rows);
      for (int j = 0; j < block.width; ++j) {
        const double* entries = column(block.column + j);
        const int exponent = state.exponents[block.column + j];
        if (is_diagonal) {
          diagonal_[filter.coefficient + j] = entries[j];
          halved.col(j) = 0.5 * Eigen::VectorXd::Map(entries, rows);
          entries = &halved(0, j);
        } else if (exponent < limits.kept) {
          continue;
        }
        const int local = state.map.local(columns_, block.node) + j;
        const bool is_exact = is_diagonal || local >= Slabs::kMostColumns;
        state.chosen[is_exact ? kExactSlabs : kind_of(exponent, limits.unit)].push_back(
            {entries, local, exponent});
      }
    }
    fill_slabs(state.chosen);
    PanelGroup::Rows added{filter.coefficient, rows, {}};
    each_kind_of_slab([&](int kind, auto bytes) {
      added.slabs[kind] =
          state.open.slabs[kind].append<decltype(bytes)::value>(state.chosen[kind], rows);
    });
    state.open.panels.push_back(added);
  }

  void finish(int group, State& state) {
    check_memory(state.open);
    PanelGroup& done = *(groups_[group] = std::make_unique<PanelGroup>());
    done.panels = std::exchange(state.open.panels, {});
    for (int kind = 0; kind < kKindsOfSlab; ++kind)
      done.slabs[kind] = state.open.slabs[kind].release();
    done.width = state.map.size();
    done.runs = state.map.release();
  }

  std::vector<PanelGroup> release() {
    std::vector<PanelGroup> out;
    for (auto& group : groups_)
      if (group && group->width > 0) out.push_back(std::move(*group));
    return out;
  }

 private:
  /// Rows differ in length, so a projection from the first few must be well over the limit.
  void check_memory(const PanelGroup& group) {
    Index rows = 0;
    for (const PanelGroup::Rows& panel : group.panels) rows += panel.count;
    const double bytes = double(bytes_ += group.slab_bytes());
    const double done = double(rows_done_ += rows);
    const double projected = bytes * double(rows_.tree().size()) / std::max(done, 1.0);
    if (bytes > max_bytes_ || (done > 8000 && projected > 2 * max_bytes_))
      throw MatrixTooLarge(projected);
  }

  /// A slab that is not full takes narrower columns in place of padding.
  static void fill_slabs(std::array<std::vector<Slabs::Column>, kKindsOfSlab>& chosen) {
    for (int kind = kExactSlabs; kind > 0; --kind)
      for (int from = kind - 1; from >= 0; --from)
        for (; chosen[kind].size() % 8 != 0 && !chosen[from].empty(); chosen[from].pop_back())
          chosen[kind].push_back(chosen[from].back());
  }

  static int exponent_above(double size) {
    std::uint64_t bits;
    std::memcpy(&bits, &size, sizeof bits);
    return int(bits >> 52) - 1022;
  }

  /// The narrowest slabs that hold entries below 2^exponent in steps of 2^unit or less.
  static int kind_of(int exponent, int unit) {
    if (std::abs(exponent) > 90) return kExactSlabs;  // their unit would be no float
    return std::clamp((exponent - unit) / 8, 0, kExactSlabs);
  }

  /// Exponents of two: the least of a column that is kept, and the largest step of rounding.
  struct Limits {
    int kept, unit;
  };

  /// The largest limits within the panel's budget. A column is dropped about where it would round
  /// to zero, since a byte that is saved then costs the same error either way.
  Limits choose_limits(int node, const Panel& panel, const State& state) const {
    constexpr int kBins = 64;
    const int bottom =
        *std::max_element(state.exponents.begin(), state.exponents.end()) - kBins + 1;
    std::array<double, kBins> mass{}, count{}, largest2;
    double own = 0;
    for (const Panel::Block& block : panel.blocks) {
      const bool is_diagonal = diagonal_ && block.node == node;
      for (Index j = block.column; j < block.column + block.width; ++j) {
        own += is_diagonal ? state.squares[j] / 2 : state.squares[j];
        const int bin = std::max(state.exponents[j] - bottom, 0);
        if (!is_diagonal) mass[bin] += state.squares[j], ++count[bin];
      }
    }
    largest2[kBins - 1] = std::ldexp(1.0, 2 * (bottom + kBins - 1));
    for (int bin = kBins - 1; bin > 0; --bin) largest2[bin - 1] = largest2[bin] / 4;
    const int rows = rows_.filter(node).kept();
    const double budget = threshold2_ * (own + share_ * rows) / 2;
    // Rounding in steps of h adds h^2 / 12 to an entry's squared error, in the mean.
    constexpr double step2[kKindsOfSlab] = {0x1p-14, 0x1p-30, 0x1p-46, 0x1p-62, 0};
    const auto fits = [&](int kept, int unit) {
      double loss = 0;
      for (int bin = 0; bin < kBins; ++bin)
        loss += bin < kept ? mass[bin]
                           : count[bin] * rows * largest2[bin] *
                                 step2[kind_of(bottom + bin, bottom + unit)] / 12;
      return loss <= budget;
    };
    if (!fits(1, 0)) return {kNoLimit, kNoLimit};
    int unit = 0;
    for (int step = kBins / 2; step > 0; step /= 2)
      if (fits(unit + step + 1, unit + step)) unit += step;
    const int kept = unit + 1;
    unit += fits(kept, unit + 1);
    return {bottom + kept + fits(kept + 1, unit), bottom + unit};
  }
  static constexpr int kNoLimit = -2000;

  const SampletTree &rows_, &columns_;
  double threshold2_, max_bytes_, share_;
  std::atomic<Index> bytes_{0}, rows_done_{0};
  double* diagonal_;
  std::vector<std::unique_ptr<PanelGroup>> groups_;
};

}  // namespace samplets::detail
