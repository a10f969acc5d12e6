"""From noisy rows to one value and one variance per site."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.columns import value_scale
from .._statistics.noise_level import estimate_noise
from .sites import Sites

# Relative to the range. Its square stays finite, and a point this poor has no say.
_LARGEST_NOISE = 1e60


@dataclass(frozen=True)
class SiteValues:
    values: np.ndarray  # (sites, k)
    scale: np.ndarray  # (k,), the range
    variances: np.ndarray | None  # (sites, k), over scale squared; None without noise
    noise: np.ndarray  # (k,), the root mean square over the rows

    def trend_weights(self) -> np.ndarray | None:
        if self.variances is None:
            return None
        # About the trend, even an exact value scatters by a good part of the range.
        weights = 1 / (self.variances.mean(axis=1) + 0.05)
        return weights / weights.max()


def site_values(
    sites: Sites,
    columns: np.ndarray,
    noise: np.ndarray | None,
    threads: int,
    span: float | None = None,
) -> SiteValues:
    """`noise` is one number, one per row, or None to estimate it. `span` overrides the range."""
    if noise is not None and noise.ndim and noise.any():
        return _weighted(sites, columns, noise, span)
    values = sites.average(columns)
    scale = np.array([span]) if span else value_scale(values)
    if noise is not None and not noise.any():
        return SiteValues(values, scale, None, np.zeros(len(scale)))
    counts = sites.reduce(np.add, np.ones(len(columns)), 0.0)
    if noise is None:
        relative = np.array(
            [estimate_noise(sites.points, column, counts, threads) for column in (values / scale).T]
        )
        if sites.repeats > sites.points.size:
            # With most sites measured again, their scatter is the better witness.
            scatter = ((columns - sites.spread(values)) / scale) ** 2
            relative = np.maximum(relative, np.sqrt(scatter.sum(axis=0) / sites.repeats))
        deviation = relative * scale
    else:
        deviation = np.full(len(scale), noise)
        relative = _relative(deviation, scale)
    variances = relative**2 / counts[:, None] if relative.any() else None
    return SiteValues(values, scale, variances, deviation)


def _relative(deviation: np.ndarray, scale: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.minimum(deviation / scale, _LARGEST_NOISE)


def _weighted(
    sites: Sites, columns: np.ndarray, noise: np.ndarray, span: float | None
) -> SiteValues:
    """Rows of one site count by their precision, so an exact row overrules a noisy one."""
    best = sites.reduce(np.minimum, noise, np.inf)
    weights = np.divide(sites.spread(best), noise, out=np.ones(len(noise)), where=noise > 0) ** 2
    values = sites.average(columns, weights)
    deviation = best / np.sqrt(sites.reduce(np.add, weights, 0.0))
    scale = np.array([span]) if span else _trusted_range(values, deviation)
    typical = noise.max() * np.sqrt(np.mean((noise / noise.max()) ** 2))
    variances = _relative(deviation[:, None], scale) ** 2
    return SiteValues(values, scale, variances, np.full(len(scale), typical))


def _trusted_range(values: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Wild values whose noise marks them as such must not set the tolerance for the others."""
    middle = np.median(deviation)
    trusted = deviation <= max(value_scale(values[deviation <= middle]).max(), middle)
    return value_scale(values[trusted] if np.count_nonzero(trusted) > 1 else values)
