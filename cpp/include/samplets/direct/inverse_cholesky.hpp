// The sparse inverse Cholesky factor (FSAI): G^T G approximates the inverse of a kernel matrix.
#pragma once

#include "samplets/direct/local_systems.hpp"
#include "samplets/direct/side_neighbours.hpp"
#include "samplets/direct/sparse_rows.hpp"
#include "samplets/kriging/neighbourhoods.hpp"

namespace samplets {
namespace detail {

/// Makes eight rows of G at a time. Rows of one kind share their kernel.
struct MaternRows {
  using Scratch = LocalSystems;
  static constexpr bool kIsWide = false;
  RadialFunction radial;
  double radius;

  explicit MaternRows(const Matern& kernel) : radial(kernel), radius(kernel.reach(1e-3)) {}
  int kind(double) const { return 0; }
  const double* solve(Scratch& systems, const Tree& tree, const double* ridge, const int* members,
                      int slots, int) const {
    return systems.solve(tree, radial, ridge, members, slots);
  }
};

/// What a row leaves of the wide scales is small, but adds up over all the rows that they cover.
/// So rows are made for a variogram whose scales count the more, the wider they are than the row.
struct VariogramRows {
  struct Scratch {
    Neighbourhoods systems;
    Buffer<double> rows;
  };
  static constexpr bool kIsWide = true;
  std::vector<Variogram> stiffened;
  double radius = INFINITY;

  explicit VariogramRows(const Variogram& variogram) {
    Eigen::VectorXd variances(variogram.scales());
    for (int own = 0; own < variogram.scales(); ++own) {
      for (int l = 0; l < variogram.scales(); ++l)
        variances[l] =
            std::min(std::ldexp(variogram.variance(l), 2 * std::clamp(own - l - 1, 0, 4)), 1e200);
      stiffened.emplace_back(variogram.width(0), variances);
    }
  }

  /// The narrowest scale that is as wide as the neighbourhood.
  int kind(double squared_radius) const {
    const double ratio = std::pow(stiffened[0].width(0), 2) / squared_radius;
    return std::clamp(std::ilogb(ratio) / 2, 0, int(stiffened.size()) - 1);
  }

  const double* solve(Scratch& scratch, const Tree& tree, const double* ridge, const int* members,
                      int slots, int kind) const {
    scratch.systems.reset(slots, tree.dim());
    for (int i = 0; i < slots * 8; ++i)
      if (const int point = members[i]; point >= 0)
        scratch.systems.set(i / 8, i % 8, tree.axis(0) + point, tree.stride(),
                            ridge ? ridge[point] : 0);
    scratch.systems.factor(stiffened[kind]);
    scratch.systems.error_weights(scratch.rows.reserve(slots * 8));
    return scratch.rows.data();
  }
};

}  // namespace detail

/// Each row of G conditions a point on its nearest earlier neighbours. Points are in tree order.
class InverseCholesky {
 public:
  /// `levels` orders the points from coarse to fine. `ridge`, if not empty, is added to the
  /// diagonal of the kernel matrix.
  InverseCholesky(const Matern& kernel, const ClusterTree& points,
                  const Eigen::Ref<const Eigen::VectorXi>& levels, int neighbours = 20,
                  const Eigen::Ref<const Eigen::VectorXd>& ridge = Eigen::VectorXd(),
                  const Execution& execution = {})
      : slots_(neighbours), factor_(points.size(), neighbours) {
    build(detail::MaternRows(kernel), points, levels, ridge, execution);
  }

  /// The same for a variogram's covariance.
  InverseCholesky(const Variogram& variogram, const ClusterTree& points,
                  const Eigen::Ref<const Eigen::VectorXi>& levels, int neighbours = 20,
                  const Eigen::Ref<const Eigen::VectorXd>& ridge = Eigen::VectorXd(),
                  const Execution& execution = {})
      : slots_(neighbours), factor_(points.size(), neighbours) {
    build(detail::VariogramRows(variogram), points, levels, ridge, execution);
  }

  Index size() const { return factor_.size(); }

  /// The smallest variance of a point given its neighbours. It is an upper bound of the
  /// matrix's smallest eigenvalue, and usually within a factor of ten of it.
  double least_variance() const { return std::pow(factor_.diagonal().maxCoeff(), -2); }

