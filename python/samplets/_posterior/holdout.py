"""Estimates the report's hold-out error: that at unseen points which lie as the data do.

A few places hold most of the error, and a small sample would miss them. So many sites get a cheap
prediction from their neighbours, and the real error is measured mostly where the cheap one is
large. That is done by local kriging, or by a trial fit of Matérn levels.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._data.hierarchy import Hierarchy
from .._data.point_set import PointSet
from .._data.settings import Settings
from .._multiscale.solve import solve_levels
from .._prior.problems import Problem
from .._runtime.native import core
from .._runtime.ordered import drawn_evenly
from ..options import SolverOptions
from .left_out import LeftOut

_FEWEST_SITES = 30
_SURVEYED, _LEFT_OUT, _NEIGHBOURS = 40_000, 1000, 32
_PATCHES, _PATCH_SIZE, _CONTEXT = 24, 500, 1500

# Takes some sites and the errors of their predictions, and undoes the transform on those errors.
InValueUnits = Callable[[np.ndarray, np.ndarray], np.ndarray]


def holdout_error(
    column: Column,
    problem: Problem,
    is_kriged: bool,
    settings: Settings,
    in_value_units: InValueUnits,
) -> float:
    """The root mean square error for one column, over its range; NaN for too few sites."""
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
        centres = rows[drawn_evenly(np.minimum(cheap, np.quantile(cheap, 0.995)), _PATCHES)]
        loose = replace(settings, tol=max(settings.tol, 3e-4 * math.sqrt(np.mean(errors**2))))
        return math.sqrt(
            cheap.mean() * _trial_ratio(hierarchy, values, variances, centres, loose, floor)
        )
    importance = cheap + cheap.mean()
    drawn = drawn_evenly(importance, _LEFT_OUT)
    rows = rows[drawn]
    predicted = LeftOut(column, problem, threads).predicted(rows, _NEIGHBOURS)
    squares = in_value_units(rows, values[rows] - predicted) ** 2
    return math.sqrt(np.mean(squares / importance[drawn]) * importance.mean())


def _cheap_errors(
    sites: PointSet, values: np.ndarray, rows: np.ndarray, threads: int
) -> np.ndarray:
    neighbours = min(4 + 3 * sites.dim, 20)
    chosen = rows.astype(np.int32)
    return core.local_residuals(sites.tree, values[:, None], chosen, neighbours, threads)[:, 0]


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
