"""The error of the map at any place: kriging's own, from a few neighbours at several scales."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._algebra.neighbourhoods import PRIOR_DEGREES_OF_FREEDOM, Neighbourhoods, Predictions, ranking
from .._algebra.pooling import KrigingData
from .._algebra.trials import Misses, Trials
from .._algebra.variogram import Scales
from .._data.places import nets_as_coarse_as
from .._data.point_set import PointSet
from .._data.settings import Settings
from .._kriging.field import KrigedColumn
from .._prior.prior import Prior
from .._prior.problems import Problem
from .._runtime.frozen import frozen
from .._runtime.native import core
from .shared_errors import ErrorsOfCells

_TRIED_DEGREES_OF_FREEDOM = PRIOR_DEGREES_OF_FREEDOM * 2.0 ** np.arange(7)
# The largest local amplitude. A spike among the neighbours says little of the gap beside it.
_ROUGHEST = 30.0
_CHUNK = 2**15
# The outer part of a search, in which a site's share in the kriging fades. If its share in the
# amplitude fades over the whole search, the second factor keeps the sum of those shares.
_FRINGE, _GRADUAL_WEIGHT = 0.35, 1.6


@frozen
class Rule:
    """How the errors are worked out. A saved model keeps its rule, so a new rule needs a new format
    version."""

    per_search: int  # how many sites each search for neighbours takes
    is_eased: bool  # whether a share t counts as t (2 - t)
    is_gradual: bool  # whether the amplitude, and the errors of cells, fade over a whole gap


FADING_RULES = {1: Rule(15, False, False), 2: Rule(12, True, False), 3: Rule(12, True, True)}
NEWEST_RULE = max(FADING_RULES)
# With a given variogram each search takes this many times the sites, since no calibration then
# makes up for the far sites that are left out.
_MORE_FOR_GIVEN = 3


@frozen
class Kriged:
    """The results of local kriging at some places."""

    mean: np.ndarray
    model: np.ndarray  # the kriging variance, by the variogram alone
    variance: np.ndarray  # the error's variance, with the local amplitude and the calibration
    terms: np.ndarray  # (M, p): the link's error terms, each kriged from the sites
    members: np.ndarray | None = None  # the neighbours of each place, if asked for


class LocalErrors:
    """Estimates the error of one column's map at any place, in units of the column's range."""

    def __init__(
        self,
        problem: Problem,
        local: KrigedColumn | None,
        prior: Prior,
        settings: Settings,
        terms: np.ndarray | None = None,
        rule: int = NEWEST_RULE,
    ) -> None:
        """The problem is what the `local` part of the field leaves. `terms` has the link's error
        terms at the sites."""
        self._local, self._rule = local, FADING_RULES[rule]
        self.problem, self.variogram, threads = problem, problem.variogram, settings.threads
        self._is_kriged, self._is_given = prior.method.is_kriged, bool(prior.given)
        self.seen = seen = problem.averaged.kriging_data(self.variogram, settings.tol, threads)
        self._order = ranking(seen.points, seen.entry, None, threads)
        self._calibration = None if prior.given else _calibration(seen, self.variogram, threads)
        self._is_gradual = self._rule.is_gradual and not prior.given
        self._of_cells = (
            ErrorsOfCells(problem, self._is_gradual, threads) if problem.conflicts else None
        )
        self._terms = np.zeros((len(problem.column.values), 0)) if terms is None else terms
        self.seen_terms = np.empty((len(seen.values), self._terms.shape[1]))
        for i, term in enumerate(self._terms.T):
            column = problem.conflicts.averaged(replace(problem.column, values=term), threads)
            self.seen_terms[:, i] = column.kriging_data(
                self.variogram, settings.tol, threads
            ).values

    def members(
        self, places: np.ndarray, threads: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns each place's neighbours among the points of `seen`, their shares in the kriging,
        and their shares in the amplitude. A share fades as the place moves, which keeps the error
        continuous."""
        hierarchy = self.problem.averaged.hierarchy
        first, last = hierarchy.radii[0], hierarchy.radii[-1]
        radii = first / 2.0 ** np.arange(round(math.log2(first / last)) + 1)
        limits = nets_as_coarse_as(0.99 * radii, hierarchy).clip(self.seen.entry.min() + 1)
        count = self._rule.per_search * (_MORE_FOR_GIVEN if self._is_given else 1)
        fringe = 1.0 if self._is_gradual else _FRINGE
        members, own = core.faded_members(
            self._order, first, limits, count, fringe, places, threads
        )
        shares = np.minimum(own / _FRINGE, 1) if self._is_gradual else own
        if self._rule.is_eased:
            # The variance is linear in 1 - share, so its root would be steep near a share of 1.
            shares *= 2 - shares
        return members, shares, _GRADUAL_WEIGHT * own if self._is_gradual else shares

    def kriged(self, places: np.ndarray, threads: int, with_members: bool = False) -> Kriged:
        """Kriges the places from their neighbours among the data that the global solve takes."""
        seen, variogram = self.seen, self.variogram
        data = seen.points.points, seen.values, seen.variances_or_empty, variogram.ridge
        found = np.empty((len(places), 4 + self._terms.shape[1]))
        kept = None
        # Near places share the paths of their searches, and what those bring into the cache.
        order = PointSet(places, threads).order if len(places) else np.arange(0)
        for begin in range(0, len(places), _CHUNK):
            rows = order[begin : begin + _CHUNK]
            some = places.take(rows, axis=0)
            members, shares, energy_shares = self.members(some, threads)
            if with_members:
                kept = np.empty((len(places), members.shape[1]), np.int32) if kept is None else kept
                kept[rows] = members
            found[rows] = core.faded_kriging(
                variogram.native,
                *data,
                some,
                members,
                shares,
                energy_shares,
                self.seen_terms,
                threads,
            )
        mean, model, energy, count = found.T[:4]
        return Kriged(mean, model, self.calibrated(model, energy, count), found[:, 4:], kept)

    def calibrated(self, model: np.ndarray, energy: np.ndarray, count: np.ndarray) -> np.ndarray:
        """The variance of the error. With a given variogram, it is the kriging variance `model`."""
        return self._calibration(model, energy, count) if self._calibration else model

    def of_map(
        self,
        places: np.ndarray,
        fitted: np.ndarray,
        of_tracks: float,
        threads: int,
        with_members: bool = False,
    ) -> Kriged:
        """Returns `kriged`, but with the variance of the solved map's error. `fitted` has that map
        at the places, and `of_tracks` is the variance of the errors that tracks share."""
        found, hierarchy = self.kriged(places, threads, with_members), self.problem.column.hierarchy
        if self._is_given:
            return found
        nearest, gaps = (each[:, 0] for each in hierarchy.sites.tree.nearest(places, 1, threads))
        if self._local:
            fitted = fitted - self._local(places, threads)
        # A map errs by local kriging's error, and by its distance from that. The global solve is
        # expected to differ by a few deviations, and for the better.
        expected = 16 * np.maximum(found.variance, found.model) if self._is_kriged else 0
        variance = found.variance + np.maximum((fitted - found.mean) ** 2 - expected, 0) + of_tracks
        if self._of_cells:
            variance += self._of_cells.variance(places, gaps, threads)
        # The map also meets the sites that were not kriged, so near any site the variance falls to
        # that site's noise.
        reach = min(self.variogram.resolution, hierarchy.spacing) / 16
        noise, away = self.problem.column.variances.take(nearest), np.tanh(gaps / reach) ** 2
        floor, met = np.minimum(variance, noise), (1 - away) * (noise == 0)
        terms = found.terms + met[:, None] * (self._terms.take(nearest, axis=0) - found.terms)
        return replace(found, variance=floor + (variance - floor) * away, terms=terms)

    def of_left_out(self, around: Neighbourhoods, of_tracks: float, threads: int) -> np.ndarray:
        """The variance that `of_map` would give at sites, if only those `around` were known."""
        if self._is_given:
            return around.predict(self.variogram, threads).variance[:, 0]
        # The local amplitude is that of about as many neighbours as a place of the map has.
        nearest = around.members[:, : 2 * self._rule.per_search]
        found = replace(around, members=nearest).predict(self.variogram, threads)
        variance = self.calibrated(found.variance[:, 0], found.energy[:, 0], found.counts)
        if self._of_cells:
            gaps = np.linalg.norm(around.points[nearest[:, 0]] - around.targets, axis=1)
            variance += self._of_cells.variance(around.targets, gaps, threads)
        return variance + of_tracks


