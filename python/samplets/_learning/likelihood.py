"""Learns the variance of each scale, and of the noise, by Vecchia's likelihood.

A site is predicted from its nearest among those that enter the nets before it. So a site of a
coarse net is predicted across a gap of that net's size, and each net mainly determines the variance
at its own spacing.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.neighbourhoods import SITES_PER_NET, Derivatives, Trials
from .._algebra.pooling import MAX_NOISE_VARIANCE, KrigingData, pooled
from .._algebra.variogram import Scales, power_law
from .._runtime.frozen import frozen

# Of the prior. Larger weights give a steadier variogram from few sites, and follow many less well.
_BEND_WEIGHT, _SLOPE_WEIGHT = 4.0, 0.3
# The step in log variance from one scale to the next, for a linear variogram.
_LINEAR = -math.log(2)
# The slope of nu = 5/2. Smoother kernels swing in gaps, and cannot be solved.
_STEEPEST = 5 * _LINEAR
# No scale needs more than twice the range of the values.
_LARGEST = math.log(4)
# For learning, a cell is pooled while the variance within it is below this times its mean's noise.
_POOLED_VARIANCE_RATIO = 2.0
LONGEST_STEP, _MOST_STEPS = 4.0, 20


@frozen
class Scores:
    """By the parameters of `Predictions`."""

    gradient: np.ndarray
    information: np.ndarray  # Fisher's
    errors: np.ndarray  # of the trials' predictions


def scores_of(
    trials: Trials,
    variogram: Scales,
    nugget: float,
    threads: int,
    by: Derivatives = Derivatives.BY_VARIANCES,
) -> Scores:
    """Of the weighted sum of the trials' log likelihoods.

    A trial's error is `deviation` times a Student-t variable z with n = `freedom`, where
    deviation^2 = kriging variance * amplitude. With ' for the derivative by one parameter,

        (log likelihood)' = psi * mean' / deviation + (psi * z - 1) / 2 * (log deviation^2)'
        psi = z (n + 1) / (n + z^2)

    The information is that of Gaussian errors, J^T J, where J has two rows for each trial:
    mean' / deviation, and (log deviation^2)' / sqrt(2).
    """
    found = trials.around.predict(variogram, threads, nugget=nugget, derivatives=by)
    found.variance[:, [0, len(variogram.variances) + 1]] += nugget * trials.variances[:, None]
    found.variance[:, 0] += variogram.ridge
    errors = trials.values - found.mean[:, 0]
    amplitude = found.amplitude()
    deviation = np.sqrt(found.variance[:, 0] * amplitude[:, 0])
    z = errors / deviation
    psi = z * (found.freedom + 1) / (found.freedom + z**2)
    of_mean = found.mean[:, 1:] / deviation[:, None]
    of_log_variance = sum(each[:, 1:] / each[:, :1] for each in (found.variance, amplitude))
    root_weights = np.tile(np.sqrt(_trial_weights(amplitude[:, 0], trials.nets)), 2)
    jacobian = root_weights[:, None] * np.concatenate([of_mean, of_log_variance * math.sqrt(0.5)])
    residuals = root_weights * np.concatenate([psi, (psi * z - 1) * math.sqrt(0.5)])
    return Scores(
        np.einsum("n,ni->i", residuals, jacobian),
        np.einsum("ni,nj->ij", jacobian, jacobian),
        errors,
    )


def _trial_weights(amplitude: np.ndarray, nets: np.ndarray) -> np.ndarray:
    """amplitude / (amplitude + its mean over the net). Any kernel maps a calm place well, so the
    rough places should determine it."""
    typical = np.bincount(nets, amplitude)[nets] / np.bincount(nets)[nets]
    return amplitude / (amplitude + typical)


def prior(scales: int) -> tuple[np.ndarray, np.ndarray]:
    """The `precision` and `shift` in: log prior = shift . logs - logs . precision . logs / 2.

    Up to a constant, that is minus half of

        _BEND_WEIGHT * |second differences|^2 + _SLOPE_WEIGHT * |first differences - _LINEAR|^2

    of the scales' log variances. The nugget has no prior.
    """
    slopes, bends = (np.diff(np.eye(scales + 1)[:-1], order, axis=0) for order in (1, 2))
    precision = _BEND_WEIGHT * bends.T @ bends + _SLOPE_WEIGHT * slopes.T @ slopes
    return precision, _SLOPE_WEIGHT * _LINEAR * slopes.sum(axis=0)


def _free_directions(scales: int, learns_nugget: bool, keeps_shape: bool) -> np.ndarray:
    """As columns: the directions in which the logarithms may move."""
    free = np.eye(scales + 1)[:, : scales + learns_nugget]
    if keeps_shape:
        return np.column_stack([free[:, :scales].sum(axis=1), free[:, scales:]])
    return free


def admissible(logs: np.ndarray) -> np.ndarray:
    """No variance above _LARGEST, and none that falls more steeply than _STEEPEST."""
    logs = logs.clip(-200, _LARGEST)
    steepest = _STEEPEST * np.arange(len(logs) - 1)
    logs[:-1] = np.maximum.accumulate(logs[:-1] - steepest) + steepest
    return logs


def _maximise(
    trials: Trials, start: Scales, nugget: float | None, keeps_shape: bool, threads: int
) -> tuple[Scales, float, np.ndarray]:
    """The variogram and nugget of the greatest posterior, and the trials' errors.

    The noise is as given if `nugget` is None, and else learnt from there. Fisher scoring takes

        step = (information + precision)^-1 (gradient + shift - precision . logs)

    within the free directions, until the step is smaller than the estimate's own uncertainty.
    """
    scales = len(start.variances)
    precision, shift = prior(scales)
    free = _free_directions(scales, nugget is not None, keeps_shape)
    damping = 0.01 * np.eye(free.shape[1])
    logs, errors = np.log([*start.variances, nugget or 1.0]), trials.values
    # A quarter of the trials is enough to get close.
    for some in (trials[::4], trials) if len(errors) > SITES_PER_NET else (trials,):
        for _ in range(_MOST_STEPS):
            variogram = replace(start, variances=np.exp(logs[:-1]))
            scores = scores_of(some, variogram, math.exp(logs[-1]), threads)
            curvature, errors = scores.information + precision, scores.errors
            ascent = free.T @ (scores.gradient - precision @ logs + shift)
            step = free @ np.linalg.solve(free.T @ curvature @ free + damping, ascent)
            moved = admissible(logs + step / max(1, np.abs(step).max() / LONGEST_STEP))
            step, logs = moved - logs, moved
            if step @ curvature @ step < 0.5 * len(step):
                break
    return replace(start, variances=np.exp(logs[:-1])), math.exp(logs[-1]), errors


def scaled(start: Scales, column: Column) -> tuple[Scales, float]:
    """With the values' mean square as its sill; and that."""
    is_usable = column.variances < MAX_NOISE_VARIANCE
    spread = float(np.mean(column.values[is_usable] ** 2)) if is_usable.any() else 0.0
    variances = start.variances * max(spread, 1e-30) / start.variances.sum()
    return replace(start, variances=variances), spread


