"""Warns if the slopes have another unit, or another sign, than the values call for."""

from __future__ import annotations

import numpy as np

from .._algebra.neighbourhoods import Neighbourhoods
from .._algebra.slope_sites import SlopeSites
from .._prior.problems import Problem
from ..exceptions import DataWarning, _warn

_SITES, _NEIGHBOURS, _FEWEST_PARTS = 500, 24, 10
# The warning needs this correlation, and a ratio that is negative or this many times off 1.
_CORRELATION, _FAR_OFF = 0.7, 2.5


def warn_of_unlike_slopes(problem: Problem, slopes: SlopeSites, tol: float, threads: int) -> None:
    """Regresses the measured slopes on those that the values alone predict. For any unbiased
    prediction that gives about 1."""
    variogram, sites = problem.variogram, slopes.hierarchy.sites
    seen = problem.averaged.kriging_data(variogram, tol, threads)
    rows = np.arange(0, sites.size, 1 + sites.size // _SITES)
    site, part = np.nonzero(~np.isnan(slopes.values[rows]))
    if len(site) < _FEWEST_PARTS or seen.points.size < _FEWEST_PARTS:
        return
    x, measured = sites.rows(rows[site]), slopes.values[rows[site], part]
    members = seen.points.tree.nearest(x, min(_NEIGHBOURS, seen.points.size), threads)[0]
    step = problem.column.hierarchy.spacing / 8
    ahead, behind = (
        Neighbourhoods.of(seen.points, x + way, members, seen.values, seen.variances)
        .predict(variogram, threads)
        .mean[:, 0]
        for way in np.multiply.outer([step, -step], slopes.directions[rows[site], part])
    )
    predicted = (ahead - behind) / (2 * step)
    product, sizes = np.sum(predicted * measured), np.hypot.reduce([predicted, measured], axis=1)
    if abs(product) <= _CORRELATION * sizes.prod():
        return
    if not 1 / _FAR_OFF < (ratio := product / sizes[0] ** 2) < _FAR_OFF:
        _warn(
            f"The gradients are about {ratio:.2g} times the slopes that the values show. Check "
            "their units and their sign: they must be the change of the value per unit of each "
            "coordinate, and dips need heights, not depths.",
            DataWarning,
        )
