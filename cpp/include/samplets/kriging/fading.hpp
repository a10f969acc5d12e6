// Neighbours that fade in and out as a target moves, so that what is made of them is continuous.
#pragma once

#include "samplets/geometry/ranking.hpp"

namespace samplets::detail {

/// The nearest points alone may all lie on one side of a gap, so three nets add theirs. If the
/// nearest points reach as far as w, these are the nets whose radii are next to w / 2.
class Fading {
 public:
  /// The members, padded with -1, and their shares, which fall from 1 along each row. The net of
  /// radius `first_radius / 2^l` has the points whose rank is below limits[l]. The `fringe` is the
  /// outer part of a search, from 0 to 1, in which its points fade.
  static std::pair<IndexMatrix, Matrix> run(const Ranking& ranking, double first_radius,
                                            const Eigen::Ref<const Eigen::VectorXd>& limits,
                                            int per_search, double fringe,
                                            const MatrixView& targets, const Execution& execution) {
    require(targets.cols() == ranking.tree().dim(),
            "the targets must have the dimension of the points");
    require(first_radius > 0 && limits.size() > 0, "there must be a net");
    require(per_search >= 1 && per_search <= 64, "a search takes 1 to 64 points");
    require(fringe > 0 && fringe <= 1, "the fringe must lie above 0, and up to 1");
    require_coordinates(targets);
    IndexMatrix members(targets.rows(), 4 * per_search);
    Matrix shares(targets.rows(), 4 * per_search);
    parallel_ranges(targets.rows(), 64, execution, [&](Index begin, Index end) {
      Fading self(per_search, fringe);
      for (Index i = begin; i < end; ++i) {
        self.collect(ranking, first_radius, limits, targets.row(i).data());
        self.write(members.row(i).data(), shares.row(i).data());
      }
    });
    return {std::move(members), std::move(shares)};
  }

 private:
  struct Member {
    int index;
    double share;
  };

  Fading(int per_search, double fringe) : per_search_(per_search), fringe_(fringe) {}

  void collect(const Ranking& ranking, double first_radius,
               const Eigen::Ref<const Eigen::VectorXd>& limits, const double* x) {
    found_.clear();
    search(ranking, x, INFINITY);
    const double gap = distance(0), width = std::max(distance(search_.count() - 1), 1e-300);
    // Seen from far away, the nearest points are as one, and change too fast to be of use.
    add(std::min((width / std::max(gap, 1e-300) - 1) / (0.15 * std::pow(fringe_ / 0.35, 2)), 1.0));
    const double level = std::clamp(std::log2(first_radius / width), -1e3, 1e3);
    const double whole = std::floor(level), fraction = level - whole;
    for (int step = 0; step < 3; ++step) {
      search(ranking, x, limits[std::clamp<Index>(Index(whole) + step, 0, limits.size() - 1)]);
      add(step == 0 ? 1 - fraction : step == 1 ? 1 : fraction);
    }
  }

  void search(const Ranking& ranking, const double* x, double limit) {
    search_.run(ranking.tree(), x, per_search_ + 1, INFINITY, 0, ranking.before(limit));
  }

  /// The last search's points, from `weight` at the first to 0 at the last.
  void add(double weight) {
    if (search_.count() == 0) return;
    const bool is_all = search_.count() <= per_search_;
    const double last = distance(search_.count() - 1);
    const double fringe = fringe_ * std::max(last - distance(0), 1e-300);
    for (int j = 0; j < std::min(search_.count(), per_search_); ++j) {
      const double share =
          j == 0 || is_all ? weight : weight * std::min((last - distance(j)) / fringe, 1.0);
      if (share <= 0) continue;
      const int index = search_.index(j);
      const auto known = std::find_if(found_.begin(), found_.end(),
                                      [&](const Member& member) { return member.index == index; });
      if (known == found_.end())
        found_.push_back({index, share});
      else
        known->share = std::max(known->share, share);
    }
  }

  /// By falling share; equal ones in the order in which they were found.
  void write(int* members, double* shares) {
    std::stable_sort(found_.begin(), found_.end(),
                     [](const Member& a, const Member& b) { return a.share > b.share; });
    found_.resize(4 * per_search_, {-1, 0.0});
    for (const Member& member : found_) *members++ = member.index, *shares++ = member.share;
  }

  double distance(int j) const { return std::sqrt(search_.squared(j)); }

  int per_search_;
  double fringe_;
  NearestSearch search_;
  std::vector<Member> found_;
};

}  // namespace samplets::detail
