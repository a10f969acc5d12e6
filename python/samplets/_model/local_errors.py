"""The error of the map at any place: kriging's own, from a few neighbours at several scales."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._algebra.pooling import MAX_NOISE_VARIANCE, Observations, pooled
from .._algebra.variogram import Variogram
from .._sample.hierarchy import Hierarchy
from .._statistics.neighbourhoods import (
    PRIOR_DEGREES_OF_FREEDOM,
    Neighbourhoods,
    Predictions,
    Trials,
    ranking,
)

_NEAREST, _PER_NET = 16, 12
_TRIED_DEGREES_OF_FREEDOM = PRIOR_DEGREES_OF_FREEDOM * 2.0 ** np.arange(7)


@dataclass(frozen=True)
class Kriged:
    mean: np.ndarray
    model: np.ndarray  # the variance of the error, if the field were everywhere as the variogram
    variance: np.ndarray  # and for the field as it is there


def nets_as_coarse_as(distances: np.ndarray, hierarchy: Hierarchy) -> np.ndarray:
    """As limits on the ranks."""
    return np.searchsorted(-np.array(hierarchy.radii), -distances).clip(1).astype(float)


class LocalErrors:
    """Of one column, over its range."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        values: np.ndarray,
        variances: np.ndarray | None,
        variogram: Variogram,
        threads: int,
    ) -> None:
        seen = Observations(hierarchy.sites, hierarchy.entry, values, np.zeros(len(values)))
        if variances is not None and (is_usable := variances < MAX_NOISE_VARIANCE).any():
            seen = pooled(hierarchy, values, variances, is_usable, variogram, threads)
        self.hierarchy, self.seen, self.variogram = hierarchy, seen, variogram
        self._order = ranking(seen.points, seen.entry, None, threads)
        self._prior_freedom, self._knots, self._ratios = _calibration(seen, variogram, threads)

    def members(self, places: np.ndarray, threads: int) -> np.ndarray:
        """The nearest sites alone may all lie on one side of a gap, so coarser nets add theirs."""
        found = [self._order.nearest(places, np.full(len(places), np.inf), _NEAREST, threads)]
        gap, around = (
            np.linalg.norm(places - self.seen.points.rows(found[0][:, j]), axis=1) for j in (0, -1)
        )
        for spacing in (np.maximum(gap, around) / 4, np.maximum(gap, around)):
            nets = nets_as_coarse_as(spacing, self.hierarchy)
            found.append(self._order.nearest(places, nets, _PER_NET, threads))
        return np.hstack(found)

    def at(self, places: np.ndarray, threads: int) -> Kriged:
        seen, members = self.seen, self.members(places, threads)
        around = Neighbourhoods(seen.points.points, seen.values, seen.variances, places, members)
        found = around.predict(self.variogram, threads)
        model = found.variance[:, 0]
        ratio = np.interp(np.log(np.maximum(model, 1e-300)), self._knots, self._ratios)
        return Kriged(
            found.mean[:, 0], model, model * ratio * found.amplitude(self._prior_freedom)[:, 0]
        )


def _calibration(
    seen: Observations, variogram: Variogram, threads: int
) -> tuple[float, np.ndarray, np.ndarray]:
    """The likeliest prior degrees of freedom; and knots in log(kriging variance), with the actual
    over the expected squared error of the trials near each. The t likelihood discounts rare large
    errors, so the variogram alone underestimates the mean square."""
    trials = Trials.of(seen, int(seen.entry.max()), threads)
    if len(trials.values) == 0:
        return _TRIED_DEGREES_OF_FREEDOM[-1], np.zeros(1), np.ones(1)
    found = trials.around.predict(variogram, threads)
    model = found.variance[:, 0] + trials.variances + variogram.ridge
    squares, logs = (trials.values - found.mean[:, 0]) ** 2 / model, np.log(model)
    prior_freedom = max(
        _TRIED_DEGREES_OF_FREEDOM, key=lambda each: _log_likelihood(squares, found, each)
    )
    knots = np.linspace(logs.min(), logs.max(), 24)
    weights = 1 / (1 + (logs - knots[:, None]) ** 2) ** 2
    actual, expected = (
        np.einsum("kn,n->k", weights, each)
        for each in (squares, found.amplitude(prior_freedom)[:, 0])
    )
    return prior_freedom, knots, actual / expected


def _log_likelihood(squares: np.ndarray, found: Predictions, prior_freedom: float) -> float:
    """Of Gaussian errors, at the best common factor on their variances."""
    amplitude = found.amplitude(prior_freedom)[:, 0]
    return -math.log(np.mean(squares / amplitude) + 1e-300) - float(np.mean(np.log(amplitude)))
