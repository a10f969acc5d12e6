"""Draws of the map's error, from coarse to fine: each place is kriged from the data and from the
places drawn before it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._algebra.neighbourhoods import Neighbourhoods
from .._data.hierarchy import Hierarchy
from .._data.point_set import PointSet
from .._runtime.frozen import frozen
from .._runtime.native import core
from .local_errors import LocalErrors

# The earlier places that each is kriged from, in two dimensions and in more. With 20 in a volume,
# the sum of the errors would scatter a quarter too much.
_EARLIER, _CHUNK = (20, 48), 2**16


class DrawingOrder:
    """Distinct places in the order of their drawing."""

    def __init__(self, places: PointSet, threads: int) -> None:
        ranking = core.Ranking(places.tree, Hierarchy(places, threads).entry, threads)
        points = places.span(threads)
        order = np.argsort(ranking.ranks, kind="stable")
        self.turn = np.empty(places.size, np.int32)
        self.turn[order] = np.arange(places.size)
        near = ranking.nearest(points, ranking.ranks, _EARLIER[places.dim > 2], threads)[order]
        self._points, self.earlier = points[order], np.where(near < 0, near, self.turn[near])

    def steps(self, errors: LocalErrors, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns the kriging weights of each place's earlier places, and its conditional standard
        deviation. That is before the local amplitude and the calibration."""
        seen, size = errors.seen, len(self._points)
        both = np.concatenate([seen.points.points, self._points])
        noise = np.concatenate([seen.variances, np.zeros(size)])
        deviations, weights = np.empty(size), np.empty(self.earlier.shape)
        for begin in range(0, size, _CHUNK):
            rows = slice(begin, begin + _CHUNK)
            points, earlier = self._points[rows], self.earlier[rows]
            places = np.where(earlier < 0, earlier, earlier + seen.points.size)
            members = np.hstack([errors.members(points, threads)[0], places])
            around = Neighbourhoods(both, np.zeros(len(both)), noise, points, members)
            found = around.predict(errors.variogram, threads, weights=True)
            weights[rows] = found.weights[:, -earlier.shape[1] :]
            deviations[rows] = np.sqrt(found.variance[:, 0])
        return weights, deviations


@frozen
class JointErrors:
    """How the errors of one column vary together at some targets, in units of its range.

    For independent standard normal z and u, the error at a target is factor * e[turn] + terms @ u.
    Here e[i] = deviations[i] * z[i] + the sum of weights[i] * e[earlier[i]].
    """

    earlier: np.ndarray
    weights: np.ndarray
    deviations: np.ndarray
    turn: np.ndarray  # of each target, as are the next three
    factor: np.ndarray  # the local amplitude and the calibration
    terms: np.ndarray
    variances: np.ndarray

    def draws(self, count: int, rng: np.random.Generator, threads: int) -> np.ndarray:
        """(M, count)"""
        draws = rng.standard_normal((len(self.deviations), count))
        draws *= self.deviations[:, None]
        core.propagate(self.earlier, self.weights, draws, threads)
        draws = draws[self.turn]
        draws *= self.factor[:, None]
        if self.terms.size:
            normal = rng.standard_normal((self.terms.shape[1], count))
            draws += np.einsum("mq,qn->mn", self.terms, normal)
        return draws

    def times(self, factors: np.ndarray) -> JointErrors:
        """The errors, each times its target's factor."""
        return replace(
            self,
            factor=self.factor * factors,
            terms=self.terms * factors[:, None],
            variances=self.variances * factors**2,
        )

    def variance_of_sum(self, weights: np.ndarray) -> float:
        """Of the weighted sum of the targets' errors. It needs no draws."""
        of_steps = np.bincount(self.turn, weights * self.factor, len(self.deviations))
        core.propagate_back(self.earlier, self.weights, of_steps)
        of_terms = np.einsum("m,mq->q", weights, self.terms)
        return float(np.sum((of_steps * self.deviations) ** 2) + np.sum(of_terms**2))


@frozen
class SumOfErrors:
    """The sum of independent errors at the same targets. It offers what `JointErrors` does."""

    parts: Sequence[JointErrors]

    @property
    def variances(self) -> np.ndarray:
        return np.asarray(sum(each.variances for each in self.parts))

    def draws(self, count: int, rng: np.random.Generator, threads: int) -> np.ndarray:
        return np.asarray(sum(each.draws(count, rng, threads) for each in self.parts))

    def variance_of_sum(self, weights: np.ndarray) -> float:
        return sum(each.variance_of_sum(weights) for each in self.parts)
