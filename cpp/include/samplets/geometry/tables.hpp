// Passes over all rows of a table. In NumPy they would run on one thread, and slowly for few
// columns.
#pragma once

#include <numeric>
#include <vector>

#include "samplets/geometry/buckets.hpp"
#include "samplets/simd/buffer.hpp"

namespace samplets::detail {

/// The table whose entries are entry(i, j).
template <class Entry>
Matrix tabulated(Index rows, Index columns, const Execution& execution, const Entry& entry) {
  Matrix out(rows, columns);
  prefer_huge_pages(out.data(), out.size() * sizeof(double));
  // Scattered rows miss the cache, so large tables get shorter tasks, which balance better.
  parallel_ranges(rows, rows > kRowsPerTask ? kRowsPerTask / 4 : kRowsPerTask, execution,
                  [&](Index begin, Index end) {
                    // Column by column, in strips that stay in the cache, since a loop over few
                    // columns is slow.
                    for (Index first = begin; first < end; first += 256)
                      for (Index j = 0; j < columns; ++j)
                        for (Index i = first, last = std::min(end, first + 256); i < last; ++i)
                          out(i, j) = entry(i, j);
                  });
  return out;
}

/// A page is usually first touched by the thread that will work on it.
inline Matrix zeros(Index rows, Index columns, const Execution& execution) {
  require(rows >= 0 && columns >= 0, "the shape must not be negative");
  return tabulated(rows, columns, execution, [](Index, Index) { return 0.0; });
}

inline Matrix take_rows(const AnyStrides& table, const Eigen::Ref<const Eigen::VectorXi>& rows,
                        const Execution& execution) {
  return tabulated(rows.size(), table.cols(), execution, [&](Index i, Index j) {
    require(rows[i] >= 0 && rows[i] < table.rows(), "a row is out of range");
    return table(rows[i], j);
  });
}

inline Eigen::VectorXi take_entries(const Eigen::Ref<const Eigen::VectorXi>& entries,
                                    const Eigen::Ref<const Eigen::VectorXi>& rows,
                                    const Execution& execution) {
  Eigen::VectorXi out(rows.size());
  parallel_ranges(rows.size(), kRowsPerTask, execution, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      require(rows[i] >= 0 && rows[i] < entries.size(), "a row is out of range");
      out[i] = entries[rows[i]];
    }
  });
  return out;
}

/// The rows must be distinct.
inline void set_entries(Eigen::Ref<Eigen::VectorXi> entries,
                        const Eigen::Ref<const Eigen::VectorXi>& rows, int value,
                        const Execution& execution) {
  parallel_ranges(rows.size(), 2 * kRowsPerTask, execution, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      require(rows[i] >= 0 && rows[i] < entries.size(), "a row is out of range");
      entries[rows[i]] = value;
    }
  });
}

/// Adds shares[i] times row rows[i] of the table to row cells[i] of the result, which has `count`
/// rows. A task has a range of the cells, and adds their rows in order. That is quickest if the
/// cells mostly ascend.
inline Eigen::MatrixXd sums_by_cell(const AnyStrides& table,
                                    const Eigen::Ref<const Eigen::VectorXi>& rows,
                                    const Eigen::Ref<const Eigen::VectorXi>& cells, int count,
                                    const Eigen::Ref<const Eigen::VectorXd>& shares,
                                    const Execution& execution) {
  require(count >= 0, "count must not be negative");
  require_rows(cells.size(), rows.size(), "cells"),
      require_rows(shares.size(), rows.size(), "shares");
  constexpr Index kRun = 1024;
  std::vector<std::pair<int, int>> spans(ceil_div(rows.size(), kRun));  // of each run's cells
  Eigen::MatrixXd out = Eigen::MatrixXd::Zero(count, table.cols());
  Stages stages;
  stages.add_ranges(rows.size(), kRun, [&](Index begin, Index end) {
    const auto own_rows = rows.segment(begin, end - begin), own = cells.segment(begin, end - begin);
    const auto [least, most] = spans[begin / kRun] = {own.minCoeff(), own.maxCoeff()};
    require(own_rows.minCoeff() >= 0 && own_rows.maxCoeff() < table.rows() && least >= 0 &&
                most < count,
            "a row or a cell is out of range");
  });
  const Index tasks = std::clamp<Index>(rows.size() / kRowsPerTask, 1, 16);
  stages.add_ranges(
      count, std::max<Index>(1, ceil_div(count, tasks)), [&](Index first, Index last) {
        for (Index run = 0; run < Index(spans.size()); ++run) {
          if (spans[run].second < first || spans[run].first >= last) continue;
          for (Index i = run * kRun; i < std::min(rows.size(), (run + 1) * kRun); ++i) {
            if (cells[i] < first || cells[i] >= last) continue;
            for (Index j = 0; j < table.cols(); ++j) {
              const volatile double term =
                  shares[i] * table(rows[i], j);  // rounded alike everywhere
              out(cells[i], j) += term;
            }
          }
        }
      });
  stages.run(tasks > 1 ? execution : Execution{1});
  return out;
}

