// The constrained Delaunay triangulation of points and segments in the plane.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <deque>
#include <vector>

#include "samplets/execution.hpp"
#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail {

/// Each segment becomes a chain of edges. Segments may cross, touch and overlap, and points may
/// repeat. Points are rounded to about 2^-29 of their extent, where orientations are exact in
/// 64-bit integers. So the result is always a valid triangulation of the rounded points.
///
/// It is built within a square of four further vertices. Their triangles are left out of the
/// result, so it may lack flat triangles along the convex hull.
class Triangulation {
 public:
  struct Result {
    Matrix crossings;           // the new vertices, which are numbered after the points
    Eigen::VectorXi vertex;     // of each point: itself, or another at the same rounded place
    IndexMatrix triangles;      // anticlockwise
    IndexMatrix side_segments;  // the segment from corner i to corner i + 1, or -1
    // Rows of a vertex and a segment that passes through it. Of segments that overlap, a later
    // crossing has only the last.
    IndexMatrix incidences;
  };

  /// Throws std::length_error if segments have to be split over `most_splits` times.
  static Result of(const MatrixView& points, const Eigen::Ref<const IndexMatrix>& segments,
                   Index most_splits, const Execution& execution) {
    require(points.cols() == 2 && segments.cols() == 2, "points and segments need two columns");
    require(points.rows() > 0 && points.rows() + most_splits < 300'000'000,
            "a triangulation takes 1 to 300,000,000 points");
    require_coordinates(points);
    require((segments.array() >= 0 && segments.array() < int(points.rows())).all(),
            "a segment's point is out of range");
    Triangulation mesh(points, most_splits);
    parallel_for(1, execution, [&](Index) {  // one task, which Ctrl-C can end
      mesh.insert_points();
      for (int i = 0; i < int(segments.rows()); ++i)
        mesh.insert_segment({mesh.vertex_[segments(i, 0)], mesh.vertex_[segments(i, 1)], i});
    });
    return mesh.result();
  }

 private:
  using Int = std::int64_t;
  // The points lie within kHalf of the origin, and the square's corners at twice that.
  static constexpr Int kHalf = Int(1) << 28;
  // A segment bends through any vertex that is this near, since rounding has moved both.
  static constexpr double kSnap = 2;

  struct Point {
    std::int32_t x, y;
  };
  struct Piece {
    int from, to, segment;
  };
  /// Triangle t has the half-edges 3 t, 3 t + 1 and 3 t + 2.
  struct HalfEdge {
    int from, twin, segment;
  };

  Triangulation(const MatrixView& points, Index most_splits)
      : count_(int(points.rows())), splits_left_(most_splits), vertex_(points.rows()) {
    const Eigen::RowVector2d low = points.colwise().minCoeff(), high = points.colwise().maxCoeff();
    centre_ = (low + high) / 2;
    step_ = std::max((high - low).maxCoeff() / double(2 * kHalf), 1e-300);
    for (int i = 0; i < count_; ++i) {
      const Eigen::RowVector2d place = (points.row(i) - centre_) / step_;
      add_vertex(place.x(), place.y());
    }
    for (const auto& [x, y] : {std::pair(-2, -2), {2, -2}, {2, 2}, {-2, 2}})
      add_vertex(double(x * kHalf), double(y * kHalf));
    edges_.reserve(6 * points_.size());
    edges_.resize(6);
    const int a = count_, b = a + 1, c = a + 2, d = a + 3;
    const HalfEdge square[6] = {{a, -1, -1}, {b, -1, -1}, {c, 3, -1},
                                {a, 2, -1},  {c, -1, -1}, {d, -1, -1}};
    for (int e = 0; e < 6; ++e) set(e, square[e]);
  }

  static int next(int e) { return e % 3 == 2 ? e - 2 : e + 1; }
  static int previous(int e) { return e % 3 == 0 ? e + 2 : e - 1; }
  int from(int e) const { return edges_[e].from; }
  int to(int e) const { return from(next(e)); }
  int apex(int e) const { return from(previous(e)); }
  /// The next half-edge that leaves the same vertex, anticlockwise.
  int turned(int e) const { return edges_[previous(e)].twin; }

  int add_vertex(double x, double y) {
    points_.push_back({std::int32_t(std::lround(x)), std::int32_t(std::lround(y))});
    leaving_.push_back(-1);
    return int(points_.size()) - 1;
  }

  void set(int e, HalfEdge edge) {
    edges_[e] = edge;
    leaving_[edge.from] = e;
    if (edge.twin >= 0) edges_[edge.twin].twin = e;
  }

  void mark(int e, int segment) { edges_[e].segment = edges_[edges_[e].twin].segment = segment; }

  /// Twice the signed area: positive if c is on the left of the line from a to b.
  Int area(int a, int b, int c) const {
    const Point p = points_[a], q = points_[b], r = points_[c];
    return Int(q.x - p.x) * (r.y - p.y) - Int(q.y - p.y) * (r.x - p.x);
  }

