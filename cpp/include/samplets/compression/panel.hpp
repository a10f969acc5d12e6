// What assembly hands to the code that stores or applies it.
#pragma once

#include "samplets/basis/samplet_tree.hpp"

namespace samplets::detail {

/// The blocks of one row cluster side by side, with all its functions as rows.
struct Panel {
  struct Block {
    int node, width;
    Index column;
  };
  std::vector<Block> blocks;  // by ascending node
  Buffer<double> entries;
  Index stride = 0, columns = 0;

  void clear(Index rows) {
    blocks.clear();
    stride = round_up(rows, 8);
    columns = 0;
  }
  Strided<double> append(int node, int width) {
    double* data = entries.reserve((columns + width) * stride, columns * stride);
    blocks.push_back({node, width, columns});
    columns += width;
    return {data + blocks.back().column * stride, stride};
  }
  const double* column(Index j) const { return entries.data() + j * stride; }
};

/// Numbers the columns that one group of panels touches, so that it can sum into a private array.
class ColumnMap {
 public:
  struct Run {
    Index global;
    int local, width;
  };

  int local(const SampletTree& basis, int node) {
    if (local_.empty()) local_.assign(basis.tree().node_count(), -1);
    if (local_[node] < 0) {
      const Filter& filter = basis.filter(node);
      runs_.push_back({filter.coefficient, size_, filter.kept()});
      touched_.push_back(node);
      local_[node] = size_;
      size_ += filter.kept();
    }
    return local_[node];
  }
  int size() const { return size_; }

  std::vector<Run> release() {
    for (const int node : touched_) local_[node] = -1;
    touched_.clear();
    size_ = 0;
    return std::exchange(runs_, {});
  }

 private:
  std::vector<int> local_, touched_;
  std::vector<Run> runs_;
  int size_ = 0;
};

}  // namespace samplets::detail
