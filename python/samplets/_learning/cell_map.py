"""The map that the means of a net's cells give. No pair of close sites can distort it."""

from __future__ import annotations

import numpy as np
from numpy.random import default_rng

from .._algebra.column import Column
from .._algebra.neighbourhoods import Neighbourhoods
from .._algebra.pooling import weights_of_squares
from .._algebra.variogram import power_like
from .._data.hierarchy import Hierarchy
from .._data.point_set import PointSet
from .._prior.conflicts import LONE, Means
from .._runtime.native import core
from .variograms import sketch_variogram

_NEIGHBOURS = 24
# About this many sites of a cell make its mean.
SITES_PER_CELL = 32


class CellMap:
    """Kriges the means of one net's cells locally, with a variogram that is learnt from them.

    The cells are the net's Voronoi cells, and are numbered in the tree order of their centroids.
    """

    def __init__(self, column: Column, net: int, lots: np.ndarray, threads: int) -> None:
        """`lots` has a random number from 0 to 1 for each site."""
        hierarchy = column.hierarchy
        self.radius, self.threads, self.column = hierarchy.radii[net], threads, column
        self._net = PointSet(hierarchy.points(net, threads), threads)
        # The means take a random share of the sites. They also take all sites of the net that is
        # two steps finer, so that a sparse cell keeps its sites however dense the other cells are.
        share = SITES_PER_CELL * self._net.size / hierarchy.sites.size
        self._rows = core.rows_up_to_or_drawn(hierarchy.entry, net + 2, lots, share, threads)
        cell = self._nearest_in_net(hierarchy.sites.rows(self._rows, threads))
        means = Means.of(column, self._rows, cell, threads)
        self.centroids = PointSet(means.centroids, threads)
        order = self.centroids.order
        self._numbers = np.argsort(order).astype(np.int32)
        self._cell = core.take_entries(self._numbers, cell, threads)
        self.counts = means.counts[order]
        self._means = Column(
            Hierarchy(self.centroids, threads), means.values[order], means.variances[order]
        )
        self._scatter = np.full(len(order), np.nan)
        self.variogram = sketch_variogram(self._means, threads)
        self._linear = power_like(self.variogram, self._means.hierarchy, self.radius)

    def cells_of(self, x: np.ndarray) -> np.ndarray:
        return core.take_entries(self._numbers, self._nearest_in_net(x), self.threads)

    def _nearest_in_net(self, x: np.ndarray) -> np.ndarray:
        return self._net.tree.nearest(x, 1, self.threads)[0][:, 0]

    def members(self, is_asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the rows of the sites in the flagged cells, and the cell of each. A site that
        stands apart from the other sites of its cell is left out: it has no part in their
        conflict."""
        sites = self.column.hierarchy.sites
        centres = self._net.rows(np.flatnonzero(is_asked.take(self._numbers)))
        vicinity = core.Vicinity(centres, self.radius)
        rows = np.flatnonzero(vicinity.contains(sites.span(self.threads), self.threads))
        cell = self.cells_of(sites.rows(rows))
        rows, cell = rows[is_asked.take(cell)], cell[is_asked.take(cell)]
        apart = sites.tree.nearest(sites.rows(rows), 2, self.threads)[1][:, 1] + 1e-300
        usual = np.exp(np.bincount(cell, np.log(apart))[cell] / np.bincount(cell)[cell])
        is_close = apart < np.maximum(3 * usual, LONE * self.radius)
        return rows[is_close], cell[is_close]

    def around(self, x: np.ndarray) -> Neighbourhoods:
        """Returns the neighbourhoods of the places x among the cell means."""
        count = min(_NEIGHBOURS, self.centroids.size)
        members = self.centroids.tree.nearest(x, count, self.threads)[0]
        return Neighbourhoods.of(
            self.centroids, x, members, self._means.values, self._means.variances
        )

    def predict(self, around: Neighbourhoods) -> tuple[np.ndarray, np.ndarray]:
        """Returns the map at the targets, and the variance of its error.

        Few cells leave the variogram uncertain, so the map is also made with a linear variogram.
        The squared difference of the two maps is added to the variance, and the result is at least
        a quarter of the linear map's variance.
        """
        learnt, linear = (
            around.predict(each, self.threads) for each in (self.variogram, self._linear)
        )
        variance = learnt.variance * learnt.amplitude() + (learnt.mean - linear.mean) ** 2
        least = linear.variance * linear.amplitude(1) / 4
        return learnt.mean[:, 0], np.maximum(variance, least)[:, 0]

    def scatter(self, cells: np.ndarray) -> np.ndarray:
        """Returns, for every cell, the mean square of its sites about the map, beyond their noise.
        Only the entries of `cells` are sure to be worked out; any other entry may be NaN."""
        is_asked = np.isnan(self._scatter) & (np.bincount(cells, minlength=len(self.counts)) > 0)
        if not is_asked.any():
            return self._scatter
        chance = default_rng(0).random(len(self._rows)) * self.counts.take(self._cell)
        is_taken = is_asked.take(self._cell) & (chance < SITES_PER_CELL / 2)
        rows, cell = self._rows[is_taken], self._cell[is_taken]
        around = self.around(self.column.hierarchy.sites.rows(rows))
        errors = self.column.values[rows] - around.predict(self.variogram, self.threads).mean[:, 0]
        noise = self.column.variances[rows]
        weights = weights_of_squares(noise)
        squares = np.bincount(cell, weights * np.maximum(errors**2 - noise, 0), len(is_asked))
        totals = np.maximum(np.bincount(cell, weights, len(is_asked)), 1e-300)
        self._scatter[is_asked] = (squares / totals)[is_asked]
        return self._scatter
