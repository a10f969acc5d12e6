// The stored panels of one sweep as a matrix P, with products by P and its transpose.
#pragma once

#include "samplets/compression/panel_store.hpp"

namespace samplets::detail {

class PanelMatrix {
 public:
  PanelMatrix() = default;
  PanelMatrix(std::vector<PanelGroup> groups, Index columns)
      : groups_(std::move(groups)), sums_(ceil_div(columns, kColumnsPerSum)) {
    for (const PanelGroup& group : groups_) {
      starts_.push_back(width_);
      for (const ColumnMap::Run& run : group.runs)
        for (Index j = run.global, end = j + run.width; j < end;) {
          const Index stop = std::min(end, round_up(j + 1, kColumnsPerSum));
          sums_[j / kColumnsPerSum].push_back({j, width_ + run.local + j - run.global, stop - j});
          j = stop;
        }
      width_ += group.width;
    }
  }

  /// Adds P x to y and P^T u to v, reading the entries once. Either pair may be null. Each group
  /// sums its part of P^T u privately, and the parts are added in a fixed order.
  void multiply(const MatrixView* x, Matrix* y, const MatrixView* u, Matrix* v,
                const Execution& execution) const {
    const Index k = x ? x->cols() : u->cols();
    Buffer<double> partial_sums;
    double* partial = partial_sums.reserve(width_ * k);
    Stages<Scratch> stages;
    stages.add(Index(groups_.size()), [&](Index g, Scratch& scratch) {
      const PanelGroup& group = groups_[g];
      double* local_x = scratch.x.reserve(group.width * k);
      for (Index c = 0; c < k; ++c) {
        std::fill_n(partial + c * width_ + starts_[g], group.width, 0.0);
        for (const ColumnMap::Run& run : group.runs)
          for (int j = 0; j < run.width; ++j)
            local_x[c * group.width + run.local + j] = x ? (*x)(run.global + j, c) : 0;
      }
      each_panel(group, [&](const PanelGroup::Rows& rows, const SlabRanges& ranges) {
        double* totals = scratch.totals.reserve(rows.count * 9);
        double* local_u = totals + rows.count * 8;
        for (Index c = 0; c < k; ++c) {
          std::fill_n(totals, rows.count * 8, 0.0);
          for (int i = 0; i < rows.count; ++i) local_u[i] = u ? (*u)(rows.first + i, c) : 0;
          double* local_v = partial + c * width_ + starts_[g];
          each_kind_of_slab([&](int kind, auto bytes) {
            multiply_slabs<decltype(bytes)::value>(
                ranges[kind], rows.count, local_x + c * group.width, totals, local_u, local_v);
          });
          for (int i = 0; y && i < rows.count; ++i)
            (*y)(rows.first + i, c) += sum(Octet::load(totals + i * 8));
        }
      });
    });
    stages.add(v ? Index(sums_.size()) : 0, [&](Index task) {
      for (const Summand& run : sums_[task])
        for (Index c = 0; c < k; ++c)
          for (Index j = 0; j < run.width; ++j)
            (*v)(run.global + j, c) += partial[c * width_ + run.partial + j];
    });
    stages.run(execution);
  }

  const std::vector<PanelGroup>& groups() const { return groups_; }

  /// Calls visit(panel's rows, column, StoredColumn) for each column of a group, but for padding.
  template <class Visit>
  static void each_column(const PanelGroup& group, const Visit& visit) {
    std::vector<Index> global;
    for (const ColumnMap::Run& run : group.runs)
      for (int j = 0; j < run.width; ++j) global.push_back(run.global + j);
    each_panel(group, [&](const PanelGroup::Rows& rows, const SlabRanges& ranges) {
      for (int kind = 0; kind < kKindsOfSlab; ++kind) {
        const SlabRange& slabs = ranges[kind];
        const int bytes = kEntryBytes[kind];
        for (Index j = 0; j < Index(slabs.count) * 8; ++j) {
          const int number = Slabs::number(slabs.columns[j], bytes);
          // Padding repeats the first column.
          if (j > 0 && number == Slabs::number(slabs.columns[0], bytes)) break;
          visit(rows, global[number],
                StoredColumn{slabs.entries + (j / 8 * rows.count * 8 + j % 8) * bytes, bytes,
                             Slabs::unit(slabs.columns[j])});
        }
      }
    });
  }

  /// Calls visit(row, column, value) for each stored entry but the zeros.
  template <class Visit>
  void each_entry(const Execution& execution, const Visit& visit) const {
    for (const PanelGroup& group : groups_) {
      if (execution.poll) execution.poll();
      each_column(group, [&](const PanelGroup::Rows& rows, Index j, StoredColumn entries) {
        for (int i = 0; i < rows.count; ++i)
          if (entries[i] != 0) visit(rows.first + i, j, entries[i]);
      });
    }
  }

