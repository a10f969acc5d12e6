"""Keeps a map of contour data from inventing contours.

Here a level is the height of a contour. To pass a level, the field would have to cross a contour of
it. So where the nearest site is on one level, the map stays within a band of half an interval about
that level. Each further level widens the band by up to its interval, as that level's sites come as
near as the nearest site. The band is continuous, and leaves the map alone between contours.
"""

from __future__ import annotations

import numpy as np

from .._data.point_set import PointSet
from .._runtime.native import core

# In intervals: how far the map may go beyond a level, and over how much of that it levels off.
_BEYOND, _SOFT = 0.5, 0.25
# A level widens the band once (distance to the nearest site) / (distance to it) exceeds this.
_LEAST_DISTANCE_RATIO = 0.25


class Bands:
    """Limits one column's map to its bands. `values` are those of the sites, in their tree
    order."""

    def __init__(
        self, sites: PointSet, values: np.ndarray, levels: np.ndarray, threads: int
    ) -> None:
        self.sites, self.values, self.levels = sites, values, levels
        steps = self._to_steps(values)[0].clip(-1e6, 1e6)
        # For going up and for going down. A spot height counts as the next level in that direction.
        self._heights = [np.ceil(sign * steps - 1e-3).astype(np.int32) for sign in (1, -1)]
        self._orders = [core.Ranking(sites.tree, -each, threads) for each in self._heights]

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.levels)))

    def __call__(
        self, x: np.ndarray, values: np.ndarray, slopes: np.ndarray | None, threads: int
    ) -> None:
        """Changes the function's values at x, and its gradient if given, in place."""
        nearest = self.sites.tree.nearest(x, 1, threads)[0][:, 0]
        steps, intervals = self._to_steps(values)
        for sign, heights, order in zip((1, -1), self._heights, self._orders, strict=True):
            rows = np.flatnonzero(sign * steps > heights[nearest] + _BEYOND - _SOFT)
            knee, knee_slope = self._knee(
                x[rows], sign * steps[rows], nearest[rows], heights, order, threads
            )
            is_over = sign * steps[rows] > knee
            rows, knee, knee_slope = rows[is_over], knee[is_over], knee_slope[is_over]
            excess = np.tanh((sign * steps[rows] - knee) / _SOFT)
            values[rows], new_intervals = self._to_values(sign * (knee + _SOFT * excess))
            if slopes is not None:
                held = (excess**2)[:, None]
                in_steps = (1 - held) * slopes[rows] / intervals[
                    rows, None
                ] + held * sign * knee_slope
                slopes[rows] = in_steps * new_intervals[:, None]

    def _knee(
        self,
        x: np.ndarray,
        steps: np.ndarray,
        nearest: np.ndarray,
        heights: np.ndarray,
        order: core.Ranking,
        threads: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the height at which the map starts to level off, and that height's gradient.
        Further levels are added only until the height passes the map's own, which is `steps`."""
        reached = heights[nearest].astype(float)
        knee, slope = reached + _BEYOND - _SOFT, np.zeros(x.shape)
        to_nearest = x - self.sites.rows(nearest)
        rows = np.flatnonzero(to_nearest.any(axis=1))
        while len(rows):
            found = order.nearest(x[rows], -reached[rows], 1, threads)[:, 0]
            rows, found = rows[found >= 0], found[found >= 0]
            near, far = to_nearest[rows], x[rows] - self.sites.rows(found)
            near2, far2 = (np.maximum(np.sum(each**2, axis=1), 1e-300) for each in (near, far))
            ratio = np.sqrt(near2 / far2)
            share = np.maximum(ratio - _LEAST_DISTANCE_RATIO, 0) / (1 - _LEAST_DISTANCE_RATIO)
            gained = heights[found] - reached[rows]
            knee[rows] += gained * share**2
            rate = gained * 2 * share * ratio / (1 - _LEAST_DISTANCE_RATIO)
            slope[rows] += rate[:, None] * (near / near2[:, None] - far / far2[:, None])
            reached[rows] = heights[found]
            rows = rows[(share > 0) & (knee[rows] < steps[rows])]
        return knee, slope

    def _to_steps(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Converts values to heights in which the levels are whole numbers. Also returns the
        contour interval at each value."""
        below = (np.searchsorted(self.levels, values) - 1).clip(0, len(self.levels) - 2)
        intervals = np.diff(self.levels)[below]
        return below + (values - self.levels[below]) / intervals, intervals

    def _to_values(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below = np.floor(steps).clip(0, len(self.levels) - 2).astype(int)
        intervals = np.diff(self.levels)[below]
        return self.levels[below] + (steps - below) * intervals, intervals
