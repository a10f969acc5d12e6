"""The kernel of a default fit: a variance for each scale."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._data.hierarchy import Hierarchy
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core

# Of the sill. Differences below this are lost to rounding, and are treated as noise.
_ROUNDING = 1e-14
# The nets that hold the last of the sites have close pairs, which are often conflicts.
_REGULAR_SHARE = 0.99
MOST_SCALES = 40


@frozen
class Scales:
    """The covariance is the sum of `variances[l] * exp(-r^2 / (2 * widths[l]^2))`."""

    widest: float
    variances: np.ndarray
    resolution: float  # sites that keep this distance are kriged; the others are left to refinement

    @property
    def widths(self) -> np.ndarray:
        return self.widest / 2.0 ** np.arange(len(self.variances))

    @property
    def ridge(self) -> float:
        return _ROUNDING * float(self.variances.sum())

    @property
    def native(self) -> core.Variogram:
        return core.Variogram(self.widest, self.variances)

    def save(self, archive: Archive, name: str) -> None:
        archive.put(**{name: np.concatenate([[self.widest, self.resolution], self.variances])})

    @classmethod
    def read(cls, archive: Archive, name: str) -> Scales:
        numbers = archive.floats(name, None)
        if len(numbers) < 3 or (numbers <= 0).any():
            raise ValueError(f"{name} is not positive")
        return cls(numbers[0], numbers[2:], numbers[1])

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        """Half the mean square difference of the field across each."""
        rises = -np.expm1(-0.5 * (distances[:, None] / self.widths) ** 2)
        return (rises * self.variances).sum(axis=1)

    def __add__(self, other: Scales) -> Scales:
        """The widths of both must be powers of two apart."""
        wider, narrower = sorted((self, other), key=lambda each: -each.widest)
        first = round(np.log2(wider.widest / narrower.widest))
        variances = np.zeros(max(len(wider.variances), first + len(narrower.variances)))
        variances[: len(wider.variances)] = wider.variances
        variances[first : first + len(narrower.variances)] += narrower.variances
        return Scales(wider.widest, variances, min(self.resolution, other.resolution))

    def times(self, factor: float) -> Scales:
        return replace(self, variances=factor * self.variances)

    def exponent(self, distance: float) -> float:
        """Of the power law that it follows there: 1 is linear, and 2 is smooth."""
        near, far = self(distance * np.array([0.5**0.5, 2**0.5]))
        return float(np.log2(far / near))

    def scale_of(self, width: float) -> int:
        return int(np.clip(round(np.log2(self.widest / width)), 0, len(self.variances) - 1))

    def below(self, width: float) -> Scales:
        """Without the wider scales."""
        first = self.scale_of(width)
        return replace(self, widest=self.widths[first], variances=self.variances[first:])

    def unresolved(self, radius: float) -> float:
        """About the variance that a plane leaves of the field within a radius."""
        return float(np.sum(self.variances / (1 + (2 * self.widths / radius) ** 4)))


def power_law(hierarchy: Hierarchy, exponent: float = 1.0) -> Scales:
    """Its scales reach from twice the sites' diameter to a quarter of their least spacing."""
    radii, size = hierarchy.radii, hierarchy.sites.size
    usual, last = np.searchsorted(hierarchy.sizes, [size / 4, _REGULAR_SHARE * size])
    resolution = radii[min(last, hierarchy.last_net(radii[usual] / 2**24))]
    scales = min(round(math.log2(radii[0] / resolution)) + 5, MOST_SCALES)
    variances = 2.0 ** (-exponent * np.arange(scales))
    return Scales(resolution * 2.0 ** (scales - 3), variances, resolution)


def linear_like(variogram: Scales, hierarchy: Hierarchy, lag: float | None = None) -> Scales:
    """A linear one that is as large at the lag, or else at the sites' spacing."""
    linear, lags = power_law(hierarchy), np.array([lag or hierarchy.spacing])
    return replace(linear, variances=linear.variances * variogram(lags) / linear(lags))
