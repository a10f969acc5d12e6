// The stored panels as compressed sparse rows, written in place and in order, without a sort.
#pragma once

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
      PanelMatrix::each_column(group, [&](const auto& panel, Index j, auto entries, double unit) {
        if (panel_of_[panel.first] < 0) {
          std::fill_n(&panel_of_[panel.first], panel.count, int(panels_.size()));
          panels_.push_back({panel.first, {}});
        }
        panels_.back().columns.push_back(strip(j, 1, entries, unit));
      });
    for (const PanelGroup& group : upper.groups())
      PanelMatrix::each_column(group,
                               [&](const auto&, Index j, auto, double) { ++starts_[j + 2]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    transposed_.resize(starts_.back());
    for (const PanelGroup& group : upper.groups())
      PanelMatrix::each_column(group, [&](const auto& panel, Index j, auto entries, double unit) {
        transposed_[starts_[j + 1]++] = strip(panel.first, panel.count, entries, unit);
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
        each_in_row(i, [&](Index, double) { ++count; });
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
      for (Index i = begin; i < end; ++i)
        each_in_row(i, [&](Index j, double entry) { *index++ = j, *value++ = entry; });
    });
    return out;
  }

 private:
  /// A stored column of a panel. Its entries lie eight apart.
  struct Strip {
    const void* entries;
    int first, count, bytes;
    float unit;
    double operator[](Index i) const {
      if (bytes == 2) return double(unit) * static_cast<const std::int16_t*>(entries)[8 * i];
      if (bytes == 4) return static_cast<const float*>(entries)[8 * i];
      return static_cast<const double*>(entries)[8 * i];
    }
  };
  struct Rows {
    Index first;
    std::vector<Strip> columns;
  };

  template <class T>
  static Strip strip(Index first, int count, const T* entries, double unit) {
    return {entries, int(first), count, int(sizeof(T)), float(unit)};
  }

  /// Calls visit(column, value) in ascending order, but not for zeros.
  template <class Visit>
  void each_in_row(Index i, const Visit& visit) const {
    const Strip *own = nullptr, *end = nullptr;
    Index row = 0;
    if (panel_of_[i] >= 0) {
      const Rows& panel = panels_[panel_of_[i]];
      own = panel.columns.data(), end = own + panel.columns.size(), row = i - panel.first;
    }
    const auto emit = [&](Index j, double value) {
      if (value != 0) visit(j, value);
    };
    for (Index s = starts_[i]; s < starts_[i + 1]; ++s) {
      const Strip& strip = transposed_[s];
      for (; own < end && own->first < strip.first; ++own) emit(own->first, (*own)[row]);
      for (int k = 0; k < strip.count; ++k) {
        const bool in_both = own < end && own->first == strip.first + k;
        emit(strip.first + k, strip[k] + (in_both ? (*own++)[row] : 0));
      }
    }
    for (; own < end; ++own) emit(own->first, (*own)[row]);
  }

  std::vector<Rows> panels_;
  std::vector<int> panel_of_;
  std::vector<Index> starts_;
  std::vector<Strip> transposed_;
};

}  // namespace samplets::detail
