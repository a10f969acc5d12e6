"""Trials: sites that are each predicted from a few others. This is Vecchia's approximation.

All that is learnt is learnt from trials. Their errors give a likelihood, they score one model
against another, and they whiten the equations of a generalised least-squares fit.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.coordinates import times_matrix
from .._runtime.frozen import frozen
from .._runtime.native import core
from .column import Column
from .neighbourhoods import Derivatives, Neighbourhoods, Predictions, ranking
from .pooling import MAX_NOISE_VARIANCE, KrigingData, are_all_usable
from .variogram import Scales, power_law

SITES_PER_NET, _NEIGHBOURS = 400, 24


@frozen
class Misses:
    """How the trials' values differ from their predictions."""

    errors: np.ndarray  # value - prediction
    variances: np.ndarray  # of the errors, by the variogram and with the trials' own noise
    predictions: Predictions


@frozen
class Trials:
    """Some sites, each with the neighbours that it is predicted from."""

    around: Neighbourhoods
    values: np.ndarray
    variances: np.ndarray  # of their noise
    nets: np.ndarray  # the net that each enters
    rows: np.ndarray  # where each stands among the points

    @classmethod
    def of(
        cls,
        data: KrigingData,
        last_net: int,
        threads: int,
        per_net: int = SITES_PER_NET,
        neighbours: int = _NEIGHBOURS,
    ) -> Trials:
        """Takes up to `per_net` sites of each net down to the last. Each is predicted from its
        nearest neighbours among the earlier sites, so across a gap of its own net's size. Under
        the model, the errors are then independent."""
        order, entry = ranking(data.points, data.entry, data.variances, threads), data.entry
        if not are_all_usable(data.variances):
            entry = np.where(data.variances < MAX_NOISE_VARIANCE, entry, np.int32(-1))
        rows, starts = core.rows_by_key(entry, last_net + 1, threads)
        nets = np.split(rows, starts[1:-1])
        if len(rows):  # the first site in rank has no earlier one to be predicted from
            own = nets[first := entry[rows[0]]]
            nets[first] = np.delete(own, order.ranks[own].argmin())
        rows = np.concatenate(
            [
                each[np.linspace(0, len(each) - 1, min(len(each), per_net), dtype=int)]
                for each in nets
            ]
        )
        members = order.nearest(data.points.rows(rows), order.ranks[rows], neighbours, threads)
        return cls.given(data, rows, members)

    @classmethod
    def at_all_sites(cls, column: Column, threads: int) -> Trials:
        """Takes all sites but the closest pairs, which are often in conflict and would outweigh
        the others."""
        last_net = column.hierarchy.last_net(power_law(column.hierarchy).resolution)
        return cls.of(column.at_all_sites(), last_net, threads, len(column.values))

    @classmethod
    def at_rows(cls, data: KrigingData, rows: np.ndarray, threads: int) -> Trials:
        """Takes the sites of these rows, but for the first in rank and the far too noisy."""
        order = ranking(data.points, data.entry, data.variances, threads)
        is_usable = data.variances[rows] < MAX_NOISE_VARIANCE
        rows = rows[is_usable & (order.ranks[rows] > order.ranks.min())]
        members = order.nearest(data.points.rows(rows), order.ranks[rows], _NEIGHBOURS, threads)
        return cls.given(data, rows, members)

    @classmethod
    def given(cls, data: KrigingData, rows: np.ndarray, members: np.ndarray) -> Trials:
        """Takes the sites of those rows, each with its own `members` as neighbours."""
        targets = data.points.rows(rows)
        around = Neighbourhoods.of(data.points, targets, members, data.values, data.variances)
        return cls(around, data.values[rows], data.variances[rows], data.entry[rows], rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice) -> Trials:
        return Trials(*(each[rows] for each in vars(self).values()))

    def with_values(self, values: np.ndarray) -> Trials:
        """The same trials, with other values at the points."""
        return replace(self, around=replace(self.around, values=values), values=values[self.rows])

    def moved(self, matrix: np.ndarray) -> Trials:
        """The same trials and neighbours, with each point x moved to matrix @ x."""
        points = times_matrix(self.around.points, matrix.T)
        return replace(self, around=replace(self.around, points=points, targets=points[self.rows]))

    def predict(
        self, variogram: Scales, threads: int, noise_factor: float, derivatives: Derivatives
    ) -> Predictions:
        return self.around.predict(
            variogram, threads, noise_factor=noise_factor, derivatives=derivatives
        )

    def misses(
        self, variogram: Scales, threads: int, noise_factor: float = 1.0, weights: bool = False
    ) -> Misses:
        """Predicts the trials. The arguments are those of `Neighbourhoods.predict`."""
        found = self.around.predict(variogram, threads, noise_factor=noise_factor, weights=weights)
        variances = found.variance[:, 0] + noise_factor * self.variances + variogram.ridge
        return Misses(self.values - found.mean[:, 0], variances, found)

    def whitening(
        self, variogram: Scales, tol: float, threads: int, is_local: bool = True
    ) -> Whitening:
        """Returns the `Whitening` of these trials under the variogram. With `is_local`, each
        error's variance is multiplied by the local amplitude of its neighbours."""
        if len(self) == 0:
            return Whitening(np.zeros((0, 1), np.intp), np.zeros((0, 1)))
        misses, own = self.misses(variogram, threads, weights=True), self.rows[:, None]
        found, members = misses.predictions, self.around.members
        variances = (misses.variances[:, None] + tol**2) * (found.amplitude() if is_local else 1)
        weights = np.hstack([np.ones(own.shape), -found.weights]) / np.sqrt(variances)
        return Whitening(np.hstack([own, np.where(members < 0, own, members)]), weights)


@frozen
class Whitening:
    """The linear map from any values at the sites to the trials' errors, each over its standard
    deviation. Under the model these scaled errors are independent, and have variance 1.

    An error is the weighted sum of the values at some sites, of which the first is the trial.
    """

    sites: np.ndarray  # (trials, 1 + neighbours)
    weights: np.ndarray

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.weights[:, 0]).sum())

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """Maps (sites, k) to (trials, k). It spares most fits the import of `scipy.sparse`."""
        return core.weighted_rows(columns, self.sites, self.weights)

    def matrix(self, size: int) -> Any:
        """The map as a sparse array, for `size` sites."""
        from scipy.sparse import csr_array

        count, width = self.sites.shape
        rows = self.weights.ravel(), self.sites.ravel(), width * np.arange(count + 1)
        return csr_array(rows, (count, size))

    def ignoring_constants(self) -> Whitening:
        """Returns a whitening whose weights sum to zero in each trial, as in ordinary kriging. The
        correction is spread evenly over the neighbours."""
        is_neighbour = self.sites != self.sites[:, :1]
        shares = is_neighbour / is_neighbour.sum(axis=1, keepdims=True).clip(1)
        return replace(self, weights=self.weights - shares * self.weights.sum(axis=1)[:, None])

    def times(self, factors: np.ndarray) -> Whitening:
        return replace(self, weights=self.weights * factors[:, None])

    def among(self, trials: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, Whitening]:
        """Restricts the map to some `trials`, which are named by their sites, and to values that
        are known only at some `sites`. Returns the rows of the errors that are left, and their
        map."""
        places = np.full(max(self.sites.max(initial=0), sites.max(initial=0)) + 1, -1)
        places[sites] = np.arange(len(sites))
        rows = np.flatnonzero(np.isin(self.sites[:, 0], trials))
        rows = rows[(places[self.sites[rows]] >= 0).all(axis=1)]
        return rows, Whitening(places[self.sites[rows]], self.weights[rows])
