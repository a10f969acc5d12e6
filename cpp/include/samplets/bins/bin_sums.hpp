// Sums rows by the bins of a lattice, in parallel and a chunk at a time.
#pragma once

#include "samplets/bins/bin.hpp"
#include "samplets/bins/bin_lattice.hpp"
#include "samplets/geometry/buckets.hpp"
#include "samplets/simd/buffer.hpp"

namespace samplets::detail {

/// A hash table of the bins that hold a row. It is cut into shards, and one task fills each. So a
/// bin gets its rows in their order, for any number of threads.
template <int Dim>
class BinSums {
  using Lattice = BinLattice<Dim>;
  using Key = typename Lattice::Key;
  using Row = typename Bin<Dim>::Row;

 public:
  /// The columns of a table of bins.
  static constexpr Index kWidth = sizeof(Bin<Dim>) / sizeof(double);

  explicit BinSums(const Eigen::VectorXi& exponents) : lattice_(exponents), shards_(kShards) {}

  Index size() const { return starts().back(); }

  /// A row has the weight 1 / noise^2; or 1, if `noise` has no rows. A bin with an exact row and
  /// any other has NaN in its sums.
  void add_rows(const AnyStrides& points, const AnyStrides& values, const AnyStrides& noise,
                const Execution& execution) {
    require(points.cols() == Dim && values.cols() == 1, "the rows must suit the lattice");
    require_rows(values.rows(), points.rows(), "values");
    if (noise.size() > 0) require_rows(noise.rows(), points.rows(), "noise");
    const auto weighted_row = [&](Index i) {
      Weighted out;
      for (int a = 0; a < Dim; ++a) out.row[a] = points(i, a);
      out.row[Dim] = values(i, 0);
      out.weight = noise.size() > 0 ? 1 / noise(i, 0) / noise(i, 0) : 1;
      return out;
    };
    Weighted* sorted = sorted_.reserve(points.rows());
    const std::vector<Index> ends = sort_by_shard(
        points, execution, [&](Index i, Index position) { sorted[position] = weighted_row(i); });
    parallel_for_with<Buffer<int>>(kShards, execution, [&](Index s, Buffer<int>& room) {
      Shard& shard = shards_[s];
      const Weighted* own = sorted + ends[s];
      const Index count = ends[s + 1] - ends[s];
      // Finding all bins first lets the second loop fetch them ahead. A row that starts a bin has
      // -1.
      int* numbers = room.reserve(count);
      for (Index i = 0; i < count; ++i) {
        const Key ahead = lattice_.key(own[std::min(i + 12, count - 1)].row.data());
        prefetch(shard.slots.data(), Index(shard.first_slot(ahead)));
        numbers[i] = shard.find_or_claim(lattice_.key(own[i].row.data()));
        if (numbers[i] < 0) shard.append(Bin<Dim>::of(own[i].row, own[i].weight));
      }
      for (Index i = 0; i < count; ++i) {
        const auto* ahead = &shard.bins[std::max(numbers[std::min(i + 8, count - 1)], 0)].anchor[0];
        for (Index k = 0; k < kWidth + 7; k += 8) prefetch(ahead, k);
        if (numbers[i] >= 0)
          shard.bins[numbers[i]].add(own[i].row, own[i].weight, lattice_.inverse_sides());
      }
    });
  }

  /// Adds the bins of other sums, on this lattice or a finer one.
  void add_bins(const BinSums& other, const Execution& execution) {
    require(&other != this, "the sums must differ");
    std::vector<const Bin<Dim>*> bins;
    bins.reserve(other.size());
    for (const Shard& shard : other.shards_)
      for (const Bin<Dim>& bin : shard.bins) bins.push_back(&bin);
    add_each(other.anchors(execution), execution, [&](Index i) { return *bins[i]; });
  }

  /// The same for their table().
  void add_table(const MatrixView& table, const Execution& execution) {
    require(table.cols() == kWidth, "the table must suit the lattice");
    add_each(table, execution, [&](Index i) {
      Bin<Dim> bin;
      std::memcpy(&bin, table.row(i).data(), sizeof bin);
      return bin;
    });
  }

  /// A point within each bin.
  Matrix anchors(const Execution& execution) const {
    return tabulate(execution, [](const Bin<Dim>& bin) {
      std::array<double, Dim> point;
      std::copy_n(bin.anchor.begin(), Dim, point.begin());
      return point;
    });
  }

  /// A row for each bin, with the members of its Bin.
  Matrix table(const Execution& execution) const {
    return tabulate(execution, [](const Bin<Dim>& bin) { return bin; });
  }

  /// A row for each bin, with the members of its BinFindings.
  Matrix findings(const Execution& execution) const {
    return tabulate(execution, [](const Bin<Dim>& bin) { return bin.findings(); });
  }

