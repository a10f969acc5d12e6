"""The probability distribution of the true values at some targets, each on its own."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .._data.bounds import Bounds
from .._prior.transforms import LOG, Identity, Root
from .._runtime.frozen import frozen
from .._runtime.normal import partial_moment

# A normal tail is integrated over _TAIL standard deviations, with _TAIL_NODES nodes.
_TAIL, _TAIL_NODES = 6.0, 12
_LEAST_ROOM = 0.03  # between a mean and a bound, in standard deviations


@frozen
class Law:
    """value = clip(back-transform(centre + spread * z)), for a standard normal z.

    The centre is `latent`, but moved near a bound. The spread is `error`, but no more than the
    transform counts. The mean is then the map.

    All arrays are (M, k). A `side` is 1 for above a level, and -1 for below.
    """

    latent: np.ndarray
    error: np.ndarray  # the standard deviation of the latent values
    transform: Identity | Root = Identity()  # noqa: RUF009
    bounds: Bounds | None = None

    @classmethod
    def with_mean(
        cls, mean: np.ndarray, error: np.ndarray, transform: Identity | Root, bounds: Bounds | None
    ) -> Law:
        return cls(transform.latent_for(mean, error), error, transform, bounds)

    def with_noise(self, noise: np.ndarray) -> Law:
        """The law of a new measurement, whose latent value has that noise."""
        error, transform = np.hypot(self._spread, noise), self.transform
        if isinstance(transform, Root):  # the map had averaged over the noise
            transform = Root.of(transform.orders)
        return Law(self.latent, error, transform, self.bounds)

    def __getitem__(self, rows: np.ndarray) -> Law:
        return Law(self.latent[rows], self.error[rows], self.transform, self.bounds)

    @cached_property
    def mean(self) -> np.ndarray:
        return self._cut(self.transform.mean(self.latent, self.error))

    @cached_property
    def std(self) -> np.ndarray:
        found = self.transform.deviation(self.latent, self.error)
        return self.bounds.deviation(self.mean, found) if self.bounds else found

    @cached_property
    def half_width(self) -> np.ndarray:
        """About `std`, but cheaper, and without the bounds."""
        high, low = (self.transform.mean(self.latent + z * self._spread, 0.0) for z in (1, -1))
        return np.asarray((high - low) / 2)

    def values(self, z: np.ndarray | float) -> np.ndarray:
        """The values at standard scores z, which broadcast against (M, k)."""
        return self._cut(self.transform.mean(self._centre + self._spread * z, 0.0))

    def quantile(self, share: float) -> np.ndarray:
        from scipy.special import ndtri

        return self.values(float(ndtri(share)))

    def probability(self, level: float, side: int) -> np.ndarray:
        """Of a value above the level; or, for side -1, of any other."""
        from scipy.special import ndtr

        if self.bounds and not self.bounds.low <= level < self.bounds.high:
            return np.full(self.latent.shape, float((level < self.bounds.low) == (side > 0)))
        return np.asarray(ndtr(-side * self._score(level)))

    def excess(self, level: float, side: int) -> np.ndarray:
        """The mean of max(side * (value - level), 0)."""
        if self.bounds is None:
            return self._unbounded_excess(level, side)
        low, high = self.bounds.low, self.bounds.high
        within, far = min(max(level, low), high), high if side > 0 else low
        found = self._unbounded_excess(within, side) + max(side * (within - level), 0)
        return found - self._unbounded_excess(far, side) if math.isfinite(far) else found

    @cached_property
    def _spread(self) -> np.ndarray:
        transform = self.transform
        return transform.counted(self.error) if isinstance(transform, Root) else self.error

    @cached_property
    def _centre(self) -> np.ndarray:
        """Clipping would push the mean away from a near bound. So there the centre is moved, by
        bisection, until the clipped values have the map as their mean."""
        if self.bounds is None:
            return self.latent
        low, high, free = (
            self.bounds.low,
            self.bounds.high,
            Law(self.latent, self.error, self.transform),
        )
        is_cut = (free.quantile(1e-5) < low) | (free.quantile(1 - 1e-5) > high)
        free, is_cut = free[rows := np.flatnonzero(is_cut.any(axis=1))], is_cut[rows]
        # A value at a bound would leave no room to scatter, so it counts as slightly within.
        room = np.minimum(_LEAST_ROOM * free.half_width, (high - low) / 2)
        wanted = free.mean.clip(low + room, high - room)
        found, step = self.transform.latent_for(wanted, free.error), 4 * free._spread
        for _ in range(13):
            tried, step = Law(found, free.error, self.transform), step / 2
            mean = tried.mean + (tried.excess(low, -1) if math.isfinite(low) else 0)
            mean -= tried.excess(high, 1) if math.isfinite(high) else 0
            found = found + np.where(mean > wanted, -step, step)
        centre = self.latent.copy()
        centre[rows] = np.where(is_cut, found, free.latent)
        return centre

    def _cut(self, values: np.ndarray) -> np.ndarray:
        return values.clip(self.bounds.low, self.bounds.high) if self.bounds else values

    def _score(self, level: float) -> np.ndarray:
        """The z at which the value, before the bounds, passes the level."""
        latent = self.transform.latent_for(np.full((1, self.latent.shape[1]), level), 0.0)
        with np.errstate(over="ignore"):
            found = (latent - self._centre) / np.maximum(self._spread, 1e-300)
        # A value that is known to equal the level is not above it.
        return np.where((self._spread == 0) & (found == 0), 40, found.clip(-40, 40))

    def _unbounded_excess(self, level: float, side: int) -> np.ndarray:
        """For a root, the tail beyond the level is integrated, on the side away from the centre.
        The excess on the other side differs from that by the mean less the level."""
        if isinstance(self.transform, Identity):
            return partial_moment(1, side * (self._centre - level), self._spread)
        score, tail = self._score(level), np.zeros(self.latent.shape)
        tail_side = np.where(score < 0, -1, 1)
        reach = _TAIL + np.minimum(self._spread, _TAIL) * np.equal(self.transform.orders, LOG)
        rows = np.flatnonzero((np.abs(score) < reach).any(axis=1))
        centre, spread, start, way = (
            each[rows] for each in (self._centre, self._spread, score, tail_side * reach)
        )
        for node, weight in zip(*np.polynomial.legendre.leggauss(_TAIL_NODES), strict=True):
            z = start + way * (node + 1) / 2
            beyond = self.transform.mean(centre + spread * z, 0.0) - level
            tail[rows] += weight / 2 * way * beyond * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        rest = side * (self.transform.mean(self._centre, self.error) - level)
        return np.maximum(tail + np.where(tail_side == side, 0, rest), 0)
