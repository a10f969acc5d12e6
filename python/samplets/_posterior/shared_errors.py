"""Errors that the sites of a cell in conflict have in common. No kriging variance shows them."""

from __future__ import annotations

import numpy as np

from .._data.places import enclosed_places
from .._data.point_set import PointSet
from .._prior.conflicts import INDEPENDENT_SITES
from .._prior.problems import Problem

_NEAREST_CELLS = 6
# A cell adds a factor times its mean square scatter to the variance. If the root of that scatter is
# below _SCATTERS[0] of the range, we assume offsets between survey lines, and the factor is
# _OF_OFFSETS. Above _SCATTERS[1] we assume real relief, and the factor is 1.5 - 1.25 * coherence.
_SCATTERS, _OF_OFFSETS = (0.01, 0.045), 5.0


class ErrorsOfCells:
    """Gives the variance that the cells in conflict add to the map's error near them."""

    def __init__(self, problem: Problem, is_gradual: bool, threads: int) -> None:
        """`is_gradual` is that of the `Rule` which the model was saved with."""
        conflicts, self._is_gradual = problem.conflicts, is_gradual
        self._centroids = PointSet(conflicts.means(problem.column).centroids, threads)
        self._rough = conflicts.variogram(problem.column.hierarchy)
        # The sites of one cell may agree by chance.
        scatter = (conflicts.scatter + conflicts.scatter.mean()) / 2
        factors = _OF_OFFSETS, 1.5 - 1.25 * (conflicts.sheet.coherence if conflicts.sheet else 0)
        variances = scatter * np.interp(np.sqrt(scatter), _SCATTERS, factors)
        # What was taken as the noise of a cell's mean is then part of the field too.
        self._least = conflicts.is_typical * float(scatter.mean()) * (1 + 1 / INDEPENDENT_SITES)
        hierarchy, order = problem.column.hierarchy, self._centroids.order
        places = enclosed_places(hierarchy, threads)
        gaps = hierarchy.sites.tree.nearest(places, 1, threads)[1]
        self._typical_gap = float(np.median(gaps)) if gaps.size else 0.0
        self._variances, self._radii = variances.take(order), conflicts.radii.take(order)

    def variance(self, places: np.ndarray, gaps: np.ndarray, threads: int) -> np.ndarray:
        """Returns the added variance at the places, whose distances to the nearest site are `gaps`.
        A cell's error reaches as far as the cell is among the nearest data."""
        count = min(_NEAREST_CELLS + 1, self._centroids.size)
        cells, distances = self._centroids.tree.nearest(places, count, threads)
        squares, radii = distances**2 + 1e-300, self._radii.take(cells)
        weights = 1 / (squares + radii**2)
        if count > _NEAREST_CELLS:  # a cell joins and leaves with weight 0
            weights *= 1 + 1e-9 - squares / squares[:, -1:]
        if self._is_gradual:
            # The gap has creases between the holes of a survey, so it is blended with the median.
            blended = (gaps[:, None] ** 2 + 3 * self._typical_gap**2) / 4
            nearness = (blended + radii**2 / 2) / squares
            reach = np.minimum(4 * nearness / (1 + 3 * nearness), 1) ** 4
        else:
            reach = np.minimum((gaps[:, None] ** 2 + radii**2 / 2) / squares, 1) ** 2
        variance = np.average(reach * self._variances.take(cells), 1, weights)
        # The share is 1 - the correlation with the nearest site. Kriging from that site alone would
        # leave 1 - correlation^2 of the variance, which is share * (2 - share).
        share = self._rough(gaps) / self._rough.variances.sum()
        return np.maximum(variance * share, self._least * share * (2 - share))