  /// For each point, the row of its bin in those tables; -1 if that bin is empty.
  Eigen::VectorXi find(const AnyStrides& points, const Execution& execution) const {
    require(points.cols() == Dim, "the points must suit the lattice");
    const std::vector<Index> firsts = starts();
    Eigen::VectorXi out(points.rows());
    parallel_ranges(points.rows(), kRowsPerTask, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const Key key = key_in(points, i);
        const int s = shard_of(key), number = shards_[s].slots[shards_[s].slot_of(key)].number;
        out[i] = number < 0 ? -1 : int(firsts[s] + number);
      }
    });
    return out;
  }

 private:
  static constexpr int kShardBits = 8, kShards = 1 << kShardBits;

  struct Weighted {
    Row row;
    double weight;
  };

  struct alignas(64) Shard {
    struct Slot {
      Key key;
      int number = -1;
    };
    std::vector<Slot> slots{16};  // a power of two, of which at most half are taken
    std::vector<Bin<Dim>> bins;

    std::size_t first_slot(const Key& key) const {
      return Lattice::hash(key) >> 24 & (slots.size() - 1);
    }

    /// The slot that has the key, or else the free one that it would take.
    std::size_t slot_of(const Key& key) const {
      std::size_t at = first_slot(key);
      while (slots[at].number >= 0 && slots[at].key != key) at = (at + 1) & (slots.size() - 1);
      return at;
    }

    /// The number of a known bin. For a new one it returns -1, and the caller must append it.
    int find_or_claim(const Key& key) {
      Slot& slot = slots[slot_of(key)];
      if (slot.number >= 0) return slot.number;
      slot = {key, int(bins.size())};
      if (2 * bins.size() >= slots.size())
        for (const Slot& old : std::exchange(slots, std::vector<Slot>(2 * slots.size())))
          if (old.number >= 0) slots[slot_of(old.key)] = old;
      return -1;
    }

    /// The bins take most of the memory, so they grow by a quarter and not by doubling.
    void append(const Bin<Dim>& bin) {
      if (bins.size() == bins.capacity()) bins.reserve(bins.size() * 5 / 4 + 64);
      bins.push_back(bin);
    }
  };

  static int shard_of(const Key& key) { return int(Lattice::hash(key) >> (64 - kShardBits)); }

  template <class BinOf>
  void add_each(const MatrixView& anchors, const Execution& execution, const BinOf& bin_of) {
    Buffer<Index> room;
    Index* sorted = room.reserve(anchors.rows());
    const std::vector<Index> ends =
        sort_by_shard(anchors, execution, [&](Index i, Index position) { sorted[position] = i; });
    parallel_for(kShards, execution, [&](Index s) {
      Shard& shard = shards_[s];
      for (Index i = ends[s]; i < ends[s + 1]; ++i) {
        const Bin<Dim> bin = bin_of(sorted[i]);
        const int number = shard.find_or_claim(lattice_.key(bin.anchor.data()));
        number < 0 ? shard.append(bin) : shard.bins[number].add(bin, lattice_.inverse_sides());
      }
    });
  }

  template <class Table>
  Key key_in(const Table& points, Index row) const {
    double x[Dim];
    for (int a = 0; a < Dim; ++a) {
      x[a] = points(row, a);
      require(std::abs(x[a]) <= 1e150, "coordinates must be finite and at most 1e150 in size");
    }
    return lattice_.key(x);
  }

  template <class Table, class Place>
  std::vector<Index> sort_by_shard(const Table& points, const Execution& execution,
                                   const Place& place) const {
    std::vector<std::uint8_t> shards(points.rows());
    parallel_ranges(points.rows(), kRowsPerTask, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) shards[i] = std::uint8_t(shard_of(key_in(points, i)));
    });
    return sort_into_buckets(
        points.rows(), kShards, execution, [&](Index i) { return shards[i]; }, place);
  }

  std::vector<Index> starts() const {
    std::vector<Index> out{0};
    for (const Shard& shard : shards_) out.push_back(out.back() + Index(shard.bins.size()));
    return out;
  }

  template <class RowOf>
  Matrix tabulate(const Execution& execution, const RowOf& row_of) const {
    const std::vector<Index> firsts = starts();
    Matrix out(firsts.back(), sizeof row_of(Bin<Dim>()) / sizeof(double));
    prefer_huge_pages(out.data(), out.size() * sizeof(double));
    parallel_for(kShards, execution, [&](Index s) {
      for (Index i = firsts[s]; i < firsts[s + 1]; ++i) {
        const auto row = row_of(shards_[s].bins[i - firsts[s]]);
        std::memcpy(out.row(i).data(), &row, sizeof row);
      }
    });
    return out;
  }

  Lattice lattice_;
  std::vector<Shard> shards_;
  Buffer<Weighted> sorted_;
};

}  // namespace samplets::detail
