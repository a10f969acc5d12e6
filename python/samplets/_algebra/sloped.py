"""Values and slopes together, as the core takes them: sites that each have a few rows."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data.hierarchy import Hierarchy
from .._data.sites import Sites
from .._runtime.frozen import frozen
from .._runtime.native import core
from .neighbourhoods import Derivatives, Predictions
from .pooling import MAX_NOISE_VARIANCE, KrigingData
from .slope_sites import SlopeSites
from .variogram import Scales

# The share of its own variance that is added to each row's noise. It is ten times that of
# `Scales.ridge`, since covariances lose more digits than semivariances do.
_ROUNDING = 1e-13
# The sites that a site is predicted from, by the number of mapped coordinates. A site with slopes
# has several rows, so fewer are needed than for values alone.
_NEIGHBOURS = {1: 6, 2: 15, 3: 16}
_NO_NET = 2**20  # the entry of a site without any row


@frozen
class SlopedData:
    """A row is the value at a site, or the derivative along one direction. A site's value comes
    first."""

    hierarchy: Hierarchy  # of the sites of both kinds
    # (sites,): the order from coarse to fine. It goes by a site's distance from the others of its
    # own kind, so sparse values come early however dense the slopes are.
    entry: np.ndarray
    starts: np.ndarray  # (sites + 1,): where each site's rows begin
    jets: np.ndarray  # (rows, 1 + D): (1, 0, ..) for a value, and (0, direction) for a slope
    values: np.ndarray  # (rows,)
    variances: np.ndarray  # (rows,): of the noise

    @classmethod
    def of(cls, seen: KrigingData, nets: Hierarchy, slopes: SlopeSites, threads: int) -> SlopedData:
        """`nets` are those of the values, which the entries of `seen` refer to."""
        hierarchy, of_values, of_slopes = _joined(seen, slopes, threads)
        is_taken = np.zeros((hierarchy.sites.size, 1 + slopes.values.shape[1]), bool)
        is_usable, is_known = seen.variances < MAX_NOISE_VARIANCE, ~np.isnan(slopes.values)
        is_taken[of_values, 0], is_taken[of_slopes, 1:] = is_usable, is_known
        entry = np.full(len(is_taken), _NO_NET, np.int32)
        entry[of_values[is_usable]] = _as_coarse(nets, hierarchy)[seen.entry[is_usable]]
        of_own = _as_coarse(slopes.hierarchy, hierarchy)[slopes.hierarchy.entry]
        entry[of_slopes] = np.minimum(
            entry[of_slopes], np.where(is_known.any(axis=1), of_own, _NO_NET)
        )
        rows = np.cumsum(is_taken).reshape(is_taken.shape) - 1
        jets = np.zeros((rows[-1, -1] + 1, 1 + hierarchy.sites.dim))
        values, variances = np.empty((2, len(jets)))
        own = rows[of_values, 0][is_usable]
        jets[own, 0] = 1
        values[own], variances[own] = seen.values[is_usable], seen.variances[is_usable]
        own = rows[of_slopes, 1:][is_known]
        jets[own, 1:] = slopes.directions[is_known]
        values[own], variances[own] = slopes.values[is_known], slopes.variances[is_known]
        return cls(
            hierarchy, entry, np.r_[0, rows[:, -1] + 1].astype(np.int32), jets, values, variances
        )

    @cached_property
    def native(self) -> core.Measurements:
        return core.Measurements(self.hierarchy.sites.span(1), self.starts, self.jets)

    @cached_property
    def is_slope(self) -> np.ndarray:
        return np.asarray(self.jets[:, 0] == 0)

    @property
    def has_value(self) -> np.ndarray:
        """For each site."""
        return np.bincount(self.site_of_rows[~self.is_slope], minlength=len(self.entry)) > 0

    @property
    def without_value(self) -> np.ndarray:
        """The sites that have only slopes."""
        return np.flatnonzero((np.diff(self.starts) > 0) & ~self.has_value)

    @cached_property
    def site_of_rows(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def with_variances(self, variances: np.ndarray) -> SlopedData:
        """A copy that keeps what has been worked out."""
        other = replace(self, variances=variances)
        vars(other).update(
            native=self.native, is_slope=self.is_slope, site_of_rows=self.site_of_rows
        )
        return other

    def ridge(self, variogram: Scales) -> np.ndarray:
        """For each row, the variance that rounding calls for."""
        own = np.where(
            self.is_slope, variogram.of_slopes.variances.sum(), variogram.variances.sum()
        )
        return _ROUNDING * own

    def noise(self, variogram: Scales) -> np.ndarray:
        """What each row adds to the diagonal of the kriging matrix."""
        return np.asarray(self.variances + self.ridge(variogram))

    def ranking(self, threads: int) -> core.Ranking:
        return core.Ranking(self.hierarchy.sites.tree, self.entry, threads)

    def earlier(self, sites: np.ndarray, threads: int, more: int = 1) -> np.ndarray:
        """The neighbours of these sites, among the earlier ones. `more` multiplies their number."""
        order, points = self.ranking(threads), self.hierarchy.sites
        return order.nearest(
            points.rows(sites), order.ranks[sites], more * self.neighbours, threads
        )

    @property
    def neighbours(self) -> int:
        """How many sites a site is predicted from. They are more if sites have few rows."""
        dim, filled = self.hierarchy.sites.dim, np.count_nonzero(np.diff(self.starts))
        return round(_NEIGHBOURS[dim] * min((1 + dim) * filled / len(self.values), 2))

    def factor(self, variogram: Scales, threads: int, more: int = 1) -> core.SlopedFactor:
        """Vecchia's approximation of the inverse of the kriging matrix."""
        members = self.earlier(np.arange(self.hierarchy.sites.size), threads, more)
        noise = self.noise(variogram)
        return core.SlopedFactor(variogram.native, self.native, noise, members, threads)


