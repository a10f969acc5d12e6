"""The observations as the field sees them."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._algebra.column import Column
from .._algebra.slope_sites import SlopeSites
from .._data.hierarchy import Hierarchy
from .._data.network import Network
from .._data.observations import Observations
from .._data.site_values import Noise, Repeats, Span, site_values
from .._data.sites import Sites
from .._runtime.frozen import frozen
from .trend import Trend

# Even an exact value scatters about the trend. This variance, over the squared range, is added to
# each site's noise to give its weight in the fit of the trend.
_SCATTER_ABOUT_TREND = 0.05


def slopes_about(
    rest: Observations, trend: Trend, scale: np.ndarray, threads: int
) -> SlopeSites | None:
    """What the trend leaves of any slopes of the rest, over the range."""
    if rest.slopes is None:
        return None
    found = SlopeSites.of(rest.slopes, rest.network, rest.axes, float(scale[0]), threads)
    if trend.degree < 1:
        return found
    return found.less(trend.gradient(found.hierarchy.sites.span(threads))[..., 0] / scale)


@frozen
class Residuals:
    """What the link and the trend leave of the observations, with one row for each distinct site.

    Each column is divided by its `scale`, so variograms and tolerances are in units of the range.
    """

    rest: Observations  # what the link leaves, row by row
    means: np.ndarray  # (sites, k): the mean of the rest at each site
    scale: np.ndarray  # (k,): the range of those means
    trend: Trend
    values: np.ndarray  # (sites, k): (means - trend) / scale
    noise: Noise
    repeats: Repeats | None  # None unless the noise is still unknown
    tol: float
    threads: int

    @classmethod
    def of(
        cls, rest: Observations, degree: int, tol: float, threads: int, span: Span = None
    ) -> Residuals:
        """Averages the rows of each site, and takes away a least-squares trend of that `degree`. A
        part of a larger fit gives the `span` of all values, to serve as the scale."""
        sites, weights = rest.network.sites(threads), None
        means, scale, known = site_values(
            sites, rest.used_values(), rest.used_noise(), span, threads, rest.used_bins()
        )
        noise, repeats = (known, None) if isinstance(known, Noise) else (Noise.none(scale), known)
        if noise.variances is not None:
            weights = 1 / (noise.variances.mean(axis=1) + _SCATTER_ABOUT_TREND)
            weights /= weights.max()
        rest.network.hierarchy(threads)  # its peak of memory comes before the residuals' arrays
        trend = Trend.fit(sites.points.points, means, degree, weights, threads)
        values = trend.residuals(sites.points.points, means, scale, threads)
        return cls(rest, means, scale, trend, values, noise, repeats, tol, threads)

    @property
    def network(self) -> Network:
        return self.rest.network

    @property
    def sites(self) -> Sites:
        return self.network.sites(self.threads)

    @property
    def hierarchy(self) -> Hierarchy:
        return self.network.hierarchy(self.threads)

    @cached_property
    def slopes(self) -> SlopeSites | None:
        """With the noise as it was given."""
        return slopes_about(self.rest, self.trend, self.scale, self.threads)

    def column(self, c: int, hierarchy: Hierarchy | None = None) -> Column:
        """One column, on the network's own nets or on others of the same sites."""
        return Column.of(hierarchy or self.hierarchy, self.values, self.noise.variances, c)

    def with_noise(self, deviations: np.ndarray) -> Residuals:
        """Adds noise of these deviations, (k,) and over the range, to that of each row. If the
        rows' noise was unknown, this is all of it."""
        if self.repeats:
            noise = Noise.uniform(deviations, deviations * self.scale, self.repeats.counts)
            return replace(self, noise=noise, repeats=None)
        if not deviations.any() or (own := self.rest.used_noise()) is None:
            return self
        # The rows of a site count by their precision, so the means change too.
        means, variances, typical = (
            self.means.copy(),
            np.zeros(self.means.shape),
            np.zeros(len(self.scale)),
        )
        for c, (values, scale) in enumerate(
            zip(self.rest.used_values().T, self.scale, strict=True)
        ):
            total = np.asarray(np.hypot(own, deviations[c] * scale))
            mean, _, known = site_values(
                self.sites, values[:, None], total, scale, self.threads, self.rest.used_bins()
            )
            assert isinstance(known, Noise)
            means[:, c], typical[c] = mean[:, 0], known.deviation[0]
            variances[:, c] = 0 if known.variances is None else known.variances[:, 0]
        values = self.values + (means - self.means) / self.scale
        return replace(self, means=means, values=values, noise=Noise(variances, typical))
