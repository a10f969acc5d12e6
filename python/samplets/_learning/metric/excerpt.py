"""A bounded part of the sites, which is as dense as the gaps of the map call for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import default_rng

from ..._algebra.column import Column
from ..._algebra.neighbourhoods import ranking
from ..._data.coordinates import Coordinates
from ..._data.hierarchy import Hierarchy
from ..._data.places import enclosed_places
from ..._data.point_set import PointSet
from ..._data.site_values import is_trusted
from ..._data.sites import Sites
from ..._prior.trend import Trend
from ..._runtime.frozen import frozen
from ..._runtime.ordered import distinct
from ..blunders import suspects

_SIZE, _OUTLINE_SITES = 4000, 1000
PATCHES, _PLACES_PER_PATCH = 32, 32
PATCH_SIZE = _SIZE // PATCHES
# Sites are thinned until the gaps have grown by this factor.
WIDER_GAPS = 1.5


@frozen
class Excerpt:
    """In the caller's coordinates."""

    points: np.ndarray
    values: np.ndarray  # (n, k)
    places: np.ndarray  # of the map, among the points
    is_whole: bool
    is_patchy: bool

    def without_suspects(self, coordinates: Coordinates, threads: int) -> Excerpt:
        sites = Sites(coordinates(self.points), threads)
        is_kept = ~suspects(sites, sites.average(self.values), self.values, threads)
        return replace(self, points=self.points[is_kept], values=self.values[is_kept])


@frozen
class Rows:
    points: np.ndarray
    values: np.ndarray  # (n, k)
    noise: np.ndarray | None  # for each row


class Cutter:
    """Cuts excerpts from the rows, which have these sites. Series are mapped at their own steps,
    such as days. So on the axis of any `series`, a place takes its nearest site's coordinate."""

    def __init__(
        self, rows: Rows, sites: Sites, coordinates: Coordinates, series: int | None, threads: int
    ) -> None:
        self._rows, self._sites, self._points = rows, sites, sites.points
        self._coordinates, self._series, self._threads = coordinates, series, threads
        # The ranks are then scattered between 0 and 1, so that a limit on them is a share.
        self._order = ranking(sites.points, np.zeros(sites.points.size, np.int32), None, threads)

    def places(self) -> np.ndarray:
        """Evenly over the area that the sites enclose."""
        few = np.flatnonzero(self._order.ranks < _OUTLINE_SITES / self._points.size)
        points = self._points.subset(few, self._threads)[0]
        outline = Hierarchy(points, self._threads, None, self._coordinates.on_sphere)
        return self._placed(enclosed_places(outline, self._threads))

    def excerpt(self, places: np.ndarray) -> Excerpt:
        """An even share of the sites; or, if that would widen the gaps, patches of a larger one."""
        share, mapped = _SIZE / self._points.size, self._coordinates(places[:200])
        if share >= 1 or self.gaps(mapped, share) <= (widest := WIDER_GAPS * self.gaps(mapped)):
            return self._of(np.flatnonzero(self._order.ranks < share), places, False)
        while self.gaps(mapped, share := 2 * share) > widest:
            pass
        return self.patches(mapped[:PATCHES], share)

    def gaps(self, mapped: np.ndarray, share: float = 1) -> float:
        """The norm of the distances to the nearest sites."""
        return float(
            np.linalg.norm(self._points.rows(self._nearest(mapped, share, 1)[:, 0]) - mapped)
        )

    def patches(self, centres: np.ndarray, share: float = 1) -> Excerpt:
        near = self._nearest(centres, share, min(PATCH_SIZE, self._points.size))
        return self._of(distinct(near), self._placed(_amid(self._points, near)), True)

    def _nearest(self, mapped: np.ndarray, share: float, count: int) -> np.ndarray:
        return self._order.nearest(mapped, np.full(len(mapped), share), count, self._threads)

    def _placed(self, mapped: np.ndarray) -> np.ndarray:
        places = self._coordinates.inverse(mapped)
        if self._series is not None:
            nearest = self._sites.rows_of(self._nearest(mapped, 1, 1)[:, 0])
            places[:, self._series] = self._rows.points[nearest, self._series]
        return places

    def _of(self, kept: np.ndarray, places: np.ndarray, is_patchy: bool) -> Excerpt:
        rows, sites = self._rows, self._sites
        points, values = rows.points[sites.rows_of(kept)], sites.average_at(kept, rows.values)
        if rows.noise is not None:
            is_kept = is_trusted(values, sites.reduce(np.maximum, rows.noise, 0)[kept])
            points, values = points[is_kept], values[is_kept]
        return Excerpt(points, values, places, len(kept) == self._points.size, is_patchy)


def _amid(sites: PointSet, patches: np.ndarray) -> np.ndarray:
    """Random places, each in a triangle of one patch's sites."""
    rng, shape = default_rng(0), (len(patches), _PLACES_PER_PATCH)
    corners = np.take_along_axis(
        patches[:, None], rng.integers(0, patches.shape[1], (*shape, 3)), 2
    )
    shares = rng.dirichlet([0.5] * 3, shape)
    return np.einsum("pnk,pnki->pni", shares, sites.points[corners]).reshape(-1, sites.dim)


class View:
    """The excerpt under one metric. Every second point is held out from learning."""

    def __init__(
        self, excerpt: Excerpt, coordinates: Coordinates, degree: int, threads: int
    ) -> None:
        self.coordinates, self.mapped = coordinates, coordinates(excerpt.points)
        self.sites = Sites(self.mapped, threads)
        points = self.sites.points
        self.hierarchy = Hierarchy(points, threads)
        self.rows = self.sites.rows_of(np.arange(points.size))  # of the excerpt
        self.is_held_out = self.rows % 2 == 1
        values = excerpt.values[self.rows]
        values /= np.abs(values).max(axis=0).clip(1e-300)
        values -= Trend.fit(points.points, values, max(degree, 0))(points.points)
        values /= np.ptp(values, axis=0).clip(1e-300)
        self.columns = [
            Column(self.hierarchy, np.ascontiguousarray(each), np.ones(points.size))
            for each in values.T
        ]
        self.places = coordinates(excerpt.places)
        nearest, gaps = points.tree.nearest(self.places, 1, threads)
        self.nearest, self.gaps = self.rows[nearest[:, 0]], gaps[:, 0]
