// A square sparse matrix G whose rows come in blocks of eight with the same columns.
#pragma once

#include "samplets/blocks/block_system.hpp"
#include "samplets/direct/chunk_columns.hpp"
#include "samplets/simd/arena.hpp"

namespace samplets::detail {

class BlockMatrix {
 public:
  /// The blocks of the points in one chunk, as they are made.
  class Draft {
   public:
    void add(const BlockRows& rows, const std::vector<int>& columns, int members) {
      const int slots = int(columns.size());
      Head& head = heads_.emplace_back(
          Head{{}, std::int16_t(slots), std::int16_t(rows.fine), std::int16_t(members)});
      std::copy_n(rows.steps, 8, head.steps);
      columns_.insert(columns_.end(), columns.begin(), columns.end());
      append(fine_, rows.entries, rows.fine);
      append(coarse_, rows.entries + 8 * rows.fine, slots - rows.fine);
    }

   private:
    friend class BlockMatrix;
    struct Head {
      double steps[8];
      std::int16_t slots, fine, members;
    };

    template <class T>
    static void append(std::vector<T>& to, const double* entries, int slots) {
      to.resize(to.size() + 8 * slots);
      T* at = to.data() + to.size() - 8 * slots;
      for (int i = 0; i < 8 * slots; i += 8) store_octet(Octet::load(entries + i), at + i);
    }

    std::vector<Head> heads_;
    std::vector<float> fine_;
    std::vector<std::int16_t> coarse_;
    std::vector<int> columns_;
  };

  /// A block has at most `widest` columns.
  BlockMatrix(Index size, int widest)
      : columns_(size, widest < 250 ? 2048 : 256), chunks_(columns_.chunks()) {}

  Index size() const { return columns_.size(); }
  Index chunks() const { return columns_.chunks(); }
  Index blocks_per_chunk() const { return columns_.chunk() / 8; }

  /// Empties the draft.
  void set(Index chunk, Draft& draft) {
    chunks_[chunk] = {arena_.copy(draft.heads_), arena_.copy(draft.fine_),
                      arena_.copy(draft.coarse_),
                      arena_.take<std::uint16_t>(Index(draft.columns_.size()))};
    columns_.set(chunk, draft.columns_, chunks_[chunk].places.begin());
    draft.heads_.clear(), draft.fine_.clear(), draft.coarse_.clear(), draft.columns_.clear();
  }

  /// Once all chunks are set.
  void close() { columns_.close(); }

  Index nbytes() const { return arena_.nbytes(); }

  Eigen::VectorXd diagonal() const {
    Eigen::VectorXd out(size());
    for (Index chunk = 0; chunk < chunks(); ++chunk)
      each_block(chunk, [&](const Block& block) {
        write_rows(chunk, block, Octet(BlockRows::kOwn), out);
      });
    return out;
  }

  /// G x
  Eigen::VectorXd times(const double* x, const Execution& execution) const {
    Eigen::VectorXd out(size());
    parallel_for_with<Buffer<double>>(chunks(), execution, [&](Index chunk, auto& room) {
      const double* local = columns_.gather(chunk, x, 1, room);
      each_block(chunk,
                 [&](const Block& block) { write_rows(chunk, block, block.times(local), out); });
    });
    return out;
  }

  /// G^T G x
  Matrix gram_times(const MatrixView& x, const Execution& execution) const {
    const auto add = [&](Index chunk, const double* local, double* sums, Buffer<double>&) {
      each_block(chunk, [&](const Block& block) {
        const Octet steps = Octet::load(block.head.steps);
        block.add_transposed(block.times(local) * steps * steps, sums);
      });
    };
    return columns_.accumulate(x, execution, add);
  }

 private:
  struct Chunk {
    Span<Draft::Head> heads;
    Span<float> fine;
    Span<std::int16_t> coarse;
    Span<std::uint16_t> places;
  };

  /// Its products are in steps.
  struct Block {
    const Draft::Head& head;
    const float* fine;
    const std::int16_t* coarse;
    const std::uint16_t* places;

    SAMPLETS_INLINE Octet whole(int slot) const {
      return load_packed<2>(reinterpret_cast<const std::uint8_t*>(coarse + 8 * (slot - head.fine)));
    }

    SAMPLETS_INLINE Octet times(const double* x) const {
      const double first = x[places[0]];
      const auto rise = [&](int slot) { return Octet(x[places[slot]] - first); };
      Octet even = load_octet(fine) * Octet(first), odd(0.0);
      int i = 1;
      for (; i < head.fine; ++i) odd = mul_add(load_octet(fine + 8 * i), rise(i), odd);
      for (; i + 2 <= head.slots; i += 2)
        even = mul_add(whole(i), rise(i), even), odd = mul_add(whole(i + 1), rise(i + 1), odd);
      return even + (i < head.slots ? mul_add(whole(i), rise(i), odd) : odd);
    }

    SAMPLETS_INLINE void add_transposed(const Octet& y, double* sums) const {
      double first = sum(load_octet(fine) * y), four[4];
      const auto add = [&](int slot, double value) { sums[places[slot]] += value, first -= value; };
      int i = 1;
      for (; i < head.fine; ++i) add(i, sum(load_octet(fine + 8 * i) * y));
      for (; i + 4 <= head.slots; i += 4) {
        store_sums(whole(i) * y, whole(i + 1) * y, whole(i + 2) * y, whole(i + 3) * y, four);
        SAMPLETS_UNROLL
        for (int k = 0; k < 4; ++k) sums[places[i + k]] += four[k];
        first -= (four[0] + four[1]) + (four[2] + four[3]);
      }
      for (; i < head.slots; ++i) add(i, sum(whole(i) * y));
      sums[places[0]] += first;
    }
  };

  template <class Visit>
  void each_block(Index chunk, const Visit& visit) const {
    const float* fine = chunks_[chunk].fine.begin();
    const std::int16_t* coarse = chunks_[chunk].coarse.begin();
    const std::uint16_t* places = chunks_[chunk].places.begin();
    for (const Draft::Head& head : chunks_[chunk].heads) {
      for (int i = 0; i < head.slots; i += 4) prefetch(coarse, 8 * i + 1024);
      visit(Block{head, fine, coarse, places});
      fine += 8 * head.fine, coarse += 8 * (head.slots - head.fine), places += head.slots;
    }
  }

  void write_rows(Index chunk, const Block& block, const Octet& in_steps,
                  Eigen::VectorXd& out) const {
    double values[8];
    (in_steps * Octet::load(block.head.steps)).store(values);
    const std::uint16_t* own = block.places + block.head.slots - block.head.members;
    for (int r = 0; r < block.head.members; ++r) out[columns_.column(chunk, own[r])] = values[r];
  }

  ChunkColumns columns_;
  std::vector<Chunk> chunks_;
  Arena arena_;
};

}  // namespace samplets::detail
