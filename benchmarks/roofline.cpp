// Measures the machine's peak flops and read bandwidth, and the core's rates, as JSON.
#include <omp.h>

#include <cstdio>
#include <samplets/samplets.hpp>

using namespace samplets;
using detail::Octet;

template <class Work>
double best_seconds(const Work& work) {
  double best = INFINITY;
  for (int repeat = 0; repeat < 5; ++repeat) {
    const double start = omp_get_wtime();
    work();
    best = std::min(best, omp_get_wtime() - start);
  }
  return best;
}

volatile double sink = 0.5;

double peak_flops() {
  using Registers = detail::Pack<double, 12>;
  constexpr long steps = 20'000'000;
  const double seconds = best_seconds([] {
#pragma omp parallel
    {
      double lanes[Registers::size];
      for (double& lane : lanes) lane = sink;
      Registers x = Registers::load(lanes);
      const Registers half(lanes[0]);
      for (long step = 0; step < steps; ++step) x = mul_add(x, half, half);
      x.store(lanes);
      for (const double lane : lanes) sink = lane / 2;
    }
  });
  return 2.0 * Registers::size * steps * omp_get_max_threads() / seconds;
}

double read_bandwidth() {
  constexpr Index size = 1 << 27;
  detail::Buffer<double> buffer;
  double* data = buffer.reserve(size + 512);
  std::fill_n(data, size, 1.0);
  return 8.0 * size / best_seconds([&] {
           detail::parallel_ranges(size, 1 << 20, {}, [&](Index begin, Index end) {
             Octet total(0.0);
             for (Index i = begin; i < end; i += 8) {
               __builtin_prefetch(data + i + 384);
               total = total + Octet::load(data + i);
             }
             sink = detail::sum(total);
           });
         });
}

template <class Work>
double flop_rate(const Work& work) {
  detail::counted_flops = 0;
  work(Execution{1});
  const double flops = detail::counted_flops;
  return flops / best_seconds([&] { work(Execution{}); });
}

/// The three loops of a default fit.
void print_kriging_rates() {
  const ClusterTree tree(Matrix(Matrix::Random(500000, 2)));
  const Matrix points = tree.points(), x = Matrix::Random(tree.size(), 1);
  const Variogram variogram(4, Eigen::pow(0.125, Eigen::ArrayXd::LinSpaced(16, 0, 15)).matrix());
  Eigen::VectorXi levels(tree.size());
  NestedNets nets(tree);
  for (int level = 0; nets.fill_distance() > 0; ++level)
    for (const int i : nets.refine(std::ldexp(1.0, -level))) levels[i] = level;
  const InverseCholesky factor(variogram, tree, levels, 20);
  const Index bytes = detail::block_factor(variogram, tree, levels, 20, {}, {}).nbytes();
  LatticeMatrix matrix(variogram, points);
  std::printf(R"("factor": %g, "lattice": %g, "apply": %g})", flop_rate([&](const Execution& on) {
                InverseCholesky(variogram, tree, levels, 20, Eigen::VectorXd(), on);
              }),
              flop_rate([&](const Execution& on) { matrix.multiply(x.col(0), on); }),
              double(bytes + 16 * tree.size()) / best_seconds([&] { factor.apply(x); }));
}

int main() {
  const double flops = peak_flops(), bandwidth = read_bandwidth();
  Matrix points(257 * 257, 2);
  for (int i = 0; i < points.rows(); ++i) points.row(i) << i / 257, i % 257;
  const Matrix x = Matrix::Random(points.rows(), 1);
  const Matern kernel(1.5, 2);
  const SampletBasis basis(points, 4);
  const CompressedMatrix matrix = compress(kernel, basis, {}, {1});
  const double assembly_flops = detail::counted_flops;
  const double assembly = assembly_flops / best_seconds([&] { compress(kernel, basis); });
  const double product = double(matrix.nbytes()) / best_seconds([&] { matrix.multiply(x); });

  const ClusterTree tree(points);
  const double pairs = detail::estimate_pairs(tree, tree, kernel.reach(1e-8)) /
                       best_seconds([&] { kernel_sum(kernel, tree, tree, x, {1e-8}); });
  // With AVX-512, a value takes 29 instructions, each in the slot of one multiply-add.
  std::printf(
      R"({"flops": %g, "bandwidth": %g, "assembly": %g, "product": %g, "pairs": %g, "sum": %g, )",
      flops, bandwidth, assembly, product, pairs, 2 * 29 * pairs);
  print_kriging_rates();
}
