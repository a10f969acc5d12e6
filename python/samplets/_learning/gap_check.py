"""Checks that what happens at a short range does not decide the map at a long one.

The middle of a gap is predicted twice: from all sites, and from the means of cells as wide as the
gap. More data can move a prediction only by the variance that they remove. So

    z = |from all sites - from cell means| / sqrt(removed share * variance from cell means)

has about the size of a standard normal variable, if the variogram suits the place. Where it is far
larger, the close sites there disagree, and only the means of their cells are kriged.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import default_rng

from .._algebra.column import Column
from .._algebra.neighbourhoods import Neighbourhoods, ranking
from .._algebra.variogram import Scales, power_like
from .._data.places import gap_middles, layer_step, nets_as_coarse_as
from .._data.point_set import PointSet
from .._prior.problems import Problem
from .cell_map import SITES_PER_CELL, CellMap
from .roughness import across_lines, with_glitches
from .variograms import relearn_variogram

_FEWEST_CELLS = 5
# The mean of log sqrt(z^2 + 1/4) over n neighbouring gaps is significant above _MEAN + _SPREAD /
# sqrt(n). One gap needs z = 22, and a hundred need 1.4. For normal z the mean is -0.1, and the
# spread 0.45; real fields have much heavier tails, and a false alarm costs accuracy.
_MEAN, _SPREAD, _MOST_GAPS = 0.1, 3.0, 256
# The floor of the removed share in z, which keeps z finite where close sites remove no variance.
_LEAST_REMOVED_SHARE = 0.03
# A share of the values' range, with two uses. A place in an open gap is judged only if the map
# there leaves the range by _GROSS times this. And if the two predictions differ by this much, a
# single gap fails once both z and the difference over the sites' scatter exceed twice _MODEST.
_BEYOND_RANGE = 0.1
# Beside a gap that fails, a cell is averaged if it has this share of the largest scatter there.
_BLAMED_SHARE = 0.05
# A true slope moves a prediction by about the sites' root mean square scatter about the map of the
# means. Unless the difference exceeds _MODEST times that scatter, z is capped at _MODEST. The cap
# falls to 1 where the difference is a quarter of the scatter or less.
_MODEST = 2.5
# Under the model, z has either sign. If the mean of z / _GROSS, cut off at 1, over a net's gaps is
# beyond this, the edges of the data differ from their insides, as those of a swath often do.
_ONE_SIDED, _FEWEST_GAPS = 0.8, 20
# The most rounds of averaging in one check by local kriging.
_ROUNDS = 5
# Another solve is worth its time only if the solved map fails with z divided by _GROSS. After
# _SOLVES solves, no more cells are averaged.
_GROSS, _SOLVES = 3.0, 4
# Of the power laws that replace the variogram of a wild map, in turn. Under the first, a surveyed
# wall still carries some of its slope into the gaps; under the second it does not.
_LAST_EXPONENTS = (1.0, 0.25)

Map = Callable[[np.ndarray], np.ndarray]


class GapCheck:
    """Revises the `problem` of one column until its gaps pass."""

    def __init__(
        self, problem: Problem, excess: float, tol: float, threads: int, hidden_noise: float = 0.0
    ) -> None:
        """If the sites are the means of bins, `hidden_noise` is the noise of one row. The check is
        then only as strict as it would be with the rows."""
        self.problem, self._excess, self._solves = problem, excess, 0
        self._tol, self._threads = tol, threads
        self.is_roughened = self._is_final = False
        self._nets = _nets_with_gaps(problem.column, tol, hidden_noise, threads)
        self._judged: Problem | None = None

    def check_locally(self) -> None:
        """Averages cells until the gaps pass, for at most _ROUNDS rounds. It predicts by local
        kriging, which is far cheaper than the global solve. Then it corrects the roughness."""
        if not self._nets:
            return
        for _ in range(_ROUNDS):
            self._judge()
            if not self._average([net.local_failures() for net in self._nets]):
                break
        if rougher := with_glitches(self.problem, self._tol, self._threads):
            self.problem = replace(self.problem, variogram=rougher)
        if rougher := across_lines(self.problem, self._tol, self._threads):
            # Measured values have spoken, and they outweigh the map of the cell means.
            self.problem, self._is_final = replace(self.problem, variogram=rougher), True

    def revises(self, made: Map) -> bool:
        """Checks the solved map, and returns whether that has changed the problem.

        The solve can carry a slope from further away than local kriging looks. Where the map fails,
        more cells are averaged. If that is not possible and the map is wild, the variogram is
        replaced by a linear one, and then by a rougher one.
        """
        if self._is_final:
            return False
        self._solves += 1
        failures, is_wild = self._gross_failures(made)
        if self._solves < _SOLVES and not self.is_roughened and self._average(failures):
            self.check_locally()
            return True
        if is_wild:
            problem, exponent = self.problem, _LAST_EXPONENTS[self.is_roughened]
            self._is_final, self.is_roughened = self.is_roughened, True
            rough = power_like(problem.variogram, problem.averaged.hierarchy, exponent=exponent)
            self.problem = replace(problem, variogram=rough)
        return is_wild

    def is_wild(self, made: Map) -> bool:
        """Whether the solved map leaves the values' range at a place where it fails the check."""
        return self._gross_failures(made)[1]

    def _gross_failures(self, made: Map) -> tuple[list[np.ndarray], bool]:
        """Returns each net's places at which the solved map fails, and whether the map is wild."""
        self._judge()
        if not self._nets:
            return [], False
        places = [net.places for net in self._nets]
        maps = np.split(
            made(np.concatenate(places)), np.cumsum([len(each) for each in places[:-1]], dtype=int)
        )
        failures = [net.gross_failures(each) for net, each in zip(self._nets, maps, strict=True)]
        return failures, any(
            net.is_beyond(each[rows]).any()
            for net, each, rows in zip(self._nets, maps, failures, strict=True)
        )

    def _judge(self) -> None:
        """Compares each net's cell map with local kriging of the problem, unless that is up to
        date."""
        if self._nets and self._judged is not self.problem:
            full = _FullMap(self.problem.averaged, self.problem.variogram, self._tol, self._threads)
            for net in self._nets:
                net.compare(full)
            self._judged = self.problem

    def _average(self, failures: list[np.ndarray]) -> bool:
        """Puts the cells that are to blame for each net's `failures` in conflict, and learns the
        variogram again. Returns whether any cell was added."""
        column, conflicts = self.problem.column, self.problem.conflicts
        for net, rows in zip(self._nets, failures, strict=True):
            if len(rows) and (scatter := net.blamed_scatter(rows)).any():
                members = net.cells.members(scatter > 0)
                conflicts = conflicts.widened(*members, net.cells.radius, scatter)
        if conflicts is self.problem.conflicts:
            return False
        if any(net.was_one_sided for net in self._nets):
            conflicts = replace(conflicts, is_typical=True)
        averaged = conflicts.averaged(column, self._threads)
        variogram = relearn_variogram(averaged, self._excess, self._tol, self._threads)
        self.problem = Problem(column, variogram, conflicts, averaged)
        return True


