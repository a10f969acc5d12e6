"""Cells whose sites disagree.

They enter the kriging by their means alone. What is then left at their sites is met by a second,
rough variogram that is no wider than the cells. It carries values into a gap, but no slopes.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.pooling import MAX_NOISE_VARIANCE
from .._algebra.variogram import MOST_SCALES, Variogram, power_law
from .._data.hierarchy import Hierarchy
from .._data.point_set import PointSet
from .._runtime.frozen import frozen

# The sites of a cell share their errors, so its mean is no better than that of this many.
INDEPENDENT_SITES = 8
# In a cell's radii. A site with no other within this distance stands apart.
LONE = 1 / 8
_SMOOTH = 5  # an exponent: that of nu = 5/2


@frozen
class Means:
    """Of each cell."""

    centroids: np.ndarray
    values: np.ndarray
    variances: np.ndarray  # of the noise
    counts: np.ndarray

    @classmethod
    def of(cls, column: Column, rows: np.ndarray, cell: np.ndarray) -> Means:
        """`cell` numbers the cells of these rows, and leaves out no number."""
        noise = column.variances.take(rows)
        # An exact site must not stand for a whole cell of noisy ones.
        precision = 1 / (noise + max(np.median(noise), 1e-4)) if noise.any() else np.ones(len(rows))
        shares = precision / np.bincount(cell, precision).take(cell)
        axes = column.hierarchy.sites.points.T
        return cls(
            np.column_stack([np.bincount(cell, shares * axis.take(rows)) for axis in axes]),
            np.bincount(cell, shares * column.values.take(rows)),
            np.minimum(np.bincount(cell, shares**2 * noise), MAX_NOISE_VARIANCE),
            np.bincount(cell),
        )


@frozen
class Sheet:
    """The shape of the rough variogram."""

    stiffness: float  # its exponent, beyond that of a membrane
    smooth_below: float  # a length
    coherence: float  # the share of the scatter that carries on into the gaps, as a wall's does


@frozen
class Conflicts:
    cell: np.ndarray  # (sites,): the number of each site's cell, or -1 if it is in none
    radii: np.ndarray  # (cells,)
    scatter: np.ndarray  # (cells,): the mean square of the sites about the map of the cell means
    sheet: Sheet | None = None  # until a solve has found it
    # Whether the cells were averaged for their edges alone. Then the gaps have their scatter too.
    is_typical: bool = False

    @classmethod
    def none(cls, sites: int) -> Conflicts:
        return cls(np.broadcast_to(np.int32(-1), sites), np.zeros(0), np.zeros(0))

    def with_cells(self, cell: np.ndarray) -> Conflicts:
        """For other sites. The cells that have none of them are dropped."""
        cell, is_in = cell.astype(np.int32), cell >= 0
        used, cell[is_in] = np.unique(cell[is_in], return_inverse=True)
        return replace(self, cell=cell, radii=self.radii[used], scatter=self.scatter[used])

    def __bool__(self) -> bool:
        return len(self.radii) > 0

    def widened(
        self, rows: np.ndarray, cell: np.ndarray, radius: float, scatter: np.ndarray
    ) -> Conflicts:
        """With these sites in those cells of a net, unless they are in one as wide already."""
        is_new = np.append(self.radii, 0).take(self.cell.take(rows)) < 0.99 * radius
        if not is_new.any():
            return self
        joined = self.cell.copy()
        joined[rows[is_new]] = len(self.radii) + cell[is_new]
        radii = np.append(self.radii, np.full(len(scatter), radius))
        scatter = np.append(self.scatter, scatter)
        return replace(self, radii=radii, scatter=scatter, sheet=None).with_cells(joined)

    def means(self, column: Column) -> Means:
        rows = np.flatnonzero(self.cell >= 0)
        return Means.of(column, rows, self.cell.take(rows))

    def averaged(self, column: Column, threads: int) -> Column:
        """With each cell's mean at its centroid, in place of its sites."""
        if not self:
            return column
        means, others = self.means(column), np.flatnonzero(self.cell < 0)
        noise = means.variances + self.scatter / np.minimum(means.counts, INDEPENDENT_SITES)
        sites = column.hierarchy.sites
        points = PointSet(np.concatenate([sites.rows(others), means.centroids]), threads)
        return Column(
            Hierarchy(points, threads, column.hierarchy.radii[0]),
            np.concatenate([column.values.take(others), means.values]).take(points.order),
            np.concatenate([column.variances.take(others), noise]).take(points.order),
        )

    def variogram(self, hierarchy: Hierarchy) -> Variogram:
        """Of what the means leave: a power law up to the widest cell's radius."""
        widest, resolution = float(self.radii.max()), power_law(hierarchy).resolution
        resolution = min(resolution, float(self.radii.min()) / 2)
        steps = np.arange(min(round(math.log2(widest / resolution)) + 3, MOST_SCALES))
        sheet = self.sheet or Sheet(0.0, 0.0, 0.0)
        rough = np.minimum(steps, max(math.log2(widest / max(sheet.smooth_below, 1e-150)), 0))
        exponent = 2 - hierarchy.sites.dim + sheet.stiffness
        variances = 2.0 ** (-exponent * rough - _SMOOTH * (steps - rough))
        return Variogram(widest, variances * self.scatter.mean() / variances.sum(), resolution)
