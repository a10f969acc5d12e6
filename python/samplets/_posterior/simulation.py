"""Draws of the map's error, from coarse to fine: each place is kriged from the data and from the
places drawn before it."""

from __future__ import annotations

import numpy as np

from .._algebra.neighbourhoods import Neighbourhoods
from .._data.hierarchy import Hierarchy
from .._data.point_set import PointSet
from .._runtime.native import core
from .local_errors import LocalErrors

_EARLIER, _CHUNK = 20, 2**16


class DrawingOrder:
    """Distinct places in the order of their drawing."""

    def __init__(self, places: PointSet, threads: int) -> None:
        ranking = core.Ranking(places.tree, Hierarchy(places, threads).entry, threads)
        points = places.span(threads)
        order = np.argsort(ranking.ranks, kind="stable")
        self._turn = np.empty(places.size, np.int32)
        self._turn[order] = np.arange(places.size)
        near = ranking.nearest(points, ranking.ranks, _EARLIER, threads)[order]
        self._points, self._earlier = points[order], np.where(near < 0, near, self._turn[near])

    def draw(
        self, errors: LocalErrors, count: int, rng: np.random.Generator, threads: int
    ) -> np.ndarray:
        """Returns draws of the error, (places, count), in the places' tree order. They follow the
        variogram alone, without the local amplitude or the calibration."""
        seen, size = errors.seen, len(self._points)
        both = np.concatenate([seen.points.points, self._points])
        noise = np.concatenate([seen.variances, np.zeros(size)])
        draws, weights = rng.standard_normal((size, count)), np.empty(self._earlier.shape)
        for begin in range(0, size, _CHUNK):
            rows = slice(begin, begin + _CHUNK)
            points, earlier = self._points[rows], self._earlier[rows]
            places = np.where(earlier < 0, earlier, earlier + seen.points.size)
            members = np.hstack([errors.members(points, threads)[0], places])
            around = Neighbourhoods(both, np.zeros(len(both)), noise, points, members)
            found = around.predict(errors.variogram, threads, weights=True)
            weights[rows] = found.weights[:, -_EARLIER:]
            draws[rows] *= np.sqrt(found.variance)
        core.propagate(self._earlier, weights, draws, threads)
        return draws[self._turn]
