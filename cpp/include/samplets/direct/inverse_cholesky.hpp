// The sparse inverse Cholesky factor (FSAI): G^T G approximates the inverse of a kernel matrix.
#pragma once

#include "samplets/direct/local_systems.hpp"
#include "samplets/direct/side_neighbours.hpp"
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
      : size_(points.size()), slots_(neighbours) {
    build(detail::MaternRows(kernel), points, levels, ridge, execution);
  }

  /// The same for a variogram's covariance.
  InverseCholesky(const Variogram& variogram, const ClusterTree& points,
                  const Eigen::Ref<const Eigen::VectorXi>& levels, int neighbours = 20,
                  const Eigen::Ref<const Eigen::VectorXd>& ridge = Eigen::VectorXd(),
                  const Execution& execution = {})
      : size_(points.size()), slots_(neighbours) {
    build(detail::VariogramRows(variogram), points, levels, ridge, execution);
  }

  Index size() const { return size_; }

  /// The smallest variance of a point given its neighbours. It is an upper bound of the
  /// matrix's smallest eigenvalue, and usually within a factor of ten of it.
  double least_variance() const { return 1 / (largest_diagonal_ * largest_diagonal_); }

  /// The logarithm of the determinant of the matrix that G^T G inverts.
  double log_determinant() const {
    double total = 0;
    for (Index i = 0; i < size_; ++i) total -= 2 * std::log(diagonal_.data()[i]);
    return total;
  }

  /// G x: how far each value is from what its neighbours predict, in standard deviations.
  Eigen::VectorXd innovations(const Eigen::Ref<const Eigen::VectorXd>& x,
                              const Execution& execution = {}) const {
    detail::require_rows(x.size(), size_, "x");
    Eigen::VectorXd out(size_);
    detail::parallel_ranges(size_, kChunk, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) out[i] = row_times(i, x.data(), 1);
    });
    return out;
  }

  /// G^T G x
  Matrix apply(const MatrixView& x, const Execution& execution = {}) const {
    using namespace detail;
    require_rows(x.rows(), size_, "x");
    const int* columns = columns_.data();
    const float* entries = entries_.data();
    const double* diagonal = diagonal_.data();
    Matrix half(size_, x.cols()), out(size_, x.cols());
    const Index k = x.cols(), stride = x.outerStride();
    parallel_ranges(size_, kChunk, execution, [&](Index begin, Index end) {
      out.middleRows(begin, end - begin).setZero();
      for (Index c = 0; c < k; ++c) {
        const double* from = x.data() + c;
        double *to = out.data() + c, elsewhere = 0;
        for (Index i = begin; i < end; ++i) {
          const double total = half(i, c) = row_times(i, from, stride);
          to[i * k] += diagonal[i] * total;
          for (Index e = i * slots_; e < (i + 1) * slots_; ++e) {
            const bool inside = std::size_t(columns[e] - begin) < std::size_t(kChunk);
            *(inside ? to + columns[e] * k : &elsewhere) += entries[e] * total;
          }
        }
      }
    });
    parallel_for(Index(crossings_.size()), execution, [&](Index chunk) {
      for (const Crossing& entry : crossings_[chunk])
        for (Index c = 0; c < k; ++c) out(entry.column, c) += entry.value * half(entry.row, c);
    });
    return out;
  }

 private:
  static constexpr Index kChunk = 4096;
  struct Crossing {
    int row, column;
    float value;
  };

  double row_times(Index i, const double* x, Index stride) const {
    double total = diagonal_.data()[i] * x[i * stride];
    for (Index e = i * slots_; e < (i + 1) * slots_; ++e)
      total += entries_.data()[e] * x[columns_.data()[e] * stride];
    return total;
  }

  template <class Rows>
  void build(const Rows& rows, const detail::Tree& tree,
             const Eigen::Ref<const Eigen::VectorXi>& levels,
             const Eigen::Ref<const Eigen::VectorXd>& ridge, const Execution& execution) {
    using namespace detail;
    require(slots_ >= 0 && slots_ <= 200, "neighbours must lie between 0 and 200");
    if (ridge.size() > 0) require_rows(ridge.size(), size_, "ridge");
    const Ranking ranking(tree, levels, execution);
    columns_.reserve(size_ * slots_), entries_.reserve(size_ * slots_), diagonal_.reserve(size_);
    const std::vector<int> leaves = tree.subtrees(0);
    parallel_ranges(size_, 1024, execution, [&](Index begin, Index end) {
      NearestSearch search;
      std::vector<std::pair<int, int>> kinds;
      double x[kMaxDimension];
      SideNeighbours sides;
      for (int i = int(begin); i < end; ++i) {
        tree.copy_point(i, x);
        if (slots_ > 0)
          search.run(tree, x, slots_, rows.radius * rows.radius, leaves[i / kTile],
                     ranking.before(ranking.ranks()[i]));
        // An empty place names the row itself.
        for (int j = 0; j < slots_; ++j)
          columns_.data()[Index(i) * slots_ + j] = j < search.count() ? search.index(j) : i;
        if (Rows::kIsWide)
          sides.mix_in(tree, ranking, i, leaves[i / kTile], columns_.data() + Index(i) * slots_,
                       search.count());
        kinds.emplace_back(
            rows.kind(search.count() ? search.squared(search.count() - 1) : INFINITY), i);
      }
      std::sort(kinds.begin(), kinds.end());
      typename Rows::Scratch scratch;
      std::vector<int> members((slots_ + 1) * 8);
      for (auto next = kinds.begin(); next != kinds.end();) {
        int batch[8], lanes = 0, kind = next->first;
        for (; next != kinds.end() && lanes < 8 && next->first == kind; ++next)
          batch[lanes++] = next->second;
        const int last = list_members(batch, lanes, members);
        store(batch, lanes, last,
              rows.solve(scratch, tree, ridge.size() > 0 ? ridge.data() : nullptr, members.data(),
                         last + 1, kind));
      }
    });
    index_crossings(execution);
  }

  /// Returns the slot of the rows' own points.
  int list_members(const int* batch, int lanes, std::vector<int>& members) const {
    std::fill(members.begin(), members.end(), -1);
    int last = 0;
    for (int lane = 0; lane < lanes; ++lane) {
      const int* columns = columns_.data() + Index(batch[lane]) * slots_;
      int j = 0;
      for (; j < slots_ && columns[j] != batch[lane]; ++j) members[j * 8 + lane] = columns[j];
      last = std::max(last, j);
    }
    for (int lane = 0; lane < lanes; ++lane) members[last * 8 + lane] = batch[lane];
    return last;
  }

  /// The diagonal takes up the rounding of the others, so that a row leaves no more of a constant.
  void store(const int* batch, int lanes, int last, const double* rows) {
    for (int lane = 0; lane < lanes; ++lane) {
      const Index first = Index(batch[lane]) * slots_;
      double diagonal = rows[last * 8 + lane];
      for (int j = 0; j < slots_; ++j) {
        const double entry = columns_.data()[first + j] != batch[lane] ? rows[j * 8 + lane] : 0;
        entries_.data()[first + j] = float(entry);
        diagonal += entry - entries_.data()[first + j];
      }
      diagonal_.data()[batch[lane]] = diagonal;
    }
  }

  /// Lists, by column chunk, the few entries whose row lies in another chunk. G^T is then applied
  /// in a fixed order without a transposed copy.
  void index_crossings(const Execution& execution) {
    const Index chunks = detail::ceil_div(size_, kChunk);
    std::vector<std::vector<Crossing>> leaving(chunks);
    std::vector<double> largest(chunks, 0);
    detail::parallel_for(chunks, execution, [&](Index chunk) {
      for (Index i = chunk * kChunk; i < std::min(size_, (chunk + 1) * kChunk); ++i) {
        largest[chunk] = std::max(largest[chunk], diagonal_.data()[i]);
        for (Index e = i * slots_; e < (i + 1) * slots_; ++e)
          if (columns_.data()[e] / kChunk != chunk)
            leaving[chunk].push_back({int(i), columns_.data()[e], entries_.data()[e]});
      }
    });
    largest_diagonal_ = *std::max_element(largest.begin(), largest.end());
    crossings_.resize(chunks);
    for (auto& entries : leaving) {
      for (const Crossing& entry : entries) crossings_[entry.column / kChunk].push_back(entry);
      entries = {};
    }
  }

  Index size_;
  int slots_;
  double largest_diagonal_ = 1;
  detail::Buffer<int> columns_;
  detail::Buffer<float> entries_;
  detail::Buffer<double> diagonal_;
  std::vector<std::vector<Crossing>> crossings_;
};

}  // namespace samplets
