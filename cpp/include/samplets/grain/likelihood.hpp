// How well each stretch of the variogram explains the values in each patch.
#pragma once

#include "samplets/grain/patch_system.hpp"

namespace samplets::detail {

/// The members come in runs of this many, which share a weight and so take one logarithm.
inline constexpr int kMembersPerRun = 4;

/// The log likelihood of each patch's `chosen` rows of the stretches, each at its own likeliest
/// amplitude. Every member but the first is predicted from those before it, with the error e and
/// the variance v. With the weight w of its run, the result is
///
///   -1/2 sum(w log v) - 1/2 sum(w) log sum(w e^2 / v)
inline Matrix stretch_likelihoods(const Variogram& variogram, const KrigingData& data,
                                  const MatrixView& centres,
                                  const Eigen::Ref<const IndexMatrix>& members,
                                  const MatrixView& stretches,
                                  const Eigen::Ref<const IndexMatrix>& chosen,
                                  const Eigen::Ref<const Eigen::VectorXd>& weights,
                                  const Execution& execution) {
  PatchSystem::check(data, centres, members);
  Stretch::check(stretches, chosen, centres.rows());
  require_rows(weights.size(), ceil_div(members.cols(), kMembersPerRun), "weights");
  Matrix out(chosen.rows(), chosen.cols());
  // Deviations are taken in this unit, so that their products cannot overflow.
  const Octet unit(std::sqrt(variogram.sill()));
  parallel_for_with<PatchSystem>(centres.rows(), execution, [&](Index p, PatchSystem& system) {
    system.load(variogram, data, members.row(p).data(), members.cols());
    for (Index first = 0; first < chosen.cols(); first += 8) {
      const int used = int(std::min<Index>(8, chosen.cols() - first));
      Stretch lanes[8];
      for (int lane = 0; lane < used; ++lane)
        lanes[lane] = {stretches.row(chosen(p, first + lane)).data(), centres.row(p).data(),
                       int(centres.cols())};
      system.factor(variogram, lanes);
      const double* errors = system.innovations();
      double total = 0, logs[8] = {}, found[8];
      Octet energy(1e-300);
      for (int begin = 0; begin < system.count(); begin += kMembersPerRun) {
        const double weight = weights[begin / kMembersPerRun];
        const int end = std::min(begin + kMembersPerRun, system.count());
        Octet product(1.0);
        for (int i = std::max(begin, 1); i < end; ++i, total += weight) {
          const Octet error = PatchSystem::get(errors, i);
          energy = mul_add(error * Octet(weight), error, energy);
          product = product * system.inverse_deviation(i) * unit;
        }
        product.store(found);
        for (int lane = 0; lane < used; ++lane) logs[lane] += weight * std::log(found[lane]);
      }
      energy.store(found);
      for (int lane = 0; lane < used; ++lane)
        out(p, first + lane) = logs[lane] - total / 2 * std::log(found[lane]);
    }
  });
  return out;
}

}  // namespace samplets::detail
