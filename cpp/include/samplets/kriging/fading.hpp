// Neighbours that fade in and out as a target moves, so that what is made of them is continuous.
#pragma once

#include "samplets/geometry/ranking.hpp"

namespace samplets::detail {

/// The nearest points alone may all lie on one side of a gap, so three nets add theirs. If the
/// nearest points reach as far as w, these are the nets whose radii are next to w / 2.
class Fading {
 public:
  static constexpr int kPerSearch = 15, kMembers = 4 * kPerSearch;

  /// The members, padded with -1, and their shares, which fall from 1 along each row. The net of
  /// radius `first_radius / 2^l` has the points whose rank is below limits[l].
  static std::pair<IndexMatrix, Matrix> run(const Ranking& ranking, double first_radius,
                                            const Eigen::Ref<const Eigen::VectorXd>& limits,
                                            const MatrixView& targets, const Execution& execution) {
    require(targets.cols() == ranking.tree().dim(),
            "the targets must have the dimension of the points");
    require(first_radius > 0 && limits.size() > 0, "there must be a net");
    require_coordinates(targets);
    IndexMatrix members = IndexMatrix::Constant(targets.rows(), kMembers, -1);
    Matrix shares = Matrix::Zero(targets.rows(), kMembers);
    parallel_ranges(targets.rows(), 64, execution, [&](Index begin, Index end) {
      Fading self;
      for (Index i = begin; i < end; ++i) {
        self.collect(ranking, first_radius, limits, targets.row(i).data());
        for (int j = 0; j < int(self.found_.size()); ++j)
          std::tie(shares(i, j), members(i, j)) = self.found_[j];
      }
    });
    return {std::move(members), std::move(shares)};
  }

 private:
  /// The outer part of a search, in which its points fade.
  static constexpr double kFringe = 0.35;

  void collect(const Ranking& ranking, double first_radius,
               const Eigen::Ref<const Eigen::VectorXd>& limits, const double* x) {
    found_.clear();
    search_.run(ranking.tree(), x, kPerSearch + 1, INFINITY, 0, ranking.before(INFINITY));
    const double gap = distance(0), width = std::max(distance(search_.count() - 1), 1e-300);
    // Seen from far away, the nearest points are as one, and change too fast to be of use.
    add(std::min((width / std::max(gap, 1e-300) - 1) / 0.15, 1.0));
    const double level = std::clamp(std::log2(first_radius / width), -1e3, 1e3);
    const double whole = std::floor(level), fraction = level - whole;
    for (int step = 0; step < 3; ++step) {
      const double limit = limits[std::clamp<Index>(Index(whole) + step, 0, limits.size() - 1)];
      search_.run(ranking.tree(), x, kPerSearch + 1, INFINITY, 0, ranking.before(limit));
      add(step == 0 ? 1 - fraction : step == 1 ? 1 : fraction);
    }
    std::stable_sort(found_.begin(), found_.end(),
                     [](const auto& a, const auto& b) { return a.first > b.first; });
  }

  /// The last search's points, from `weight` at the first to 0 at the last.
  void add(double weight) {
    const bool is_all = search_.count() <= kPerSearch;
    for (int j = 0; j < std::min(search_.count(), kPerSearch); ++j) {
      double share = weight;
      if (j > 0 && !is_all) {
        const double last = distance(kPerSearch), span = std::max(last - distance(0), 1e-300);
        share *= std::min((last - distance(j)) / span / kFringe, 1.0);
      }
      const int index = search_.index(j);
      const auto known = std::find_if(found_.begin(), found_.end(),
                                      [&](const auto& each) { return each.second == index; });
      if (known != found_.end())
        known->first = std::max(known->first, share);
      else if (share > 0)
        found_.emplace_back(share, index);
    }
  }

  double distance(int j) const { return std::sqrt(search_.squared(j)); }

  NearestSearch search_;
  std::vector<std::pair<double, int>> found_;  // shares and members
};

}  // namespace samplets::detail
