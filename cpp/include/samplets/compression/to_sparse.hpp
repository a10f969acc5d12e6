// The stored panels as compressed sparse rows, written in place and in order, without a sort.
#pragma once

#include <numeric>

#include "samplets/basis/samplet_basis.hpp"
#include "samplets/compression/panel_matrix.hpp"

namespace samplets::detail {

/// L + U^T. Each row is merged from its panel of L, and from the columns of U's panels that have
/// its number.
class SparseRowsOfPanels {
 public:
  SparseRowsOfPanels(const PanelMatrix& lower, const PanelMatrix& upper, Index rows)
      : panel_of_(rows, -1), starts_(rows + 2, 0) {
    for (const PanelGroup& group : lower.groups())
      PanelMatrix::each_column(group, [&](const auto& panel, Index j, StoredColumn entries) {
        if (panel_of_[panel.first] < 0) {
          std::fill_n(&panel_of_[panel.first], panel.count, int(panels_.size()));
          panels_.push_back({panel.first, {}});
        }
        panels_.back().columns.push_back({int(j), 1, entries});
      });
    for (const PanelGroup& group : upper.groups())
      PanelMatrix::each_column(group,
                               [&](const auto&, Index j, StoredColumn) { ++starts_[j + 2]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    transposed_.resize(starts_.back());
    for (const PanelGroup& group : upper.groups())
      PanelMatrix::each_column(group, [&](const auto& panel, Index j, StoredColumn entries) {
        transposed_[starts_[j + 1]++] = {int(panel.first), panel.count, entries};
      });
  }

  SparseMatrix run(Index columns, const Execution& execution) {
    const Index rows = Index(panel_of_.size());
    const auto by_column = [](const Strip& a, const Strip& b) { return a.first < b.first; };
    parallel_for(Index(panels_.size()), execution, [&](Index p) {
      std::sort(panels_[p].columns.begin(), panels_[p].columns.end(), by_column);
    });
    SparseMatrix out(rows, columns);
    std::int64_t* offsets = out.outerIndexPtr();
    parallel_ranges(rows, 64, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        std::sort(transposed_.begin() + starts_[i], transposed_.begin() + starts_[i + 1],
                  by_column);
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
    Index first;
    std::vector<Strip> columns;
  };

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
      const Strip strip = transposed_[s];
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
  std::vector<Strip> transposed_;
};

}  // namespace samplets::detail