  /// Whether c and d lie on opposite sides of the line through a and b.
  bool are_apart(int a, int b, int c, int d) const {
    const Int first = area(a, b, c), second = area(a, b, d);
    return (first > 0 && second < 0) || (first < 0 && second > 0);
  }

  Int squared_distance(int a, int b) const {
    const Int x = points_[a].x - points_[b].x, y = points_[a].y - points_[b].y;
    return x * x + y * y;
  }

  /// Whether d is inside the circle through a, b and c by more than rounding could feign.
  bool is_in_circle(int a, int b, int c, int d) const {
    const double terms[3] = {double(squared_distance(a, d)) * double(area(d, b, c)),
                             double(squared_distance(b, d)) * double(area(d, c, a)),
                             double(squared_distance(c, d)) * double(area(d, a, b))};
    const double size = std::abs(terms[0]) + std::abs(terms[1]) + std::abs(terms[2]);
    return terms[0] + terms[1] + terms[2] > 1e-14 * size;
  }

  /// Replaces an edge by the other diagonal of its two triangles.
  void flip(int e) {
    const int f = edges_[e].twin;
    const HalfEdge bc = edges_[next(e)], ca = edges_[previous(e)];
    const HalfEdge ad = edges_[next(f)], db = edges_[previous(f)];
    set(e, {db.from, f, -1}), set(next(e), ca), set(previous(e), ad);
    set(f, {ca.from, e, -1}), set(next(f), db), set(previous(f), bc);
    unchecked_.insert(unchecked_.end(), {e, next(e), previous(e), next(f), previous(f)});
  }

  /// Flips edges until all but those of segments have empty circles.
  void restore_delaunay() {
    while (!unchecked_.empty()) {
      const int e = unchecked_.back(), f = edges_[e].twin;
      unchecked_.pop_back();
      if (f >= 0 && edges_[e].segment < 0 && is_in_circle(from(e), to(e), apex(e), apex(f)))
        flip(e);
    }
  }

  /// Rounds of ever more points keep the flips few, and Morton's order keeps the walks short.
  void insert_points() {
    std::vector<std::pair<std::uint64_t, int>> order(count_);
    for (int i = 0; i < count_; ++i)
      order[i] = {spread(points_[i].x + kHalf) | spread(points_[i].y + kHalf) << 1, i};
    std::sort(order.begin(), order.end());
    int start = 0;
    for (int stride = 1 << 29; stride > 0; stride /= 2)
      for (int i = stride - 1; i < count_; i += 2 * stride) {
        const int point = order[i].second;
        vertex_[point] = insert(point, start);
        start = leaving_[vertex_[point]];
        if (i % 1024 < 2) checkpoint();
      }
  }

  /// Puts a zero between each two bits.
  static std::uint64_t spread(std::uint64_t bits) {
    bits = (bits | bits << 16) & 0x0000ffff0000ffff;
    bits = (bits | bits << 8) & 0x00ff00ff00ff00ff;
    bits = (bits | bits << 4) & 0x0f0f0f0f0f0f0f0f;
    bits = (bits | bits << 2) & 0x3333333333333333;
    return (bits | bits << 1) & 0x5555555555555555;
  }

  /// Walks from a half-edge to a triangle that holds p. The sides are tried from a random one on,
  /// since a fixed order can go round in circles.
  int triangle_around(int p, int start) {
    for (int first = start - start % 3;;) {
      random_ = random_ * 1664525 + 1013904223;
      int e = first + int(random_ >> 16) % 3, tried = 0;
      for (; tried < 3 && area(from(e), to(e), p) >= 0; ++tried) e = next(e);
      if (tried == 3) return first;
      first = edges_[e].twin - edges_[e].twin % 3;
    }
  }

  /// Returns p, or the vertex that is at its place already.
  int insert(int p, int start) {
    const int first = triangle_around(p, start), added = int(edges_.size());
    for (int e = first; e < first + 3; ++e)
      if (squared_distance(from(e), p) == 0) return from(e);
    const HalfEdge sides[3] = {edges_[first], edges_[first + 1], edges_[first + 2]};
    const int parts[3] = {first, added, added + 3};
    edges_.resize(added + 6);
    for (int i = 0; i < 3; ++i) {
      set(parts[i], sides[i]);
      set(parts[i] + 1, {sides[(i + 1) % 3].from, parts[(i + 1) % 3] + 2, -1});
      set(parts[i] + 2, {p, parts[(i + 2) % 3] + 1, -1});
    }
    for (const int e : parts) {
      if (area(from(e), to(e), p) != 0) continue;
      if (edges_[e].segment >= 0) split({from(e), to(e), edges_[e].segment}, p);
      flip(e);  // p lies on this side, whose triangle is flat
      break;
    }
    unchecked_.insert(unchecked_.end(), parts, parts + 3);
    restore_delaunay();
    return p;
  }

