"""The rough, narrow part of the field, which meets the sites of the cells in conflict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.neighbourhoods import Neighbourhoods, ranking
from .._data.places import around
from .._data.settings import Settings
from .._prior.conflicts import LONE, Conflicts, Sheet
from .._prior.problems import Problem
from .._runtime.native import core
from .field import KrigedColumn
from .system import SolvedColumn, System

# In widths. Beyond this a Gaussian is below 1e-7.
_REACH = 5.7
_NEIGHBOURS, _TRIED_SITES = 16, 4000
# The share of the sites' residual that the local part should keep half a cell's radius into a gap.
_CARRIED = 0.7


class LocalPart:
    """Solves for the local part of one column. If the conflicts have no `Sheet` yet, it finds
    one."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings, threads = problem, settings, settings.threads
        self.conflicts, sites = problem.conflicts, problem.column.hierarchy.sites
        widest, is_in = float(self.conflicts.radii.max()), self.conflicts.cell >= 0
        self._rows = np.flatnonzero(is_in)
        vicinity = core.Vicinity(sites.rows(self._rows), _REACH * widest)
        self._in_reach = vicinity.contains(sites.span(threads), threads)
        others = np.flatnonzero(self._in_reach & ~is_in)
        apart = sites.tree.nearest(sites.rows(others), 2, threads)[1][:, 1]
        self._lone = others[apart > LONE * widest]
        self._residual = np.zeros(sites.size)
        self._residual[is_in] = problem.column.values[is_in] - self._map_of_means()
        if self.conflicts.sheet is None:
            self.conflicts = replace(self.conflicts, sheet=self._learn_sheet())

    def meeting(self, residual: np.ndarray) -> SolvedColumn:
        """Solves for the local part that meets the `residual` of the main field. Sites within reach
        that are not in conflict take part too, so that the map still meets them."""
        return self._solve(residual, self._in_reach, self.conflicts, self._settings)

    def what_it_leaves(self) -> Problem:
        """Returns the problem for the main field, with the local part subtracted at the lone sites.

        A lone site is near cells in conflict, but has no close neighbour. Beside a wall, the local
        part carries the step to such sites. If the main field fitted that step too, the map would
        have it twice.
        """
        column, threads = self._problem.column, self._settings.threads
        if len(self._lone) == 0:
            return self._problem
        is_taken, values = self._in_reach.copy(), column.values.copy()
        is_taken[self._lone] = False
        lone = column.hierarchy.sites.rows(self._lone)
        carried = self._solve(self._residual, is_taken, self.conflicts, self._settings).column
        values[self._lone] -= carried(lone, threads)
        averaged = self.conflicts.averaged(replace(column, values=values), threads)
        return replace(self._problem, averaged=averaged)

    def _learn_sheet(self) -> Sheet:
        """Chooses the shape of the local part's variogram.

        Too stiff a sheet overshoots beside a steep wall, and too slack a one sags beside a row of
        close pairs. So the stiffness is that at which, half a radius into the gaps,

            |local part| = _CARRIED * coherence * |residual at the nearest sites|

        The coherence is the squared correlation of those two, under the slackest sheet.
        """
        conflicts, threads, is_tried = self.conflicts, self._settings.threads, self._tried_sites()
        sheet = Sheet(0.0, self._smooth_length(is_tried), 0.0)
        places, given = self._beside(is_tried)
        if not given.any():
            return sheet
        tried = (-0.5, 0.3 * places.shape[1])
        # The data's edges are off, so the slackest sheet is taken, which carries them least far.
        if conflicts.is_typical:
            return replace(sheet, stiffness=tried[0])
        sheets = (replace(conflicts, sheet=replace(sheet, stiffness=each)) for each in tried)
        carried = np.array([self._sketch(is_tried, each)(places, threads) for each in sheets])
        sizes, size = np.linalg.norm(carried, axis=1) + 1e-300, np.linalg.norm(given)
        coherence = float(np.clip(np.sum(carried[0] * given) / (sizes[0] * size), 0.1, 1) ** 2)
        # What is carried grows about exponentially with the stiffness.
        logs = np.log(np.maximum.accumulate(sizes))
        stiffness = float(np.interp(np.log(_CARRIED * coherence * size), logs, tried))
        return Sheet(stiffness, sheet.smooth_below, coherence)

    def _tried_sites(self) -> np.ndarray:
        """Flags for the sites in conflict that are nearest to the worst cell."""
        sites, rows = self._problem.column.hierarchy.sites, self._rows
        if len(rows) > _TRIED_SITES:
            points = sites.rows(rows)
            worst = points[self.conflicts.scatter.take(self.conflicts.cell.take(rows)).argmax()]
            nearest_first = np.argsort(np.linalg.norm(points - worst, axis=1), kind="stable")
            rows = rows[nearest_first[:_TRIED_SITES]]
        return np.bincount(rows, minlength=sites.size) > 0

    def _smooth_length(self, is_tried: np.ndarray) -> float:
        """Returns the length below which the sheet is smooth: the distance over which the steepest
        pairs of sites would rise by the size of the residual. In three dimensions a slope dies out
        sooner, so the length is tripled."""
        hierarchy, threads = self._problem.column.hierarchy, self._settings.threads
        points, rows = hierarchy.sites.subset(np.flatnonzero(is_tried), threads)
        order, x = (
            ranking(points, hierarchy.entry[rows], None, threads),
            points.rows(np.arange(len(rows))),
        )
        near, residual = order.nearest(x, order.ranks, _NEIGHBOURS, threads), self._residual[rows]
        distances = np.where(near < 0, np.inf, np.linalg.norm(x[near] - x[:, None], axis=2))
        slopes = np.max(np.abs(residual[near] - residual[:, None]) / distances, axis=1)
        size = float(np.sqrt(np.mean(residual**2)))
        return (3 if points.dim >= 3 else 1) * size / max(float(np.quantile(slopes, 0.99)), 1e-150)

    def _beside(self, is_tried: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places half a radius into the gaps, and the residual at the site nearest to each."""
        hierarchy = self._problem.column.hierarchy
        sites, rows = hierarchy.sites, np.flatnonzero(is_tried)
        some = rows[:: 1 + len(rows) // 300]
        steps = self.conflicts.radii.take(self.conflicts.cell.take(some)) / 2
        places = around(sites.rows(some), steps, 4, hierarchy.on_sphere, self._settings.threads)
        nearest, gaps = (
            each[:, 0] for each in sites.tree.nearest(places, 1, self._settings.threads)
        )
        is_in_gap = (gaps > 0.7 * steps.repeat(4)) & is_tried.take(nearest)
        return places[is_in_gap], self._residual[nearest[is_in_gap]]

    def _sketch(self, is_taken: np.ndarray, conflicts: Conflicts) -> KrigedColumn:
        """Solves for the local part at the flagged sites, to only 1% of the largest residual."""
        roughly = replace(self._settings, tol=1e-2 * float(np.abs(self._residual).max()))
        return self._solve(self._residual, is_taken, conflicts, roughly).column

    def _map_of_means(self) -> np.ndarray:
        """Predicts the main field at the sites in conflict, by local kriging of the averaged
        data."""
        problem, threads = self._problem, self._settings.threads
        seen = problem.averaged.kriging_data(problem.variogram, self._settings.tol, threads)
        x = problem.column.hierarchy.sites.rows(self._rows)
        members = seen.points.tree.nearest(x, min(_NEIGHBOURS, seen.points.size), threads)[0]
        near = Neighbourhoods.of(seen.points, x, members, seen.values, seen.variances)
        return near.predict(problem.variogram, threads).mean[:, 0]

    def _solve(
        self, values: np.ndarray, is_taken: np.ndarray, conflicts: Conflicts, settings: Settings
    ) -> SolvedColumn:
        column = self._problem.column
        variogram = conflicts.variogram(column.hierarchy)
        left = Column(column.hierarchy, np.ascontiguousarray(values), column.variances)
        seen = left.among(is_taken, variogram, self._settings.tol, settings.threads)
        return System(seen, variogram, settings).solve(settings.solver.max_iterations)
