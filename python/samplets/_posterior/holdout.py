"""The error at unseen points that lie as the data do.

A few places hold most of it, and a small sample would miss them. So a cheap prediction from
neighbours is tried widely, and the error is measured where that is large: by local kriging, or by
a trial fit of Matérn levels.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.neighbourhoods import Neighbourhoods
from .._data.hierarchy import Hierarchy
from .._data.point_set import PointSet
from .._data.settings import Settings
from .._multiscale.solve import solve_levels
from .._prior.problems import Problem
from .._runtime.native import core
from ..options import SolverOptions

_FEWEST_SITES = 30
_SURVEYED, _LEFT_OUT, _NEIGHBOURS = 40_000, 1000, 32
_PATCHES, _PATCH_SIZE, _CONTEXT = 24, 500, 1500

# From some sites, and the errors of their predictions, to those errors after the link.
InValueUnits = Callable[[np.ndarray, np.ndarray], np.ndarray]


def holdout_error(
    column: Column,
    problem: Problem,
    is_kriged: bool,
    settings: Settings,
    in_value_units: InValueUnits,
) -> float:
    """Of what is solved for in one column, over its range; NaN for too few sites."""
    hierarchy, values, threads = column.hierarchy, column.values, settings.threads
    sites, variances = hierarchy.sites, column.variances if column.variances.any() else None
    if sites.size < _FEWEST_SITES:
        return math.nan
    step = -(-sites.size // _SURVEYED)
    rows = np.arange(0, sites.size - step + 1, step)
    rows += np.random.default_rng(0).integers(step, size=len(rows))
    floor = (1e-3 * settings.tol) ** 2
    errors = _cheap_errors(sites, values, rows, threads)
    cheap = in_value_units(rows, errors) ** 2 + floor
    if not is_kriged:
        # A few wild values must not draw all the patches.
        centres = rows[_draw(np.minimum(cheap, np.quantile(cheap, 0.995)), _PATCHES)]
        loose = replace(settings, tol=max(settings.tol, 3e-4 * math.sqrt(np.mean(errors**2))))
        return math.sqrt(
            cheap.mean() * _trial_ratio(hierarchy, values, variances, centres, loose, floor)
        )
    importance = cheap + cheap.mean()
    drawn = _draw(importance, _LEFT_OUT)
    rows = rows[drawn]
    squares = in_value_units(rows, values[rows] - _left_out(column, problem, rows, threads)) ** 2
    return math.sqrt(np.mean(squares / importance[drawn]) * importance.mean())


def _left_out(column: Column, problem: Problem, rows: np.ndarray, threads: int) -> np.ndarray:
    """Local kriging of these sites from the others that the solve takes."""
    hierarchy, variogram, conflicts = column.hierarchy, problem.variogram, problem.conflicts
    sites, targets = hierarchy.sites, hierarchy.sites.rows(rows)
    is_taken = (hierarchy.entry <= hierarchy.last_net(variogram.resolution)) | (conflicts.cell >= 0)
    is_taken |= column.variances > 0
    order = core.Ranking(sites.tree, (~is_taken).astype(np.int32), threads)
    members = order.nearest(targets, np.ones(len(rows)), _NEIGHBOURS + 1, threads)
    is_own = members[:, :1] == rows[:, None]
    members = np.where(is_own, members[:, 1:], members[:, :-1])
    around = Neighbourhoods.of(sites, targets, members, column.values, column.variances)
    mean = around.predict(variogram, threads).mean[:, 0]
    if conflicts:
        rough = variogram + conflicts.variogram(hierarchy)
        is_beside = (conflicts.cell.take(members) >= 0).any(axis=1)
        mean = np.where(is_beside, around.predict(rough, threads).mean[:, 0], mean)
    return mean


def _cheap_errors(
    sites: PointSet, values: np.ndarray, rows: np.ndarray, threads: int
) -> np.ndarray:
    neighbours = min(4 + 3 * sites.dim, 20)
    chosen = rows.astype(np.int32)
    return core.local_residuals(sites.tree, values[:, None], chosen, neighbours, threads)[:, 0]


def _draw(importance: np.ndarray, count: int) -> np.ndarray:
    total = np.cumsum(importance)
    return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])


def _trial_ratio(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray | None,
    centres: np.ndarray,
    settings: Settings,
    floor: float,
) -> float:
    """The squared error of Matérn levels over the cheap one, from a fit without a tenth of the
    sites. Of large data it takes patches around the centres, and a coarse net."""
    sites, threads = hierarchy.sites, settings.threads
    members = inner = np.arange(sites.size)
    patch = np.zeros(sites.size, np.intp)
    if sites.size > 1.5 * _PATCHES * _PATCH_SIZE:
        patches, size = (
            sites.tree.nearest(sites.rows(centres), _PATCH_SIZE, threads)[0],
            _PATCH_SIZE // 2,
        )
        inner, first = np.unique(patches[:, :size], return_index=True)
        patch = first // size
        coarse = int(np.searchsorted(hierarchy.sizes, _CONTEXT, side="right")) - 1
        members = np.union1d(patches, np.flatnonzero(hierarchy.entry <= coarse))
    is_out = np.random.default_rng(0).permutation(len(inner)) % 10 == 0
    points, training = sites.subset(np.setdiff1d(members, inner[is_out]), threads)
    targets, held_out = sites.subset(inner[is_out], threads)
    settings = replace(settings, solver=SolverOptions())
    levels = solve_levels(
        Hierarchy(points, threads, hierarchy.radii[0]),
        values[training, None],
        None if variances is None else variances[training, None],
        settings,
    )
    errors = values[held_out] - sum(each(targets, settings)[:, 0] for each in levels.corrections)
    ours, theirs = (
        np.bincount(patch[is_out][targets.order], squares + floor)
        for squares in (errors**2, _cheap_errors(sites, values, held_out, threads) ** 2)
    )
    # Patches were drawn by difficulty, so each counts about alike.
    weights = 1 / (theirs + 0.3 * np.median(theirs[theirs > 0]))
    return float(np.sum(weights * ours) / np.sum(weights * theirs))
