// Computes the blocks of T K T^T in one upward sweep of the row tree.
//
// A sweep yields the blocks whose column cluster is at least as wide as the row cluster. That is
// one triangle of a symmetric matrix; a rectangular one takes a second sweep with the trees
// swapped. The blocks of one row cluster form a panel, and its scaling rows feed its parent's.
#pragma once

#include "samplets/compression/admissibility.hpp"
#include "samplets/compression/panel.hpp"
#include "samplets/compression/side.hpp"

namespace samplets::detail {

/// Who gets the block of two clusters of equal width.
enum class Ties { by_index, included, excluded };

class Sweep {
 public:
  Sweep(const AnyKernel& kernel, const Side& rows, const Side& columns, double rho, double reach,
        Ties ties)
      : kernel_(kernel),
        rows_(rows),
        columns_(columns),
        rho_(rho),
        reach2_(reach * reach),
        ties_(ties) {}

  /// Hands each panel to sink.add(node, panel, state). Panels come in groups that depend on the
  /// tree alone; each ends with sink.finish(group, state), where group is a node of its own.
  template <class Sink>
  void run(Sink& sink, const Execution& execution) const {
    struct State {
      Scratch scratch;
      typename Sink::State sink;
    };
    const Tree& tree = rows_.tree;
    std::vector<std::unique_ptr<Panel>> waiting(tree.node_count());
    const auto subtree = [&](int root, State& state) {
      std::vector<Panel>& stack = state.scratch.stack;
      std::size_t top = 0;
      // Backwards through the depth-first order, the two children of a node are on top.
      for (int i = tree.node(root).skip - 1; i >= root; --i) {
        if (stack.size() <= top) stack.emplace_back();
        if (tree.is_leaf(i)) {
          assemble_leaf(i, state.scratch, stack[top++]);
        } else {
          assemble_inner(i, stack[top - 1], stack[top - 2], state.scratch, stack[top]);
          std::swap(stack[top - 2], stack[top]);
          --top;
        }
        sink.add(i, stack[top - 1], state.sink);
      }
      sink.finish(root, state.sink);
      waiting[root] = std::make_unique<Panel>(std::exchange(stack[0], Panel()));
    };
    const auto join = [&](int i, State& state) {
      const auto left = std::move(waiting[tree.left(i)]), right = std::move(waiting[tree.right(i)]);
      waiting[i] = std::make_unique<Panel>();
      assemble_inner(i, *left, *right, state.scratch, *waiting[i]);
      sink.add(i, *waiting[i], state.sink);
      sink.finish(i, state.sink);
    };
    const Index grain = std::clamp<Index>(tree.size() / 128, 256, 2048);
    tree.sweep_up<State>(tree.subtrees(grain), execution, subtree, join);
  }

 private:
  struct Scratch {
    std::vector<Panel> stack;
    Buffer<double> transposed, by_depth, kernel, block, stacked, child_weights[2];
  };

  bool is_separated(int column, double distance2) const {
    const double needed = rho_ * columns_.diameter(column);
    return distance2 >= needed * needed && columns_.far.covers(column);
  }

  /// Once this fails for a column cluster, it fails for all below it.
  bool is_kept(int row, int column, double distance2) const {
    const double wide = columns_.rank(column), narrow = rows_.rank(row);
    const bool wins_tie = ties_ == Ties::by_index ? column <= row : ties_ == Ties::included;
    return distance2 < reach2_ && (wide > narrow || (wide == narrow && wins_tie)) &&
           (column == 0 || !is_separated(column, distance2));
  }

  double distance2(int row, int column) const {
    return squared_distance(rows_.tree.box(row), columns_.tree.box(column));
  }

  Strided<const double> kernel_block(const PointSpan& x, const PointSpan& y,
                                     Scratch& scratch) const {
    return detail::kernel_block(kernel_, rows_.tree.dim(), x, y, scratch.kernel);
  }

  /// The transpose of a rows x columns block, padded with zeros.
  static Strided<const double> transpose(Strided<const double> from, Index rows, Index columns,
                                         Buffer<double>& buffer) {
    const Index stride = round_up(columns, 8);
    double* to = buffer.reserve(stride * rows);
    for (Index i = 0; i < rows; ++i)
      for (Index j = 0; j < stride; ++j) to[i * stride + j] = j < columns ? from.column(j)[i] : 0;
    return {to, stride};
  }

  /// Clears the panel, and returns the row cluster's Q^T.
  Strided<const double> begin_panel(int row, Scratch& scratch, Panel& panel) const {
    checkpoint();
    const int inputs = rows_.basis.filter(row).inputs;
    panel.clear(inputs);
    return transpose(rows_.basis.factor(row), inputs, inputs, scratch.transposed);
  }

