"""Learns the variance of each scale, and of the noise, by Vecchia's likelihood.

A site is predicted from its nearest among those that enter the nets before it. So a site of a
coarse net is predicted across a gap of that net's size, and each net speaks for its own scale.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._algebra.pooling import USELESS, Observations, pooled
from .._algebra.variogram import Variogram
from .._sample.hierarchy import Hierarchy
from .neighbourhoods import SITES_PER_NET, Trials

# The nets that hold the last of the sites have close pairs, which are often conflicts.
_REGULAR_SHARE = 0.99
_MOST_SCALES = 40
# The prior: the weights of the bending of the log variances, and of their slope's distance from
# that of a linear variogram. They decide where the data say little.

_BENDING, _PULL = 4.0, 0.3

_LINEAR = -math.log(2)
# The slope of nu = 5/2. Smoother kernels swing in gaps, and cannot be solved.
_STEEPEST = 5 * _LINEAR
# No scale needs more than twice the range of the values.
_LARGEST = math.log(4)
# For learning, a cell is pooled until its noise no longer hides what varies within it.
_HIDDEN = 2.0
_LONGEST_STEP, _MOST_STEPS = 4.0, 20


def power_law(hierarchy: Hierarchy, exponent: float = 1.0) -> Variogram:
    """Its scales reach from twice the sites' diameter to a quarter of their least spacing."""
    radii, size = hierarchy.radii, hierarchy.sites.size
    usual, last = np.searchsorted(hierarchy.sizes, [size / 4, _REGULAR_SHARE * size])
    resolution = radii[min(last, hierarchy.last_net(radii[usual] / 2**24))]
    scales = min(round(math.log2(radii[0] / resolution)) + 5, _MOST_SCALES)
    variances = 2.0 ** (-exponent * np.arange(scales))
    return Variogram(resolution * 2.0 ** (scales - 3), variances, resolution)


def _scores(
    trials: Trials, variogram: Variogram, nugget: float, threads: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gradient and Fisher's information by the logarithms of the variances and the nugget;
    and the errors of the predictions."""
    found = trials.around.predict(variogram, threads, nugget=nugget, derivatives=True)
    found.variance[:, [0, -1]] += nugget * trials.variances[:, None]
    found.variance[:, 0] += variogram.ridge
    errors = trials.values - found.mean[:, 0]
    amplitude = found.amplitude()
    deviation = np.sqrt(found.variance[:, 0] * amplitude[:, 0])
    shifts = found.mean[:, 1:] / deviation[:, None]
    stretches = sum(each[:, 1:] / each[:, :1] for each in (found.variance, amplitude))
    standard = errors / deviation
    weighted = standard * (found.freedom + 1) / (found.freedom + standard**2)
    # A calm place is mapped well by any kernel, so the rough places of each net decide.
    roughness = amplitude[:, 0]
    typical = (
        np.bincount(trials.nets, roughness)[trials.nets] / np.bincount(trials.nets)[trials.nets]
    )
    say = np.tile(np.sqrt(roughness / (roughness + typical)), 2)
    both = say[:, None] * np.concatenate([shifts, stretches * math.sqrt(0.5)])
    factors = say * np.concatenate([weighted, (weighted * standard - 1) * math.sqrt(0.5)])
    return np.einsum("n,ni->i", factors, both), np.einsum("ni,nj->ij", both, both), errors


def _maximise(
    trials: Trials, start: Variogram, nugget: float | None, keeps_shape: bool, threads: int
) -> tuple[Variogram, float, np.ndarray]:
    """By Fisher scoring. The noise is as given if `nugget` is None, and else learnt from there."""
    scales = len(start.variances)
    slopes, bends = (np.diff(np.eye(scales + 1)[:-1], order, axis=0) for order in (1, 2))
    prior = _BENDING * bends.T @ bends + _PULL * slopes.T @ slopes
    pull = _PULL * _LINEAR * slopes.sum(axis=0)
    free = np.eye(scales + 1)[:, : scales + (nugget is not None)]
    if keeps_shape:
        free = np.column_stack([free[:, :scales].sum(axis=1), free[:, scales:]])
    logs, errors = np.log([*start.variances, nugget or 1.0]), trials.values
    # A few of the trials do for the long way.
    for some in (trials[::4], trials) if len(errors) > SITES_PER_NET else (trials,):
        for _ in range(_MOST_STEPS):
            variogram = replace(start, variances=np.exp(logs[:-1]))
            gradient, information, errors = _scores(some, variogram, math.exp(logs[-1]), threads)
            curvature = free.T @ (information + prior) @ free + 0.01 * np.eye(free.shape[1])
            step = free @ np.linalg.solve(curvature, free.T @ (gradient - prior @ logs + pull))
            moved = (logs + step / max(1, np.abs(step).max() / _LONGEST_STEP)).clip(-200, _LARGEST)
            floor = _STEEPEST * np.arange(scales)
            moved[:-1] = np.maximum.accumulate(moved[:-1] - floor) + floor
            step, logs = moved - logs, moved
            if step @ (information + prior) @ step < 0.5 * len(step):
                break
    return replace(start, variances=np.exp(logs[:-1])), math.exp(logs[-1]), errors


def learn_variogram(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray,
    *,
    scales_noise: bool,
    shape: Variogram | None,
    tol: float,
    threads: int,
) -> tuple[Variogram, float]:
    """Of one column. With `scales_noise`, the noise is a factor times `variances`, which is also
    returned. With `shape`, only the variogram's amplitude is learnt."""
    start = shape or power_law(hierarchy)
    is_usable = variances < USELESS
    spread = float(np.mean(values[is_usable] ** 2)) if is_usable.any() else 0.0
    start = replace(start, variances=start.variances * max(spread, 1e-30) / start.variances.sum())
    last_net = hierarchy.last_net(start.resolution)
    seen = Observations(hierarchy.sites, hierarchy.entry, values, variances)
    trials = Trials.of(seen, last_net, threads)
    if len(trials.values) == 0 or spread == 0:
        return start, 0.0
    nugget = 1e-3 * spread if scales_noise else None
    variogram, factor, errors = _maximise(trials, start, nugget, bool(shape), threads)
    if scales_noise:
        # The likelihood leaves the overall amplitude loose. The trials' mean square pins it down.
        model = trials.around.predict(variogram, threads, nugget=factor).variance[:, 0]
        noise = factor * trials.variances
        total = model + noise + variogram.ridge
        excess = float(np.average(errors**2 / total, weights=(noise / total) ** 2))
        variogram, factor = (
            replace(variogram, variances=excess * variogram.variances),
            excess * factor,
        )
    if scales_noise and factor < max(100 * variogram.ridge, tol**2):
        factor = 0.0
    if factor * variances.max() > 0:
        # Scales that hide in the noise of single sites show in their means.
        seen = pooled(hierarchy, values, factor * variances, is_usable, variogram, threads, _HIDDEN)
        trials = Trials.of(seen, last_net, threads)
        if seen.points.size < 0.7 * hierarchy.sites.size and len(trials.values):
            variogram = _maximise(trials, variogram, None, bool(shape), threads)[0]
    elif not shape:
        # Where a net already predicts the next ones to the tolerance, it is enough.
        misses = np.bincount(trials.nets, np.abs(errors) > tol / 2)
        needed = np.flatnonzero(misses > 0.01 * np.bincount(trials.nets)).max(initial=0)
        variogram = replace(variogram, resolution=hierarchy.radii[needed])
    return variogram, factor
