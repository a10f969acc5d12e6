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
    parallel_for_with<Scratch>(Index(groups_.size()), execution, [&](Index g, Scratch& scratch) {
      const PanelGroup& group = groups_[g];
      double* local_x = scratch.x.reserve(group.width * k);
      for (Index c = 0; c < k; ++c) {
        std::fill_n(partial + c * width_ + starts_[g], group.width, 0.0);
        for (const ColumnMap::Run& run : group.runs)
          for (int j = 0; j < run.width; ++j)
            local_x[c * group.width + run.local + j] = x ? (*x)(run.global + j, c) : 0;
      }
      each_panel(group, [&](const PanelGroup::Rows& rows, auto exact, auto rounded, auto coarse) {
        double* totals = scratch.totals.reserve(rows.count * 9);
        double* local_u = totals + rows.count * 8;
        for (Index c = 0; c < k; ++c) {
          std::fill_n(totals, rows.count * 8, 0.0);
          for (int i = 0; i < rows.count; ++i) local_u[i] = u ? (*u)(rows.first + i, c) : 0;
          double* local_v = partial + c * width_ + starts_[g];
          multiply_slabs(exact, rows.count, local_x + c * group.width, totals, local_u, local_v);
          multiply_slabs(rounded, rows.count, local_x + c * group.width, totals, local_u, local_v);
          multiply_slabs(coarse, rows.count, local_x + c * group.width, totals, local_u, local_v);
          for (int i = 0; y && i < rows.count; ++i)
            (*y)(rows.first + i, c) += sum(Octet::load(totals + i * 8));
        }
      });
    });
    parallel_for(v ? Index(sums_.size()) : 0, execution, [&](Index task) {
      for (const Summand& run : sums_[task])
        for (Index c = 0; c < k; ++c)
          for (Index j = 0; j < run.width; ++j)
            (*v)(run.global + j, c) += partial[c * width_ + run.partial + j];
    });
  }

  const std::vector<PanelGroup>& groups() const { return groups_; }

  /// Calls visit(panel's rows, column, entries, unit) for each stored column of a group. The
  /// value in the panel's row i is unit * entries[8 * i]. Columns that pad a slab are left out.
  template <class Visit>
  static void each_column(const PanelGroup& group, const Visit& visit) {
    std::vector<Index> global;
    for (const ColumnMap::Run& run : group.runs)
      for (int j = 0; j < run.width; ++j) global.push_back(run.global + j);
    each_panel(group, [&](const PanelGroup::Rows& rows, auto exact, auto rounded, auto coarse) {
      const auto visit_slabs = [&](auto slabs) {
        using Kind = typename decltype(slabs)::Kind;
        for (Index j = 0; j < Index(slabs.count) * 8; ++j) {
          const int column = slabs.columns[j];
          // Padding repeats the first column.
          if (j > 0 && Kind::number(column) == Kind::number(slabs.columns[0])) break;
          visit(rows, global[Kind::number(column)], slabs.entries + j / 8 * rows.count * 8 + j % 8,
                double(Kind::unit(column)));
        }
      };
      visit_slabs(exact);
      visit_slabs(rounded);
      visit_slabs(coarse);
    });
  }

  /// Calls visit(row, column, value) for each stored entry but the zeros.
  template <class Visit>
  void each_entry(const Execution& execution, const Visit& visit) const {
    for (const PanelGroup& group : groups_) {
      if (execution.poll) execution.poll();
      each_column(group, [&](const PanelGroup::Rows& rows, Index j, auto entries, double unit) {
        for (int i = 0; i < rows.count; ++i)
          if (entries[8 * i] != 0) visit(rows.first + i, j, unit * entries[8 * i]);
      });
    }
  }

  Index entries() const {
    Index total = 0;
    for (const PanelGroup& g : groups_)
      total += g.exact.entry_count + g.rounded.entry_count + g.coarse.entry_count;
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
  template <class T>
  struct SlabRange {
    using Kind = Slabs<T>;
    const T* entries;
    const int* columns;
    int count;
    void advance(int rows) {
      entries += Index(count) * rows * 8;
      columns += Index(count) * 8;
    }
  };

  template <class Visit>
  static void each_panel(const PanelGroup& group, const Visit& visit) {
    SlabRange<double> exact{group.exact.entries.data(), group.exact.columns.data(), 0};
    SlabRange<float> rounded{group.rounded.entries.data(), group.rounded.columns.data(), 0};
    SlabRange<std::int16_t> coarse{group.coarse.entries.data(), group.coarse.columns.data(), 0};
    for (const PanelGroup::Rows& rows : group.panels) {
      exact.count = rows.exact_slabs;
      rounded.count = rows.rounded_slabs;
      coarse.count = rows.coarse_slabs;
      visit(rows, exact, rounded, coarse);
      exact.advance(rows.count);
      rounded.advance(rows.count);
      coarse.advance(rows.count);
    }
  }

  /// Each entry is loaded once for both products. Row sums stay in eight lanes until the end.
  template <class T>
  static void multiply_slabs(SlabRange<T> slabs, int rows, const double* x, double* totals,
                             const double* u, double* v) {
    const T* entry = slabs.entries;
    for (int s = 0; s < slabs.count; ++s) {
      int columns[8];
      float units[8];
      SAMPLETS_UNROLL
      for (int j = 0; j < 8; ++j) {
        columns[j] = Slabs<T>::number(slabs.columns[s * 8 + j]);
        units[j] = Slabs<T>::unit(slabs.columns[s * 8 + j]);
      }
      const Octet unit = Slabs<T>::kIsScaled ? load_octet(units) : Octet(1.0);
      const Octet gathered = gather_octet(x, columns) * unit;
      Octet transposed(0.0);
      SAMPLETS_UNROLL_BY_4
      for (int i = 0; i < rows; ++i, entry += 8) {
        // The hardware's own prefetcher stops at every page.
        __builtin_prefetch(reinterpret_cast<void*>(reinterpret_cast<std::uintptr_t>(entry) + 3072));
        const Octet a = load_octet(entry);
        mul_add(a, gathered, Octet::load(totals + i * 8)).store(totals + i * 8);
        transposed = mul_add(a, Octet(u[i]), transposed);
      }
      double lane[8];
      (transposed * unit).store(lane);
      SAMPLETS_UNROLL
      for (int j = 0; j < 8; ++j) v[columns[j]] += lane[j];
    }
  }

  std::vector<PanelGroup> groups_;
  std::vector<Index> starts_;
  std::vector<std::vector<Summand>> sums_;
  Index width_ = 0;
};

}  // namespace samplets::detail
