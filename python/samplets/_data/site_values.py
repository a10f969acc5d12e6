"""From noisy rows to one value and one variance per site."""

from __future__ import annotations

import numpy as np

from .._runtime.columns import value_scale
from .._runtime.frozen import frozen
from .bins import Bins
from .sites import Sites

# The cap on the noise, over the range. Its square stays finite, and so noisy a site is ignored
# anyway.
_LARGEST_NOISE = 1e60

# A range to take in place of that of the values: a number for each column, or None.
Span = np.ndarray | float | None


@frozen
class Noise:
    """The noise of the sites' mean values, where it is known."""

    variances: np.ndarray | None  # (sites, k), over the range squared; None if all are exact
    deviation: np.ndarray  # (k,), the root mean square over the rows

    @classmethod
    def none(cls, scale: np.ndarray) -> Noise:
        return cls(None, np.zeros(len(scale)))

    @classmethod
    def uniform(cls, relative: np.ndarray, deviation: np.ndarray, counts: np.ndarray) -> Noise:
        """The noise of sites that are each the mean of `counts` rows of equal noise."""
        return cls(relative**2 / counts[:, None] if relative.any() else None, deviation)


@frozen
class Repeats:
    """What the rows say of a noise that is not given."""

    counts: np.ndarray  # of the measurements at each site
    scatter: np.ndarray  # (k,), over the range; zero unless most sites were measured again
    is_certain: bool = False  # whether that scatter is the noise, as the rows of bins show it


def site_values(
    sites: Sites,
    columns: np.ndarray,
    noise: np.ndarray | None,
    span: Span,
    threads: int,
    bins: Bins | None = None,
) -> tuple[np.ndarray, np.ndarray, Noise | Repeats]:
    """Returns the mean value at each site, each column's range, and the noise of the means; or
    `Repeats` in its place if the noise is unknown. `span` overrides the range."""
    if noise is not None and noise.ndim and noise.any():
        return _weighted(sites, columns, noise, span, bins)
    values = sites.average(columns, bins.counts if bins else None, threads)
    scale = value_scale(values) if span is None else np.atleast_1d(span)
    if noise is not None and not noise.any():
        return values, scale, Noise.none(scale)
    counts = sites.reduce(np.add, bins.counts if bins else np.ones(len(columns)), 0.0)
    if noise is not None:
        deviation = np.full(len(scale), noise)
        return values, scale, Noise.uniform(_relative(deviation, scale), deviation, counts)
    scatter = np.zeros(len(scale))
    if bins:
        return values, scale, Repeats(counts, bins.scatter / scale, is_certain=True)
    if sites.repeats > sites.points.size:
        squares = ((columns - sites.spread(values)) / scale) ** 2
        scatter = np.sqrt(squares.sum(axis=0) / sites.repeats)
    return values, scale, Repeats(counts, scatter)


def _relative(deviation: np.ndarray, scale: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.minimum(deviation / scale, _LARGEST_NOISE)


def _weighted(
    sites: Sites, columns: np.ndarray, noise: np.ndarray, span: Span, bins: Bins | None
) -> tuple[np.ndarray, np.ndarray, Noise]:
    """Does the work of `site_values` where the noise differs by row. The rows of a site are
    weighted by 1 / noise^2, so an exact row overrules a noisy one."""
    own, counts = (np.hypot(noise, bins.mixings), bins.counts) if bins else (noise, None)
    typical = own.max() * np.sqrt(np.average((own / own.max()) ** 2, weights=counts))
    noise = noise / np.sqrt(bins.counts) if bins else noise
    best = sites.reduce(np.minimum, noise, np.inf)
    weights = np.divide(sites.spread(best), noise, out=np.ones(len(noise)), where=noise > 0) ** 2
    values = sites.average(columns, weights)
    deviation = best / np.sqrt(sites.reduce(np.add, weights, 0.0))
    scale = _trusted_range(values, deviation) if span is None else np.atleast_1d(span)
    variances = _relative(deviation[:, None], scale) ** 2
    return values, scale, Noise(variances, np.full(len(scale), typical))


def _trusted_range(values: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Returns the range of the trusted values. A wild value with a large noise must not set the
    tolerance for the other values."""
    trusted = is_trusted(values, deviation)
    return value_scale(values[trusted] if np.count_nonzero(trusted) > 1 else values)


def is_trusted(values: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Whether each noise `deviation` is at most the median one, or at most the range of the less
    noisy half of the values."""
    middle = np.median(deviation)
    return deviation <= max(value_scale(values[deviation <= middle]).max(), middle)
