// A function of the squared distance, as short polynomials on pieces of each octave.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <functional>
#include <vector>

namespace samplets::detail {

class RadialTable {
 public:
  /// Replaces each x by the function's value there.
  using Batch = std::function<void(std::vector<double>&)>;

  /// For x from 2^first up to 2^last. An octave's pieces are halved until it is followed to
  /// `tolerance` times the largest value, or they number 2^kFinest.
  RadialTable(const Batch& function, int first, int last, int coarsest, double tolerance)
      : first_(first),
        low_(std::ldexp(1.0, first)),
        high_(std::nextafter(std::ldexp(1.0, last), 0)) {
    std::vector<std::vector<Piece>> fitted(last - first);
    std::vector<int> open(fitted.size()), bits(fitted.size());
    for (int o = 0; o < int(open.size()); ++o) open[o] = o;
    for (int level = coarsest; !open.empty() && level <= kFinest; level += 2) {
      std::vector<double> y;
      for (const int o : open)
        for (int p = 0; p < 1 << level; ++p)
          for (int i = 0; i < kSamples; ++i) y.push_back(place(o, level, p, sample(i)));
      function(y);
      for (const double value : y) largest_ = std::max(largest_, std::abs(value));
      std::vector<int> failed;
      const double* next = y.data();
      for (const int o : open) {
        fitted[o].resize(1 << (bits[o] = level));
        bool fails = false;
        for (int p = 0; p < 1 << level; ++p, next += kSamples)
          if (fit(next, fitted[o][p]) > tolerance * largest_)
            fails = true, worst_place_ = place(o, level, p, 0);
        if (fails) failed.push_back(o);
      }
      open = std::move(failed);
    }
    if (open.empty()) worst_place_ = 0;
    for (int o = 0; o < int(fitted.size()); ++o) {
      octaves_.push_back({int(pieces_.size()), bits[o]});
      pieces_.insert(pieces_.end(), fitted[o].begin(), fitted[o].end());
    }
  }

  /// Beyond its ends the table is constant.
  double operator()(double x) const {
    x = std::min(std::max(x, low_), high_);
    std::uint64_t word;
    std::memcpy(&word, &x, sizeof word);
    const Octave octave = octaves_[int(word >> 52) - 1023 - first_];
    const auto& c = pieces_[octave.first + ((word & kMantissa) >> (52 - octave.bits))].c;
    // The bits below those of the piece, as a number from 2 to 4.
    word = (word << octave.bits & kMantissa) | std::uint64_t(1024) << 52;
    std::memcpy(&x, &word, sizeof x);
    const double t = x - 3, t2 = t * t;
    return (c[0] + c[1] * t + (c[2] + c[3] * t) * t2) +
           (c[4] + c[5] * t + (c[6] + c[7] * t) * t2) * (t2 * t2);
  }

  double largest() const { return largest_; }
  /// An x where the function could not be followed, or else zero.
  double worst_place() const { return worst_place_; }

  /// Calls visit(x at the piece's end, least, most) with bounds of its size, from low to high.
  template <class Visit>
  void each_piece(const Visit& visit) const {
    for (int o = 0; o < int(octaves_.size()); ++o)
      for (int p = 0; p < 1 << octaves_[o].bits; ++p) {
        const auto& c = pieces_[octaves_[o].first + p].c;
        double swing = 0;
        for (int k = 1; k < kTerms; ++k) swing += std::abs(c[k]);
        visit(place(o, octaves_[o].bits, p, 1), std::max(std::abs(c[0]) - swing, 0.0),
              std::abs(c[0]) + swing);
      }
  }

 private:
  // The samples are Chebyshev's nodes, and then places where the fit is checked.
  static constexpr int kTerms = 8, kSamples = kTerms + 5, kFinest = 12;
  static constexpr std::uint64_t kMantissa = (std::uint64_t(1) << 52) - 1;
  struct alignas(64) Piece {
    std::array<double, kTerms> c;  // of the powers of t, which runs from -1 to 1
  };
  struct Octave {
    int first, bits;
  };

  static double sample(int i) {
    static const auto places = [] {
      std::array<double, kSamples> out{0, 0, 0, 0, 0, 0, 0, 0, -1, -0.4, 0, 0.4, 1};
      for (int j = 0; j < kTerms; ++j) out[j] = std::cos(std::acos(-1.0) * (j + 0.5) / kTerms);
      return out;
    }();
    return places[i];
  }

  double place(int octave, int bits, int piece, double t) const {
    return std::ldexp(1 + (piece + (t + 1) / 2) / (1 << bits), first_ + octave);
  }

  /// By Newton's divided differences. Returns the largest error at the other samples.
  double fit(const double* y, Piece& piece) const {
    auto& c = piece.c;
    std::copy_n(y, kTerms, c.begin());
    for (int k = 1; k < kTerms; ++k)
      for (int i = kTerms - 1; i >= k; --i) c[i] = (c[i] - c[i - 1]) / (sample(i) - sample(i - k));
    for (int k = kTerms - 2; k >= 0; --k)
      for (int i = k; i < kTerms - 1; ++i) c[i] -= sample(k) * c[i + 1];
    // Denormal numbers are a hundred times slower.
    for (double& each : c) each = std::abs(each) < 1e-100 * largest_ ? 0 : each;
    double error = 0;
    for (int i = kTerms; i < kSamples; ++i) {
      double value = 0;
      for (int k = kTerms - 1; k >= 0; --k) value = value * sample(i) + c[k];
      error = std::max(error, std::abs(value - y[i]));
    }
    return error;
  }

  int first_;
  double low_, high_, largest_ = 0, worst_place_ = 0;
  std::vector<Octave> octaves_;
  std::vector<Piece> pieces_;
};

}  // namespace samplets::detail
