"""Learns one column's variogram, and its noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.evidence import supported_share
from .._algebra.pooling import MAX_NOISE_VARIANCE, pooled
from .._algebra.trials import Trials
from .._algebra.variogram import Scales, power_law
from .._prior.trend import Trend
from .._runtime.frozen import frozen
from .likelihood import STEEPEST, Estimate, Freedom, maximise

# For learning, a cell is pooled while the variance within it is below this times its mean's noise.
POOLED_VARIANCE_RATIO = 2.0
# The noise starts from this share of the values' mean square.
FIRST_NOISE = 1e-3
# The usual scales follow a plane to about 3% of its standard deviation. So a plane matters only if
# it leaves less than that: its variance must be 1,000 times that of the rest.
_DOUBT_OF_PLANE, _WIDER_SCALES, _PLANE_SITES = 1000.0, 2, 500


@frozen
class Learnt:
    """The result of `learn_variogram`."""

    variogram: Scales
    noise_factor: float = 0.0  # on the variances of the column's noise
    excess: float = 1.0  # as in `FieldPrior`


def scaled(shape: Scales, column: Column) -> tuple[Scales, float]:
    """The variogram of that shape whose sill is the values' mean square; and that mean square."""
    values = column.usable_values
    spread = float(np.einsum("i,i", values, values)) / max(len(values), 1)
    variances = shape.variances * max(spread, 1e-30) / shape.variances.sum()
    return replace(shape, variances=variances), spread


def sketch_variogram(column: Column, threads: int) -> Scales:
    """A rough variogram from a few small trials, at about a tenth of the usual cost."""
    hierarchy = column.hierarchy
    start, spread = scaled(power_law(hierarchy), column)
    trials = Trials.of(column.at_all_sites(), hierarchy.last_net(start.resolution), threads, 64, 12)
    if len(trials) == 0 or spread == 0:
        return start
    return maximise(Estimate.of([start]), trials, Freedom(), threads).variogram()


def relearn_variogram(column: Column, excess: float, tol: float, threads: int) -> Scales:
    """Learns the variogram of a column whose noise variances were multiplied by `excess`.

    It learns under the noise without that factor, and then multiplies the variogram by it. With the
    factor on the noise alone, the map would be too smooth.
    """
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
    """Finds the likeliest variogram, or the likeliest multiple of a given `shape`. With
    `scales_noise`, it also finds a factor on the variances of the column's noise.

    Values that lie very nearly on a plane need scales far wider than the data, which few trials
    cannot find. So the plane's supported share is taken off first, and its variogram is added.
    """
    if shape or (tilt := _supported_tilt(column)) is None:
        return _likeliest(column, tol, threads, scales_noise, shape)
    plane = np.einsum("ni,i->n", column.hierarchy.sites.points, tilt)
    flat = replace(column, values=column.values - (plane - plane.mean()))
    found = _likeliest(flat, tol, threads, scales_noise, None)
    # A scale of width w and variance v has slopes with the mean square v / w^2.
    own = found.variogram
    widest, steps = 2.0**_WIDER_SCALES * own.widest, np.arange(len(own.variances) + _WIDER_SCALES)
    variances = np.sum(tilt**2) * widest**2 * np.exp(STEEPEST * steps)
    whole = own + Scales(widest, variances, power_law(column.hierarchy).resolution)
    trials = Trials.of(column.at_all_sites(), column.hierarchy.last_net(whole.resolution), threads)
    if len(trials) and not (column.variances.any() and found.noise_factor):
        errors = trials.misses(whole, threads, 0.0).errors
        whole = _down_to_needed_net(whole, column, trials, errors, tol)
    return replace(found, variogram=whole)


def _supported_tilt(column: Column) -> np.ndarray | None:
    """The supported share of the gradient of the values' plane, or None. The evidence is the
    variance of the plane over the variance that it leaves."""
    rows = np.arange(0, len(column.values), 1 + len(column.values) // _PLANE_SITES)
    rows = rows[column.variances[rows] < MAX_NOISE_VARIANCE]
    points, values = column.hierarchy.sites.rows(rows), column.values[rows, None]
    if len(rows) < 2 * points.shape[1] + 2:
        return None
    plane = Trend.fit(points, values, 1)
    evidence = np.var(plane(points)) / (np.var(values - plane(points)) + 1e-30)
    share = supported_share(float(evidence), _DOUBT_OF_PLANE)
    return share * plane.gradient(points[:1])[0, :, 0] if share else None


def _likeliest(
    column: Column, tol: float, threads: int, scales_noise: bool, shape: Scales | None
) -> Learnt:
    hierarchy, values, variances = column.hierarchy, column.values, column.variances
    start, spread = scaled(shape or power_law(hierarchy), column)
    last_net = hierarchy.last_net(start.resolution)
    trials = Trials.of(column.at_all_sites(), last_net, threads)
    if len(trials) == 0 or spread == 0:
        return Learnt(start)
    first = Estimate.of([start], [FIRST_NOISE * spread if scales_noise else 1.0])
    found = maximise(first, trials, Freedom(not shape, scales_noise), threads)
    variogram, factor, errors, excess = found.variogram(), found.noise_factor(), found.errors, 1.0
    if scales_noise:
        # The t likelihood hardly depends on the overall amplitude, so match the mean square error.
        total, noise = (
            trials.misses(variogram, threads, factor).variances,
            factor * trials.variances,
        )
        excess = float(np.average(errors**2 / total, weights=(noise / total) ** 2))
        variogram, factor = variogram.times(excess), excess * factor
    if scales_noise and factor < max(100 * variogram.ridge, tol**2):
        factor, excess = 0.0, 1.0
    if factor and column.has_noise:
        # Scales that are weaker than the noise of single sites can be learnt from cell means.
        noisy = hierarchy, values, factor * variances, variances < MAX_NOISE_VARIANCE
        seen = pooled(*noisy, variogram, threads, POOLED_VARIANCE_RATIO)
        if seen.points.size < 0.7 * hierarchy.sites.size:
            trials = Trials.of(replace(seen, variances=seen.variances / excess), last_net, threads)
            if len(trials):
                first = Estimate.of([variogram.times(1 / excess)])
                found = maximise(first, trials, Freedom(not shape), threads)
                variogram = found.variogram().times(excess)
    elif not shape:
        variogram = _down_to_needed_net(variogram, column, trials, errors, tol)
    return Learnt(variogram, factor, excess)


def _down_to_needed_net(
    variogram: Scales, column: Column, trials: Trials, errors: np.ndarray, tol: float
) -> Scales:
    """Where a net already predicts the next ones to the tolerance, kriging can stop at it."""
    misses = np.bincount(trials.nets, np.abs(errors) > tol / 2)
    needed = np.flatnonzero(misses > 0.01 * np.bincount(trials.nets)).max(initial=0)
    return replace(variogram, resolution=column.hierarchy.radii[needed])
