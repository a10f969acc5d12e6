// L L^T of a compressed matrix plus a nugget, without the rows of L that hardly matter.
#pragma once

#include "samplets/compression/stored_matrix.hpp"
#include "samplets/factor/front.hpp"
#include "samplets/factor/supernodes.hpp"

namespace samplets::detail {

class SparseCholesky {
 public:
  /// Fill is kept if it stands for a correlation of at least `least`.
  SparseCholesky(const CompressedMatrix& matrix, const SampletTree& basis, double nugget,
                 double least, double max_bytes, const Execution& execution)
      : order_(basis), columns_(order_.count()), scales_(matrix.rows()) {
    const Eigen::VectorXd diagonal = matrix.diagonal().array() + nugget;
    if (!(diagonal.array() > 0).all()) return;
    // An unknown's variance given all others is below its diagonal entry, but above the nugget.
    for (Index i = 0; i < matrix.rows(); ++i)
      scales_[order_.place[i]] = std::sqrt(std::max(nugget, 1e-3 * diagonal[i]));
    std::vector<std::vector<LowerEntry>> entries = lower_entries(matrix, nugget, least, execution);
    exists_ = eliminate(entries, least, max_bytes, execution);
  }

  /// False if the matrix turned out not to be positive definite.
  bool exists() const { return exists_; }

  Index entries() const {
    Index total = 0;
    for (const FactorColumns& c : columns_)
      total += c.below.size() + c.triangle.rows() * (c.triangle.rows() + 1) / 2;
    return total;
  }

  double log_determinant() const {
    double total = 0;
    for (const FactorColumns& c : columns_) total += c.triangle.diagonal().array().log().sum();
    return 2 * total;
  }

  /// (L L^T)^-1 b, for coefficients in the order of the basis.
  Matrix solve(const MatrixView& b, const Execution& execution) const {
    return by_columns(b, execution, [&](Eigen::VectorXd& x) {
      for (int s = 0; s < order_.count(); ++s) {
        const FactorColumns& c = columns_[s];
        auto own = x.segment(order_.starts[s], order_.width(s));
        for (Index i = 0; i < own.size(); ++i)
          own[i] = (own[i] - c.triangle.row(i).head(i).dot(own.head(i))) / c.triangle(i, i);
        for (Index i = 0; i < c.below.rows(); ++i) x[c.rows[i]] -= c.below.row(i).dot(own);
      }
      checkpoint();
      for (int s = order_.count() - 1; s >= 0; --s) {
        const FactorColumns& c = columns_[s];
        auto own = x.segment(order_.starts[s], order_.width(s));
        for (Index i = 0; i < c.below.rows(); ++i) own -= x[c.rows[i]] * c.below.row(i).transpose();
        for (Index i = own.size() - 1; i >= 0; --i) {
          own[i] /= c.triangle(i, i);
          own.head(i) -= own[i] * c.triangle.row(i).head(i).transpose();
        }
      }
    });
  }

  /// L z
  Matrix multiply(const MatrixView& z, const Execution& execution) const {
    return by_columns(z, execution, [&](Eigen::VectorXd& x) {
      for (int s = order_.count() - 1; s >= 0; --s) {
        const FactorColumns& c = columns_[s];
        auto own = x.segment(order_.starts[s], order_.width(s));
        for (Index i = 0; i < c.below.rows(); ++i) x[c.rows[i]] += c.below.row(i).dot(own);
        for (Index i = own.size() - 1; i >= 0; --i)
          own[i] = c.triangle.row(i).head(i + 1).dot(own.head(i + 1));
      }
    });
  }

 private:
  /// The supernodes that are worked on at once. It does not follow the threads, or the bits would.
  static constexpr std::size_t kWindow = 32;

  template <class Apply>
  Matrix by_columns(const MatrixView& in, const Execution& execution, const Apply& apply) const {
    Matrix out(in.rows(), in.cols());
    parallel_for(in.cols(), execution, [&](Index c) {
      Eigen::VectorXd x(in.rows());
      for (Index i = 0; i < in.rows(); ++i) x[order_.place[i]] = in(i, c);
      apply(x);
      for (Index i = 0; i < in.rows(); ++i) out(i, c) = x[order_.place[i]];
    });
    return out;
  }

