// The columns that each chunk of rows of a square sparse matrix touches.
#pragma once

#include <vector>

#include "samplets/execution.hpp"
#include "samplets/simd/buffer.hpp"

namespace samplets::detail {

/// A chunk numbers its own columns first, then the few others that it touches: its halo. Those
/// places are short, and its products stay in the cache.
class ChunkColumns {
 public:
  ChunkColumns(Index size, Index chunk) : size_(size), chunk_(chunk), halos_(chunks()) {}

  Index size() const { return size_; }
  Index chunk() const { return chunk_; }
  Index chunks() const { return ceil_div(size_, chunk_); }

  /// Takes all `columns` of a chunk, and writes their places.
  void set(Index chunk, const std::vector<int>& columns, std::uint16_t* places) {
    std::vector<int>& halo = halos_[chunk];
    const Index begin = chunk * chunk_;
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
    for (const int column : columns) {
      Index place = column - begin;
      if (!is_own(column)) {
        const auto [known, at] = recent[hashed(column)];
        place = chunk_ + (known == column
                              ? at
                              : std::lower_bound(halo.begin(), halo.end(), column) - halo.begin());
      }
      *places++ = std::uint16_t(place);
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

  Index column(Index chunk, Index place) const {
    return place < chunk_ ? chunk * chunk_ + place : halos_[chunk][place - chunk_];
  }

  /// The entries of x, by their places in a chunk.
  const double* gather(Index chunk, const double* x, Index stride, Buffer<double>& room) const {
    const std::vector<int>& halo = halos_[chunk];
    double* local = room.reserve(chunk_ + Index(halo.size()));
    for (Index i = chunk * chunk_, j = 0; j < chunk_ && i < size_; ++i, ++j)
      local[j] = x[i * stride];
    for (std::size_t i = 0; i < halo.size(); ++i) local[chunk_ + i] = x[halo[i] * stride];
    return local;
  }

  /// Calls add(chunk, x by place, sums by place, spare room) for each chunk and column of x, and
  /// returns the total of the sums, which it takes in a fixed order.
  template <class Add>
  Matrix accumulate(const MatrixView& x, const Execution& execution, const Add& add) const {
    struct Room {
      Buffer<double> given, sums, spare;
    };
    Matrix out(size_, x.cols()), spilt(halo_starts_.back(), x.cols());
    prefer_huge_pages(out.data(), out.size() * sizeof(double));
    Stages<Room> stages;
    stages.add(chunks(), [&](Index chunk, Room& room) {
      const Index begin = chunk * chunk_, count = std::min(chunk_, size_ - begin);
      const Index halo = Index(halos_[chunk].size());
      double* sums = room.sums.reserve(chunk_ + halo);
      for (Index c = 0; c < x.cols(); ++c) {
        std::fill_n(sums, chunk_ + halo, 0.0);
        add(chunk, gather(chunk, x.data() + c, x.outerStride(), room.given), sums, room.spare);
        for (Index i = 0; i < count; ++i) out(begin + i, c) = sums[i];
        for (Index i = 0; i < halo; ++i) spilt(halo_starts_[chunk] + i, c) = sums[chunk_ + i];
      }
    });
    stages.add(chunks(), [&](Index chunk) {
      for (const Arrival& run : arrivals_[chunk])
        for (Index c = 0; c < x.cols(); ++c)
          for (int i = run.begin; i < run.end; ++i)
            out(halos_[run.chunk][i], c) += spilt(halo_starts_[run.chunk] + i, c);
    });
    stages.run(execution);
    return out;
  }

 private:
  /// The part of another chunk's halo that lies in this one.
  struct Arrival {
    int chunk, begin, end;
  };

  Index size_, chunk_;
  std::vector<std::vector<int>> halos_;
  std::vector<Index> halo_starts_;
  std::vector<std::vector<Arrival>> arrivals_;
};

}  // namespace samplets::detail
