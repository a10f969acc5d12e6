// When the solver of a kriging system stops, in Python and in C++ alike.
#pragma once

namespace samplets::detail {

/// CG gets this many steps for exact sites. If the residual is then below this share of the range,
/// Matérn levels are the cheaper way to meet it. Otherwise CG tries again on a coarser net.
inline constexpr int kStepsPerTry = 60;
inline constexpr double kSmallResidual = 1e-2;
/// The goal of CG is this share of the tolerance. Rounding in the sums is about the least goal,
/// over the range, and is left to the Matérn levels.
inline constexpr double kGoalShare = 1.0 / 8, kLeastGoal = 1e-9;
/// If CG takes most sites, it may stop at this many times its goal, since the Matérn levels pass
/// over misfits below half the tolerance.
inline constexpr double kLeeway = 3.5;
/// A noisy value is met to this share of its noise.
inline constexpr double kNoiseShare = 3e-3;

}  // namespace samplets::detail
