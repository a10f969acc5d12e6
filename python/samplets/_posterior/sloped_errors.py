"""The error of a map that has slopes: local kriging from the values and the slopes nearby."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra.neighbourhoods import Derivatives
from .._algebra.slope_sites import SlopeSites
from .._algebra.sloped import SlopedData, SlopedTrials
from .._algebra.trials import Misses
from .._data.places import nets_as_coarse_as
from .._data.settings import Settings
from .._kriging.field import KrigedColumn
from .._prior.prior import Prior
from .._prior.problems import Problem
from .._runtime.native import core
from .local_errors import Calibration, Kriged, LocalErrors

# Each of the four searches for neighbours takes this share of a trial's neighbours. A given
# variogram has no calibration, so it takes the second share.
_PER_SEARCH, _PER_SEARCH_FOR_GIVEN, _FRINGE = 0.4, 1.0, 0.6
_CHUNK, _TRIALS_PER_NET, _LEFT_OUT, _FEWEST = 2**15, 200, 4000, 30


class SlopedErrors(LocalErrors):
    """The mean and the variance come from both kinds. The rest of `Kriged` is that of the values
    alone, and so draws and blocks take the shape of their errors from the values, and only the size
    from both."""

    def __init__(
        self,
        slopes: SlopeSites,
        problem: Problem,
        local: KrigedColumn | None,
        prior: Prior,
        settings: Settings,
        *more: Any,
    ) -> None:
        """The other arguments are those of `LocalErrors`."""
        super().__init__(problem, local, prior, settings, *more)
        threads = settings.threads
        self._data = data = SlopedData.of(self.seen, problem.column.hierarchy, slopes, threads)
        self._sloped_order, self._noise = data.ranking(threads), data.noise(self.variogram)
        if not self._is_given:
            last = data.hierarchy.last_net(self.variogram.resolution)
            trials = SlopedTrials.of(data, last, _TRIALS_PER_NET, threads)
            self._sloped_calibration = Calibration.of(self._misses(trials, threads))

    def kriged(self, places: np.ndarray, threads: int, with_members: bool = False) -> Kriged:
        hierarchy, found = self._data.hierarchy, np.empty((len(places), 4))
        first, last = hierarchy.radii[0], hierarchy.radii[-1]
        radii = first / 2.0 ** np.arange(round(math.log2(first / last)) + 1)
        limits = nets_as_coarse_as(0.99 * radii, hierarchy)
        share = _PER_SEARCH_FOR_GIVEN if self._is_given else _PER_SEARCH
        count = round(share * self._data.neighbours)
        for begin in range(0, len(places), _CHUNK):
            some = np.ascontiguousarray(places[begin : begin + _CHUNK])
            members, shares = core.faded_members(
                self._sloped_order, first, limits, count, _FRINGE, some, threads
            )
            found[begin : begin + _CHUNK] = self._from(
                some, members, shares * (2 - shares), threads
            )
        mean, variance, energy, rows = found.T
        if not self._is_given:
            variance = self._sloped_calibration(variance, energy, rows)
        return replace(super().kriged(places, threads, with_members), mean=mean, variance=variance)

    def holdout_error(self, threads: int) -> float:
        """The root mean square error at sites with values, each predicted without its own value
        and slopes; NaN for too few."""
        data, sites = self._data, self._data.hierarchy.sites
        if len(rows := np.flatnonzero(~data.is_slope)) < _FEWEST:
            return math.nan
        rows = rows[:: 1 + len(rows) // _LEFT_OUT]
        places = sites.rows(data.site_of_rows[rows])
        near = sites.tree.nearest(places, min(1 + 2 * data.neighbours, sites.size), threads)[0]
        members = np.ascontiguousarray(near[:, 1:])
        mean = self._from(places, members, np.ones(members.shape), threads)[:, 0]
        return math.sqrt(np.mean((data.values[rows] - mean) ** 2))

    def _from(
        self, places: np.ndarray, members: np.ndarray, shares: np.ndarray, threads: int
    ) -> np.ndarray:
        known = self._data.native, self._data.values, self._noise
        return core.sloped_kriging(self.variogram.native, *known, places, members, shares, threads)

    def _misses(self, trials: SlopedTrials, threads: int) -> Misses:
        """A slope's miss counts as the difference that it makes over its net's radius."""
        found, data = trials.predict(self.variogram, threads, 1, Derivatives.NONE), self._data
        is_slope = data.is_slope[trials.rows]
        lengths = np.where(is_slope, np.array(data.hierarchy.radii)[trials.nets], 1)
        errors, variances = trials.values - found.mean[:, 0], found.variance[:, 0]
        is_taken = found.counts > 0
        taken = replace(found, energy=found.energy[is_taken], counts=found.counts[is_taken])
        return Misses((errors * lengths)[is_taken], (variances * lengths**2)[is_taken], taken)
