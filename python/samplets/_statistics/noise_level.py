"""Estimates the noise, as the nugget of greatest likelihood on patches of the data."""

from __future__ import annotations

import math

import numpy as np

from .._runtime.native import core
from .._sample.point_set import PointSet
from .._sample.sample import Sample
from .._sample.site_values import Noise
from ..kernels import Matern
from .patches import patch_members

_PATCHES, _PATCH_SIZE = 8, 600
_NEIGHBOURS = 30
# Far beyond a point's neighbours, so that the kernel's smoothness matters and its scale does not.
_SPACINGS = 40


def settle_noise(sample: Sample, threads: int) -> Noise:
    """As given, or estimated."""
    if isinstance(known := sample.noise, Noise):
        return known
    points, columns = sample.sites.points, (sample.values / sample.scale).T
    relative = np.array([_estimate(points, column, known.counts, threads) for column in columns])
    # With most sites measured again, their scatter is the better witness.
    relative = np.maximum(relative, known.scatter)
    return Noise.uniform(relative, relative * sample.scale, known.counts)


def _estimate(sites: PointSet, values: np.ndarray, counts: np.ndarray, threads: int) -> float:
    """The standard deviation of one row, where each site's value is the mean of `counts` rows."""
    if sites.size < 8 or np.ptp(values) == 0:
        return 0.0
    rows = np.arange(sites.size)
    if sites.size > _PATCHES * _PATCH_SIZE:
        centres = ((np.arange(_PATCHES) + 0.37) / _PATCHES * sites.size).astype(np.intp)
        rows = np.unique(patch_members(sites, centres, _PATCH_SIZE, threads))
    points, rows = sites.subset(rows, threads)
    y = (values[rows] - values[rows].mean())[:, None]
    if not y.any():
        return 0.0
    gaps = points.tree.nearest(np.ascontiguousarray(points.points), 5, threads)[1][:, -1]
    ranks = np.zeros(points.size, np.int32)

    def deviance(nu: float, log_ratio: float) -> tuple[float, float]:
        """With the signal's variance profiled out; and the noise that goes with it."""
        kernel, ratio = Matern(nu, _SPACINGS * float(np.median(gaps)))._native, 10**log_ratio
        factor = core.InverseCholesky(
            kernel, points.tree, ranks, _NEIGHBOURS, ratio / counts[rows], threads
        )
        variance = float(core.column_dots(y, factor.apply(y, threads), threads)[0]) / len(y)
        return len(y) * math.log(variance) + factor.log_determinant(), math.sqrt(variance * ratio)

    results = []
    for nu in (0.5, 1.5):
        # A fixed lattice, unlike a line search, gives the same steps at any shift and scale.
        tried = {float(x): deviance(nu, x) for x in range(-10, 4, 2)}
        for step in (1, 0.5, 0.25, 0.125):
            best = min(tried, key=tried.__getitem__)
            tried |= {x: deviance(nu, x) for x in (best - step, best + step)}
        best = min(tried, key=tried.__getitem__)
        results.append((tried[best][0], tried[best][1] if best > -10 else 0.0))
    return min(results)[1]
