// What a compressed matrix stores, for the code that factors or copies it.
#pragma once

#include <string_view>

#include "samplets/compression/compressed_matrix.hpp"

namespace samplets::detail {

struct StoredMatrix {
  /// Of a symmetric matrix L + L^T.
  static const PanelMatrix& lower(const CompressedMatrix& matrix) { return matrix.lower_; }

  /// In this machine's byte order.
  static std::string to_bytes(const CompressedMatrix& matrix) {
    std::string out;
    out.reserve(matrix.nbytes() + 4096);
    const auto put = [&](const auto* data, Index count) {
      out.append(reinterpret_cast<const char*>(&count), sizeof count);
      if (count > 0) out.append(reinterpret_cast<const char*>(data), count * sizeof *data);
    };
    const Index head[] = {matrix.rows_, matrix.cols_, matrix.symmetric_,
                          Index(matrix.lower_.groups().size()),
                          Index(matrix.upper_.groups().size())};
    put(head, 5);
    put(matrix.diagonal_.data(), matrix.diagonal_.size());
    for (const PanelMatrix* part : {&matrix.lower_, &matrix.upper_})
      for (const PanelGroup& group : part->groups()) {
        put(group.panels.data(), Index(group.panels.size()));
        put(group.runs.data(), Index(group.runs.size()));
        for (const Slabs& slabs : group.slabs)
          put(slabs.entries.data(), slabs.entry_bytes), put(slabs.columns.data(), slabs.count * 8);
      }
    return out;
  }

  /// Like a pickle, the bytes are trusted, but for their length.
  static CompressedMatrix from_bytes(std::string_view bytes) {
    const auto take = [&](const auto& make_room) {
      Index count = -1;
      if (bytes.size() >= sizeof count) std::memcpy(&count, bytes.data(), sizeof count);
      const std::size_t each = sizeof *make_room(0);
      require(count >= 0 && std::size_t(count) <= (bytes.size() - sizeof count) / each,
              "the stored matrix is cut short");
      if (count > 0) std::memcpy(make_room(count), bytes.data() + sizeof count, count * each);
      bytes.remove_prefix(sizeof count + count * each);
      return count;
    };
    const auto take_all = [&](auto& array) {
      take([&](Index count) { return array.resize(count), array.data(); });
    };
    const auto take_slabs = [&](Slabs& slabs) {
      slabs.entry_bytes =
          take([&](Index count) { return slabs.entries.reserve(count + Slabs::kSlack); });
      slabs.count = take([&](Index count) { return slabs.columns.reserve(count); }) / 8;
    };
    const auto take_part = [&](Index count, Index columns) {
      std::vector<PanelGroup> groups(count);
      for (PanelGroup& group : groups) {
        take_all(group.panels), take_all(group.runs);
        for (Slabs& slabs : group.slabs) take_slabs(slabs);
        for (const ColumnMap::Run& run : group.runs) group.width += run.width;
      }
      return PanelMatrix(std::move(groups), columns);
    };
    CompressedMatrix out;
    std::vector<Index> head;
    take_all(head);
    require(head.size() == 5, "these bytes are no stored matrix");
    out.rows_ = head[0], out.cols_ = head[1], out.symmetric_ = head[2] != 0;
    take_all(out.diagonal_);
    out.lower_ = take_part(head[3], out.cols_);
    if (!out.symmetric_) out.upper_ = take_part(head[4], out.rows_);
    return out;
  }
};

}  // namespace samplets::detail