def without_local_part(problem: Problem, local: KrigedColumn | None, threads: int) -> Problem:
    """Subtracts the local part at the sites that are not in conflict. That part carries a wall's
    step to the sites beside the wall, so what it leaves is smoother."""
    if local is None:
        return problem
    column, rows = problem.column, np.flatnonzero(problem.conflicts.cell < 0)
    values = column.values.copy()
    values[rows] -= local(column.hierarchy.sites.rows(rows), threads)
    averaged = problem.conflicts.averaged(replace(column, values=values), threads)
    return replace(problem, averaged=averaged)


@frozen
class Calibration:
    """Calibrates the error bars on trials. The t likelihood discounts rare large errors, so the
    variogram alone underestimates the mean square error."""

    prior_freedom: float  # the likeliest
    knots: np.ndarray  # in log(kriging variance)
    ratios: np.ndarray  # at each knot, the actual over the expected squared error of the trials

    @classmethod
    def of(cls, misses: Misses | None) -> Calibration:
        if misses is None or len(misses.errors) == 0:
            return cls(_TRIED_DEGREES_OF_FREEDOM[-1], np.zeros(1), np.ones(1))
        found, squares = misses.predictions, misses.errors**2 / misses.variances
        logs = np.log(misses.variances)
        prior_freedom = max(
            _TRIED_DEGREES_OF_FREEDOM, key=lambda each: _log_likelihood(squares, found, each)
        )
        knots = np.linspace(logs.min(), logs.max(), 24)
        # An easy trial counts by its absolute error, or a spike there would widen the bars of all
        # gaps.
        harder = logs - knots[:, None]
        weights = np.exp(np.minimum(harder, 0)) / (1 + harder**2) ** 2
        actual, expected = (
            np.einsum("kn,n->k", weights, each)
            for each in (squares, np.minimum(found.amplitude(prior_freedom)[:, 0], _ROUGHEST))
        )
        return cls(prior_freedom, knots, actual / expected)

    def __call__(self, model: np.ndarray, energy: np.ndarray, count: np.ndarray) -> np.ndarray:
        """Returns the variance of the error: model * ratio * min(amplitude, _ROUGHEST). The
        amplitude comes from the `energy` of the `count` neighbours' values."""
        ratio = np.interp(np.log(np.maximum(model, 1e-300)), self.knots, self.ratios)
        amplitude = (energy + self.prior_freedom) / (count + self.prior_freedom)
        return np.asarray(model * ratio * np.minimum(amplitude, _ROUGHEST))


def _calibration(seen: KrigingData, variogram: Scales, threads: int) -> Calibration:
    trials = Trials.of(seen, int(seen.entry.max()), threads)
    return Calibration.of(trials.misses(variogram, threads) if len(trials) else None)


def _log_likelihood(squares: np.ndarray, found: Predictions, prior_freedom: float) -> float:
    """Scores `prior_freedom` by the likelihood of the trials' errors, taken as Gaussian, at the
    best common factor on their variances."""
    amplitude = found.amplitude(prior_freedom)[:, 0]
    return -math.log(np.mean(squares / amplitude) + 1e-300) - float(np.mean(np.log(amplitude)))
