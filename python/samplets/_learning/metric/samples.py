"""The sites that a metric is learnt from. They are as dense as the gaps of the map call for."""

from __future__ import annotations

import numpy as np
from numpy.random import default_rng

from ..._data.coordinates import Coordinates
from ..._data.excerpts import PATCH_SIZE, PATCHES, Cut, Excerpt, Patches, Source
from ..._data.places import enclosed_places
from ..._data.point_set import PointSet
from ..._data.site_values import is_trusted
from ..._data.sites import Sites
from ..._prior.link import Link
from ..._runtime.frozen import frozen
from ..blunders import suspects
from .space import Space, ratio

_SIZE, _OUTLINE_SITES, _SURVEYED_SITES = PATCHES * PATCH_SIZE, 1000, 3000
_MOST_COLUMNS, _PLACES_PER_PATCH = 4, 32
# Sites are thinned until the gaps at this many places have grown by this factor.
_GAP_PLACES, _WIDER_GAPS = 200, 1.5
# A sample serves the metrics within this ratio of the one that it was cut for.
_STALE = 3.0


@frozen
class Sample:
    """Sites with their values, and places of the map among them, in the caller's coordinates."""

    points: np.ndarray
    values: np.ndarray  # (n, k): what the link leaves
    places: np.ndarray

    def without_suspects(self, coordinates: Coordinates, threads: int) -> Sample:
        sites = Sites(coordinates(self.points), threads)
        is_kept = ~suspects(sites, sites.average(self.values), self.values, threads)
        return Sample(self.points[is_kept], self.values[is_kept], self.places)


class Sampler:
    """Gives a sample for any metric, and keeps it while the metric changes little."""

    def __init__(self, source: Source, link: Link) -> None:
        self._source, self._link, self._threads = source, link, source.threads
        self.count, self.space = source.count, Space(source.box, source.axes)
        known = source.in_memory.under(source.coordinates)
        sites = known.network.sites(self._threads)
        some = np.linspace(
            0, sites.points.size - 1, min(sites.points.size, _SURVEYED_SITES), dtype=int
        )
        points = known.network.kept(known.points)[sites.rows_of(some)]
        self.start, self._series = self.space.start(points, self.count)
        self._held: tuple[Sample, np.ndarray] | None = None
        self._places = points[:0]

    def upright(self, metric: np.ndarray) -> np.ndarray | None:
        """See `Space.upright`."""
        return self.space.upright(metric, self._series)

    def sample(self, metric: np.ndarray) -> Sample:
        if self._held and (self.count <= _SIZE or ratio(metric, self._held[1]) < _STALE):
            return self._held[0]
        # The axes as given have their tree already, so they serve if they can.
        if ratio(metric, plain := np.eye(len(metric))) < _STALE:
            self._held = self._cut(self._source.coordinates), plain
        else:
            self._held = self._cut(self.space.coordinates(metric)), metric
        return self._held[0]

    def _cut(self, coordinates: Coordinates) -> Sample:
        """Takes an even share of the sites; or, if that would widen the gaps, patches of the least
        share that does not."""
        source, threads, share = self._source, self._threads, _SIZE / self.count
        if len(self._places) == 0:
            outline = source.excerpt(Cut(_OUTLINE_SITES / self.count), coordinates).observations
            places = enclosed_places(outline.network.hierarchy(threads), threads)
            self._places = self._unmapped(places, coordinates)
        if share >= 1 or len(self._places) == 0:
            return self._sample(source.excerpt(Cut(share), coordinates), self._places)
        mapped = coordinates(self._places[:_GAP_PLACES])
        shares = share * 2.0 ** np.arange(np.ceil(-np.log2(share)) + 1)
        cuts = [Cut(patches=[Patches(mapped, 1, each)]) for each in (1.0, *shares)]
        cuts += [Cut(patches=[Patches(mapped[:PATCHES], PATCH_SIZE, each)]) for each in shares]
        found = source.excerpts(cuts, coordinates)
        widest = _WIDER_GAPS * _gaps(found[0](), mapped, coordinates)
        least = next(
            i for i in range(len(shares)) if _gaps(found[1 + i](), mapped, coordinates) <= widest
        )
        if least == 0:
            return self._sample(source.excerpt(Cut(share), coordinates), self._places)
        patches = found[1 + len(shares) + least]()
        places = _amid(PointSet(coordinates(patches.points), threads), mapped[:PATCHES])
        return self._sample(patches, self._unmapped(places, coordinates))

    def _unmapped(self, mapped: np.ndarray, coordinates: Coordinates) -> np.ndarray:
        """Places in the caller's coordinates. Series are mapped at their own steps, such as days,
        so on their axis a place takes the coordinate of its nearest site."""
        places = coordinates.inverse(mapped)
        if self._series is not None:
            network = self._source.in_memory.under(coordinates).network
            sites = network.sites(self._threads)
            nearest = sites.rows_of(sites.points.tree.nearest(mapped, 1, self._threads)[0][:, 0])
            places[:, self._series] = network.kept(network.points)[nearest, self._series]
        return places

    def _sample(self, excerpt: Excerpt, places: np.ndarray) -> Sample:
        """The first columns that vary, at the sites whose noise leaves them any worth."""
        rest, rows = self._link.rest(excerpt.observations, self._threads), excerpt.site_rows
        values, noise = rest.used_values(), rest.noise
        values = values[:, np.flatnonzero(np.ptp(values, axis=0) > 0)[:_MOST_COLUMNS]]
        if len(rows) < len(values):
            sites = rest.network.sites(self._threads)
            values = sites.spread(sites.average(values))
            if noise is not None and noise.ndim:
                noise = sites.spread(sites.reduce(np.maximum, noise, 0))
        if noise is not None and noise.ndim and values.size:
            rows = rows[is_trusted(values[rows], noise[rows])]
        return Sample(rest.points[rows], values[rows], places)


def _gaps(excerpt: Excerpt, mapped: np.ndarray, coordinates: Coordinates) -> float:
    """The norm of the distances from some places to their nearest sites."""
    sites = PointSet(coordinates(excerpt.points), 1)
    return float(np.linalg.norm(sites.tree.nearest(mapped, 1, 1)[1]))


def _amid(sites: PointSet, centres: np.ndarray) -> np.ndarray:
    """Random places, each in a triangle of one patch's sites."""
    patches = sites.tree.nearest(centres, min(PATCH_SIZE, sites.size), 1)[0]
    rng, shape = default_rng(0), (len(patches), _PLACES_PER_PATCH)
    corners = np.take_along_axis(
        patches[:, None], rng.integers(0, patches.shape[1], (*shape, 3)), 2
    )
    shares = rng.dirichlet([0.5] * 3, shape)
    return np.einsum("pnk,pnki->pni", shares, sites.points[corners]).reshape(-1, sites.dim)
