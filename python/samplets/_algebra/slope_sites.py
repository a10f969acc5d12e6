"""The slopes as the field sees them: by site, in mapped coordinates, and divided by the values'
range."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.axes import Axes
from .._data.coordinates import Coordinates
from .._data.hierarchy import Hierarchy
from .._data.network import Network
from .._data.sites import Sites
from .._data.slopes import Slopes
from .._runtime.frozen import frozen
from .pooling import pools
from .variogram import Scales

# Where records share a site, an exact one counts as having this share of the least other variance.
# A direction with less than the second share of the site's information counts as unknown.
_EXACT, _UNKNOWN = 1e-6, 1e-10
_LARGEST_DEVIATION = 1e60  # its square stays finite


@frozen
class SlopeSites:
    """Each site has a part for each of the caller's d coordinates. D counts the mapped ones, which
    on the sphere are one more. The sites are in the hierarchy's order."""

    hierarchy: Hierarchy
    directions: np.ndarray  # (sites, d, D): unit vectors
    values: np.ndarray  # (sites, d); NaN for a part that is not known
    variances: np.ndarray  # (sites, d): of the noise; up to a factor while that is not learnt
    ladders: tuple[Scales, ...] = ()  # to solve with, if not the field's own; see `SlopePrior`

    @classmethod
    def of(
        cls, slopes: Slopes, network: Network, axes: Axes, scale: float, threads: int
    ) -> SlopeSites:
        """The `network` is that of the values. A noise that is to be learnt is the same for all
        parts: by the caller's coordinates if they have one unit, and otherwise by the mapped
        ones."""
        coordinates = network.coordinates
        directions = slopes.along(_jacobians(coordinates, slopes.points))
        lengths = np.sqrt(np.einsum("mpa,mpa->mp", directions, directions))
        # At a pole, the longitude leads nowhere.
        is_known = ~np.isnan(slopes.values) & (lengths > 1e-12 * coordinates.stretches.min())
        lengths = np.where(is_known, lengths, 1)
        values = np.where(is_known, slopes.values / scale / lengths, np.nan)
        if slopes.noise is not None:
            with np.errstate(over="ignore"):
                deviations = np.minimum(slopes.noise / scale / lengths, _LARGEST_DEVIATION)
        elif axes.are_unlike or axes.geographic:
            deviations = np.ones(values.shape)
        else:
            deviations = coordinates.stretches.min() / lengths
        parts = directions / lengths[..., None], values, deviations**2
        if np.array_equal(slopes.points, network.kept(network.points)):
            sites, hierarchy = network.sites(threads), network.hierarchy(threads)
        else:
            sites = Sites(coordinates(slopes.points, threads), threads)
            hierarchy = Hierarchy(sites.points, threads, on_sphere=coordinates.on_sphere)
        if sites.repeats:
            return cls(hierarchy, *_merged(sites.site_of_rows(), sites.points.size, *parts))
        directions, values, variances = (each.take(sites.points.order, axis=0) for each in parts)
        return cls(hierarchy, directions, values, variances)

    @property
    def size(self) -> float:
        """The root mean square of the parts, with less weight for those of much noise."""
        is_known = ~np.isnan(self.values)
        values, variances = self.values[is_known], self.variances[is_known]
        weights = 1 / (variances + np.median(variances) + 1e-200)
        return float(np.sqrt(np.average(values**2, weights=weights / weights.max())))

    def with_noise(self, factor: float) -> SlopeSites:
        """Multiplies the noise's standard deviations."""
        return replace(self, variances=factor**2 * self.variances)

    def less(self, gradients: np.ndarray) -> SlopeSites:
        """What is left beside a function with these gradients at the sites, (sites, D)."""
        return replace(
            self, values=self.values - np.einsum("mpa,ma->mp", self.directions, gradients)
        )

    def pooled(self, variogram: Scales, negligible: float, threads: int) -> SlopeSites:
        """Replaces noisy slopes that lie too close to be told apart by their mean, as `pools` does
        for values."""
        hierarchy, is_known = self.hierarchy, ~np.isnan(self.values)
        if not self.variances[is_known].any():
            return self
        precision = np.where(is_known, 1 / np.maximum(self.variances, 1e-100), 0).max(axis=1)
        rows = np.flatnonzero(is_known.any(axis=1))
        pool = pools(hierarchy, rows, precision[rows], variogram.of_slopes, negligible, threads)
        if pool.max() + 1 == len(rows):
            return self
        shares = precision[rows] / np.bincount(pool, precision[rows])[pool]
        centroids = [np.bincount(pool, shares * axis[rows]) for axis in hierarchy.sites.points.T]
        sites = Sites(np.column_stack(centroids), threads)
        parts = (each[rows] for each in (self.directions, self.values, self.variances))
        return SlopeSites(
            Hierarchy(sites.points, threads, on_sphere=hierarchy.on_sphere),
            *_merged(sites.site_of_rows()[pool], sites.points.size, *parts),
        )

    def down_to(self, resolution: float) -> SlopeSites:
        """Of exact slopes that lie closer together than the `resolution`, keeps one."""
        is_close = self.hierarchy.entry > self.hierarchy.last_net(resolution)
        is_dropped = is_close[:, None] & (self.variances == 0)
        return replace(self, values=np.where(is_dropped, np.nan, self.values))


def _jacobians(coordinates: Coordinates, points: np.ndarray) -> np.ndarray:
    """(M, d, D): the derivatives of the mapped coordinates by the caller's."""
    size = len(coordinates.origin)
    if not coordinates.geographic:
        return np.broadcast_to(coordinates.matrix, (len(points), size, size))
    return coordinates.pull_back(points, np.broadcast_to(np.eye(size), (len(points), size, size)))


def _merged(
    site: np.ndarray, count: int, directions: np.ndarray, values: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Joins the records of each `site`, of `count`, by weighted least squares. The new parts lie
    along the eigenvectors of their information, sum(u u' / variance), so their errors are
    independent."""
    is_known, least = ~np.isnan(values), np.full(count, np.inf)
    np.minimum.at(least, site, np.where(is_known & (variances > 0), variances, np.inf).min(axis=1))
    unit = np.where(np.isinf(least), 1, least)
    weights = is_known / np.maximum(variances / unit[site, None], _EXACT)
    information = np.zeros((count, *directions.shape[2:] * 2))
    moments = np.zeros(information.shape[:2])
    np.add.at(information, site, np.einsum("mp,mpa,mpb->mab", weights, directions, directions))
    np.add.at(moments, site, np.einsum("mp,mpa->ma", weights * np.nan_to_num(values), directions))
    sizes, axes = (each[..., -values.shape[1] :] for each in np.linalg.eigh(information))
    sizes = np.where(sizes > _UNKNOWN * sizes[:, -1:], sizes, np.nan)
    merged = np.einsum("map,ma->mp", axes, moments) / sizes
    noise = np.where(np.isinf(least)[:, None] | np.isnan(sizes), 0, unit[:, None] / sizes)
    return axes.swapaxes(1, 2), merged, noise
