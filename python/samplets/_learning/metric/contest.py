"""Two metrics predict the held-out points, across gaps like the map's own.

A point's own neighbours, along its track or in its station's series, would make that too easy. So
it loses all points within a hole, which is as wide as the gap at a place of the map nearby. Each
metric has its own idea of that hole, and both must do without the points in either.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._algebra.neighbourhoods import ranking
from ..._algebra.trials import Trials
from ..._data.coordinates import times_matrix
from ..._data.places import nets_as_coarse_as
from ..likelihood import Estimate
from .estimate import NEIGHBOURS, estimate
from .view import View

# The hole's radius, over the distance from the place to the nearest point.
_HOLE = 2.0
# Errors in one gap are alike, so the evidence is counted by blocks. In the mean of those the error
# must fall by this share, which other nets alone can bring; and by this many standard errors more.
_BLOCKS, _LEAST_GAIN, _SIGNIFICANCE = 32, 0.05, 3.0
_FEWEST_BLOCKS = 10
# In the plane this is 2 for a strong grain along the lines, and 1 for scattered sites.
_ALONG_LINES = 1.3


def follows_lines(challenger: View, holder: View) -> bool:
    """Whether the grain runs along the lines of a survey: it stretches the ways from the places to
    their nearest sites by more than it does other directions. Errors that each line has of its own
    look just like that, and would pass the test."""
    ways = holder.mapped[holder.nearest] - holder.places
    ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-300)
    stretch = np.linalg.solve(holder.coordinates.matrix, challenger.coordinates.matrix)
    along = np.mean(times_matrix(ways, stretch) ** 2)
    return bool(along > _ALONG_LINES * np.mean(stretch**2))


class Entrant:
    def __init__(self, view: View, threads: int) -> None:
        self.view, self._threads = view, threads

    def beats(self, holder: Entrant) -> bool:
        rows, places = self._tests()
        if len(rows) < _FEWEST_BLOCKS:
            return False
        errors = np.abs([self._errors(rows, places, holder), holder._errors(rows, places, self)])
        errors = np.sum(errors / errors.mean(axis=(0, 2), keepdims=True).clip(1e-300), axis=1)
        # The tests are in tree order, so runs of them lie together.
        blocks = np.array_split(errors, min(_BLOCKS, len(rows)), axis=1)
        new, old = np.transpose([block.sum(axis=1) for block in blocks])
        gains = 2 * (old - new) / (old + new).clip(1e-300)
        chance = _SIGNIFICANCE * gains.std(ddof=1) / np.sqrt(len(gains))
        return bool(new.sum() < old.sum() and gains.mean() > _LEAST_GAIN + chance)

    @cached_property
    def _fitted(self) -> Estimate:
        dim = self.view.sites.points.dim
        return estimate(self.view, np.zeros((0, dim, dim)), self._threads)

    def _tests(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows of the excerpt, and the place that each stands for. A wide gap is tested at few
        sites, those of a coarse net."""
        view, threads = self.view, self._threads
        entry = np.where(view.is_held_out, view.hierarchy.entry, 2**20).astype(np.int32)
        limits = nets_as_coarse_as(view.gaps, view.hierarchy) + 1
        order = ranking(view.sites.points, entry, None, threads)
        near = order.nearest(view.places, limits, 1, threads)[:, 0]
        sites, places = np.unique(near, return_index=True)
        return view.rows[sites[sites >= 0]], places[sites >= 0]

    def _errors(self, rows: np.ndarray, places: np.ndarray, other: Entrant) -> list[np.ndarray]:
        """For each column."""
        view, members, found = self.view, self._members(rows, places, other.view), []
        sites = view.sites.spread(np.arange(view.sites.points.size))[rows]
        for c, column in enumerate(view.columns):
            variogram, factor = self._fitted.variogram(c), self._fitted.noise_factor(c)
            trials = Trials.given(column.at_all_sites(), sites, members)
            found.append(trials.misses(variogram, self._threads, factor).errors)
        return found

    def _members(self, rows: np.ndarray, places: np.ndarray, other: View) -> np.ndarray:
        """The nearest sites that lie in neither hole; -1 where they run out."""
        view, threads, gaps = self.view, self._threads, self.view.gaps[places]
        limits = nets_as_coarse_as(gaps, view.hierarchy) + 1
        order = ranking(view.sites.points, view.hierarchy.entry, None, threads)
        near = order.nearest_beyond(
            view.mapped[rows], limits, _HOLE * gaps, 2 * NEIGHBOURS, threads
        )
        offsets = other.mapped[view.rows[near]] - other.mapped[rows, None]
        is_out = (
            np.einsum("nki,nki->nk", offsets, offsets) <= (_HOLE * other.gaps[places, None]) ** 2
        )
        first = np.argsort(is_out, axis=1, kind="stable")[:, :NEIGHBOURS]
        return np.take_along_axis(np.where(is_out, -1, near), first, axis=1)