/// Row i of the result is the sum over j of weights(i, j) times row rows(i, j) of the table.
inline Matrix weighted_rows(const MatrixView& table, const Eigen::Ref<const IndexMatrix>& rows,
                            const MatrixView& weights) {
  require(weights.rows() == rows.rows() && weights.cols() == rows.cols(),
          "each row needs one weight");
  require((rows.array() >= 0 && rows.array() < int(table.rows())).all(), "a row is out of range");
  Matrix out = Matrix::Zero(rows.rows(), table.cols());
  for (Index i = 0; i < rows.rows(); ++i)
    for (Index j = 0; j < rows.cols(); ++j) out.row(i) += weights(i, j) * table.row(rows(i, j));
  return out;
}

/// For each `run` of consecutive values, the row of the largest in size.
inline Eigen::VectorXi largest_in_runs(const Eigen::Ref<const Eigen::VectorXd>& values, int run,
                                       const Execution& execution) {
  require(run > 0, "run must be positive");
  Eigen::VectorXi out(ceil_div(values.size(), run));
  parallel_ranges(out.size(), ceil_div(kRowsPerTask, run), execution, [&](Index begin, Index end) {
    for (Index i = begin, found; i < end; ++i) {
      values.segment(i * run, std::min<Index>(run, values.size() - i * run))
          .cwiseAbs()
          .maxCoeff(&found);
      out[i] = int(i * run + found);
    }
  });
  return out;
}

/// How often each key occurs, from 0 to the largest. Each task has a count for every key, so the
/// keys should be few.
inline Eigen::VectorXi count_keys(const Eigen::Ref<const Eigen::VectorXi>& keys,
                                  const Execution& execution) {
  std::vector<Eigen::VectorXi> parts(ceil_div(keys.size(), kRowsPerTask));
  parallel_ranges(keys.size(), kRowsPerTask, execution, [&](Index begin, Index end) {
    const auto own = keys.segment(begin, end - begin);
    require(own.minCoeff() >= 0, "keys must not be negative");
    Eigen::VectorXi& counts = parts[begin / kRowsPerTask].setZero(own.maxCoeff() + Index(1));
    for (const int key : own) ++counts[key];
  });
  Index size = 0;
  for (const auto& counts : parts) size = std::max(size, counts.size());
  Eigen::VectorXi out = Eigen::VectorXi::Zero(size);
  for (const auto& counts : parts) out.head(counts.size()) += counts;
  return out;
}

/// (table - shift) / scale, with one shift and one scale for each column.
inline Matrix standardised(const AnyStrides& table, const Eigen::VectorXd& shift,
                           const Eigen::VectorXd& scale, const Execution& execution) {
  require(shift.size() == table.cols() && scale.size() == table.cols(),
          "one shift and one scale per column are needed");
  return tabulated(table.rows(), table.cols(), execution,
                   [&](Index i, Index j) { return (table(i, j) - shift[j]) / scale[j]; });
}

/// A copy of the table, row by row in memory.
inline Matrix copy_rows(const AnyStrides& table, const Execution& execution) {
  return tabulated(table.rows(), table.cols(), execution,
                   [&](Index i, Index j) { return table(i, j); });
}

/// The rows whose key lies in [0, keys), ordered by it and then by number; and where each key's
/// rows start, with their count last.
inline std::pair<Eigen::VectorXi, Eigen::VectorXi> rows_by_key(
    const Eigen::Ref<const Eigen::VectorXi>& key_of_row, int keys, const Execution& execution) {
  require(keys >= 0, "keys must not be negative");
  Eigen::VectorXi rows(key_of_row.size()), starts(keys + 1);
  const auto bucket_of = [&](Index i) { return std::min<unsigned>(key_of_row[i], keys); };
  const std::vector<Index> found = sort_into_buckets(rows.size(), keys + 1, execution, bucket_of,
                                                     [&](Index i, Index at) { rows[at] = int(i); });
  for (int key = 0; key <= keys; ++key) starts[key] = int(found[key]);
  rows.conservativeResize(starts[keys]);
  return {std::move(rows), std::move(starts)};
}