def _as_coarse(own: Hierarchy, other: Hierarchy) -> np.ndarray:
    """For each of its own nets, the other's that is about as coarse. A single site comes first."""
    return np.array([other.last_net(0.7 * radius) * (own.sites.size > 1) for radius in own.radii])


def _joined(
    seen: KrigingData, slopes: SlopeSites, threads: int
) -> tuple[Hierarchy, np.ndarray, np.ndarray]:
    """The nets of all sites; and the place among them of each value's site, and of each slope's."""
    own, points = slopes.hierarchy, seen.points.span(threads)
    if seen.points is own.sites:
        return own, np.arange(len(points)), np.arange(len(points))
    nearest, gaps = (each[:, 0] for each in own.sites.tree.nearest(points, 1, threads))
    if not gaps.any():
        return own, nearest, np.arange(own.sites.size)
    sites = Sites(np.vstack([points, own.sites.span(threads)]), threads)
    hierarchy = Hierarchy(sites.points, threads, on_sphere=own.on_sphere)
    site = sites.site_of_rows()
    return hierarchy, site[: len(points)], site[len(points) :]


@frozen
class SlopedTrials:
    """The rows of some sites, each predicted from the earlier sites nearby, and from the earlier
    rows of its own. It offers what `maximise` needs of `Trials`."""

    data: SlopedData
    sites: np.ndarray
    members: np.ndarray
    # For each row of the data, the part of its noise that the noise's factor applies to. The data's
    # `variances` have the rest.
    free: np.ndarray

    @classmethod
    def of(cls, data: SlopedData, last_net: int, per_net: int, threads: int) -> SlopedTrials:
        """Takes up to `per_net` sites with values from each net, and as many with slopes."""
        entry, chosen = data.entry, []
        for is_kind in data.is_slope, ~data.is_slope:
            has_kind = np.bincount(data.site_of_rows[is_kind], minlength=len(entry)) > 0
            nets = np.where(has_kind, entry, -1).astype(np.int16)
            for each in (np.flatnonzero(nets == net) for net in range(last_net + 1)):
                chosen.append(
                    each[np.linspace(0, len(each) - 1, min(len(each), per_net), dtype=int)]
                )
        sites = np.unique(np.concatenate(chosen)).astype(np.int32)
        return cls(data, sites, data.earlier(sites, threads), np.zeros(len(data.values)))

    @cached_property
    def rows(self) -> np.ndarray:
        first, counts = self.data.starts[self.sites], np.diff(self.data.starts)[self.sites]
        return np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())

    @property
    def values(self) -> np.ndarray:
        return np.asarray(self.data.values[self.rows])

    @property
    def variances(self) -> np.ndarray:
        return np.asarray(self.free[self.rows])

    @property
    def nets(self) -> np.ndarray:
        return np.asarray(self.data.entry[self.data.site_of_rows[self.rows]])

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, some: slice) -> SlopedTrials:
        sites, members = (np.ascontiguousarray(each[some]) for each in (self.sites, self.members))
        return replace(self, sites=sites, members=members)

    def predict(
        self, variogram: Scales, threads: int, noise_factor: float, derivatives: Derivatives
    ) -> Predictions:
        """The variances include each row's fixed noise, but not its free part."""
        data, free = self.data, noise_factor * self.free
        fixed = data.noise(variogram)
        columns = data.values, fixed + free, free
        found = core.sloped_trials(
            variogram.native,
            data.native,
            *columns,
            self.sites,
            self.members,
            bool(derivatives),
            threads,
        )
        found[1][:, 0] += fixed[self.rows]
        return Predictions(*found, np.zeros(0))