class _FullMap:
    """Local kriging that stands in for the global solve."""

    def __init__(self, column: Column, variogram: Scales, tol: float, threads: int) -> None:
        self.variogram, self._hierarchy = variogram, column.hierarchy
        self._threads = threads
        self._seen = seen = column.kriging_data(variogram, tol, threads)
        self._order = ranking(seen.points, seen.entry, None, threads)
        self._last_net = int(seen.entry.max())

    def predict(self, x: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the map at x, its kriging variance, and the local amplitude.

        The slope at a gap's edge shows only among close sites, and at any spacing. So every second
        finer net adds its sites around the site that is nearest to x.
        """
        seen, threads = self._seen, self._threads
        first = nets_as_coarse_as(np.array([radius]), self._hierarchy)[0] + 1
        nearest = seen.points.tree.nearest(x, 1, threads)[0]
        edge = seen.points.rows(nearest[:, 0])
        finer = np.arange(first + 3, min(first + 10, self._last_net + 3), 2)
        searches = [(x, first, 16), (x, first + 2, 12), *((edge, limit, 8) for limit in finer)]
        members = [
            self._order.nearest(centres, np.full(len(x), limit), count, threads)
            for centres, limit, count in searches
        ]
        found = Neighbourhoods(
            seen.points.points,
            seen.values,
            seen.variances_or_empty,
            x,
            np.hstack([nearest, *members]),
        ).predict(self.variogram, threads)
        return found.mean[:, 0], found.variance[:, 0], found.amplitude()[:, 0]


class _Net:
    """The check of one net: places in the gaps as wide as its cells, and the cell map there."""

    def __init__(
        self,
        cells: CellMap,
        places: np.ndarray,
        is_open: np.ndarray,
        tol: float,
        hidden_noise: float,
    ) -> None:
        # With rows in place of bins, a few of them would make each cell's mean. And their noise
        # would add about half its variance to each cell's scatter.
        tol, self._least_scatter = (
            math.hypot(tol, hidden_noise / SITES_PER_CELL**0.5),
            hidden_noise**2 / 2,
        )
        self.cells, self.places, self._is_open, self._tol = cells, places, is_open, tol
        self._around = cells.around(places)
        self._mean, self._variance = cells.predict(self._around)
        self._local_map = self._alike = self._mean
        self._has_slopes, self.was_one_sided = True, False
        self._deviations = np.sqrt(self._variance + tol**2)
        self._range = cells.column.ends

    def compare(self, full: _FullMap) -> None:
        """Predicts the places from all sites, and finds the denominator of z at each."""
        self._local_map, model, amplitude = full.predict(self.places, self.cells.radius)
        # `left` is the share of the variance that remains with all sites. It is the smaller of two
        # ratios: that under the full map's variogram, and that of the errors that the two maps
        # claim.
        alike = self._around.predict(full.variogram, self.cells.threads)
        self._alike, of_means = alike.mean[:, 0], alike.variance[:, 0]
        left = model / np.maximum(np.maximum(of_means, self._variance / amplitude), 1e-300)
        variance = np.maximum(1 - left, _LEAST_REMOVED_SHARE) * self._variance
        self._deviations = np.sqrt(variance + self._tol**2)
        self._has_slopes = full.variogram.exponent(self.cells.radius) >= 1

    def is_beyond(self, values: np.ndarray, leeway: float = 1.0) -> np.ndarray:
        return np.asarray(np.abs(values - values.clip(*self._range)) > leeway * _BEYOND_RANGE)

    def local_failures(self) -> np.ndarray:
        """Returns the rows of the places at which local kriging fails. Open gaps are skipped, since
        local kriging does not level off beyond the data as the solved map does."""
        return self._failures(self._local_map, np.flatnonzero(~self._is_open), 1.0)

    def gross_failures(self, made: np.ndarray) -> np.ndarray:
        """Returns the rows of the places at which the solved map, with the values `made`, fails."""
        return self._failures(
            made, np.flatnonzero(~self._is_open | self.is_beyond(made, _GROSS)), _GROSS
        )

    def _failures(self, full_map: np.ndarray, rows: np.ndarray, leeway: float) -> np.ndarray:
        """Returns those `rows` of the places at which `full_map` fails. The test of significance
        divides z by `leeway`."""
        # Ignore differences that only the two variograms cause.
        apart = np.minimum(np.abs(full_map - self._mean), np.abs(full_map - self._alike))[rows]
        z = apart / self._deviations[rows]
        places, threads = self.places[rows], self.cells.threads
        # Only a rough field fails for being one-sided. A smooth field may really rise from all
        # edges of the data, as it does from a survey of the valleys.
        if not self._has_slopes and _is_one_sided(np.copysign(z, (full_map - self._mean)[rows])):
            self.was_one_sided = True
            return rows
        # The scatter is costly to find and can only lower z, so stop here if all gaps pass anyway.
        if (
            not (apart > _BEYOND_RANGE).any()
            and not _is_significant(places, z / leeway, threads).any()
        ):
            return rows[:0]
        amplified = np.zeros(len(z))
        if (is_large := z > 1).any():
            scatter = self._scatter_beside(rows[is_large])[1].max(axis=1)
            amplified[is_large] = apart[is_large] / np.sqrt(scatter + self._least_scatter + 1e-300)
        is_plain = (np.minimum(z, amplified) > 2 * _MODEST) & (apart > _BEYOND_RANGE)
        z = np.where(amplified > _MODEST, z, np.minimum(z, np.clip(4 * amplified, 1, _MODEST)))
        return rows[is_plain | _is_significant(places, z / leeway, threads)]

    def blamed_scatter(self, rows: np.ndarray) -> np.ndarray:
        """Returns the scatter of each cell that is to be averaged for the failures at these rows of
        the places, and zero for every other cell."""
        near, scatter = self._scatter_beside(rows)
        is_blamed = scatter > _BLAMED_SHARE * scatter.max(axis=1, keepdims=True)
        out = np.zeros(self.cells.centroids.size)
        out[near[is_blamed]] = scatter[is_blamed]
        return out

    def _scatter_beside(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells near these places, and the scatter of those that border on the gap."""
        cells, centroids = self.cells, self.cells.centroids
        count = min(6 * centroids.dim, centroids.size)
        near, distances = centroids.tree.nearest(self.places[rows], count, cells.threads)
        is_beside = (distances < distances[:, :1] + 1.2 * cells.radius) & (cells.counts[near] > 1)
        return near, np.where(is_beside, cells.scatter(near[is_beside])[near], 0)


def _nets_with_gaps(column: Column, tol: float, hidden_noise: float, threads: int) -> list[_Net]:
    """Sets up the check of each net that has a suitable number of cells, and gaps as wide as
    they."""
    hierarchy, found = column.hierarchy, []
    sites = hierarchy.sites
    # Sites in a layer have no slope across it, so only the gaps within it are at risk.
    step = layer_step(sites, hierarchy.on_sphere)
    # Finer nets would cost as much as the fit, and their gaps are hardly wider than the spacing.
    most = min(0.7 * sites.size, max(2000, sites.size / 12))
    lots = default_rng(0).random((sites.size,), np.float32)
    for net, (radius, size) in enumerate(zip(hierarchy.radii, hierarchy.sizes, strict=True)):
        if not _FEWEST_CELLS <= size <= most:
            continue
        centres = hierarchy.points(net, threads)
        places, is_open = gap_middles(
            sites, centres, radius, radius < step, hierarchy.on_sphere, threads
        )
        # A gap that is open for this net is checked by a coarser one. Places beyond the data are
        # checked by only the two nets whose radii span the distance over which the map levels off.
        kept = ~is_open | (4 < hierarchy.radii[0] / radius < 17)
        if kept.any():
            cells = CellMap(column, net, lots, threads)
            found.append(_Net(cells, places[kept], is_open[kept], tol, hidden_noise))
    return found


def _is_one_sided(z: np.ndarray) -> bool:
    """Whether the signed z are large, and of one sign, at nearly all gaps."""
    return len(z) >= _FEWEST_GAPS and abs((z / _GROSS).clip(-1, 1).mean()) > _ONE_SIDED


def _is_significant(places: np.ndarray, z: np.ndarray, threads: int) -> np.ndarray:
    """Whether each z is too large, alone or together with those of the nearest places."""
    logs = np.log(np.hypot(z, 0.5)) - _MEAN
    if len(places) == 0 or logs.max() <= _SPREAD / np.sqrt(_MOST_GAPS):
        return np.zeros(len(places), bool)
    points = PointSet(places, threads)
    near = points.tree.nearest(places, min(_MOST_GAPS, len(places)), threads)[0]
    sums = np.cumsum(logs.take(points.order).take(near), axis=1)
    return np.max(sums - _SPREAD * np.sqrt(np.arange(1, near.shape[1] + 1)), axis=1) > 0
