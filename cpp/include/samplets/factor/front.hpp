// The columns of one supernode, while they are being worked out and afterwards.
#pragma once

#include <numeric>

#include "samplets/simd/buffer.hpp"
#include "samplets/simd/small_product.hpp"

namespace samplets::detail {

/// Of the factor: a triangle on the diagonal, and the rows below it that were worth keeping.
struct FactorColumns {
  Matrix triangle, below;
  std::vector<int> rows;     // ascending
  std::vector<float> sizes;  // each row's norm, over the scale of its unknown
};

/// An entry of the matrix, on or below the diagonal.
struct LowerEntry {
  int row, column;
  double value;
};

/// Those of one supernode's columns, in the parts that different tasks have found.
using LowerEntries = std::vector<std::vector<LowerEntry>>;

/// A supernode's columns of the Schur complement, with the rows that have been touched so far.
class Front {
 public:
  void open(int first, int width, Index size, const LowerEntries& entries) {
    if (local_.empty()) local_.assign(size, -1);
    first_ = first, width_ = width, stride_ = round_up(width, 8);
    for (int j = 0; j < width; ++j) row(first + j);
    for (const std::vector<LowerEntry>& part : entries)
      for (const LowerEntry& entry : part) row(entry.row)[entry.column - first] += entry.value;
  }

  bool touches(int first, int width) const {
    return std::any_of(&local_[first], &local_[first] + width, [](int i) { return i >= 0; });
  }

  /// Subtracts the products of earlier columns' rows, from `begin` on, with those of them that
  /// belong to this supernode. Two weak rows have a product below `least`, and are skipped.
  void subtract(const FactorColumns& earlier, int begin, double least) {
    const int total = int(earlier.rows.size()), inner = int(earlier.below.cols());
    int count = 0;
    while (begin + count < total && earlier.rows[begin + count] < first_ + width_) ++count;
    const Index padded = round_up(count, 8);
    double* own = own_.reserve(padded * inner);
    std::fill_n(own, padded * inner, 0.0);
    columns_.resize(count);
    double strength = 0;
    for (int i = 0; i < count; ++i) {
      for (int k = 0; k < inner; ++k) own[k * padded + i] = earlier.below(begin + i, k);
      columns_[i] = earlier.rows[begin + i] - first_;
      strength += double(earlier.sizes[begin + i]) * earlier.sizes[begin + i];
    }
    const double weakest = least / std::sqrt(strength);
    double *chosen = chosen_.reserve(kBatch * inner), *product = product_.reserve(kBatch * padded);
    for (int i = begin; i < total;) {
      int rows[kBatch], taken = 0;
      for (; i < total && taken < kBatch; ++i) {
        if (i >= begin + count && earlier.sizes[i] < weakest) continue;
        std::copy_n(&earlier.below(i, 0), inner, chosen + taken * inner);
        rows[taken++] = earlier.rows[i];
      }
      small_product(padded, inner, taken, {own, padded}, {chosen, inner}, {product, padded});
      for (int r = 0; r < taken; ++r) {
        double* to = row(rows[r]);
        const double* from = product + r * padded;
        for (int j = 0; j < count; ++j) to[columns_[j]] -= from[j];
      }
    }
  }

  /// Keeps the rows whose norm is at least `least` times their scale. False if a pivot is not
  /// positive.
  bool close(const std::vector<double>& scales, double least, FactorColumns& out) {
    double* data = entries_.data();
    Matrix& l = out.triangle = Matrix::Zero(width_, width_);
    // Column k of `inverse` is that of L^-1, padded for the product.
    Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(stride_, width_);
    for (int i = 0; i < width_; ++i)
      for (int j = 0; j <= i; ++j) {
        const double left = data[i * stride_ + j] - l.row(i).head(j).dot(l.row(j).head(j));
        if (i == j && !(left > 0)) return false;
        l(i, j) = i == j ? std::sqrt(left) : left / l(j, j);
      }
    for (int k = 0; k < width_; ++k)
      for (int i = k; i < width_; ++i)
        inverse(i, k) =
            (inverse(i, k) - l.row(i).segment(k, i - k).dot(inverse.col(k).segment(k, i - k))) /
            l(i, i);
    std::vector<std::pair<int, float>> kept;
    double* product = product_.reserve(kBatch * stride_);
    for (Index i = width_; i < Index(rows_.size()); i += kBatch) {
      const Index taken = std::min<Index>(kBatch, Index(rows_.size()) - i);
      small_product(stride_, width_, taken, {inverse.data(), stride_},
                    {data + i * stride_, stride_}, {product, stride_});
      std::copy_n(product, taken * stride_, data + i * stride_);
      for (Index r = 0; r < taken; ++r) {
        const int row = rows_[i + r];
        const double size =
            Eigen::VectorXd::Map(product + r * stride_, width_).norm() / scales[row];
        if (size >= least) kept.emplace_back(row, float(size));
      }
    }
    std::sort(kept.begin(), kept.end());
    out.below.resize(Index(kept.size()), width_);
    for (const auto& [row, size] : kept) {
      std::copy_n(data + local_[row] * stride_, width_, &out.below(Index(out.rows.size()), 0));
      out.rows.push_back(row);
      out.sizes.push_back(size);
    }
    for (const int row : rows_) local_[row] = -1;
    rows_.clear();
    return true;
  }

 private:
  static constexpr int kBatch = 40;

  double* row(int global) {
    if (local_[global] < 0) {
      const Index used = Index(rows_.size()) * stride_;
      std::fill_n(entries_.reserve(used + stride_, used) + used, stride_, 0.0);
      local_[global] = int(rows_.size());
      rows_.push_back(global);
    }
    return entries_.data() + local_[global] * stride_;
  }

  int first_ = 0, width_ = 0;
  Index stride_ = 0;
  std::vector<int> local_, rows_, columns_;
  Buffer<double> entries_, own_, chosen_, product_;
};

}  // namespace samplets::detail
