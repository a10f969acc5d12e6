// A square sparse matrix G with a diagonal and the same number of other entries in each row.
#pragma once

#include <vector>

#include "samplets/execution.hpp"
#include "samplets/simd/buffer.hpp"

namespace samplets::detail {

/// A chunk of rows numbers its own columns first, then the few others that it touches. Those
/// numbers are short, and its products stay in the first cache.
class SparseRows {
 public:
  SparseRows(Index size, int slots)
      : size_(size), slots_(slots), chunk_(slots < 64 ? 1024 : 256), halos_(chunks()) {
    require(slots >= 0 && slots <= 200, "neighbours must lie between 0 and 200");
    columns_.reserve(size * slots), entries_.reserve(size * slots), diagonal_.reserve(size);
  }

  Index size() const { return size_; }
  Index chunk() const { return chunk_; }
  float* entries(Index row) { return entries_.data() + row * slots_; }
  double& diagonal(Index row) { return diagonal_.data()[row]; }
  Eigen::Map<const Eigen::VectorXd> diagonal() const { return {diagonal_.data(), size_}; }

  /// Of all rows of the chunk that starts at `begin`.
  void set_columns(Index begin, const std::vector<int>& columns) {
    std::vector<int>& halo = halos_[begin / chunk_];
    const auto is_own = [&](int column) { return std::size_t(column - begin) < size_t(chunk_); };
    const auto hashed = [](int column) { return std::uint32_t(column) * 2654435769u >> 20; };
    // A cache of recent columns spares most of the sorting and searching.
    std::vector<std::pair<int, int>> recent(4096, {-1, -1});
    for (const int column : columns)
      if (!is_own(column) && std::exchange(recent[hashed(column)].first, column) != column)
        halo.push_back(column);
    std::sort(halo.begin(), halo.end());
    halo = std::vector<int>(halo.begin(), std::unique(halo.begin(), halo.end()));
    for (int i = 0; i < int(halo.size()); ++i) recent[hashed(halo[i])] = {halo[i], i};
    std::uint16_t* to = columns_.data() + begin * slots_;
    for (const int column : columns) {
      Index place = column - begin;
      if (!is_own(column)) {
        const auto [known, at] = recent[hashed(column)];
        place = chunk_ + (known == column
                              ? at
                              : std::lower_bound(halo.begin(), halo.end(), column) - halo.begin());
      }
      *to++ = std::uint16_t(place);
    }
  }

  /// Once all chunks are set.
  void close() {
    arrivals_.resize(chunks());
    halo_starts_ = {0};
    for (const std::vector<int>& halo : halos_) {
      for (auto run = halo.begin(); run != halo.end();) {
        const auto end = std::lower_bound(run, halo.end(), round_up(*run + 1, chunk_));
        arrivals_[*run / chunk_].push_back(
            {int(halo_starts_.size()) - 1, int(run - halo.begin()), int(end - halo.begin())});
        run = end;
      }
      halo_starts_.push_back(halo_starts_.back() + Index(halo.size()));
    }
  }

  /// G x
  Eigen::VectorXd times(const double* x, const Execution& execution) const {
    Eigen::VectorXd out(size_);
    parallel_for_with<Buffer<double>>(chunks(), execution, [&](Index chunk, auto& room) {
      const double* local = gather(chunk, x, 1, room);
      for (Index i = chunk * chunk_; i < std::min(size_, (chunk + 1) * chunk_); ++i)
        out[i] = row_times(i, i - chunk * chunk_, local);
    });
    return out;
  }

  /// G^T G x. What the chunks add to each other is summed in a fixed order.
  Matrix gram_times(const MatrixView& x, const Execution& execution) const {
    Matrix out(size_, x.cols()), spilt(halo_starts_.back(), x.cols());
    parallel_for_with<Buffer<double>>(chunks(), execution, [&](Index chunk, auto& room) {
      const Index begin = chunk * chunk_, count = std::min(chunk_, size_ - begin);
      const Index halo = Index(halos_[chunk].size());
      for (Index c = 0; c < x.cols(); ++c) {
        double* sums = room.reserve(3 * chunk_ + 2 * halo) + chunk_ + halo;
        double* products = sums + chunk_ + halo;
        const double* local = gather(chunk, x.data() + c, x.outerStride(), room);
        for (Index i = 0; i < count; ++i) {
          products[i] = row_times(begin + i, i, local);
          sums[i] = diagonal_.data()[begin + i] * products[i];
        }
        std::fill_n(sums + chunk_, halo, 0.0);
        const std::uint16_t* columns = columns_.data() + begin * slots_;
        const float* entries = entries_.data() + begin * slots_;
        for (Index i = 0; i < count; ++i, columns += slots_, entries += slots_) {
          const double product = products[i];
          _Pragma("GCC unroll 4")
          for (int j = 0; j < slots_; ++j) sums[columns[j]] += entries[j] * product;
        }
        for (Index i = 0; i < count; ++i) out(begin + i, c) = sums[i];
        for (Index i = 0; i < halo; ++i) spilt(halo_starts_[chunk] + i, c) = sums[chunk_ + i];
      }
    });
    parallel_ranges(chunks(), 16, execution, [&](Index begin, Index end) {
      for (Index chunk = begin; chunk < end; ++chunk)
        for (const Arrival& run : arrivals_[chunk])
          for (Index c = 0; c < x.cols(); ++c)
            for (int i = run.begin; i < run.end; ++i)
              out(halos_[run.chunk][i], c) += spilt(halo_starts_[run.chunk] + i, c);
    });
    return out;
  }

 private:
  /// The part of another chunk's halo that lies in this one.
  struct Arrival {
    int chunk, begin, end;
  };

  Index chunks() const { return ceil_div(size_, chunk_); }

  const double* gather(Index chunk, const double* x, Index stride, Buffer<double>& room) const {
    const std::vector<int>& halo = halos_[chunk];
    double* local = room.reserve(chunk_ + Index(halo.size()));
    for (Index i = chunk * chunk_, j = 0; j < chunk_ && i < size_; ++i, ++j)
      local[j] = x[i * stride];
    for (std::size_t i = 0; i < halo.size(); ++i) local[chunk_ + i] = x[halo[i] * stride];
    return local;
  }

  double row_times(Index row, Index own, const double* local) const {
    const std::uint16_t* columns = columns_.data() + row * slots_;
    const float* entries = entries_.data() + row * slots_;
    double even = diagonal_.data()[row] * local[own], odd = 0;
    int j = 0;
    _Pragma("GCC unroll 2")
    for (; j + 2 <= slots_; j += 2) {
      even += entries[j] * local[columns[j]];
      odd += entries[j + 1] * local[columns[j + 1]];
    }
    return even + (j < slots_ ? odd + entries[j] * local[columns[j]] : odd);
  }

  Index size_;
  int slots_;
  Index chunk_;
  std::vector<std::vector<int>> halos_;
  std::vector<Index> halo_starts_;
  std::vector<std::vector<Arrival>> arrivals_;
  Buffer<std::uint16_t> columns_;
  Buffer<float> entries_;
  Buffer<double> diagonal_;
};

}  // namespace samplets::detail
