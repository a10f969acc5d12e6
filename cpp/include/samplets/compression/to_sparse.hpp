// The stored panels as compressed sparse rows, written in place and in order, without a sort.
#pragma once

#include <iterator>
#include <numeric>

#include "samplets/basis/samplet_basis.hpp"
#include "samplets/compression/panel_matrix.hpp"

namespace samplets::detail {

/// L + U^T. Each row is merged from its panel of L, and from the columns of U's panels that have
/// its number.
class SparseRowsOfPanels {
 public:
  SparseRowsOfPanels(const PanelMatrix& lower, const PanelMatrix& upper, Index rows,
                     const Execution& execution)
      : panels_(sorted_panels(lower, execution)), panel_of_(rows, -1), starts_(rows + 2, 0) {
    for (int p = 0; p < int(panels_.size()); ++p)
      std::fill_n(&panel_of_[panels_[p].first], panels_[p].count, p);
    if (&upper == &lower)
      transpose(panels_, execution);
    else
      transpose(sorted_panels(upper, execution), execution);
  }

  SparseMatrix run(Index columns, const Execution& execution) const {
    const Index rows = Index(panel_of_.size());
    SparseMatrix out(rows, columns);
    std::int64_t* offsets = out.outerIndexPtr();
    parallel_ranges(rows, 64, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        Index count = 0;
        each_in_row(i, [&](Index, double entry) { count += entry != 0; });
        offsets[i + 1] = count;
      }
    });
    std::partial_sum(offsets, offsets + rows + 1, offsets);
    out.resizeNonZeros(offsets[rows]);
    prefer_huge_pages(out.valuePtr(), offsets[rows] * 8);
    prefer_huge_pages(out.innerIndexPtr(), offsets[rows] * 8);
    parallel_ranges(rows, 64, execution, [&](Index begin, Index end) {
      std::int64_t* index = out.innerIndexPtr() + offsets[begin];
      double* value = out.valuePtr() + offsets[begin];
      const double* const last = out.valuePtr() + offsets[end];
      // A zero is written and then written over, which costs less than a branch on it.
      for (Index i = begin; i < end; ++i)
        each_in_row(i, [&](Index j, double entry) {
          if (value == last) return;
          *index = j, *value = entry;
          index += entry != 0, value += entry != 0;
        });
    });
    return out;
  }

 private:
  /// A stored column, as part of a column or of a row.
  struct Strip {
    int first, count;
    StoredColumn entries;
    double operator[](Index i) const { return entries[i]; }
  };
  struct Rows {
    int first, count;
    std::vector<Strip> columns;
  };

  /// By their first rows, and the columns of each by their numbers.
  static std::vector<Rows> sorted_panels(const PanelMatrix& matrix, const Execution& execution) {
    const auto by_first = [](const auto& a, const auto& b) { return a.first < b.first; };
    std::vector<std::vector<Rows>> by_group(matrix.groups().size());
    parallel_for(Index(by_group.size()), execution, [&](Index g) {
      std::vector<Rows>& panels = by_group[g];
      const auto add = [&](const auto& panel, Index j, StoredColumn entries) {
        if (panels.empty() || panels.back().first != panel.first)
          panels.push_back({int(panel.first), panel.count, {}});
        panels.back().columns.push_back({int(j), 1, entries});
      };
      PanelMatrix::each_column(matrix.groups()[g], add);
      for (Rows& panel : panels) std::sort(panel.columns.begin(), panel.columns.end(), by_first);
    });
    std::vector<Rows> all;
    for (auto& panels : by_group) std::move(panels.begin(), panels.end(), std::back_inserter(all));
    std::sort(all.begin(), all.end(), by_first);
    return all;
  }

  /// The panels come in order, so each row's strips do. A task has a range of the columns.
  void transpose(const std::vector<Rows>& panels, const Execution& execution) {
    const Index rows = Index(panel_of_.size());
    const auto each_strip = [&](const auto& visit) {
      parallel_ranges(rows, rows / 32 + 1, execution, [&](Index begin, Index end) {
        for (const Rows& panel : panels) {
          auto column = std::partition_point(panel.columns.begin(), panel.columns.end(),
                                             [&](const Strip& s) { return s.first < begin; });
          for (; column != panel.columns.end() && column->first < end; ++column)
            visit(column->first, Strip{panel.first, panel.count, column->entries});
        }
      });
    };
    each_strip([&](Index j, const Strip&) { ++starts_[j + 2]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    Strip* strips = transposed_.reserve(starts_.back());
    each_strip([&](Index j, const Strip& strip) { strips[starts_[j + 1]++] = strip; });
  }

  /// Calls visit(column, value) in ascending order.
  template <class Visit>
  SAMPLETS_INLINE void each_in_row(Index i, const Visit& visit) const {
    const Strip *own = nullptr, *end = nullptr;
    Index row = 0;
    if (panel_of_[i] >= 0) {
      const Rows& panel = panels_[panel_of_[i]];
      own = panel.columns.data(), end = own + panel.columns.size(), row = i - panel.first;
    }
    for (Index s = starts_[i]; s < starts_[i + 1]; ++s) {
      const Strip strip = transposed_.data()[s];
      for (; own < end && own->first < strip.first; ++own) visit(own->first, (*own)[row]);
      if ((own == end || own->first >= strip.first + strip.count) && strip.entries.bytes < 8) {
        for (int k = 0; k < strip.count; ++k) visit(strip.first + k, strip[k]);
        continue;
      }
      for (int k = 0; k < strip.count; ++k) {
        const bool in_both = own < end && own->first == strip.first + k;
        visit(strip.first + k, strip[k] + (in_both ? (*own++)[row] : 0));
      }
    }
    for (; own < end; ++own) visit(own->first, (*own)[row]);
  }

  std::vector<Rows> panels_;
  std::vector<int> panel_of_;
  std::vector<Index> starts_;
  Buffer<Strip> transposed_;
};

}  // namespace samplets::detail
