// Functions of the plane that jump across given segments, and are smooth elsewhere.
#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <complex>
#include <vector>

#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail {

/// For each column of a complex density m that is linear along each segment, the real part of
///
///     F(z) = 1 / (2 pi i) * integral of m(s) / (s - z) ds
///
/// It is larger by Re m on a segment's left than on its right, and its slope across the segment
/// jumps by the slope of Im m along it. Within `blur` of a segment, the step gives way to a ramp.
/// Far segments are summed by the series of their clusters, to about 1e-6 of the density.
class LayerPotential {
  using Complex = std::complex<double>;

 public:
  /// A segment is a row of two indices of `nodes`. `densities` has a row for each node: the real
  /// parts of all columns, and then the imaginary ones.
  LayerPotential(const MatrixView& nodes, const Eigen::Ref<const IndexMatrix>& segments,
                 const MatrixView& densities, double blur)
      : densities_(densities), columns_(densities.cols() / 2), blur_(blur) {
    require(nodes.cols() == 2 && segments.cols() == 2, "nodes and segments need two columns");
    require(densities.cols() % 2 == 0, "densities need a real and an imaginary part");
    require_rows(densities.rows(), nodes.rows(), "densities");
    require(nodes.allFinite() && blur >= 0, "nodes must be finite, and blur not negative");
    require((segments.array() >= 0 && segments.array() < int(nodes.rows())).all(),
            "a segment's node is out of range");
    for (Index i = 0; i < segments.rows(); ++i) {
      const int a = segments(i, 0), b = segments(i, 1);
      const Segment segment{{nodes(a, 0), nodes(a, 1)}, {nodes(b, 0), nodes(b, 1)}, a, b};
      if (std::norm(segment.end - segment.start) > kTiny) segments_.push_back(segment);
    }
    if (!segments_.empty()) split(0, int(segments_.size()));
    moments_.setZero(Index(clusters_.size()) * kTerms, 2 * columns_);
    for (size_t c = 0; c < clusters_.size(); ++c) add_moments(Index(c));
  }

