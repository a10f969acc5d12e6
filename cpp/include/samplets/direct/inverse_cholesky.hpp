// The sparse inverse Cholesky factor (FSAI): G^T G approximates the inverse of a kernel matrix.
#pragma once

#include "samplets/direct/local_systems.hpp"

namespace samplets {
namespace detail {

/// Admits the points that come before one point in the coarse-to-fine order.
struct AdmitEarlier {
  const double* ranks;
  const double* least_rank;
  double rank;
  bool has_any(int node) const { return least_rank[node] < rank; }
  unsigned lanes(Index first) const { return less_mask(Octet::load(ranks + first), Octet(rank)); }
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
      : size_(points.size()), slots_(neighbours + 1) {
    using namespace detail;
    require(neighbours >= 0 && neighbours <= 200, "neighbours must lie between 0 and 200");
    require_rows(levels.size(), size_, "levels");
    if (ridge.size() > 0) require_rows(ridge.size(), size_, "ridge");
    const Tree& tree = points;
    // Within a level the order is scattered, so that earlier neighbours lie on all sides.
    Eigen::VectorXd ranks = Eigen::VectorXd::Constant(tree.stride(), INFINITY);
    Eigen::VectorXd least_rank(tree.node_count());
    tree.each_node_upwards<char>(kChunk, execution, [&](int n, char&) {
      const Node& node = tree.node(n);
      if (!tree.is_leaf(n)) {
        least_rank[n] = std::min(least_rank[tree.left(n)], least_rank[tree.right(n)]);
        return;
      }
      for (int i = node.begin; i < node.end; ++i)
        ranks[i] = levels[i] + 0x1p-32 * (std::uint32_t(i) * 2654435769u);
      least_rank[n] = *std::min_element(ranks.data() + node.begin, ranks.data() + node.end);
    });
    columns_.reserve(size_ * slots_);
    entries_.reserve(size_ * slots_);
    const std::vector<int> leaves = tree.subtrees(0);
    const RadialFunction radial(kernel);
    const double radius = kernel.reach(1e-3);
    parallel_ranges(size_, 256, execution, [&](Index begin, Index end) {
      NearestSearch search;
      LocalSystems systems;
      std::vector<int> members(slots_ * 8);
      double x[kMaxDimension];
      for (Index first = begin; first < end; first += 8) {
        const int lanes = int(std::min<Index>(8, end - first));
        std::fill(members.begin(), members.end(), -1);
        int most = 0;
        for (int lane = 0; lane < lanes && neighbours > 0; ++lane) {
          tree.copy_point(first + lane, x);
          search.run(tree, x, neighbours, radius * radius, leaves[first / kTile],
                     AdmitEarlier{ranks.data(), least_rank.data(), ranks[first + lane]});
          for (int j = 0; j < search.count(); ++j) members[j * 8 + lane] = search.index(j);
          most = std::max(most, search.count());
        }
        for (int lane = 0; lane < lanes; ++lane) members[most * 8 + lane] = int(first + lane);
        const double* rows = systems.solve(tree, radial, ridge.size() > 0 ? ridge.data() : nullptr,
                                           members.data(), most + 1);
        for (int lane = 0; lane < lanes; ++lane)
          for (int j = 0; j < slots_; ++j) {
            // The diagonal entry is stored first.
            const int slot = (j == 0 ? most : j - 1) * 8 + lane;
            const bool used = j <= most && members[slot] >= 0;
            const Index to = (first + lane) * slots_ + j;
            columns_.data()[to] = used ? members[slot] : int(first + lane);
            entries_.data()[to] = used ? float(rows[slot]) : 0.0f;
          }
      }
    });
    index_crossings(execution);
  }

  Index size() const { return size_; }

  /// The smallest variance of a point given its neighbours. It is an upper bound of the
  /// matrix's smallest eigenvalue, and usually within a factor of ten of it.
  double least_variance() const { return 1 / (double(largest_diagonal_) * largest_diagonal_); }

  /// The logarithm of the determinant of the matrix that G^T G inverts.
  double log_determinant() const {
    double total = 0;
    for (Index i = 0; i < size_; ++i) total -= 2 * std::log(double(entries_.data()[i * slots_]));
    return total;
  }

  /// G^T G x
  Matrix apply(const MatrixView& x, const Execution& execution = {}) const {
    using namespace detail;
    require_rows(x.rows(), size_, "x");
    const int* columns = columns_.data();
    const float* entries = entries_.data();
    Matrix half(size_, x.cols()), out(size_, x.cols());
    const Index k = x.cols(), stride = x.outerStride();
    parallel_ranges(size_, kChunk, execution, [&](Index begin, Index end) {
      out.middleRows(begin, end - begin).setZero();
      for (Index c = 0; c < k; ++c) {
        const double* from = x.data() + c;
        double *to = out.data() + c, elsewhere = 0;
        for (Index i = begin; i < end; ++i) {
          double total = 0;
          for (Index e = i * slots_; e < (i + 1) * slots_; ++e)
            total += entries[e] * from[columns[e] * stride];
          half(i, c) = total;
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

  /// Lists, by column chunk, the few entries whose row lies in another chunk. G^T is then applied
  /// in a fixed order without a transposed copy.
  void index_crossings(const Execution& execution) {
    const Index chunks = detail::ceil_div(size_, kChunk);
    std::vector<std::vector<Crossing>> leaving(chunks);
    std::vector<float> largest(chunks, 0);
    detail::parallel_for(chunks, execution, [&](Index chunk) {
      for (Index i = chunk * kChunk; i < std::min(size_, (chunk + 1) * kChunk); ++i) {
        largest[chunk] = std::max(largest[chunk], entries_.data()[i * slots_]);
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
  float largest_diagonal_ = 1;
  detail::Buffer<int> columns_;
  detail::Buffer<float> entries_;
  std::vector<std::vector<Crossing>> crossings_;
};

}  // namespace samplets