  void split(Piece piece, int at) {
    if (--splits_left_ < 0) throw std::length_error("the segments cross too often");
    pending_.push_back({at, piece.to, piece.segment});
    pending_.push_back({piece.from, at, piece.segment});
  }

  void insert_segment(Piece whole) {
    for (pending_.push_back(whole); !pending_.empty();) {
      const Piece piece = pending_.back();
      pending_.pop_back();
      if (piece.from == piece.to || make_edge(piece))
        incidences_.insert(incidences_.end(), {piece.from, piece.segment, piece.to, piece.segment});
    }
    if (whole.segment % 1024 == 0) checkpoint();
  }

  bool passes_through(Piece piece, int v) const {
    const Int length = squared_distance(piece.from, piece.to);
    return squared_distance(piece.from, v) < length && squared_distance(piece.to, v) < length &&
           std::abs(double(area(piece.from, piece.to, v))) <= kSnap * std::sqrt(double(length));
  }

  /// Makes the piece an edge and returns true; or splits it where it meets a vertex or a segment.
  bool make_edge(Piece piece) {
    const int a = piece.from, b = piece.to;
    int e = leaving_[a];
    while (area(a, to(e), b) < 0 || area(a, apex(e), b) >= 0) e = turned(e);
    std::deque<std::array<int, 2>> crossed;
    // From here on, e crosses the piece from its right to its left.
    for (e = next(e); from(e) != b && to(e) != b;) {
      for (const int v : {from(e), to(e)})
        if (passes_through(piece, v)) return split(piece, v), false;
      if (edges_[e].segment >= 0) return split_at_crossing(piece, e), false;
      crossed.push_back({from(e), to(e)});
      const int f = edges_[e].twin;
      e = area(a, b, apex(f)) > 0 ? next(f) : previous(f);
    }
    // Some crossed edge can always be flipped. One whose triangles are not convex waits.
    for (; !crossed.empty(); crossed.pop_front()) {
      e = edge_between(crossed.front()[0], crossed.front()[1]);
      if (are_apart(apex(e), apex(edges_[e].twin), from(e), to(e))) flip(e);
      if (are_apart(a, b, from(e), to(e))) crossed.push_back({from(e), to(e)});
    }
    mark(edge_between(a, b), piece.segment);
    restore_delaunay();
    return true;
  }

  /// Either of its two half-edges.
  int edge_between(int a, int b) const {
    if (a >= count_ && a < count_ + 4) std::swap(a, b);  // one cannot go round the square's corners
    int e = leaving_[a];
    while (to(e) != b) e = turned(e);
    return e;
  }

  void split_at_crossing(Piece piece, int e) {
    const Piece other{from(e), to(e), edges_[e].segment};
    const double before = double(area(other.from, other.to, piece.from));
    const double share = before / (before - double(area(other.from, other.to, piece.to)));
    const Point p = points_[piece.from], q = points_[piece.to];
    mark(e, -1);
    unchecked_.push_back(e);
    const int added = add_vertex(p.x + share * (q.x - p.x), p.y + share * (q.y - p.y));
    const int crossing = insert(added, e);
    if (crossing != added) points_.pop_back(), leaving_.pop_back();
    split(piece, crossing);
    split(other, crossing);
  }

  Result result() const {
    // The four corners of the square get no number.
    const auto number = [&](int v) { return v < count_ ? v : v < count_ + 4 ? -1 : v - 4; };
    const auto is_kept = [&](int e) {
      return std::min({number(from(e)), number(to(e)), number(apex(e))}) >= 0;
    };
    Index kept = 0;
    for (int e = 0; e < int(edges_.size()); e += 3) kept += is_kept(e);
    Result out{Matrix(Index(points_.size()) - count_ - 4, 2), vertex_, IndexMatrix(kept, 3),
               IndexMatrix(kept, 3), IndexMatrix(Index(incidences_.size()) / 2, 2)};
    for (Index i = 0; i < out.crossings.rows(); ++i) {
      const Point p = points_[count_ + 4 + i];
      out.crossings.row(i) = centre_ + step_ * Eigen::RowVector2d(p.x, p.y);
    }
    for (int e = 0, row = 0; e < int(edges_.size()); e += 3) {
      if (!is_kept(e)) continue;
      for (int i = 0; i < 3; ++i) {
        out.triangles(row, i) = number(from(e + i));
        out.side_segments(row, i) = edges_[e + i].segment;
      }
      ++row;
    }
    for (Index i = 0; i < out.incidences.rows(); ++i)
      out.incidences.row(i) << number(incidences_[2 * i]), incidences_[2 * i + 1];
    return out;
  }

  int count_;  // of the given points
  Index splits_left_;
  Eigen::VectorXi vertex_;
  Eigen::RowVector2d centre_;
  double step_;
  std::vector<Point> points_;
  std::vector<int> leaving_;  // a half-edge of each vertex
  std::vector<HalfEdge> edges_;
  std::vector<int> unchecked_, incidences_;
  std::vector<Piece> pending_;
  std::uint32_t random_ = 0;
};

}  // namespace samplets::detail
