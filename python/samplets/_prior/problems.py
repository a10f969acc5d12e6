"""What is to be kriged for one column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.neighbourhoods import Trials
from .._algebra.pooling import KrigingData
from .._algebra.variogram import Scales
from .._runtime.frozen import frozen
from .conflicts import Conflicts


@frozen
class Problem:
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
        """The same kernel and cells, so the map is linear in the values. All variances are scaled
        by how much harder these values are to predict."""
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
        column, hierarchy = self.averaged, self.averaged.hierarchy
        seen = KrigingData(hierarchy.sites, hierarchy.entry, column.values, column.variances)
        trials = Trials.of(seen, hierarchy.last_net(self.variogram.resolution), threads, 100)
        if len(trials.values) == 0:
            return 1.0
        found = trials.around.predict(self.variogram, threads)
        deviations = np.sqrt(found.variance[:, 0] + trials.variances + self.variogram.ridge)
        return float(np.mean(np.abs(trials.values - found.mean[:, 0]) / deviations)) + 1e-15
