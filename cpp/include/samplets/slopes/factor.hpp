// Vecchia's inverse Cholesky factor for values and slopes, which preconditions their solve.
#pragma once

#include <memory>
#include <tuple>

#include "samplets/execution.hpp"
#include "samplets/slopes/local_system.hpp"

namespace samplets::detail {

/// A sparse matrix W with W^T W close to K^-1. Each of its rows gives the error of predicting one
/// measurement from its site's members and earlier rows, over that error's deviation.
class SlopedFactor {
 public:
  using Indices = Eigen::Matrix<Index, Eigen::Dynamic, 1>;

  /// Row i of `members` has sites that come before site i in some order.
  SlopedFactor(const Variogram& variogram, std::shared_ptr<const Measurements> measurements,
               const VectorView& noise, const MembersView& members, const Execution& execution)
      : data_(std::move(measurements)), members_(members), starts_(data_->sites() + 1, 0) {
    const Measurements& data = *data_;
    require_rows(noise.size(), data.rows(), "noise");
    require_members(data, members, data.sites());
    for (Index i = 0; i < data.sites(); ++i) {
      Index width = 0;
      each_site(i, [&](int site) { width += data.count(site); });
      starts_[i + 1] = starts_[i] + width * data.count(i);
    }
    double* weights = weights_.reserve(starts_.back());
    parallel_for_with<LocalSystem>(ceil_div(data.sites(), kSitesPerTask), execution,
                                   [&](Index task, LocalSystem& system) {
                                     for (Index i = task * kSitesPerTask; i < end_of(task); ++i) {
                                       system.start_with(data, members, i);
                                       const int first = system.size();
                                       system.add_site(data, i);
                                       system.factor(variogram, noise);
                                       system.last_error_weights(first, weights + starts_[i]);
                                     }
                                   });
  }

  /// W x
  Eigen::VectorXd innovations(const VectorView& x, const Execution& execution) const {
    require_rows(x.size(), data_->rows(), "x");
    Eigen::VectorXd out(x.size());
    parallel_ranges(data_->sites(), kSitesPerTask, execution, [&](Index begin, Index end) {
      Eigen::VectorXd near(4 * members_.cols() + 4);
      for (Index i = begin; i < end; ++i) {
        const Block block = gather(i, x, near);
        for (Index k = 0; k < block.rows(); ++k)
          out[data_->first(i) + k] = block.row(k).dot(near.head(block.cols()));
      }
    });
    return out;
  }

  /// W^T W x. A task adds to its own rows at once. What it adds to others is listed, and added
  /// afterwards in the order of the tasks.
  Eigen::VectorXd apply(const VectorView& x, const Execution& execution) const {
    const Measurements& data = *data_;
    require_rows(x.size(), data.rows(), "x");
    Eigen::VectorXd out = Eigen::VectorXd::Zero(x.size());
    const Index grain = std::max(ceil_div(data.sites(), kMostTasks), kSitesPerTask);
    std::vector<std::vector<std::pair<int, double>>> others(ceil_div(data.sites(), grain));
    parallel_ranges(data.sites(), grain, execution, [&](Index begin, Index end) {
      Eigen::VectorXd near(4 * members_.cols() + 4), back(near.size());
      auto& listed = others[begin / grain];
      for (Index i = begin; i < end; ++i) {
        const Block block = gather(i, x, near);
        auto added = back.head(block.cols()).setZero();
        for (Index k = 0; k < block.rows(); ++k)
          added += block.row(k).dot(near.head(block.cols())) * block.row(k).transpose();
        const double* from = back.data();
        each_site(i, [&](int site) {
          for (int row = data.first(site); row < data.first(site + 1); ++row, ++from)
            if (site >= begin && site < end)
              out[row] += *from;
            else
              listed.emplace_back(row, *from);
        });
      }
    });
    for (const auto& listed : others)
      for (const auto& [row, value] : listed) out[row] += value;
    return out;
  }

  /// W in compressed sparse rows: its entries, their columns, and where each row begins.
  std::tuple<Eigen::VectorXd, Indices, Indices> to_sparse() const {
    Indices columns(starts_.back()), begins = Indices::Zero(data_->rows() + 1);
    Index count = 0;
    for (Index i = 0; i < data_->sites(); ++i)
      for (int own = data_->first(i); own < data_->first(i + 1); begins[++own] = count)
        each_site(i, [&](int site) {
          for (int row = data_->first(site); row < data_->first(site + 1); ++row)
            columns[count++] = row;
        });
    return {Eigen::VectorXd::Map(weights_.data(), count), std::move(columns), std::move(begins)};
  }

 private:
  using Block = Eigen::Map<const Matrix>;
  static constexpr Index kSitesPerTask = 256, kMostTasks = 64;

  Index end_of(Index task) const { return std::min(data_->sites(), (task + 1) * kSitesPerTask); }

  /// The members of a site, and then the site itself.
  template <class Visit>
  SAMPLETS_INLINE void each_site(Index i, const Visit& visit) const {
    for (Index j = 0; j < members_.cols(); ++j)
      if (members_(i, j) >= 0) visit(members_(i, j));
    visit(int(i));
  }

  /// Returns the site's rows of W, and puts the entries of x that they multiply in `near`.
  Block gather(Index i, const VectorView& x, Eigen::VectorXd& near) const {
    Index width = 0;
    each_site(i, [&](int site) {
      for (int row = data_->first(site); row < data_->first(site + 1); ++row)
        near[width++] = x[row];
    });
    return {weights_.data() + starts_[i], data_->count(i), width};
  }

  std::shared_ptr<const Measurements> data_;
  IndexMatrix members_;
  std::vector<Index> starts_;  // of each site's weights
  Buffer<double> weights_;
};

}  // namespace samplets::detail