  /// A row for each target: the columns' values, or their slopes by x and then those by y.
  Matrix operator()(const MatrixView& targets, bool slopes, const Execution& execution) const {
    require(targets.cols() == 2, "the targets need two columns");
    Matrix out = Matrix::Zero(targets.rows(), columns_ * (slopes ? 2 : 1));
    parallel_ranges(targets.rows(), 128, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i)
        sum({targets(i, 0), targets(i, 1)}, slopes, out.row(i).data());
    });
    return out;
  }

 private:
  static constexpr int kTerms = 14, kLeaf = 2;
  static constexpr double kOpening = 2.5, kPrecision = 1e-6, kTiny = 1e-200;
  static constexpr double kTwoPi = 6.283185307179586;

  struct Segment {
    Complex start, end;
    int first, second;  // nodes
  };
  /// In depth-first order: its first child follows it, and `next` follows all of its descendants.
  struct Cluster {
    Complex centre;
    double radius;
    int begin, end, next;
  };

  // The operators of std::complex check for infinities, which takes most of their time.
  static Complex times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
  }
  static double square(Complex a) { return a.real() * a.real() + a.imag() * a.imag(); }
  static Complex inverse(Complex a) { return std::conj(a) * (1 / std::max(square(a), kTiny)); }
  static Complex over_two_pi_i(Complex a) { return Complex(a.imag(), -a.real()) * (1 / kTwoPi); }

  void split(int begin, int end) {
    Eigen::AlignedBox2d box;
    for (int i = begin; i < end; ++i)
      for (const Complex z : {segments_[i].start, segments_[i].end})
        box.extend(Eigen::Vector2d(z.real(), z.imag()));
    const size_t own = clusters_.size();
    clusters_.push_back(
        {{box.center().x(), box.center().y()}, box.sizes().norm() / 2, begin, end, 0});
    if (end - begin > kLeaf) {
      const Complex axis = box.sizes().x() >= box.sizes().y() ? Complex(1) : Complex(0, -1);
      const auto place = [&](const Segment& s) { return times(s.start + s.end, axis).real(); };
      std::stable_sort(segments_.begin() + begin, segments_.begin() + end,
                       [&](const Segment& a, const Segment& b) { return place(a) < place(b); });
      split(begin, (begin + end) / 2);
      split((begin + end) / 2, end);
    }
    clusters_[own].next = int(clusters_.size());
  }

  /// Moment k is the integral of m(s) w^k ds, with w = (s - centre) / radius. From w = a to b, the
  /// mean of t w^k is the sum over j <= k of (j + 1) b^j a^(k - j) / ((k + 1) (k + 2)).
  void add_moments(Index c) {
    const Cluster& cluster = clusters_[c];
    for (int i = cluster.begin; i < cluster.end; ++i) {
      const Segment& s = segments_[i];
      const Complex a = (s.start - cluster.centre) / cluster.radius;
      const Complex b = (s.end - cluster.centre) / cluster.radius;
      Complex power_a = 1, power_b = 1, of_start = 0, of_end = 0;
      for (int k = 0; k < kTerms; ++k, power_a = times(power_a, a), power_b = times(power_b, b)) {
        of_start = times(of_start, b) + power_a * (k + 1.0);
        of_end = times(of_end, a) + power_b * (k + 1.0);
        const Complex size = (s.end - s.start) / ((k + 1.0) * (k + 2));
        double* moment = moments_.row(c * kTerms + k).data();
        for (const auto& [sum, node] : {std::pair(of_start, s.first), {of_end, s.second}}) {
          const Complex weight = times(sum, size);
          add(weight, densities_.row(node).data(), moment);
          add({weight.imag(), -weight.real()}, densities_.row(node).data(), moment + columns_);
        }
      }
    }
  }

  /// out += Re(weight * row)
  void add(Complex weight, const double* row, double* out) const {
    for (Index j = 0; j < columns_; ++j)
      out[j] += weight.real() * row[j] - weight.imag() * row[columns_ + j];
  }

  void sum(Complex z, bool slopes, double* out) const {
    for (int c = 0; c < int(clusters_.size());) {
      const Cluster& cluster = clusters_[c];
      const double reach = std::max(kOpening * cluster.radius, cluster.radius + blur_);
      const bool is_far = square(z - cluster.centre) > reach * reach;
      if (is_far)
        add_series(c, z, slopes, out);
      else if (cluster.next == c + 1)
        for (int i = cluster.begin; i < cluster.end; ++i) add_segment(segments_[i], z, slopes, out);
      c = is_far ? cluster.next : c + 1;
    }
  }

  /// F = -1 / (2 pi i w) * sum of moment_k (radius / w)^k, where w = z - centre.
  void add_series(Index c, Complex z, bool slopes, double* out) const {
    const Complex over_w = inverse(z - clusters_[c].centre), ratio = over_w * clusters_[c].radius;
    const double decay = square(ratio);
    Complex term = -over_two_pi_i(over_w);
    double size = decay;
    if (columns_ == 1 && !slopes) {  // the usual case, with its sum in a register
      const double* moment = moments_.row(c * kTerms).data();
      double total = 0;
      for (int k = 0; k < kTerms && size > kPrecision * kPrecision; ++k, size *= decay) {
        total += term.real() * moment[2 * k] - term.imag() * moment[2 * k + 1];
        term = times(term, ratio);
      }
      *out += total;
      return;
    }
    for (int k = 0; k < kTerms && size > kPrecision * kPrecision; ++k, size *= decay) {
      const double* moment = moments_.row(c * kTerms + k).data();
      if (slopes) {
        const Complex slope = times(term, over_w) * -(k + 1.0);
        add(slope, moment, out);
        add({-slope.imag(), slope.real()}, moment, out + columns_);
      } else {
        add(term, moment, out);
      }
      term = times(term, ratio);
    }
  }

  /// With the target at u, where the segment runs from 0 to 1, and L = log((u - 1) / u), the two
  /// nodes have the weights (1 - u) L - 1 and u L + 1, over 2 pi i.
  void add_segment(const Segment& s, Complex z, bool slopes, double* out) const {
    const Complex side = s.end - s.start, over_side = inverse(side);
    const Complex u = times(z - s.start, over_side), v = u - 1.0, turn = times(v, std::conj(u));
    const Complex log(std::log((square(v) + kTiny) / (square(u) + kTiny)) / 2, std::arg(turn));
    const Complex weights[2] = {-times(v, log) - 1.0, times(u, log) + 1.0};
    // The ramp is d (2 - d), where d is the distance over the blur.
    double ramp = 1;
    Complex ramp_slope = 0;
    if (const Complex away = times(u - std::clamp(u.real(), 0.0, 1.0), side);
        square(away) < blur_ * blur_) {
      const double distance = std::sqrt(square(away) + kTiny), d = distance / blur_;
      ramp = d * (2 - d), ramp_slope = away * (2 * (1 - d) / (blur_ * distance));
    }
    for (int i = 0; i < 2; ++i) {
      const double* row = densities_.row(i ? s.second : s.first).data();
      const Complex weight = over_two_pi_i(weights[i]);
      if (!slopes) {
        add({ramp * weight.real(), weight.imag()}, row, out);
        continue;
      }
      const Complex by_u = i ? log + inverse(v) : -log - inverse(u);
      const Complex slope = over_two_pi_i(times(by_u, over_side));
      const Complex of_ramp = ramp_slope * weight.real();
      add({ramp * slope.real() + of_ramp.real(), slope.imag()}, row, out);
      add({-ramp * slope.imag() + of_ramp.imag(), slope.real()}, row, out + columns_);
    }
  }

  Matrix densities_, moments_;
  Index columns_;
  double blur_;
  std::vector<Segment> segments_;
  std::vector<Cluster> clusters_;
};

}  // namespace samplets::detail
