"""Two metrics predict the held-out points, across gaps like the map's own.

A point's own neighbours, along its track or in its station's series, would make that too easy. So
it loses all points within a hole, which is as wide as the gap at a place of the map nearby. Each
metric has its own idea of that hole, and both must do without the points in either.
"""

from __future__ import annotations

import numpy as np

from ..._sample.coordinates import times_matrix
from ..neighbourhoods import Neighbourhoods, ranking
from ..places import nets_as_coarse_as
from .estimate import NEIGHBOURS, estimate
from .excerpt import View

# The hole's radius, over the distance from the place to the nearest point.
_HOLE = 2.0
# Errors in one gap are alike, so the evidence is counted by blocks. In the mean of those the error
# must fall by this share, which other nets alone can bring; and by this many standard errors more.
_BLOCKS, _LEAST_GAIN, _SIGNIFICANCE = 32, 0.05, 3.0
_FEWEST_BLOCKS = 10
# In the plane this is 2 for a strong grain along the lines, and 1 for scattered sites.
_ALONG_LINES = 1.3


def beats(challenger: View, holder: View, threads: int) -> bool:
    rows, places = _tests(challenger, threads)
    if len(rows) < _FEWEST_BLOCKS:
        return False
    new_holes, old_holes = (_Holes(view, rows, places, threads) for view in (challenger, holder))
    errors = np.abs([new_holes.errors(old_holes), old_holes.errors(new_holes)])
    errors = np.sum(errors / errors.mean(axis=(0, 2), keepdims=True).clip(1e-300), axis=1)
    # The tests are in tree order, so runs of them lie together.
    blocks = np.array_split(errors, min(_BLOCKS, len(rows)), axis=1)
    new, old = np.transpose([block.sum(axis=1) for block in blocks])
    gains = 2 * (old - new) / (old + new).clip(1e-300)
    chance = _SIGNIFICANCE * gains.std(ddof=1) / np.sqrt(len(gains))
    return bool(new.sum() < old.sum() and gains.mean() > _LEAST_GAIN + chance)


def follows_lines(challenger: View, holder: View) -> bool:
    """Whether the grain runs along the lines of a survey: it stretches the ways from the places to
    their nearest sites by more than it does other directions. Errors that each line has of its own
    look just like that, and would pass the test."""
    ways = holder.mapped[holder.nearest] - holder.places
    ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-300)
    stretch = np.linalg.solve(holder.coordinates.matrix, challenger.coordinates.matrix)
    along = np.mean(times_matrix(ways, stretch) ** 2)
    return bool(along > _ALONG_LINES * np.mean(stretch**2))


def _tests(view: View, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the excerpt, and the place that each stands for. A wide gap is tested at few sites,
    those of a coarse net."""
    entry = np.where(view.is_held_out, view.hierarchy.entry, 2**20).astype(np.int32)
    limits = nets_as_coarse_as(view.gaps, view.hierarchy) + 1
    near = ranking(view.sites.points, entry, None, threads).nearest(view.places, limits, 1, threads)
    sites, places = np.unique(near[:, 0], return_index=True)
    return view.rows[sites[sites >= 0]], places[sites >= 0]


class _Holes:
    """Balls about the tested rows, in one view."""

    def __init__(self, view: View, rows: np.ndarray, places: np.ndarray, threads: int) -> None:
        self._view, self._rows, self._centres = view, rows, view.mapped[rows]
        self._gaps, self._threads = view.gaps[places], threads

    def errors(self, others: _Holes) -> list[np.ndarray]:
        """For each column."""
        view, members, found = self._view, self._members(others), []
        sites = view.sites.points
        fitted = estimate(view, np.zeros((0, sites.dim, sites.dim)), self._threads)
        for c, column in enumerate(view.columns):
            variogram, nugget = fitted.model(c)
            data = sites.points, column.values, column.variances
            around = Neighbourhoods(*data, self._centres, members)
            predicted = around.predict(variogram, self._threads, nugget=nugget).mean[:, 0]
            found.append(predicted - view.sites.spread(column.values)[self._rows])
        return found

    def _members(self, others: _Holes) -> np.ndarray:
        """The nearest sites that lie in neither hole; -1 where they run out."""
        view, threads = self._view, self._threads
        limits = nets_as_coarse_as(self._gaps, view.hierarchy) + 1
        order = ranking(view.sites.points, view.hierarchy.entry, None, threads)
        near = order.nearest_beyond(
            self._centres, limits, _HOLE * self._gaps, 2 * NEIGHBOURS, threads
        )
        is_out = others._contain(view.rows[near])
        first = np.argsort(is_out, axis=1, kind="stable")[:, :NEIGHBOURS]
        return np.take_along_axis(np.where(is_out, -1, near), first, axis=1)

    def _contain(self, rows: np.ndarray) -> np.ndarray:
        offsets = self._view.mapped[rows] - self._centres[:, None]
        return np.einsum("nki,nki->nk", offsets, offsets) <= (_HOLE * self._gaps[:, None]) ** 2