/// The rows, in their order, for which is_wanted(row) holds.
template <class IsWanted>
Eigen::VectorXi filtered_rows(Index size, const Execution& execution, const IsWanted& is_wanted) {
  std::vector<Index> starts(ceil_div(size, kRowsPerTask) + 1);
  Eigen::VectorXi rows;
  Stages stages;
  stages.add_ranges(size, kRowsPerTask, [&](Index begin, Index end) {
    Index count = 0;
    for (Index i = begin; i < end; ++i) count += is_wanted(i);
    starts[begin / kRowsPerTask + 1] = count;
  });
  stages.add(1, [&](Index) {
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    rows.resize(starts.back());
  });
  stages.add(Index(starts.size()) - 1, [&](Index task) {
    int *at = rows.data() + starts[task], *end = rows.data() + starts[task + 1];
    for (Index i = task * kRowsPerTask; at != end; ++i) *at = int(i), at += is_wanted(i);
  });
  stages.run(execution);
  return rows;
}

/// A table of `size` rows, whose row rows[i] is row i of the given one; and its other rows, which
/// are zero. The `rows` must be distinct.
inline std::pair<Matrix, Eigen::VectorXi> place_rows(const AnyStrides& table,
                                                     const Eigen::Ref<const Eigen::VectorXi>& rows,
                                                     Index size, const Execution& execution) {
  require_rows(rows.size(), table.rows(), "rows");
  Matrix out = zeros(size, table.cols(), execution);
  std::vector<char> is_placed(size);
  parallel_ranges(rows.size(), kRowsPerTask, execution, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      require(rows[i] >= 0 && rows[i] < size, "a row is out of range");
      for (Index j = 0; j < table.cols(); ++j) out(rows[i], j) = table(i, j);
      is_placed[rows[i]] = true;
    }
  });
  return {std::move(out), filtered_rows(size, execution, [&](Index i) { return !is_placed[i]; })};
}

/// For each column, the first row with its least entry and then the first with its greatest. A NaN
/// counts as both.
template <class Table>
Eigen::Matrix<Index, Eigen::Dynamic, 1> extreme_rows(const Table& table,
                                                     const Execution& execution) {
  require(table.rows() > 0, "the table must have a row");
  using Rows = Eigen::Matrix<Index, Eigen::Dynamic, 1>;
  const auto is_beyond = [](double x, double end, Index k) {
    return k % 2 ? !(x <= end) && end == end : !(x >= end) && end == end;
  };
  std::vector<Rows> parts(ceil_div(table.rows(), kRowsPerTask), Rows(2 * table.cols()));
  parallel_ranges(table.rows(), kRowsPerTask, execution, [&](Index begin, Index end) {
    for (Index j = 0; j < table.cols(); ++j) {
      Index lowest = begin, highest = begin;
      double low = table(begin, j), high = low;
      for (Index i = begin; i < end; ++i) {
        const double x = table(i, j);
        if (__builtin_expect(x >= low && x <= high, 1)) continue;
        if (is_beyond(x, low, 0)) low = x, lowest = i;
        if (is_beyond(x, high, 1)) high = x, highest = i;
      }
      parts[begin / kRowsPerTask].segment(2 * j, 2) << lowest, highest;
    }
  });
  Rows out = parts[0];
  for (const Rows& part : parts)
    for (Index k = 0; k < out.size(); ++k)
      if (is_beyond(table(part[k], k / 2), table(out[k], k / 2), k)) out[k] = part[k];
  return out;
}

/// The same for two columns, the sum and the difference of the first two coordinates.
inline auto extreme_diagonals(const AnyStrides& points, const Execution& execution) {
  require(points.cols() >= 2, "the points must have two coordinates or more");
  const auto diagonal = [&](Index i, Index j) {
    return points(i, 0) + (j ? -1 : 1) * points(i, 1);
  };
  return extreme_rows(Eigen::MatrixXd::NullaryExpr(points.rows(), 2, diagonal), execution);
}

/// (points - origin) * matrix. What is smaller than `negligible` becomes zero; what is not within
/// `far` becomes `far`.
inline Matrix mapped_points(const AnyStrides& points, const Eigen::VectorXd& origin,
                            const Matrix& matrix, double negligible, double far,
                            const Execution& execution) {
  require(origin.size() == points.cols() && matrix.rows() == points.cols(),
          "the origin and the matrix must have the dimension of the points");
  return tabulated(points.rows(), matrix.cols(), execution, [&](Index i, Index j) {
    double total = 0;
    for (Index a = 0; a < points.cols(); ++a) {
      if (matrix(a, j) == 0) continue;
      // Never fused with the sum, so that a saved model's sites map alike on every processor.
      const volatile double term = (points(i, a) - origin[a]) * matrix(a, j);
      total += term;
    }
    return std::abs(total) < negligible ? 0 : std::abs(total) < far ? total : far;
  });
}

}  // namespace samplets::detail