  Index entries() const {
    Index total = 0;
    for (const PanelGroup& g : groups_)
      for (int kind = 0; kind < kKindsOfSlab; ++kind)
        total += g.slabs[kind].entry_bytes / kEntryBytes[kind];
    return total;
  }

  Index bytes() const {
    Index total = 0;
    for (const PanelGroup& g : groups_)
      total += g.slab_bytes() + g.panels.size() * sizeof(g.panels[0]) +
               g.runs.size() * (sizeof(g.runs[0]) + sizeof(Summand));
    return total;
  }

 private:
  static constexpr Index kColumnsPerSum = 2048;
  struct Summand {
    Index global, partial, width;
  };
  struct Scratch {
    Buffer<double> x, totals;
  };
  struct SlabRange {
    const std::uint8_t* entries;
    const int* columns;
    int count;
  };
  using SlabRanges = std::array<SlabRange, kKindsOfSlab>;

  template <class Visit>
  static void each_panel(const PanelGroup& group, const Visit& visit) {
    SlabRanges ranges;
    for (int kind = 0; kind < kKindsOfSlab; ++kind)
      ranges[kind] = {group.slabs[kind].entries.data(), group.slabs[kind].columns.data(), 0};
    for (const PanelGroup::Rows& rows : group.panels) {
      for (int kind = 0; kind < kKindsOfSlab; ++kind) ranges[kind].count = rows.slabs[kind];
      visit(rows, ranges);
      for (int kind = 0; kind < kKindsOfSlab; ++kind) {
        ranges[kind].entries += Index(rows.slabs[kind]) * rows.count * 8 * kEntryBytes[kind];
        ranges[kind].columns += Index(rows.slabs[kind]) * 8;
      }
    }
  }

  template <int Bytes>
  static void multiply_slabs(SlabRange slabs, int rows, const double* x, double* totals,
                             const double* u, double* v) {
    const Index each = Index(rows) * 8 * Bytes;
    int s = 0;
    for (; s + 2 <= slabs.count; s += 2)
      multiply_together<Bytes, 2>(slabs.entries + s * each, slabs.columns + s * 8, rows, x, totals,
                                  u, v);
    if (s < slabs.count)
      multiply_together<Bytes, 1>(slabs.entries + s * each, slabs.columns + s * 8, rows, x, totals,
                                  u, v);
  }

  /// Each entry is loaded once for both products. Row sums stay in eight lanes until the end, and
  /// two slabs share the loads and stores of them.
  template <int Bytes, int Count>
  static SAMPLETS_INLINE void multiply_together(const std::uint8_t* entry, const int* packed,
                                                int rows, const double* x, double* totals,
                                                const double* u, double* v) {
    int columns[8 * Count];
    float units[8 * Count];
    SAMPLETS_UNROLL
    for (int j = 0; j < 8 * Count; ++j) {
      columns[j] = Slabs::number(packed[j], Bytes);
      units[j] = Bytes < 8 ? Slabs::unit(packed[j]) : 1;
    }
    Octet gathered[Count], transposed[Count];
    SAMPLETS_UNROLL
    for (int s = 0; s < Count; ++s) {
      gathered[s] = gather_octet(x, columns + 8 * s) * load_octet(units + 8 * s);
      transposed[s] = Octet(0.0);
    }
    // The hardware's own prefetcher stops at every page.
    std::uintptr_t ahead = reinterpret_cast<std::uintptr_t>(entry) + 3072;
    for (int i = 0; i < rows; ++i, entry += 8 * Bytes, ahead += 8 * Bytes * Count) {
      __builtin_prefetch(reinterpret_cast<void*>(ahead));
      Octet total = Octet::load(totals + i * 8);
      SAMPLETS_UNROLL
      for (int s = 0; s < Count; ++s) {
        const Octet a = load_packed<Bytes>(entry + Index(s) * rows * 8 * Bytes);
        total = mul_add(a, gathered[s], total);
        transposed[s] = mul_add(a, Octet(u[i]), transposed[s]);
      }
      total.store(totals + i * 8);
    }
    SAMPLETS_UNROLL
    for (int s = 0; s < Count; ++s) {
      double lane[8];
      (transposed[s] * load_octet(units + 8 * s)).store(lane);
      SAMPLETS_UNROLL
      for (int j = 0; j < 8; ++j) v[columns[8 * s + j]] += lane[j];
    }
  }

  std::vector<PanelGroup> groups_;
  std::vector<Index> starts_;
  std::vector<std::vector<Summand>> sums_;
  Index width_ = 0;
};

}  // namespace samplets::detail
