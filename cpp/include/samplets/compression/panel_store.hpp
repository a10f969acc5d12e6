// Keeps the panels of a sweep, without their small columns and mostly in single precision.
#pragma once

#include <array>
#include <cstdio>

#include "samplets/compression/admissibility.hpp"
#include "samplets/compression/panel.hpp"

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

/// A slab is eight columns of a panel, row by row, so that the product vectorises for any number
/// of rows. Columns are numbered within the group.
template <class T>
struct Slabs {
  Buffer<T> entries;
  Buffer<int> columns;
  Index entry_count = 0, count = 0;

  /// Returns the number of slabs added. Missing columns are zeros.
  int append(const std::vector<std::pair<const double*, int>>& chosen, int rows) {
    const Index slabs = ceil_div(Index(chosen.size()), 8);
    T* to = entries.reserve(entry_count + slabs * rows * 8, entry_count) + entry_count;
    int* index = columns.reserve((count + slabs) * 8, count * 8) + count * 8;
    for (Index j = 0; j < slabs * 8; ++j) {
      const bool exists = j < Index(chosen.size());
      T* lane = to + j / 8 * rows * 8 + j % 8;
      index[j] = chosen[exists ? j : 0].second;
      if (exists)
        for (int i = 0; i < rows; ++i) lane[i * 8] = T(chosen[j].first[i]);
      else
        for (int i = 0; i < rows; ++i) lane[i * 8] = 0;
    }
    entry_count += slabs * rows * 8;
    count += slabs;
    return int(slabs);
  }

  /// A copy of exact size. This one is left empty, with its memory.
  Slabs release() {
    Slabs out;
    std::copy_n(entries.data(), entry_count, out.entries.reserve(entry_count));
    std::copy_n(columns.data(), count * 8, out.columns.reserve(count * 8));
    out.entry_count = std::exchange(entry_count, 0);
    out.count = std::exchange(count, 0);
    return out;
  }

  Index bytes() const { return entry_count * sizeof(T) + count * 8 * sizeof(int); }
};

struct PanelGroup {
  struct Rows {
    Index first;
    int count, exact_slabs, rounded_slabs;
  };
  std::vector<Rows> panels;
  Slabs<double> exact;
  Slabs<float> rounded;
  std::vector<ColumnMap::Run> runs;
  int width = 0;
};

/// The sink of a sweep. Each panel may lose threshold^2 times the mean of its own squared norm and
/// its share of a lower bound of the matrix's, which adds up to no more than the threshold.
class PanelStore {
 public:
  struct State {
    ColumnMap map;
    PanelGroup open;
    std::vector<double> squares;
    std::vector<std::pair<const double*, int>> exact, rounded;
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
    for (Index j = 0; j < panel.columns; ++j)
      state.squares[j] = Eigen::VectorXd::Map(column(j), rows).squaredNorm();
    const Limits limits = choose_limits(node, panel, state.squares);
    state.exact.clear();
    state.rounded.clear();
    Eigen::MatrixXd halved;
    for (const Panel::Block& block : panel.blocks) {
      const bool is_diagonal = diagonal_ && block.node == node;
      if (is_diagonal) halved.resize(rows, rows);
      for (int j = 0; j < block.width; ++j) {
        const double* entries = column(block.column + j);
        const int size = octave(state.squares[block.column + j]);
        if (is_diagonal) {
          diagonal_[filter.coefficient + j] = entries[j];
          halved.col(j) = 0.5 * Eigen::VectorXd::Map(entries, rows);
          entries = &halved(0, j);
        } else if (size < limits.kept) {
          continue;
        }
        const bool is_rounded = !is_diagonal && size < limits.exact && size > kFloatUnderflow;
        (is_rounded ? state.rounded : state.exact)
            .emplace_back(entries, state.map.local(columns_, block.node) + j);
      }
    }
    state.open.panels.push_back({filter.coefficient, rows,
                                 state.open.exact.append(state.exact, rows),
                                 state.open.rounded.append(state.rounded, rows)});
  }

  void finish(int group, State& state) {
    check_memory(state.open);
    const int width = state.map.size();
    groups_[group] = std::make_unique<PanelGroup>(
        PanelGroup{std::exchange(state.open.panels, {}), state.open.exact.release(),
                   state.open.rounded.release(), state.map.release(), width});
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
    const double bytes = double(bytes_ += group.exact.bytes() + group.rounded.bytes());
    const double done = double(rows_done_ += rows);
    const double projected = bytes * double(rows_.tree().size()) / std::max(done, 1.0);
    if (bytes > max_bytes_ || (done > 8000 && projected > 2 * max_bytes_))
      throw MatrixTooLarge(projected);
  }

  /// Squared column norms are ranked by their binary exponent.
  static int octave(double square) {
    std::uint64_t bits;
    std::memcpy(&bits, &square, sizeof bits);
    return int(bits >> 52);
  }
  static constexpr int kFloatUnderflow = 1023 - 190;
  struct Limits {
    int kept, exact;
  };

  Limits choose_limits(int node, const Panel& panel, const std::vector<double>& squares) const {
    const int top = octave(*std::max_element(squares.begin(), squares.end()));
    constexpr int kBins = 128;
    const int bottom = top - kBins + 1;
    std::array<double, kBins> mass{};
    double own = 0;
    for (const Panel::Block& block : panel.blocks) {
      const bool is_diagonal = diagonal_ && block.node == node;
      for (Index j = block.column; j < block.column + block.width; ++j) {
        own += is_diagonal ? squares[j] / 2 : squares[j];
        if (!is_diagonal) mass[std::max(octave(squares[j]) - bottom, 0)] += squares[j];
      }
    }
    double budget = threshold2_ * (own + share_ * rows_.filter(node).kept()) / 2;
    // The mean squared relative error of rounding to float is below this.
    constexpr double rounding = 0x1p-48 / 3;
    int kept = 0;
    for (double allowed = 0.75 * budget; kept < kBins && mass[kept] <= allowed; ++kept) {
      allowed -= mass[kept];
      budget -= mass[kept];
    }
    int exact = kept;
    for (; exact < kBins && rounding * mass[exact] <= budget; ++exact)
      budget -= rounding * mass[exact];
    return {kept > 0 ? bottom + kept : 0, exact > 0 ? bottom + exact : 0};
  }

  const SampletTree &rows_, &columns_;
  double threshold2_, max_bytes_, share_;
  std::atomic<Index> bytes_{0}, rows_done_{0};
  double* diagonal_;
  std::vector<std::unique_ptr<PanelGroup>> groups_;
};

}  // namespace samplets::detail
