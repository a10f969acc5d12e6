"""Two corrections for a variogram whose narrow scales are too smooth, so that the map swings in
the gaps. They follow the gap check, which finds gross conflicts best under the smooth variogram."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.evidence import CHANCE, supported_share
from .._algebra.neighbourhoods import Neighbourhoods, ranking
from .._algebra.pooling import KrigingData
from .._algebra.trials import Trials
from .._algebra.variogram import Scales
from .._data.places import nets_as_coarse_as
from .._prior.problems import Problem
from .._runtime.native import core

_LONE = 3.0  # a lone site is this many of the usual spacings from any other
_FEWEST, _MOST = 8, 3000  # lone sites
# A glitch is a tiny step in a very smooth field. It shows where a net's trials exceed their
# variance by the factor _HEAVY_TAILS. A scale gains at most the variance _MOST_ADDED, in squared
# ranges: larger glitches are left to the gap check, and real fields are rougher anyway.
_HEAVY_TAILS, _MOST_ADDED = 300.0, 1e-7


def with_glitches(problem: Problem, tol: float, threads: int) -> Scales | None:
    """The variogram, with the variance of any small glitches added to the scales at which they
    show. None if there are none.

    The likelihood discounts a rare large error, such as a tiny step in a very smooth field. The map
    would then meet that step with a hill many times its height.
    """
    variogram, hierarchy = problem.variogram, problem.averaged.hierarchy
    radii = np.array(hierarchy.radii[: hierarchy.last_net(variogram.resolution) + 1])
    if variogram.unresolved(hierarchy.spacing) > _MOST_ADDED:
        return None
    seen = problem.averaged.kriging_data(variogram, tol, threads)
    if not len(trials := Trials.of(seen, len(radii) - 1, threads)):
        return None
    misses = trials.misses(variogram, threads)
    excess = misses.errors**2 - _HEAVY_TAILS * (misses.variances + tol**2)
    added = np.bincount(trials.nets, excess) / np.bincount(trials.nets).clip(1)
    if added.max() <= 0:
        return None
    variances = variogram.variances.copy()
    for radius, each in zip(radii, added.clip(0, _MOST_ADDED), strict=False):
        variances[variogram.scale_of(radius)] += each
    return replace(variogram, variances=np.exp(core.admissible(np.log(variances))))


def across_lines(problem: Problem, tol: float, threads: int) -> Scales | None:
    """The variogram, moved toward a rough one by the share that the lone sites support. None if
    that share is zero.

    Sites on a line say nothing of the roughness across the line. The edges of a bank are smooth
    along their length, so a variogram that is learnt there carries the slope between two edges far
    into the ground beside them. The lone sites on that ground show it.

    In the rough variogram, no scale narrower than twice the lone sites' gaps has less variance than
    the scale of that width. So it carries values into a gap but no slopes.
    """
    variogram, hierarchy = problem.variogram, problem.averaged.hierarchy
    seen = problem.averaged.kriging_data(variogram, tol, threads)
    rows = core.rows_up_to(seen.entry, hierarchy.net_of_at_most(_MOST), threads)
    if len(rows) < _FEWEST:
        return None
    gaps = seen.points.tree.nearest(seen.points.rows(rows), 2, threads)[1][:, 1]
    is_lone = gaps > _LONE * problem.column.hierarchy.spacing
    if np.count_nonzero(is_lone) < _FEWEST:
        return None
    rows, gaps = rows[is_lone], gaps[is_lone]
    around = _without_themselves(seen, rows, nets_as_coarse_as(gaps, hierarchy), threads)
    rough, first = variogram.variances.copy(), variogram.scale_of(2 * float(np.median(gaps)))
    rough[first:] = np.maximum(rough[first:], rough[first])
    before, after = (
        np.abs(around.predict(each, threads).mean[:, 0] - seen.values[rows])
        for each in (variogram, replace(variogram, variances=rough))
    )
    if not (share := supported_share(_evidence(before, after), CHANCE)):
        return None
    return replace(variogram, variances=(1 - share) * variogram.variances + share * rough)


def _without_themselves(
    seen: KrigingData, rows: np.ndarray, nets: np.ndarray, threads: int
) -> Neighbourhoods:
    """The neighbours of some sites, from the `nets` as coarse as their gaps and from finer ones."""
    x, order = seen.points.rows(rows), ranking(seen.points, seen.entry, None, threads)
    nearest = seen.points.tree.nearest(x, 2, threads)[0][:, 1]
    searches = (x, 1, 17), (x, 3, 13), (x, 4, 25), (seen.points.rows(nearest), 6, 8)
    found = [order.nearest(centres, nets + finer, n, threads) for centres, finer, n in searches]
    members = np.column_stack([nearest, *found])
    members[members == rows[:, None]] = -1
    return Neighbourhoods(seen.points.points, seen.values, seen.variances_or_empty, x, members)


def _evidence(before: np.ndarray, after: np.ndarray) -> float:
    """The chi-square of the fall of the absolute errors, times the share by which their mean square
    falls. Lone sites may be untypical of the map, so a small gain counts for little."""
    falls, squares = before - after, np.sum(before**2)
    if falls.sum() <= 0:
        return 0.0
    return float(falls.sum() ** 2 / np.sum(falls**2) * (1 - np.sum(after**2) / squares))
