"""Looks for mistakes in the slopes: wild ones, another place, another unit or another sign."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.neighbourhoods import Neighbourhoods
from .._algebra.slope_sites import SlopeSites
from .._data.observations import Observations
from .._data.point_set import PointSet
from .._prior.problems import Problem
from .._runtime.ordered import quantile
from ..exceptions import DataWarning, _warn

_FEWEST = 10  # values or slopes, below which nothing is judged
_SITES, _NEIGHBOURS = 500, 24
# The warning of units needs this correlation, and a ratio that is negative or this far off 1.
_CORRELATION, _FAR_OFF = 0.7, 2.5
# A slope is wild if it is this many times as steep as the upper quartile of all, and as the second
# steepest of its nearest others.
_WILD, _NEAREST = 6.0, 8
_FAR_APART = 3.0  # times the larger extent of the two kinds


def with_checked_slopes(observations: Observations, is_robust: bool, threads: int) -> Observations:
    """Warns of slopes that lie far from the values, and of wild ones. With `is_robust` it leaves
    the wild ones out."""
    slopes, network = observations.slopes, observations.network
    assert slopes
    mapped = network.coordinates(slopes.points, threads)
    _warn_if_apart(mapped, network.sites(threads).points.points)
    if len(mapped) < _FEWEST or slopes.directions is not None:
        return observations
    sizes = np.hypot.reduce(np.nan_to_num(slopes.values) / network.coordinates.stretches, axis=1)
    if not (usual := quantile(sizes, 0.75)) or not len(
        rows := np.flatnonzero(sizes > _WILD * usual)
    ):
        return observations
    points = PointSet(mapped, threads)
    near = points.order[points.tree.nearest(mapped[rows], 1 + _NEAREST, threads)[0]]
    others = np.sort(np.where(near == rows[:, None], 0, sizes[near]), axis=1)
    if not len(rows := rows[sizes[rows] > _WILD * others[:, -2]]):
        return observations
    worst = rows[sizes[rows].argmax()]
    place, parts = (
        ", ".join(f"{x:.7g}" for x in each[worst]) for each in (slopes.points, slopes.values)
    )
    advice = (
        "They were left out." if is_robust else "Mend them, or pass robust=True to leave them out."
    )
    _warn(
        f"{len(rows):,} of the gradients are far steeper than those nearby, most of all ({parts}) "
        f"at ({place}). {advice}",
        DataWarning,
    )
    kept = slopes[np.delete(np.arange(len(sizes)), rows)]
    return replace(observations, slopes=kept) if is_robust else observations


def _warn_if_apart(slopes: np.ndarray, values: np.ndarray) -> None:
    lows, highs = (np.array([end(x, axis=0) for x in (slopes, values)]) for end in (np.min, np.max))
    gap, extent = (lows.max(axis=0) - highs.min(axis=0)).max(), (highs - lows).max()
    if gap > _FAR_APART * extent > 0:
        _warn(
            f"The gradients lie {gap / extent:.2g} times as far from the values as either extend. "
            "Are their coordinates in the same system?",
            DataWarning,
        )


def warn_of_unlike_slopes(problem: Problem, slopes: SlopeSites, tol: float, threads: int) -> None:
    """Regresses the measured slopes on those that the values alone predict: all together, and each
    part alone. For any unbiased prediction that gives about 1."""
    variogram, sites = problem.variogram, slopes.hierarchy.sites
    seen = problem.averaged.kriging_data(variogram, tol, threads)
    rows = np.arange(0, sites.size, 1 + sites.size // _SITES)
    site, part = np.nonzero(~np.isnan(slopes.values[rows]))
    if seen.points.size < _FEWEST:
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
    subsets = {"The gradients": part >= 0}
    subsets |= {f"The gradients along axis {a}": part == a for a in range(slopes.values.shape[1])}
    for name, is_in in subsets.items():
        if (ratio := _unlike_ratio(predicted[is_in], measured[is_in])) is not None:
            _warn(
                f"{name} are about {ratio:.2g} times the slopes that the values show. Check their "
                "units and their sign: they must be the change of the value per unit of each "
                "coordinate, and dips need heights, not depths.",
                DataWarning,
            )
            return


def _unlike_ratio(predicted: np.ndarray, measured: np.ndarray) -> float | None:
    """The regression's slope, if it is well determined and far from 1."""
    if len(predicted) < _FEWEST:
        return None
    product, sizes = np.sum(predicted * measured), np.hypot.reduce([predicted, measured], axis=1)
    if abs(product) <= _CORRELATION * sizes.prod():
        return None
    return None if 1 / _FAR_OFF < (ratio := product / sizes[0] ** 2) < _FAR_OFF else float(ratio)
