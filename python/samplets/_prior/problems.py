"""What is to be kriged for one column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.trials import Trials
from .._algebra.variogram import Scales
from .._runtime.frozen import frozen
from .conflicts import Conflicts


@frozen
class Problem:
    """One column's data, with the variogram and the cells in conflict that it is kriged under."""

    column: Column
    variogram: Scales
    conflicts: Conflicts
    averaged: Column  # with the means of the cells in conflict, or else the same column

    @classmethod
    def of(cls, column: Column, variogram: Scales, conflicts: Conflicts, threads: int) -> Problem:
        return cls(column, variogram, conflicts, conflicts.averaged(column, threads))

    @classmethod
    def plain(cls, column: Column, variogram: Scales) -> Problem:
        return cls(column, variogram, Conflicts.none(len(column.values)), column)

    def for_values(self, column: Column, threads: int) -> Problem:
        """Returns the problem of another column of values, with the same cells and the same shape
        of variogram, so that the map is linear in the values.

        The variogram and the cells' scatter are multiplied by the squared ratio of the two columns'
        `_difficulty`.
        """
        conflicts, own, sites = self.conflicts, self.column.hierarchy.sites, column.hierarchy.sites
        if not conflicts:
            conflicts = Conflicts.none(sites.size)
        elif sites is not own:
            nearest = own.tree.nearest(sites.span(threads), 1, threads)[0][:, 0]
            conflicts = conflicts.with_cells(conflicts.cell.take(nearest))
        other = Problem.of(column, self.variogram, conflicts, threads)
        factor = (other._difficulty(threads) / self._difficulty(threads)) ** 2
        variogram = self.variogram.times(factor)
        conflicts = replace(conflicts, scatter=factor * conflicts.scatter)
        return Problem.of(column, variogram, conflicts, threads)

    def _difficulty(self, threads: int) -> float:
        """The mean size of the trials' errors, each over its deviation."""
        last_net = self.averaged.hierarchy.last_net(self.variogram.resolution)
        if len(trials := Trials.of(self.averaged.at_all_sites(), last_net, threads, 100)) == 0:
            return 1.0
        misses = trials.misses(self.variogram, threads)
        return float(np.mean(np.abs(misses.errors) / np.sqrt(misses.variances))) + 1e-15
