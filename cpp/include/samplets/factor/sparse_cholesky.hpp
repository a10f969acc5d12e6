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
    std::vector<LowerEntries> entries = lower_entries(matrix, nugget, least, execution);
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
    return by_columns(b, execution, [&](Eigen::VectorXd& x, const Execution& within) {
      substitute_forward(x, within), substitute_back(x, within);
    });
  }

  /// L z
  Matrix multiply(const MatrixView& z, const Execution& execution) const {
    return by_columns(z, execution, [&](Eigen::VectorXd& x, const Execution&) {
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
  static constexpr std::size_t kWindow = 64;
  static constexpr int kSlabEntries = 32768;
  static constexpr Index kManyColumns = 16;  // from which each thread takes whole columns

  /// Some rows of a supernode's columns, below its triangle.
  struct Slab {
    int supernode, begin, end;
  };

  /// Supernodes that were closed together. None has a row in another, so a solve takes them at
  /// once.
  struct Round {
    std::vector<int> supernodes;
    std::vector<Slab> slabs;
  };

  /// A solve takes three steps for each round. The slabs' products are made in parallel, and one
  /// task subtracts them in a fixed order.
  enum class Step { kTriangles, kProducts, kSubtraction };

  Round round_of(const std::vector<int>& supernodes) const {
    Round out{supernodes, {}};
    for (const int s : supernodes) {
      const int count = int(columns_[s].rows.size()), most = 1 + kSlabEntries / order_.width(s);
      for (int begin = 0; begin < count; begin += most)
        out.slabs.push_back({s, begin, std::min(count, begin + most)});
    }
    return out;
  }

  /// Calls work(step, round, task, products) for the `steps` of each round, from the first round or
  /// from the last. There is room in `products` for each slab of the round.
  template <class Work>
  void each_round(bool is_forward, const std::array<Step, 3>& steps, const Execution& execution,
                  const Work& work) const {
    const auto round_at = [&](std::size_t stage) -> const Round& {
      return rounds_[is_forward ? stage / 3 : rounds_.size() - 1 - stage / 3];
    };
    std::vector<Index> tasks;
    std::vector<Eigen::VectorXd> products;
    for (std::size_t stage = 0; stage < 3 * rounds_.size(); ++stage) {
      const Round& round = round_at(stage);
      const Step step = steps[stage % 3];
      tasks.push_back(Index(step == Step::kTriangles  ? round.supernodes.size()
                            : step == Step::kProducts ? round.slabs.size()
                                                      : 1));
      products.resize(std::max(products.size(), round.slabs.size()));
    }
    parallel_stages<char>(tasks, execution, [&](int stage, Index task, char&) {
      work(steps[stage % 3], round_at(stage), task, products);
    });
  }

  auto own_part(Eigen::VectorXd& x, int s) const {
    return x.segment(order_.starts[s], order_.width(s));
  }

  /// x becomes L^-1 x.
  void substitute_forward(Eigen::VectorXd& x, const Execution& execution) const {
    const auto work = [&](Step step, const Round& round, Index task,
                          std::vector<Eigen::VectorXd>& products) {
      if (step == Step::kTriangles) {
        const Matrix& l = columns_[round.supernodes[task]].triangle;
        auto own = own_part(x, round.supernodes[task]);
        for (Index i = 0; i < own.size(); ++i)
          own[i] = (own[i] - l.row(i).head(i).dot(own.head(i))) / l(i, i);
      } else if (step == Step::kProducts) {
        const auto [s, begin, end] = round.slabs[task];
        const auto own = own_part(x, s);
        products[task].resize(end - begin);
        for (int i = begin; i < end; ++i)
          products[task][i - begin] = columns_[s].below.row(i).dot(own);
      } else {
        for (std::size_t k = 0; k < round.slabs.size(); ++k) {
          const auto [s, begin, end] = round.slabs[k];
          for (int i = begin; i < end; ++i) x[columns_[s].rows[i]] -= products[k][i - begin];
        }
      }
    };
    each_round(true, {Step::kTriangles, Step::kProducts, Step::kSubtraction}, execution, work);
  }

  /// x becomes L^-T x.
  void substitute_back(Eigen::VectorXd& x, const Execution& execution) const {
    const auto work = [&](Step step, const Round& round, Index task,
                          std::vector<Eigen::VectorXd>& products) {
      if (step == Step::kProducts) {
        const auto [s, begin, end] = round.slabs[task];
        const FactorColumns& c = columns_[s];
        products[task].setZero(order_.width(s));
        for (int i = begin; i < end; ++i)
          products[task] += x[c.rows[i]] * c.below.row(i).transpose();
      } else if (step == Step::kSubtraction) {
        for (std::size_t k = 0; k < round.slabs.size(); ++k)
          own_part(x, round.slabs[k].supernode) -= products[k];
      } else {
        const Matrix& l = columns_[round.supernodes[task]].triangle;
        auto own = own_part(x, round.supernodes[task]);
        for (Index i = own.size() - 1; i >= 0; --i) {
          own[i] /= l(i, i);
          own.head(i) -= own[i] * l.row(i).head(i).transpose();
        }
      }
    };
    each_round(false, {Step::kProducts, Step::kSubtraction, Step::kTriangles}, execution, work);
  }

  template <class Apply>
  Matrix by_columns(const MatrixView& in, const Execution& execution, const Apply& apply) const {
    Matrix out(in.rows(), in.cols());
    const Execution alone{1}, in_turn{1, execution.poll};
    const bool has_many = in.cols() >= kManyColumns;
    parallel_for(in.cols(), has_many ? execution : in_turn, [&](Index c) {
      Eigen::VectorXd x(in.rows());
      for (Index i = 0; i < in.rows(); ++i) x[order_.place[i]] = in(i, c);
      apply(x, has_many ? alone : execution);
      for (Index i = 0; i < in.rows(); ++i) out(i, c) = x[order_.place[i]];
    });
    return out;
  }

  /// By the supernode of their column. Stored columns that could not give a row of L are skipped.
  std::vector<LowerEntries> lower_entries(const CompressedMatrix& matrix, double nugget,
                                          double least, const Execution& execution) const {
    const std::vector<PanelGroup>& groups = StoredMatrix::lower(matrix).groups();
    std::vector<std::map<int, std::vector<LowerEntry>>> by_group(groups.size());
    parallel_for(Index(groups.size()), execution, [&](Index g) {
      PanelMatrix::each_column(groups[g], [&](const auto& rows, Index j, StoredColumn entries) {
        const int first = order_.place[rows.first], other = order_.place[j];
        const int supernode = std::min(order_.owner[first], order_.owner[other]);
        double square = 0;
        for (int i = 0; i < rows.count; ++i) {
          const double size = entries[i] / scales_[first + i];
          square += size * size;
        }
        const bool is_inside = order_.owner[first] == order_.owner[other];
        if (!is_inside && std::sqrt(square) < 0.3 * least * scales_[other]) return;
        std::vector<LowerEntry>& found = by_group[g][supernode];
        for (int i = 0; i < rows.count; ++i) {
          const auto [column, row] = std::minmax({first + i, other});
          found.push_back({row, column, entries[i] * (row == column ? 2 : 1)});
        }
      });
    });
    std::vector<LowerEntries> out(order_.count(), LowerEntries(1));
    for (int p = 0; p < int(matrix.rows()); ++p) out[order_.owner[p]][0].push_back({p, p, nugget});
    for (auto& parts : by_group)
      for (auto& [supernode, part] : parts) out[supernode].push_back(std::move(part));
    return out;
  }

  /// Left-looking. Each round brings the open supernodes up to date, and closes those in which no
  /// earlier open one has a row.
  bool eliminate(std::vector<LowerEntries>& entries, double least, double max_bytes,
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
      rounds_.push_back(round_of(ready));
      if (bytes > max_bytes) throw MatrixTooLarge(bytes * order_.count() / next);
      open = std::move(waiting);
    }
    return true;
  }

  Supernodes order_;
  std::vector<FactorColumns> columns_;
  std::vector<Round> rounds_;
  std::vector<double> scales_;
  bool exists_ = false;
};

}  // namespace samplets::detail
