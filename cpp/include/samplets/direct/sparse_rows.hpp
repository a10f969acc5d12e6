// A square sparse matrix G with a diagonal and the same number of other entries in each row.
#pragma once

#include "samplets/direct/chunk_columns.hpp"
#include "samplets/simd/pack.hpp"

namespace samplets::detail {

class SparseRows {
 public:
  SparseRows(Index size, int slots) : slots_(slots), chunks_(size, slots < 64 ? 1024 : 256) {
    require(slots >= 0 && slots <= 200, "neighbours must lie between 0 and 200");
    columns_.reserve(size * slots), entries_.reserve(size * slots), diagonal_.reserve(size);
  }

  Index size() const { return chunks_.size(); }
  Index chunk() const { return chunks_.chunk(); }
  float* entries(Index row) { return entries_.data() + row * slots_; }
  double& diagonal(Index row) { return diagonal_.data()[row]; }
  Eigen::Map<const Eigen::VectorXd> diagonal() const { return {diagonal_.data(), size()}; }

  /// Of all rows of the chunk that starts at `begin`.
  void set_columns(Index begin, const std::vector<int>& columns) {
    chunks_.set(begin / chunk(), columns, columns_.data() + begin * slots_);
  }

  /// Once all chunks are set.
  void close() { chunks_.close(); }

  /// G x
  Eigen::VectorXd times(const double* x, const Execution& execution) const {
    Eigen::VectorXd out(size());
    parallel_for_with<Buffer<double>>(chunks_.chunks(), execution, [&](Index c, auto& room) {
      const double* local = chunks_.gather(c, x, 1, room);
      for (Index i = c * chunk(); i < std::min(size(), (c + 1) * chunk()); ++i)
        out[i] = row_times(i, i - c * chunk(), local);
    });
    return out;
  }

  /// G^T G x
  Matrix gram_times(const MatrixView& x, const Execution& execution) const {
    const auto add = [&](Index c, const double* local, double* sums, Buffer<double>& room) {
      const Index begin = c * chunk(), count = std::min(chunk(), size() - begin);
      double* products = room.reserve(count);
      for (Index i = 0; i < count; ++i) {
        products[i] = row_times(begin + i, i, local);
        sums[i] = diagonal_.data()[begin + i] * products[i];
      }
      const std::uint16_t* columns = columns_.data() + begin * slots_;
      const float* entries = entries_.data() + begin * slots_;
      for (Index i = 0; i < count; ++i, columns += slots_, entries += slots_) {
        const double product = products[i];
        SAMPLETS_UNROLL_BY_4
        for (int j = 0; j < slots_; ++j) sums[columns[j]] += entries[j] * product;
      }
    };
    return chunks_.accumulate(x, execution, add);
  }

 private:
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

  int slots_;
  ChunkColumns chunks_;
  Buffer<std::uint16_t> columns_;
  Buffer<float> entries_;
  Buffer<double> diagonal_;
};

}  // namespace samplets::detail
