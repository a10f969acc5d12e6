// Keeps the panels of a sweep, without their small columns and with no more bits than each needs.
#pragma once

#include <array>
#include <cstdio>
#include <numeric>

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
/// of rows. Columns are numbered within the group. One of integers has a power of two for its unit,
/// whose exponent fills the bits above that number.
template <class T>
struct Slabs {
  static constexpr bool kIsScaled = std::is_integral_v<T>;
  static constexpr int kMostColumns = 1 << 23;
  static int number(int column) { return kIsScaled ? column & (kMostColumns - 1) : column; }
  static float unit(int column) {
    const int bits = kIsScaled ? column & -kMostColumns : 127 << 23;
    float out;
    std::memcpy(&out, &bits, sizeof out);
    return out;
  }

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
      if (!exists) {
        for (int i = 0; i < rows; ++i) lane[i * 8] = 0;
      } else if constexpr (kIsScaled) {
        const double* from = chosen[j].first;
        const float largest = float(Eigen::VectorXd::Map(from, rows).cwiseAbs().maxCoeff() / 16380);
        int bits;
        std::memcpy(&bits, &largest, sizeof bits);
        index[j] |= bits & -kMostColumns;
        const double factor = 1.0 / unit(index[j]);
        for (int i = 0; i < rows; ++i) lane[i * 8] = T(int(from[i] * factor + 32768.5) - 32768);
      } else {
        for (int i = 0; i < rows; ++i) lane[i * 8] = T(chosen[j].first[i]);
      }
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
    int count, exact_slabs, rounded_slabs, coarse_slabs;
  };
  std::vector<Rows> panels;
  Slabs<double> exact;
  Slabs<float> rounded;
  Slabs<std::int16_t> coarse;
  std::vector<ColumnMap::Run> runs;
  int width = 0;

  Index slab_bytes() const { return exact.bytes() + rounded.bytes() + coarse.bytes(); }
};

/// The sink of a sweep. Each panel may lose threshold^2 times the mean of its own squared norm and
/// its share of a lower bound of the matrix's, which adds up to no more than the threshold.
class PanelStore {
 public:
  struct State {
    ColumnMap map;
    PanelGroup open;
    std::vector<double> squares;
    std::vector<std::pair<const double*, int>> exact, rounded, coarse;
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
    state.coarse.clear();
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
        const int local = state.map.local(columns_, block.node) + j;
        const bool is_coarse = size < limits.rounded && local < Slabs<std::int16_t>::kMostColumns;
        (!is_rounded ? state.exact
         : is_coarse ? state.coarse
                     : state.rounded)
            .emplace_back(entries, local);
      }
    }
    state.open.panels.push_back({filter.coefficient, rows,
                                 state.open.exact.append(state.exact, rows),
                                 state.open.rounded.append(state.rounded, rows),
                                 state.open.coarse.append(state.coarse, rows)});
  }

  void finish(int group, State& state) {
    check_memory(state.open);
    const int width = state.map.size();
    groups_[group] = std::make_unique<PanelGroup>(PanelGroup{
        std::exchange(state.open.panels, {}), state.open.exact.release(),
        state.open.rounded.release(), state.open.coarse.release(), state.map.release(), width});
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

  /// Squared column norms are ranked by their binary exponent.
  static int octave(double square) {
    std::uint64_t bits;
    std::memcpy(&bits, &square, sizeof bits);
    return int(bits >> 52);
  }
  static constexpr int kFloatUnderflow = 1023 - 190;
  struct Limits {
    int kept, rounded, exact;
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
    const int rows = rows_.filter(node).kept();
    const double budget = threshold2_ * (own + share_ * rows) / 2;
    // The mean squared relative errors of rounding to 16 bits and to float are below these.
    const double coarse = rows * 0x1p-30 / 5, fine = 0x1p-48 / 3;
    // At each of the three limits, a byte that is saved costs the same error.
    const int to_coarse = -std::ilogb(coarse), to_fine = 1 - std::ilogb(fine);
    std::partial_sum(mass.begin(), mass.end(), mass.begin());
    const auto below = [&](int bin) { return bin > 0 ? mass[std::min(bin, kBins) - 1] : 0; };
    const auto loss = [&](int kept, int rounded, int exact) {
      return below(kept) + coarse * below(rounded) + fine * below(exact);
    };
    int kept = -to_fine;
    while (kept < kBins && loss(kept + 1, kept + 1 + to_coarse, kept + 1 + to_fine) <= budget)
      ++kept;
    int rounded = kept + to_coarse, exact = kept + to_fine;
    exact += loss(kept, rounded, exact + 1) <= budget;
    rounded += loss(kept, rounded + 1, exact) <= budget;
    const auto limit = [&](int bin) { return bin > 0 ? bottom + bin : 0; };
    return {limit(kept), limit(rounded), limit(exact)};
  }

  const SampletTree &rows_, &columns_;
  double threshold2_, max_bytes_, share_;
  std::atomic<Index> bytes_{0}, rows_done_{0};
  double* diagonal_;
  std::vector<std::unique_ptr<PanelGroup>> groups_;
};

}  // namespace samplets::detail
