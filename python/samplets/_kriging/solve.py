"""Kriges each column: first the main field, and then the local part in the cells in conflict."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._algebra.column import Column
from .._algebra.pooling import (
    STRICTLY_NEGLIGIBLE,
    KrigingData,
    exact_below,
    largest,
)
from .._algebra.slope_sites import SlopeSites
from .._algebra.sloped import SlopedData
from .._algebra.variogram import Scales
from .._data.hierarchy import Hierarchy
from .._data.settings import Settings
from .._prior.conflicts import Conflicts
from .._prior.problems import Problem
from .._runtime.frozen import frozen
from .._runtime.native import core
from ..report import LevelReport
from .field import Field
from .local import LocalPart
from .misfits import left_by
from .outskirts import Outskirts
from .sloped_system import solve_with_slopes
from .system import SolvedColumn, System

_REPORTED_SITES = 200
_RETREAT = "CG could not solve for the closest sites, so Matérn levels meet those"
_HANDOVER = "CG left up to 1% of the values, which Matérn levels meet"


@frozen
class Kriging:
    """The kriged field, and how its solves went."""

    field: Field
    reports: tuple[LevelReport, ...] = ()
    converged: bool = True
    fallbacks: tuple[str, ...] = ()
    conflicts: Sequence[tuple[int, Conflicts]] = ()  # by column number, with their sheets

    def levelled(self, hierarchy: Hierarchy, columns: np.ndarray, settings: Settings) -> Kriging:
        """Returns a copy whose field levels off beyond the sites, in the flagged columns."""
        field = self.field
        if not field.widths or not columns.any():
            return self
        whole = partial(field, levels=len(field.widths), threads=settings.threads)
        # A column with conflicts is not smooth, whatever its cells' means are.
        pairs = zip(field.variograms, field.local, strict=True)
        variograms = [None if local else variogram for variogram, local in pairs]
        outskirts = Outskirts.of(hierarchy, whole, variograms, columns, settings)
        return replace(self, field=replace(field, outskirts=outskirts))

    def as_solved(self, problems: Sequence[Problem]) -> list[Problem]:
        """Returns the problems with the resolution that the solve reached, and with the sheets that
        it found."""
        out = list(problems)
        for c, solved in enumerate(self.field.variograms):
            if solved and solved.resolution != (given := out[c].variogram).resolution:
                out[c] = replace(out[c], variogram=replace(given, resolution=solved.resolution))
        for c, conflicts in self.conflicts:
            out[c] = replace(out[c], conflicts=conflicts)
        return out


def krige(
    problems: Sequence[Problem],
    values: np.ndarray,
    settings: Settings,
    slopes: SlopeSites | None = None,
) -> tuple[Kriging, np.ndarray]:
    """Kriges the problem of each column. Also returns the residual at the sites, values - field.
    Only a single column has `slopes`."""
    start, threads = time.perf_counter(), settings.threads
    hierarchy = problems[0].column.hierarchy
    fallbacks: list[str] = []
    sites = hierarchy.sites
    some = slice(None, None, 1 + sites.size // _REPORTED_SITES)
    residuals = list(values.T)  # not copied yet, since the solves need the room
    whole: list[SolvedColumn | None] = [None] * len(problems)
    local, conflicts = whole.copy(), []
    for c, problem in enumerate(problems):
        column = problem.column
        is_met = core.column_maxima(column.values, threads)[0] <= 0.9 * settings.tol
        if not slopes and (is_met or not len(column.usable_values)):
            continue
        part = LocalPart(problem, settings) if problem.conflicts else None
        left = part.what_it_leaves() if part else problem
        if slopes:
            data = SlopedData.of(
                _seen(left.averaged, left.variogram, settings), hierarchy, slopes, threads
            )
            solved = solve_with_slopes(data, left.variogram, slopes.ladders, settings)
        else:
            solved = _krige_column(left, settings, fallbacks)
        # With cells in conflict, the system's sites are not the column's own.
        known = None if part else solved.misfits
        residuals[c] = left_by(solved.column, residuals[c], hierarchy, settings.tol, threads, known)
        whole[c] = replace(solved, misfits=None)
        del known, solved  # frees CG's residual before the next solve
        if part:
            conflicts.append((c, part.conflicts))
            local[c] = solved = part.meeting(residuals[c])
            residuals[c] = left_by(solved.column, residuals[c], hierarchy, settings.tol, threads)
    # `left_by` makes a new array, which the levels may overwrite without a copy.
    is_new = len(problems) == 1 and whole[0] is not None
    residual = residuals[0][:, None] if is_new else np.column_stack(residuals)
    if not (found := [each for each in (*whole, *local) if each]):
        return Kriging(Field.none(len(problems))), residual
    radii = data.hierarchy.radii if slopes else hierarchy.radii
    nets = min(max(len(each.entering) for each in found), len(radii))
    sizes = np.max([np.pad(each.entering, (0, nets))[:nets] for each in found], 0)
    field = Field(
        tuple(each.column if each else None for each in whole),
        tuple(radii[:nets]),
        tuple(each.column if each else None for each in local),
    )
    tried = sites.span(threads, some)
    by_level = [np.abs(values[some] - field(tried, n, threads)).max() for n in range(1, nets)]
    by_level.append(core.column_maxima(residual, threads).max())
    iterations = max(each.iterations for each in found)
    reports = [
        LevelReport(int(size), width, "lattice", iterations, 0, float(misfit), 0.0)
        for size, width, misfit in zip(sizes, field.widths, by_level, strict=True)
    ]
    entries, seconds = sum(each.stored_entries for each in found), time.perf_counter() - start
    reports[-1] = replace(reports[-1], stored_entries=entries, seconds=seconds)
    converged = all(each.converged for each in found)
    # Rounding can end CG early. What that leaves of exact values is met by the Matérn levels.
    is_exact = not any(each.column.has_noise for each in problems)
    if not (converged or slopes) and is_exact and iterations < settings.solver.max_iterations:
        converged = all(each.converged or each.left < core.SMALL_RESIDUAL for each in found)
        fallbacks += [_HANDOVER] * converged
    taken = tuple(dict.fromkeys(fallbacks))
    return Kriging(field, tuple(reports), converged, taken, conflicts), residual


def _seen(column: Column, variogram: Scales, settings: Settings) -> KrigingData:
    if settings.is_strict:
        return column.among(True, variogram, settings.tol, settings.threads, STRICTLY_NEGLIGIBLE)
    return column.take_kriging_data(variogram, settings.tol, settings.threads)


def _krige_column(problem: Problem, settings: Settings, fallbacks: list[str]) -> SolvedColumn:
    """Kriges one column, on the finest net that CG can solve.

    If that is not the first net tried, the returned column's variogram has a coarser `resolution`.
    Each departure from the usual way adds a note to `fallbacks`.
    """
    variogram, column, most = problem.variogram, problem.averaged, settings.solver.max_iterations
    # Matérn levels would not smooth the noisy sites that kriging leaves to them.
    is_noisy = largest(problem.column.variances) > exact_below(settings.tol)
    while True:
        seen = _seen(column, variogram, settings)
        last = min(int(seen.entry.max()), column.hierarchy.last_net(variogram.resolution))
        is_last_try = is_noisy or last < 2 or most < core.STEPS_PER_TRY
        steps = most if is_last_try else core.STEPS_PER_TRY
        # Where a coarse net suffices, the map errs by little more than CG's residual.
        is_thinned = not is_noisy and seen.points.size < len(column.values) / 2
        goal = replace(settings, tol=settings.tol / 4) if is_thinned else settings
        system = System(seen, variogram, goal)
        del seen
        solved = system.solve(steps, 1.0 if is_noisy or is_thinned else core.LEEWAY)
        if solved.converged or is_last_try:
            return solved
        if solved.left < core.SMALL_RESIDUAL:
            fallbacks.append(_HANDOVER)
            return replace(solved, converged=True)
        fallbacks.append(_RETREAT)
        variogram = replace(variogram, resolution=column.hierarchy.radii[last - 2])
