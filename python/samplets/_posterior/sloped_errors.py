"""The error of a map that has slopes: local kriging from the values and the slopes nearby.

Where slopes far outnumber the values, a chain of them carries a far value, which no neighbourhood
sees. So sites with slopes alone get stand-in values, and the variance is split:

    variance = local variance, given the stand-ins + variance of the stand-ins nearby
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra.neighbourhoods import Derivatives
from .._algebra.slope_sites import SlopeSites
from .._algebra.sloped import SlopedData, SlopedTrials
from .._algebra.stand_ins import StandIns
from .._algebra.trials import Misses
from .._algebra.variogram import Scales
from .._data.places import nets_as_coarse_as, shepard_mean
from .._data.settings import Settings
from .._kriging.field import KrigedColumn
from .._prior.prior import Prior
from .._prior.problems import Problem
from .._runtime.native import core
from .local_errors import Calibration, Kriged, LocalErrors

# `core.faded_members` joins four searches. Each takes this share of a trial's neighbours; more for
# a given variogram, which has no calibration to make up for the far sites.
_PER_SEARCH, _PER_SEARCH_FOR_GIVEN = 0.4, 1.0
_VALUES_PER_SEARCH = 3  # in further searches, if some sites have neither a value nor a stand-in
_FRINGE = 0.6  # the outer part of a search, in which its sites fade
_CHUNK, _TRIALS_PER_NET = 2**15, 200
_MOST_LEFT_OUT, _FEWEST_LEFT_OUT = 4000, 30  # sites, for the hold-out error


class SlopedErrors(LocalErrors):
    """The mean and the variance come from both kinds. The rest of `Kriged` is that of the values
    alone. So draws and blocks take the size of their errors from both kinds, but how those vary
    together from the values."""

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
        self._measured = SlopedData.of(self.seen, problem.column.hierarchy, slopes, threads)
        self._data, levels = self._measured, np.zeros(len(self._measured.entry))
        if len(self._measured.without_value):
            self._data, levels = StandIns(self._measured, self.variogram, threads).drawn()
        data, sites = self._data, self._data.hierarchy.sites
        self._noise, has_value = data.noise(self.variogram), data.has_value
        share = _PER_SEARCH_FOR_GIVEN if self._is_given else _PER_SEARCH
        self._of_all, self._count = data.ranking(threads), round(share * data.neighbours)
        self._valued, self._valued_sites = sites.subset(np.flatnonzero(has_value), threads)
        self._levels, self._of_values = levels[self._valued_sites], None
        if len(data.without_value):
            entry = data.entry[self._valued_sites]
            self._of_values = core.Ranking(self._valued.tree, entry, threads)
        if not self._is_given:
            last = data.hierarchy.last_net(self.variogram.resolution)
            trials = SlopedTrials.of(self._measured, last, _TRIALS_PER_NET, threads)
            self._sloped_calibration = Calibration.of(self._misses(trials, threads))

    def kriged(self, places: np.ndarray, threads: int, with_members: bool = False) -> Kriged:
        found = np.empty((len(places), 4))
        for begin in range(0, len(places), _CHUNK):
            some = np.ascontiguousarray(places[begin : begin + _CHUNK])
            members, shares = self._members_of_both(some, threads)
            found[begin : begin + _CHUNK] = _kriged(
                self._data, self.variogram, self._noise, some, members, shares, threads
            )
        mean, variance, energy, rows = found.T
        if self._levels.any():
            variance = variance + shepard_mean(self._valued, self._levels, places, threads) ** 2
        if not self._is_given:
            variance = self._sloped_calibration(variance, energy, rows)
        return replace(super().kriged(places, threads, with_members), mean=mean, variance=variance)

    def holdout_error(self, threads: int) -> float:
        """The root mean square error at sites with values, each predicted without its own value
        and slopes; NaN for too few. Each takes the nearest sites, and the nearest values."""
        data, sites = self._measured, self._measured.hierarchy.sites
        if len(rows := np.flatnonzero(~data.is_slope)) < _FEWEST_LEFT_OUT:
            return math.nan
        rows = rows[:: 1 + len(rows) // _MOST_LEFT_OUT]
        places = sites.rows(data.site_of_rows[rows])
        valued, numbers = sites.subset(np.flatnonzero(data.has_value), threads)
        near = sites.tree.nearest(places, min(1 + 2 * data.neighbours, sites.size), threads)[0]
        values = numbers[valued.tree.nearest(places, 1 + _VALUES_PER_SEARCH, threads)[0]]
        members = np.hstack([near[:, 1:], values[:, 1:]])
        members, shares = _distinct(members, np.ones(members.shape))
        noise = data.noise(self.variogram)
        mean = _kriged(data, self.variogram, noise, places, members, shares, threads)[:, 0]
        return math.sqrt(np.mean((data.values[rows] - mean) ** 2))

    def _members_of_both(self, places: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """The sites that each place is kriged from, and their shares, as in `members`."""
        hierarchy = self._data.hierarchy
        first, last = hierarchy.radii[0], hierarchy.radii[-1]
        radii = first / 2.0 ** np.arange(round(math.log2(first / last)) + 1)
        search = first, nets_as_coarse_as(0.99 * radii, hierarchy)
        members, shares = core.faded_members(
            self._of_all, *search, self._count, _FRINGE, places, threads
        )
        if self._of_values:
            own, weights = core.faded_members(
                self._of_values, *search, _VALUES_PER_SEARCH, _FRINGE, places, threads
            )
            own = np.where(own < 0, -1, self._valued_sites[own])
            members, shares = _distinct(np.hstack([members, own]), np.hstack([shares, weights]))
        # The variance is linear in 1 - share, so its root would be steep near a share of 1.
        return members, shares * (2 - shares)

    def _misses(self, trials: SlopedTrials, threads: int) -> Misses:
        """A slope's miss counts as the difference that it makes over its net's radius."""
        found, data = trials.predict(self.variogram, threads, 1, Derivatives.NONE), trials.data
        is_slope = data.is_slope[trials.rows]
        lengths = np.where(is_slope, np.array(data.hierarchy.radii)[trials.nets], 1)
        errors, variances = trials.values - found.mean[:, 0], found.variance[:, 0]
        is_taken = found.counts > 0
        taken = replace(found, energy=found.energy[is_taken], counts=found.counts[is_taken])
        return Misses((errors * lengths)[is_taken], (variances * lengths**2)[is_taken], taken)


def _kriged(
    data: SlopedData,
    variogram: Scales,
    noise: np.ndarray,
    places: np.ndarray,
    members: np.ndarray,
    shares: np.ndarray,
    threads: int,
) -> np.ndarray:
    known = data.native, data.values, noise
    return core.sloped_kriging(variogram.native, *known, places, members, shares, threads)


def _distinct(members: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's members once, with their largest share and in the order of that; then -1."""
    by_member = np.lexsort((-shares, members), axis=1)
    members, shares = (np.take_along_axis(each, by_member, 1) for each in (members, shares))
    is_repeat = np.pad(members[:, 1:] == members[:, :-1], ((0, 0), (1, 0)))
    members, shares = np.where(is_repeat, -1, members), np.where(is_repeat, 0, shares)
    by_share = np.argsort(-shares, axis=1, kind="stable")
    members, shares = (np.take_along_axis(each, by_share, 1) for each in (members, shares))
    return members.astype(np.int32), shares