  void assemble_leaf(int row, Scratch& scratch, Panel& panel) const {
    const Strided<const double> q_transposed = begin_panel(row, scratch, panel);
    double* stack = scratch.by_depth.reserve(34 * 2 * columns_.basis.moments() * panel.stride);
    descend(row, 0, q_transposed, nullptr, stack, scratch, panel);
    std::sort(panel.blocks.begin(), panel.blocks.end(),
              [](const Panel::Block& a, const Panel::Block& b) { return a.node < b.node; });
  }

  /// The samplet transform of K(points of a leaf, all columns), pruned where the kernel is smooth.
  /// Writes the column cluster's scaling part, or returns false if it is out of reach.
  bool descend(int row, int column, Strided<const double> q_transposed, double* scaling,
               double* stack, Scratch& scratch, Panel& panel) const {
    const double gap2 = distance2(row, column);
    if (gap2 >= reach2_) return false;
    const Tree& tree = columns_.tree;
    const Index rows = panel.stride;
    const Filter& filter = columns_.basis.filter(column);
    Strided<const double> in{stack, rows}, to_scaling, to_kept;
    Index inner = 0;
    if (tree.is_leaf(column) || is_separated(column, gap2)) {
      const PointSpan proxies = columns_.far.points(column);
      in = kernel_block(rows_.basis.points(row), proxies, scratch);
      inner = proxies.size;
      to_scaling = columns_.far.weights(column);
      to_kept = columns_.kept_weights(column);
    } else {
      to_scaling = columns_.basis.factor(column);
      to_kept = columns_.kept_factor(column);
      for (const int child : {tree.left(column), tree.right(column)}) {
        const int count = columns_.basis.filter(child).scaling;
        if (descend(row, child, q_transposed, stack + inner * rows, stack + filter.inputs * rows,
                    scratch, panel))
          inner += count;
        else if (inner == 0)
          to_scaling.data += count, to_kept.data += count;
      }
      if (inner == 0) return false;
    }
    if (scaling) small_product(rows, inner, filter.scaling, in, to_scaling, {scaling, rows});
    const int width = columns_.width(column);
    if (width > 0 && is_kept(row, column, gap2)) {
      double* block = scratch.block.reserve(rows * width);
      small_product(rows, inner, width, in, to_kept, {block, rows});
      small_product(rows, rows_.basis.filter(row).inputs, width, q_transposed, {block, rows},
                    panel.append(column, width));
    }
    return true;
  }

  void assemble_inner(int row, const Panel& left, const Panel& right, Scratch& scratch,
                      Panel& panel) const {
    const Strided<const double> q_transposed = begin_panel(row, scratch, panel);
    const int children[2] = {rows_.tree.left(row), rows_.tree.right(row)};
    const Panel* below[2] = {&left, &right};
    std::size_t cursor[2] = {0, 0};
    Strided<const double> child_weights[2] = {};
    // Slack for the padded rows of the second child.
    const Index stride = panel.stride + 8;
    for (int column = 0; column < columns_.tree.node_count(); ++column) {
      if (!is_kept(row, column, distance2(row, column))) {
        column = columns_.tree.node(column).skip - 1;
        continue;
      }
      const int width = columns_.width(column);
      if (width == 0) continue;
      double* stacked = scratch.stacked.reserve(stride * width);
      Index inner = 0, skipped = 0;
      for (int c = 0; c < 2; ++c) {
        const std::vector<Panel::Block>& blocks = below[c]->blocks;
        const int scaling = rows_.basis.filter(children[c]).scaling;
        while (cursor[c] < blocks.size() && blocks[cursor[c]].node < column) ++cursor[c];
        if (cursor[c] < blocks.size() && blocks[cursor[c]].node == column) {
          for (int j = 0; j < width; ++j)
            for (int i = 0; i < scaling; i += 8)
              Octet::load(below[c]->column(blocks[cursor[c]].column + j) + i)
                  .store(stacked + j * stride + inner + i);
        } else if (const double gap2 = distance2(children[c], column);
                   gap2 < reach2_ && is_separated(column, gap2)) {
          const PointSpan x = rows_.far.points(children[c]), y = columns_.far.points(column);
          if (!child_weights[c].data)
            child_weights[c] = transpose(rows_.far.weights(children[c]), x.size, scaling,
                                         scratch.child_weights[c]);
          const Strided<const double> k = kernel_block(x, y, scratch);
          double* half = scratch.block.reserve(k.stride * width);
          small_product(k.stride, y.size, width, k, columns_.kept_weights(column),
                        {half, k.stride});
          small_product(child_weights[c].stride, x.size, width, child_weights[c], {half, k.stride},
                        {stacked + inner, stride});
        } else {
          if (c == 0) skipped = scaling;
          continue;
        }
        inner += scaling;
      }
      if (inner > 0)
        small_product(panel.stride, inner, width, {q_transposed.column(skipped), panel.stride},
                      {stacked, stride}, panel.append(column, width));
    }
  }

  const AnyKernel& kernel_;
  const Side &rows_, &columns_;
  double rho_, reach2_;
  Ties ties_;
};

}  // namespace samplets::detail
