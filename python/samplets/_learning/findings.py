"""All that is learnt from a sample before its levels are solved."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.variogram import Variogram, power_law
from .._data.fit_options import AUTO, FitOptions
from .._data.hierarchy import Hierarchy
from .._data.sample import Sample
from .._data.site_values import Noise, Repeats
from .._data.trend import Trend
from .._runtime.frozen import frozen
from .._runtime.progress import logger
from . import contours
from .likelihood import Learnt, learn_variogram


@frozen
class Findings:
    """The tuples have an entry for each column."""

    options: FitOptions  # with nu and eta settled
    noise: Noise
    trend: Trend
    anomalies: np.ndarray  # the values over their range, less the trend and the offset
    variograms: tuple[Variogram, ...]
    contours: tuple[np.ndarray | None, ...]  # the levels, where the values are of contours
    remainder: np.ndarray  # what is to be solved for: the anomalies, except in a tile
    offset: np.ndarray  # (k,): a tile's mean over the range, and else zero
    excess: tuple[float, ...] = (1.0,)  # as in `Learnt`

    def noise_of(self, c: int) -> np.ndarray | None:
        """The variances of one column."""
        return None if self.noise.variances is None else self.noise.variances[:, c]

    def column(self, c: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The anomalies, and the variances of their noise."""
        return np.ascontiguousarray(self.anomalies[:, c]), self.noise_of(c)


def learn(
    sample: Sample,
    options: FitOptions,
    shapes: Sequence[Variogram | None] = (),
    *,
    rescales: bool = True,
) -> Findings:
    """The variograms of exact values keep any given `shapes`; without `rescales`, as they are."""
    hierarchy, known = sample.hierarchy, sample.noise
    trend, anomalies = detrend(sample, options)
    levels = tuple(_contour_levels(sample, column, options) for column in sample.values.T)
    learnt = []
    for c, column in enumerate(anomalies.T):
        if isinstance(known, Repeats):
            variances = 1 / known.counts
        else:
            variances = np.zeros(len(column)) if known.variances is None else known.variances[:, c]
        # With noise a fit is not linear in the values anyway, so it learns anew.
        shape = shapes[c % len(shapes)] if shapes and not variances.any() else None
        if shape and not rescales:
            learnt.append(Learnt(shape))
            continue
        if shape is None and levels[c] is not None:
            shape = power_law(hierarchy, contours.EXPONENT)
        found = learn_variogram(
            Column(hierarchy, np.ascontiguousarray(column), variances),
            options.tol,
            options.threads,
            scales_noise=isinstance(known, Repeats),
            shape=shape,
        )
        learnt.append(found)
    variograms, excess = (
        tuple(each.variogram for each in learnt),
        tuple(each.excess for each in learnt),
    )
    if isinstance(known, Repeats):
        # Repeats estimate the noise more reliably, where most sites have them.
        relative = np.maximum(np.sqrt([each.noise for each in learnt]), known.scatter)
        known = Noise.uniform(relative, relative * sample.scale, known.counts)
    options = _with_matern(options, hierarchy, variograms)
    logger.info("nu %g, eta %g", options.nu, options.eta)
    offset = np.zeros(len(variograms))
    return Findings(options, known, trend, anomalies, variograms, levels, anomalies, offset, excess)


def adopt(
    sample: Sample, options: FitOptions, variogram: Variogram, levels: np.ndarray | None
) -> Findings:
    """For one column whose noise, variogram and contours were learnt elsewhere."""
    assert isinstance(sample.noise, Noise)
    trend, anomalies = detrend(sample, options)
    return Findings(
        options, sample.noise, trend, anomalies, (variogram,), (levels,), anomalies, np.zeros(1)
    )


def detrend(sample: Sample, options: FitOptions) -> tuple[Trend, np.ndarray]:
    points, weights = sample.sites.points.points, None
    if isinstance(sample.noise, Noise) and sample.noise.variances is not None:
        # About the trend, even an exact value scatters by a good part of the range.
        weights = 1 / (sample.noise.variances.mean(axis=1) + 0.05)
        weights /= weights.max()
    trend = Trend.fit(points, sample.values, options.degree, weights)
    anomalies = sample.values - trend(points)
    anomalies /= sample.scale
    return trend, anomalies


def _contour_levels(sample: Sample, values: np.ndarray, options: FitOptions) -> np.ndarray | None:
    is_wanted = options.is_kriged if options.contours is None else options.contours
    if not is_wanted or sample.network.coordinates.dim != 2 or options.time_axis is not None:
        return None
    levels = contours.contour_levels(
        sample.sites.points, values, bool(options.contours), options.threads
    )
    if levels is None and options.contours:
        raise ValueError(
            "contours=True needs at least two levels, each with eight or more points of exactly "
            "that value. Round the values to their levels, or leave contours at its default."
        )
    return levels


def _with_matern(
    options: FitOptions, hierarchy: Hierarchy, variograms: Sequence[Variogram]
) -> FitOptions:
    """Settles nu, as the roughest column's at the sites' spacing, and the eta that goes with it."""
    nu, eta = options.nu, options.eta
    # Sites astronomically far apart leave the lattices too few digits.
    finest = min(each.widths[-1] for each in variograms)
    if options.is_kriged and finest < 2.0**-38 * hierarchy.radii[0]:
        cause = "the sites extend over too many times their spacing for kriging"
        if options.method == "kriging":
            raise ValueError(f'{cause.capitalize()}. Drop the far sites, or pass method="auto".')
        fallback = f"{cause}, so the multiscale method was used"
        options = replace(options, is_kriged=False, fallbacks=(*options.fallbacks, fallback))
    if nu == AUTO:
        nu = min(
            _smoothness(each, max(hierarchy.spacing / 4, 2 * each.resolution))
            for each in variograms
        )
    if eta == AUTO:
        # After kriging only close pairs are left. Otherwise the levels must reach across the gaps,
        # which costs eta to the power of the dimension.
        is_flat = hierarchy.sites.dim - hierarchy.on_sphere <= 2
        eta = 2.0 if options.is_kriged else (8.0 if nu < 1 else 4.0) / (1 if is_flat else 2)
    return replace(options, nu=nu, eta=eta)


def _smoothness(variogram: Variogram, width: float) -> float:
    """The nearest nu of a closed form."""
    scale = max(variogram.scale_of(width), 2)
    nu = math.log2(variogram.variances[scale - 2] / variogram.variances[scale]) / 4
    return float(np.clip(math.floor(nu), 0, 2) + 0.5)