  /// By the supernode of their column. Stored columns that could not give a row of L are skipped.
  std::vector<std::vector<LowerEntry>> lower_entries(const CompressedMatrix& matrix, double nugget,
                                                     double least,
                                                     const Execution& execution) const {
    std::vector<std::vector<LowerEntry>> out(order_.count());
    for (int p = 0; p < int(matrix.rows()); ++p) out[order_.owner[p]].push_back({p, p, nugget});
    for (const PanelGroup& group : StoredMatrix::lower(matrix).groups()) {
      if (execution.poll) execution.poll();
      PanelMatrix::each_column(group, [&](const auto& rows, Index j, StoredColumn entries) {
        const int first = order_.place[rows.first], other = order_.place[j];
        const int supernode = std::min(order_.owner[first], order_.owner[other]);
        double square = 0;
        for (int i = 0; i < rows.count; ++i) {
          const double size = entries[i] / scales_[first + i];
          square += size * size;
        }
        const bool is_inside = order_.owner[first] == order_.owner[other];
        if (!is_inside && std::sqrt(square) < 0.3 * least * scales_[other]) return;
        for (int i = 0; i < rows.count; ++i) {
          const auto [column, row] = std::minmax({first + i, other});
          out[supernode].push_back({row, column, entries[i] * (row == column ? 2 : 1)});
        }
      });
    }
    return out;
  }

  /// Left-looking. Each round brings the open supernodes up to date, and closes those in which no
  /// earlier open one has a row.
  bool eliminate(std::vector<std::vector<LowerEntry>>& entries, double least, double max_bytes,
                 const Execution& execution) {
    std::vector<std::vector<std::pair<int, int>>> pending(order_.count());  // supernode, its row
    std::vector<Front> fronts(kWindow);
    std::vector<int> open;
    std::vector<Front*> front_of(order_.count(), nullptr), idle;
    for (Front& front : fronts) idle.push_back(&front);
    double bytes = 0;
    const double weak = 0.1 * least;
    for (int next = 0; next < order_.count() || !open.empty();) {
      const int first_new = next;
      for (; next < order_.count() && !idle.empty(); ++next, idle.pop_back())
        open.push_back(next), front_of[next] = idle.back();
      parallel_for(Index(open.size()), execution, [&](Index task) {
        const int s = open[task];
        if (s >= first_new)
          front_of[s]->open(order_.starts[s], order_.width(s), Index(scales_.size()),
                            std::exchange(entries[s], {}));
        for (const auto& [earlier, row] : std::exchange(pending[s], {}))
          front_of[s]->subtract(columns_[earlier], row, weak), checkpoint();
      });
      std::vector<int> ready, waiting;
      for (auto s = open.begin(); s < open.end(); ++s) {
        const auto blocks = [&](int other) {
          return front_of[other]->touches(order_.starts[*s], order_.width(*s));
        };
        (std::any_of(open.begin(), s, blocks) ? waiting : ready).push_back(*s);
      }
      std::atomic<bool> is_positive{true};
      parallel_for(Index(ready.size()), execution, [&](Index task) {
        const int s = ready[task];
        if (!front_of[s]->close(scales_, least, columns_[s])) is_positive = false;
      });
      if (!is_positive) return false;
      for (const int s : ready) {
        const std::vector<int>& rows = columns_[s].rows;
        for (int i = 0; i < int(rows.size()); ++i)
          if (i == 0 || order_.owner[rows[i]] != order_.owner[rows[i - 1]])
            pending[order_.owner[rows[i]]].emplace_back(s, i);
        idle.push_back(front_of[s]);
        bytes += 8.0 * double(columns_[s].below.size() + columns_[s].triangle.size());
      }
      if (bytes > max_bytes) throw MatrixTooLarge(bytes * order_.count() / next);
      open = std::move(waiting);
    }
    return true;
  }

  Supernodes order_;
  std::vector<FactorColumns> columns_;
  std::vector<double> scales_;
  bool exists_ = false;
};

}  // namespace samplets::detail
