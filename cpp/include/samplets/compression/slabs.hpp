// Columns of a panel, stored with as few bytes as their entries need.
#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "samplets/simd/buffer.hpp"
#include "samplets/simd/pack.hpp"

namespace samplets::detail {

/// The bytes of an entry, for each kind of slab: integers, and then doubles.
inline constexpr std::array<int, 5> kEntryBytes{1, 2, 3, 4, 8};
inline constexpr int kKindsOfSlab = int(kEntryBytes.size()), kExactSlabs = kKindsOfSlab - 1;

/// One column of a slab.
struct StoredColumn {
  const std::uint8_t* first;
  int bytes;
  float unit;

  double operator[](Index row) const {
    const std::uint8_t* entry = first + 8 * row * bytes;
    if (bytes < 8) return double(unit) * load_integer(entry, bytes);
    double value;
    std::memcpy(&value, entry, sizeof value);
    return value;
  }
};

/// A slab is eight columns of a panel, row by row, so that the product vectorises for any number
/// of rows. Columns are numbered within the group. One of integers has a power of two for its unit,
/// whose exponent fills the bits above that number.
struct Slabs {
  static constexpr int kMostColumns = 1 << 23;
  static constexpr Index kSlack = 8;  // bytes that a load may read past the last entry
  static int number(int column, int bytes) {
    return bytes < 8 ? column & (kMostColumns - 1) : column;
  }
  static float unit(int column) {
    const int bits = column & -kMostColumns;
    float out;
    std::memcpy(&out, &bits, sizeof out);
    return out;
  }

  /// Its entries are smaller than 2^exponent.
  struct Column {
    const double* entries;
    int number, exponent;
  };

  Buffer<std::uint8_t> entries;
  Buffer<int> columns;
  Index entry_bytes = 0, count = 0;

  /// Returns the number of slabs added. Missing columns are zeros.
  template <int Bytes>
  int append(const std::vector<Column>& chosen, int rows) {
    const Index slabs = ceil_div(Index(chosen.size()), 8), each = Index(rows) * 8 * Bytes;
    std::uint8_t* to = entries.reserve(entry_bytes + slabs * each, entry_bytes) + entry_bytes;
    int* index = columns.reserve((count + slabs) * 8, count * 8) + count * 8;
    for (Index j = 0; j < slabs * 8; ++j) {
      const bool exists = j < Index(chosen.size());
      const Column column = chosen[exists ? j : 0];
      std::uint8_t* lane = to + j / 8 * each + j % 8 * Bytes;
      index[j] = column.number;
      if (!exists) {
        for (int i = 0; i < rows; ++i) std::memset(lane + i * 8 * Bytes, 0, Bytes);
      } else if constexpr (Bytes == 8) {
        for (int i = 0; i < rows; ++i) std::memcpy(lane + i * 64, column.entries + i, 8);
      } else {
        constexpr std::int64_t half = std::int64_t(1) << (8 * Bytes - 1);
        index[j] |= (127 + column.exponent + 1 - 8 * Bytes) << 23;
        const double factor = 1.0 / unit(index[j]);
        for (int i = 0; i < rows; ++i) {
          const auto shifted = std::int64_t(column.entries[i] * factor + (half + 0.5));
          store_integer<Bytes>(int(std::min(shifted - half, half - 1)), lane + i * 8 * Bytes);
        }
      }
    }
    entry_bytes += slabs * each;
    count += slabs;
    return int(slabs);
  }

  /// A copy of exact size. This one is left empty, with its memory.
  Slabs release() {
    Slabs out;
    std::copy_n(entries.data(), entry_bytes, out.entries.reserve(entry_bytes + kSlack));
    std::copy_n(columns.data(), count * 8, out.columns.reserve(count * 8));
    out.entry_bytes = std::exchange(entry_bytes, 0);
    out.count = std::exchange(count, 0);
    return out;
  }

  Index bytes() const { return entry_bytes + count * 8 * sizeof(int); }
};

/// Calls visit(kind, the bytes of its entries as a constant) for each kind of slab.
template <int Kind = 0, class Visit>
void each_kind_of_slab(const Visit& visit) {
  visit(Kind, std::integral_constant<int, kEntryBytes[Kind]>{});
  if constexpr (Kind + 1 < kKindsOfSlab) each_kind_of_slab<Kind + 1>(visit);
}

}  // namespace samplets::detail
