"""Predicts sites from the other sites, by local kriging that stands in for the global solve."""

from __future__ import annotations

import numpy as np

from .._algebra.column import Column
from .._algebra.neighbourhoods import Neighbourhoods
from .._prior.problems import Problem
from .._runtime.native import core

_KRIGED, _TOO_CLOSE, _HIDDEN = range(3)  # the ranks of the sites


class LeftOut:
    """Leaves out one site of a column at a time, under the variogram and cells of a `problem`."""

    def __init__(
        self, column: Column, problem: Problem, threads: int, is_hidden: np.ndarray | bool = False
    ) -> None:
        """No site is predicted from those that are flagged as hidden."""
        self._column, self._problem, self._threads = column, problem, threads
        hierarchy, resolution = column.hierarchy, problem.variogram.resolution
        is_kriged = (hierarchy.entry <= hierarchy.last_net(resolution)) | (column.variances > 0)
        is_kriged |= problem.conflicts.cell >= 0
        ranks = np.where(is_hidden, _HIDDEN, np.where(is_kriged, _KRIGED, _TOO_CLOSE))
        self._order = core.Ranking(hierarchy.sites.tree, ranks.astype(np.int32), threads)

    def around(self, rows: np.ndarray, count: int) -> Neighbourhoods:
        """The neighbours of each of these sites: the `count` nearest that the solve uses.

        The solve uses only one site of a close pair. Without that site it would use the other, so
        the nearest site is always included."""
        column, targets = self._column, self._column.hierarchy.sites.rows(rows)

        def others(last_rank: int, count: int) -> np.ndarray:
            limits = np.full(len(rows), last_rank + 1.0)
            found = self._order.nearest(targets, limits, count + 1, self._threads)
            return np.where(found[:, :1] == rows[:, None], found[:, 1:], found[:, :-1])

        members = np.hstack([others(_TOO_CLOSE, 1), others(_KRIGED, count)])
        return Neighbourhoods.of(
            column.hierarchy.sites, targets, members, column.values, column.variances
        )

    def weights(self, around: Neighbourhoods) -> np.ndarray:
        """The kriging weights of the members. Beside a cell in conflict, the variogram of the local
        part is added to the field's."""
        variogram, conflicts = self._problem.variogram, self._problem.conflicts
        weights = around.predict(variogram, self._threads, weights=True).weights
        if conflicts:
            rough = variogram + conflicts.variogram(self._column.hierarchy)
            is_beside = (conflicts.cell.take(around.members) >= 0) & (around.members >= 0)
            others = around.predict(rough, self._threads, weights=True).weights
            weights = np.where(is_beside.any(axis=1, keepdims=True), others, weights)
        return weights

    def predicted(self, rows: np.ndarray, count: int) -> np.ndarray:
        around = self.around(rows, count)
        return np.einsum("mk,mk->m", self.weights(around), around.values[around.members])
