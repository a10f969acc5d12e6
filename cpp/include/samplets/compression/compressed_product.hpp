// Applies a compressed block as it is assembled, and keeps none of it.
#pragma once

#include "samplets/basis/samplet_basis.hpp"
#include "samplets/compression/assembly.hpp"

namespace samplets {
namespace detail {

/// The sink of a sweep whose columns were contracted with x: it only has to add them up.
struct RowSums {
  struct State {};
  const SampletTree& rows;
  Matrix& y;

  void add(int node, const Panel& panel, State&) const {
    const Filter& f = rows.filter(node);
    for (Index j = 0; j < panel.columns; ++j)
      y.col(j % y.cols()).segment(f.coefficient, f.kept()) +=
          Eigen::VectorXd::Map(panel.column(j) + f.first_kept, f.kept());
  }
  void finish(int, State&) const {}
};

/// The sink of the swapped sweep: P^T x, summed by group and then in a fixed order.
class TransposedSums {
 public:
  struct State {
    ColumnMap map;
    std::vector<double> sums;
  };

  TransposedSums(const SampletTree& rows, const SampletTree& columns, const MatrixView& x)
      : rows_(rows), columns_(columns), x_(x), parts_(rows.tree().node_count()) {}

  void add(int node, const Panel& panel, State& state) const {
    const Filter& f = rows_.filter(node);
    const Eigen::MatrixXd x = x_.middleRows(f.coefficient, f.kept());
    for (const Panel::Block& block : panel.blocks) {
      const Index local = state.map.local(columns_, block.node);
      state.sums.resize(state.map.size() * x.cols());
      for (int j = 0; j < block.width; ++j)
        for (Index c = 0; c < x.cols(); ++c)
          state.sums[(local + j) * x.cols() + c] += x.col(c).dot(
              Eigen::VectorXd::Map(panel.column(block.column + j) + f.first_kept, f.kept()));
    }
  }

  void finish(int group, State& state) {
    parts_[group] = {state.map.release(), std::exchange(state.sums, {})};
  }

  void add_to(Matrix& y) const {
    for (const auto& [runs, sums] : parts_)
      for (const ColumnMap::Run& run : runs)
        y.middleRows(run.global, run.width) +=
            Matrix::Map(sums.data() + run.local * y.cols(), run.width, y.cols());
  }

 private:
  const SampletTree &rows_, &columns_;
  const MatrixView& x_;
  std::vector<std::pair<std::vector<ColumnMap::Run>, std::vector<double>>> parts_;
};

}  // namespace detail

/// compress(kernel, row_basis, column_basis).multiply(x), in less time and little memory. Small
/// entries are not dropped, so the threshold only sets the kernel's reach.
template <class Kernel = Matern>
Matrix compressed_product(const Kernel& given, const SampletBasis& row_basis,
                          const SampletBasis& column_basis, const MatrixView& x,
                          const CompressionOptions& options = {}, const Execution& execution = {}) {
  using namespace detail;
  const SampletTree &rows = row_basis, &columns = column_basis;
  require_rows(x.rows(), column_basis.size(), "x");
  const AnyKernel kernel = prepared(given, rows.tree(), columns.tree(), options);
  const double reach = compression_reach(kernel, rows.tree(), columns.tree(), options);
  Matrix y = Matrix::Zero(row_basis.size(), x.cols());
  if (x.cols() == 0) return y;
  const Side row_side(rows, reach / options.rho, execution);
  Side column_side(columns, reach / options.rho, execution);
  column_side.contract(x, execution);
  RowSums row_sums{rows, y};
  Sweep(kernel, row_side, column_side, options.rho, reach, Ties::included).run(row_sums, execution);
  TransposedSums transposed(columns, rows, x);
  Sweep(kernel, column_side, row_side, options.rho, reach, Ties::excluded)
      .run(transposed, execution);
  transposed.add_to(y);
  return y;
}

}  // namespace samplets
