"""Predictions of one column at some targets, each from a few sites."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._multiscale.pooling import USELESS, Observations
from .._multiscale.variogram import Variogram
from .._runtime.native import core
from .._sample.point_set import PointSet

# Real fields are calm here and rough there. So the variogram's amplitude is taken to vary from
# place to place, and counts as much as this many neighbours in judging it: a Student-t process.
_TRUST = 8.0
SITES_PER_NET, _NEIGHBOURS = 400, 24


@dataclass(frozen=True)
class Predictions:
    """Column 0 is the quantity. Any others are derivatives by the logarithm of each scale's
    variance, and last by that of the noise's."""

    mean: np.ndarray
    variance: np.ndarray  # without the target's own noise
    amplitude: np.ndarray  # the factor on that variance which the neighbours' roughness calls for
    freedom: np.ndarray  # (M,), of the t distribution


@dataclass(frozen=True)
class Neighbourhoods:
    sites: PointSet
    targets: np.ndarray
    members: np.ndarray  # (M, k), the nearest first; -1 for none
    values: np.ndarray  # of the members, as are the variances of their noise
    variances: np.ndarray

    @classmethod
    def of(
        cls,
        sites: PointSet,
        targets: np.ndarray,
        members: np.ndarray,
        values: np.ndarray,
        variances: np.ndarray | None,
    ) -> Neighbourhoods:
        """Repeated and useless members are left out."""
        noise = np.zeros(members.shape) if variances is None else variances[members]
        order = np.argsort(members, axis=1, kind="stable")
        is_repeat = np.zeros(members.shape, bool)
        repeats = np.diff(np.take_along_axis(members, order, axis=1), axis=1) == 0
        np.put_along_axis(is_repeat, order[:, 1:], repeats, axis=1)
        is_out = is_repeat | (members < 0) | (noise >= USELESS)
        order = np.argsort(is_out, axis=1, kind="stable")
        members, noise = (
            np.take_along_axis(np.where(is_out, none, each), order, axis=1)
            for each, none in ((members, -1), (noise, 0))
        )
        return cls(sites, targets, members.astype(np.int32), values[members], noise)

    def __getitem__(self, rows: slice) -> Neighbourhoods:
        arrays = (self.targets, self.members, self.values, self.variances)
        return Neighbourhoods(self.sites, *(each[rows] for each in arrays))

    def predict(
        self, variogram: Variogram, threads: int, *, nugget: float = 1.0, derivatives: bool = False
    ) -> Predictions:
        """`nugget` multiplies the variances of the noise."""
        mean, variance, energy = core.local_kriging(
            variogram.native,
            self.sites.tree,
            self.targets,
            self.members,
            self.values,
            nugget * self.variances + variogram.ridge,
            derivatives,
            threads,
        )
        freedom = _TRUST + np.count_nonzero(self.members >= 0, axis=1)
        energy[:, 0] += _TRUST
        return Predictions(mean, variance, energy / freedom[:, None], freedom)


def ranking(
    sites: PointSet, entry: np.ndarray, variances: np.ndarray | None, threads: int
) -> core.Ranking:
    """From coarse to fine. Useless sites come after all others."""
    if variances is not None:
        entry = np.where(variances < USELESS, entry, 2**20).astype(np.int32)
    return core.Ranking(sites.tree, entry, threads)


@dataclass(frozen=True)
class Trials:
    """Some sites of each net, with their neighbourhoods."""

    around: Neighbourhoods
    values: np.ndarray
    variances: np.ndarray
    nets: np.ndarray

    @classmethod
    def of(cls, seen: Observations, last_net: int, threads: int) -> Trials:
        order = ranking(seen.points, seen.entry, seen.variances, threads)
        is_usable = (seen.variances < USELESS) & (order.ranks > order.ranks.min())
        nets = [np.flatnonzero(is_usable & (seen.entry == net)) for net in range(last_net + 1)]
        rows = np.concatenate(
            [
                each[np.linspace(0, len(each) - 1, min(len(each), SITES_PER_NET), dtype=int)]
                for each in nets
            ]
        )
        targets = seen.points.rows(rows)
        members = order.nearest(targets, order.ranks[rows], _NEIGHBOURS, threads)
        around = Neighbourhoods.of(seen.points, targets, members, seen.values, seen.variances)
        return cls(around, seen.values[rows], seen.variances[rows], seen.entry[rows])

    def __getitem__(self, rows: slice) -> Trials:
        return Trials(self.around[rows], self.values[rows], self.variances[rows], self.nets[rows])