  /// The logarithm of the determinant of the matrix that G^T G inverts.
  double log_determinant() const {
    double total = 0;
    for (Index i = 0; i < size(); ++i) total -= 2 * std::log(factor_.diagonal()[i]);
    return total;
  }

  /// G x: how far each value is from what its neighbours predict, in standard deviations.
  Eigen::VectorXd innovations(const Eigen::Ref<const Eigen::VectorXd>& x,
                              const Execution& execution = {}) const {
    detail::require_rows(x.size(), size(), "x");
    return factor_.times(x.data(), execution);
  }

  /// G^T G x
  Matrix apply(const MatrixView& x, const Execution& execution = {}) const {
    detail::require_rows(x.rows(), size(), "x");
    return factor_.gram_times(x, execution);
  }

 private:
  template <class Rows>
  void build(const Rows& rows, const detail::Tree& tree,
             const Eigen::Ref<const Eigen::VectorXi>& levels,
             const Eigen::Ref<const Eigen::VectorXd>& ridge, const Execution& execution) {
    using namespace detail;
    if (ridge.size() > 0) require_rows(ridge.size(), size(), "ridge");
    const Ranking ranking(tree, levels, execution);
    const std::vector<int> leaves = tree.subtrees(0);
    parallel_ranges(size(), factor_.chunk(), execution, [&](Index begin, Index end) {
      RoughSearch search;
      SideNeighbours sides;
      std::vector<std::pair<int, int>> kinds;
      std::vector<int> columns((end - begin) * slots_);
      const auto columns_of = [&](int row) { return columns.data() + (row - begin) * slots_; };
      double x[kMaxDimension];
      for (int i = int(begin); i < end; ++i) {
        tree.copy_point(i, x);
        if (slots_ > 0)
          search.run(tree, x, slots_, rows.radius * rows.radius, leaves[i / kTile],
                     ranking.before(ranking.ranks()[i]));
        // An empty place names the row itself.
        for (int j = 0; j < slots_; ++j)
          columns_of(i)[j] = j < search.count() ? search.index(j) : i;
        if (Rows::kIsWide)
          sides.mix_in(tree, ranking, i, leaves[i / kTile], columns_of(i), search.count());
        kinds.emplace_back(
            rows.kind(search.count() ? search.squared(search.count() - 1) : INFINITY), i);
      }
      std::sort(kinds.begin(), kinds.end());
      typename Rows::Scratch scratch;
      std::vector<int> members((slots_ + 1) * 8);
      for (auto next = kinds.begin(); next != kinds.end();) {
        Batch batch;
        const int kind = next->first;
        for (; next != kinds.end() && batch.lanes < 8 && next->first == kind; ++next)
          batch.columns[batch.lanes] = columns_of(next->second),
          batch.rows[batch.lanes++] = next->second;
        const int last = list_members(batch, members);
        store(batch, last,
              rows.solve(scratch, tree, ridge.size() > 0 ? ridge.data() : nullptr, members.data(),
                         last + 1, kind));
      }
      factor_.set_columns(begin, columns);
    });
    factor_.close();
  }

  struct Batch {
    int lanes = 0, rows[8];
    const int* columns[8];
  };

  /// Returns the slot of the rows' own points.
  int list_members(const Batch& batch, std::vector<int>& members) const {
    std::fill(members.begin(), members.end(), -1);
    int last = 0;
    for (int lane = 0; lane < batch.lanes; ++lane) {
      const int* columns = batch.columns[lane];
      int j = 0;
      for (; j < slots_ && columns[j] != batch.rows[lane]; ++j) members[j * 8 + lane] = columns[j];
      last = std::max(last, j);
    }
    std::copy_n(batch.rows, batch.lanes, members.begin() + last * 8);
    return last;
  }

  /// The diagonal takes up the rounding of the others, so that a row leaves no more of a constant.
  void store(const Batch& batch, int last, const double* solved) {
    for (int lane = 0; lane < batch.lanes; ++lane) {
      float* entries = factor_.entries(batch.rows[lane]);
      double diagonal = solved[last * 8 + lane];
      for (int j = 0; j < slots_; ++j) {
        const double entry = batch.columns[lane][j] != batch.rows[lane] ? solved[j * 8 + lane] : 0;
        entries[j] = float(entry);
        diagonal += entry - entries[j];
      }
      factor_.diagonal(batch.rows[lane]) = diagonal;
    }
  }

  int slots_;
  detail::SparseRows factor_;
};

}  // namespace samplets
