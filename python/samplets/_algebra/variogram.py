"""The kernel of a default fit: a variance for each scale."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._data.hierarchy import Hierarchy
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core

# This share of the sill is added to the diagonal of every kriging matrix. Smaller differences are
# lost to rounding, and are treated as noise.
_ROUNDING = 1e-14
# By default, kriging stops at the first net that has this share of the sites. The finer nets add
# only very close pairs, which are often in conflict.
_REGULAR_SHARE = 0.99
MOST_SCALES = 40


@frozen
class Scales:
    """A variogram as a sum of Gaussians, called scales, whose widths halve. The covariance is the
    sum of `variances[l] * exp(-r^2 / (2 * widths[l]^2))`."""

    widest: float
    variances: np.ndarray
    resolution: float  # the radius of the finest net that is kriged; Matérn levels meet the rest

    @property
    def widths(self) -> np.ndarray:
        return self.widest / 2.0 ** np.arange(len(self.variances))

    @property
    def ridge(self) -> float:
        return _ROUNDING * float(self.variances.sum())

    @property
    def of_slopes(self) -> Scales:
        """The variance that each scale gives the field's derivative, along any direction."""
        return replace(self, variances=self.variances / self.widths**2)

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
        """Returns the semivariance at each distance: half the field's mean square difference."""
        rises = -np.expm1(-0.5 * (distances[:, None] / self.widths) ** 2)
        return (rises * self.variances).sum(axis=1)

    def __add__(self, other: Scales) -> Scales:
        """Adds two variograms, whose widths must differ by powers of two."""
        wider, narrower = sorted((self, other), key=lambda each: -each.widest)
        first = round(np.log2(wider.widest / narrower.widest))
        variances = np.zeros(max(len(wider.variances), first + len(narrower.variances)))
        variances[: len(wider.variances)] = wider.variances
        variances[first : first + len(narrower.variances)] += narrower.variances
        return Scales(wider.widest, variances, min(self.resolution, other.resolution))

    def times(self, factor: float) -> Scales:
        return replace(self, variances=factor * self.variances)

    def exponent(self, distance: float) -> float:
        """Returns the slope of log semivariance against log distance, at that distance. It is 1 for
        a linear variogram, and 2 for a smooth one."""
        near, far = self(distance * np.array([0.5**0.5, 2**0.5]))
        return float(np.log2(far / near))

    def scale_of(self, width: float) -> int:
        """Returns the index of the scale whose width is nearest to `width`."""
        return int(np.clip(round(np.log2(self.widest / width)), 0, len(self.variances) - 1))

    def below(self, width: float) -> Scales:
        """Returns the variogram without the scales that are wider than about `width`."""
        first = self.scale_of(width)
        return replace(self, widest=self.widths[first], variances=self.variances[first:])

    def unresolved(self, radius: float) -> float:
        """About the variance that a plane leaves of the field within a radius."""
        return float(np.sum(self.variances / (1 + (2 * self.widths / radius) ** 4)))


def power_law(hierarchy: Hierarchy, exponent: float = 1.0) -> Scales:
    """Returns a variogram that grows like distance^exponent, with an arbitrary amplitude. Its
    scales reach from about twice the sites' diameter to a quarter of its `resolution`."""
    radii, size = hierarchy.radii, hierarchy.sites.size
    usual, last = np.searchsorted(hierarchy.sizes, [size / 4, _REGULAR_SHARE * size])
    resolution = radii[min(last, hierarchy.last_net(radii[usual] / 2**24))]
    scales = min(round(math.log2(radii[0] / resolution)) + 5, MOST_SCALES)
    variances = 2.0 ** (-exponent * np.arange(scales))
    return Scales(resolution * 2.0 ** (scales - 3), variances, resolution)


def power_like(
    variogram: Scales, hierarchy: Hierarchy, lag: float | None = None, exponent: float = 1.0
) -> Scales:
    """Returns a power law, by default the linear one, that equals this variogram at the `lag`. That
    is by default the sites' spacing."""
    shape, lags = power_law(hierarchy, exponent), np.array([lag or hierarchy.spacing])
    return replace(shape, variances=shape.variances * variogram(lags) / shape(lags))
