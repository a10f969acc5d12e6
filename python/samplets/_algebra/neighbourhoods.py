"""Predictions of one column at some targets, each from a few sites."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum

import numpy as np

from .._data.point_set import PointSet
from .._runtime.frozen import frozen
from .._runtime.native import core
from .pooling import MAX_NOISE_VARIANCE, are_all_usable, has_noise
from .variogram import Scales

# The local amplitude is a mean of the neighbours' and of the global one, which has the weight of
# this many neighbours.
PRIOR_DEGREES_OF_FREEDOM = core.PRIOR_FREEDOM


class Derivatives(IntEnum):
    """Which derivatives a prediction comes with. See `Predictions`."""

    NONE, BY_VARIANCES, BY_METRIC_TOO = range(3)


@frozen
class Predictions:
    """The results of local kriging, with a row for each target.

    In `mean`, `variance` and `energy`, column 0 is the quantity itself. Any other columns are its
    derivatives: by the logarithm of each scale's variance, then by the logarithm of the noise's
    variance, and then by the entries (i, j <= i) of the metric.
    """

    mean: np.ndarray
    variance: np.ndarray  # without the target's own noise
    energy: np.ndarray  # y' K^-1 y of the neighbours' values y; its expected value is `counts`
    counts: np.ndarray  # (M,): the number of neighbours
    weights: np.ndarray  # of the members in the mean, if asked for

    @property
    def freedom(self) -> np.ndarray:
        """The degrees of freedom, (M,), of each error's t distribution."""
        return PRIOR_DEGREES_OF_FREEDOM + self.counts

    def amplitude(self, prior_freedom: float = PRIOR_DEGREES_OF_FREEDOM) -> np.ndarray:
        """Returns the local amplitude, (prior_freedom + energy) / (prior_freedom + counts). It is
        the factor on the kriging variance that the neighbours' roughness calls for."""
        out = self.energy.copy()
        out[:, 0] += prior_freedom
        return out / (prior_freedom + self.counts)[:, None]


@frozen
class Neighbourhoods:
    """Some targets, each with the `members` of the points that it is kriged from."""

    points: np.ndarray
    values: np.ndarray  # of the points, as are the variances of their noise
    variances: np.ndarray
    targets: np.ndarray
    members: np.ndarray  # (M, k), the nearest first; -1 for none

    @classmethod
    def of(
        cls,
        sites: PointSet,
        targets: np.ndarray,
        members: np.ndarray,
        values: np.ndarray,
        variances: np.ndarray | None,
    ) -> Neighbourhoods:
        """Members with more than MAX_NOISE_VARIANCE are left out."""
        if variances is None or not has_noise(variances):
            return cls(sites.points, values, np.zeros(0), targets, members)
        members = np.where(variances[members] < MAX_NOISE_VARIANCE, members, -1)
        return cls(sites.points, values, np.ascontiguousarray(variances), targets, members)

    def __getitem__(self, rows: slice) -> Neighbourhoods:
        return replace(self, targets=self.targets[rows], members=self.members[rows])

    def predict(
        self,
        variogram: Scales,
        threads: int,
        *,
        noise_factor: float = 1.0,
        derivatives: Derivatives = Derivatives.NONE,
        weights: bool = False,
    ) -> Predictions:
        """Kriges each target from its members. `noise_factor` multiplies the noise's variances."""
        data = self.points, self.values, self.variances, noise_factor, variogram.ridge
        return Predictions(
            *core.local_kriging(
                variogram.native, *data, self.targets, self.members, derivatives, weights, threads
            )
        )


def ranking(
    sites: PointSet, entry: np.ndarray, variances: np.ndarray | None, threads: int
) -> core.Ranking:
    """Orders the sites from coarse nets to fine ones, for searches among the earlier sites. Sites
    with more than MAX_NOISE_VARIANCE come last."""
    if variances is not None and not are_all_usable(variances):
        entry = np.where(variances < MAX_NOISE_VARIANCE, entry, 2**20).astype(np.int32)
    return core.Ranking(sites.tree, entry, threads)
