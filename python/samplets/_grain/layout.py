"""Where the patches lie, and which sites each one sees."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.neighbourhoods import Neighbourhoods, ranking
from .._algebra.pooling import KrigingData
from .._algebra.variogram import Scales
from .._data.hierarchy import Hierarchy
from .._data.places import nets_as_coarse_as
from .._runtime.frozen import frozen
from .._runtime.native import core
from .._runtime.ordered import drawn_evenly

# A patch sees the finest net whose radius is above this share of its gap. So a few dozen sites span
# several survey lines, however densely each line is sampled.
_NET_PER_GAP = 0.17
# No later patch has its centre in a patch's core. Entry k is the number of sites in the core of
# patch k, and the last entry serves all later ones. Smaller cores make the map steadier, for more
# work. That pays in the widest gaps, which come first, are few, and hold most of the error.
_CORE_SITES = (8 * (1 + np.arange(3000) / 40) ** 0.3).round().astype(np.int32)  # 8 to 29
_MEMBERS = 64  # the sites that a patch kriges from
_REACHED_SITES = 50  # a patch ends where it holds about this many
# The kriging variance from so many sites, over the semivariance at the distance of the gap. Surveys
# have 0.3 to 1, and dense samples of analytic functions far less than this.
_PROBING_SITES, _LEAST_UNCERTAINTY = 20, 0.01
_HEADING_SITES, _PATCHES_AT_ONCE = 16, 512
_EDGES = 4  # from each site, on which a centre is sought
# All sites of a coarse net of this size offer a centre. Of the rest, one in so many is enough.
_ALL_OFFER, _OF_REST = 10_000, 4
_CHUNK = 2**16


@frozen
class Layout:
    """The centres of some patches among the `data`."""

    data: KrigingData
    hierarchy: Hierarchy
    order: core.Ranking
    centres: np.ndarray
    gaps: np.ndarray  # from each centre to its nearest site
    radii: np.ndarray
    members: np.ndarray  # each patch's nearest sites in its own net, padded with -1

    @classmethod
    def of(cls, data: KrigingData, hierarchy: Hierarchy, threads: int) -> Layout:
        """Covers the gaps with patches, the widest gaps first."""
        order = ranking(data.points, data.entry, None, threads)
        rows = np.arange(data.points.size)
        rows = rows[(data.entry <= hierarchy.net_of_at_most(_ALL_OFFER)) | (rows % _OF_REST == 0)]
        found = [
            _gaps_beside(data, hierarchy, order, rows[begin : begin + _CHUNK], threads)
            for begin in range(0, len(rows), _CHUNK)
        ]
        places, gaps = (np.concatenate(each) for each in zip(*found, strict=True))
        widest_first = np.argsort(-gaps, kind="stable")
        places, gaps = places.take(widest_first, axis=0), gaps.take(widest_first)
        limits = _limits(gaps, data, hierarchy, 0)
        kept, cores = core.lay_patches(order, places, limits, _CORE_SITES, threads)
        counts = _CORE_SITES.take(np.arange(len(kept)), mode="clip")
        radii = cores * np.sqrt(_REACHED_SITES / counts)
        members = order.nearest(places[kept], limits[kept], _MEMBERS, threads)
        return cls(data, hierarchy, order, places[kept], gaps[kept], radii, members)

    @classmethod
    def at(
        cls, places: np.ndarray, data: KrigingData, hierarchy: Hierarchy, threads: int
    ) -> Layout:
        """Patches at these places, each as wide as its gap."""
        order = ranking(data.points, data.entry, None, threads)
        gaps = data.points.tree.nearest(places, 1, threads)[1][:, 0]
        members = order.nearest(places, _limits(gaps, data, hierarchy, 0), _MEMBERS, threads)
        return cls(data, hierarchy, order, places, gaps, gaps, members)

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, rows: slice | np.ndarray) -> Layout:
        return replace(
            self,
            centres=self.centres[rows],
            gaps=self.gaps[rows],
            radii=self.radii[rows],
            members=self.members[rows],
        )

    def trust(self, sites: int) -> np.ndarray:
        """Returns (m / sites)^2 for a patch that sees only m of so many sites, and otherwise 1.
        Among a few clusters a patch sees one site of each, so its direction is unreliable."""
        return np.asarray(np.mean(self.members[:, :sites] >= 0, axis=1) ** 2)

    def is_uncertain(self, variogram: Scales, threads: int) -> np.ndarray:
        """For each patch, whether kriging leaves any error to speak of at its centre. Where it
        leaves none, the field is so smooth that a patch's few sites would only spoil the map."""
        data, members = self.data, self.nearest(_PROBING_SITES, 0, threads)
        around = Neighbourhoods.of(data.points, self.centres, members, data.values, data.variances)
        variances = around.predict(variogram, threads).variance[:, 0]
        return np.asarray(variances > _LEAST_UNCERTAINTY * variogram(self.gaps))

    def headings(self) -> np.ndarray:
        """Says whether the sites around each patch lie in lines, and in which direction.

        It is the mean of exp(2i * angle) over the steps from each site to its nearest neighbour. So
        its size is 1 among parallel lines, and near 0 among scattered sites.
        """
        members, out = self.members[:, :_HEADING_SITES], np.empty(len(self), complex)
        for begin in range(0, len(self), _PATCHES_AT_ONCE):
            rows = slice(begin, begin + _PATCHES_AT_ONCE)
            near = np.where(members[rows] < 0, members[rows, :1], members[rows])
            places = self._in_plane(self.data.points.points[near], self.centres[rows])
            steps = places[:, None] - places[:, :, None]
            squares = steps.real**2 + steps.imag**2
            nearest = np.where(squares > 0, squares, np.inf).argmin(axis=2)[..., None]
            angles = np.angle(np.take_along_axis(steps, nearest, axis=2)[..., 0])
            out[rows] = np.exp(2j * angles).mean(axis=1)
        return out

    def _in_plane(self, points: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Each patch's points as x + iy; on the sphere, as east + i north at its centre."""
        if not self.hierarchy.on_sphere:
            return np.asarray(points[..., 0] + 1j * points[..., 1])
        east = np.cross([0, 0, 1], centres)
        return np.asarray(np.einsum("pnd,pd->pn", points, east + 1j * np.cross(centres, east)))

    def sample(self, size: int) -> tuple[Layout, np.ndarray]:
        """Draws up to `size` patches, evenly by area. Also returns their weights, which follow the
        area that each stands for, and sum to the effective size of the sample."""
        drawn = drawn_evenly((self.radii / self.radii.max()) ** 2, size)
        rows, counts = np.unique(drawn, return_counts=True)
        return self[rows], counts * (size / np.sum(counts**2))

    def nearest(self, count: int, coarser: int, threads: int) -> np.ndarray:
        """Each patch's nearest sites in its own net, or in one that is so many steps `coarser`."""
        if not coarser:
            return np.ascontiguousarray(self.members[:, :count])
        limits = _limits(self.gaps, self.data, self.hierarchy, coarser)
        return self.order.nearest(self.centres, limits, count, threads)


def _gaps_beside(
    data: KrigingData, hierarchy: Hierarchy, order: core.Ranking, rows: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns a place in a gap beside each of these sites, and its distance from the nearest site.

    The place is halfway to one of the site's neighbours in the coarser nets. So the sites of coarse
    nets find the wide gaps, and no place lies outside the data.
    """
    sites = data.points.rows(rows)
    near = order.nearest(sites, order.ranks[rows], _EDGES, threads)
    ends = data.points.rows(np.where(near < 0, rows[:, None], near).ravel())
    places = (ends + sites.repeat(_EDGES, axis=0)) / 2
    if hierarchy.on_sphere:
        places /= np.linalg.norm(places, axis=1, keepdims=True).clip(1e-300)
    gaps = data.points.tree.nearest(places, 1, threads)[1][:, 0]
    widest = _EDGES * np.arange(len(rows)) + gaps.reshape(-1, _EDGES).argmax(axis=1)
    return places.take(widest, axis=0), gaps.take(widest)


def _limits(gaps: np.ndarray, data: KrigingData, hierarchy: Hierarchy, coarser: int) -> np.ndarray:
    limits = nets_as_coarse_as(_NET_PER_GAP * gaps, hierarchy) - coarser
    return np.asarray(limits.clip(data.entry.min() + 1))
