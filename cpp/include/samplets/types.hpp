// The array types of the interface, and the argument checks that stay on in release builds.
#pragma once

#include <Eigen/Core>
#include <stdexcept>
#include <string>

namespace samplets {

using Index = Eigen::Index;

/// One row per point: coordinates (N x d), or values (N x k).
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using MatrixView = Eigen::Ref<const Matrix>;
using IndexMatrix = Eigen::Matrix<int, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

namespace detail {

/// By rows or by columns. Eigen reads a stride of 0 as its default, so copy a broadcast array
/// first.
using AnyStrides =
    Eigen::Ref<const Eigen::MatrixXd, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

inline void require_rows(Index rows, Index expected, const char* name) {
  if (rows != expected)
    throw std::invalid_argument(std::string(name) + " has " + std::to_string(rows) + " rows, but " +
                                std::to_string(expected) + " are needed");
}

/// The bound keeps squared distances finite.
inline void require_coordinates(const MatrixView& points) {
  require((points.array().abs() <= 1e150).all(),
          "coordinates must be finite and at most 1e150 in size");
}

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
constexpr Index round_up(Index a, Index multiple) { return ceil_div(a, multiple) * multiple; }

}  // namespace detail
}  // namespace samplets