def sketch_variogram(column: Column, threads: int) -> Scales:
    """From a few small trials, at about a tenth of the cost."""
    hierarchy = column.hierarchy
    start, spread = scaled(power_law(hierarchy), column)
    seen = KrigingData(hierarchy.sites, hierarchy.entry, column.values, column.variances)
    trials = Trials.of(seen, hierarchy.last_net(start.resolution), threads, 64, 12)
    if len(trials.values) == 0 or spread == 0:
        return start
    return _maximise(trials, start, None, False, threads)[0]


@frozen
class Learnt:
    variogram: Scales
    noise: float = 0.0  # a factor on the column's variances
    # Both are this many times the likeliest, so as to match the mean square error.
    excess: float = 1.0


def relearn_variogram(column: Column, excess: float, tol: float, threads: int) -> Scales:
    """For a noise that has this `excess`. Without it on the variogram too, the map would blur."""
    likeliest = Column(column.hierarchy, column.values, column.variances / excess)
    return learn_variogram(likeliest, tol, threads).variogram.times(excess)


def learn_variogram(
    column: Column,
    tol: float,
    threads: int,
    *,
    scales_noise: bool = False,
    shape: Scales | None = None,
) -> Learnt:
    """With `scales_noise` the noise is learnt too. With `shape`, only the variogram's amplitude."""
    hierarchy, values, variances = column.hierarchy, column.values, column.variances
    start, spread = scaled(shape or power_law(hierarchy), column)
    last_net = hierarchy.last_net(start.resolution)
    seen = KrigingData(hierarchy.sites, hierarchy.entry, values, variances)
    trials = Trials.of(seen, last_net, threads)
    if len(trials.values) == 0 or spread == 0:
        return Learnt(start)
    nugget, excess = 1e-3 * spread if scales_noise else None, 1.0
    variogram, factor, errors = _maximise(trials, start, nugget, bool(shape), threads)
    if scales_noise:
        # The t likelihood hardly depends on the overall amplitude, so match the mean square error.
        model = trials.around.predict(variogram, threads, nugget=factor).variance[:, 0]
        noise = factor * trials.variances
        total = model + noise + variogram.ridge
        excess = float(np.average(errors**2 / total, weights=(noise / total) ** 2))
        variogram, factor = variogram.times(excess), excess * factor
    if scales_noise and factor < max(100 * variogram.ridge, tol**2):
        factor, excess = 0.0, 1.0
    if factor * variances.max() > 0:
        is_usable = variances < MAX_NOISE_VARIANCE
        # Scales that are weaker than the noise of single sites can be learnt from cell means.
        seen = pooled(
            hierarchy,
            values,
            factor * variances,
            is_usable,
            variogram,
            threads,
            _POOLED_VARIANCE_RATIO,
        )
        if seen.points.size < 0.7 * hierarchy.sites.size:
            trials = Trials.of(replace(seen, variances=seen.variances / excess), last_net, threads)
            if len(trials.values):
                likeliest = variogram.times(1 / excess)
                variogram = _maximise(trials, likeliest, None, bool(shape), threads)[0].times(
                    excess
                )
    elif not shape:
        # Where a net already predicts the next ones to the tolerance, it is enough.
        misses = np.bincount(trials.nets, np.abs(errors) > tol / 2)
        needed = np.flatnonzero(misses > 0.01 * np.bincount(trials.nets)).max(initial=0)
        variogram = replace(variogram, resolution=hierarchy.radii[needed])
    return Learnt(variogram, factor, excess)
