"""Cells in conflict: the cells of a net whose sites disagree, as at a wall or an offset.

Such a cell enters the kriging by its mean alone. What is then left at its sites is met by the local
part, which has a second, rough variogram that is no wider than the cells. The local part carries
values into a gap, but no slopes.
"""

from __future__ import annotations

import math
from dataclasses import astuple, replace

import numpy as np

from .._algebra.column import Column
from .._algebra.pooling import MAX_NOISE_VARIANCE
from .._algebra.variogram import MOST_SCALES, Scales, power_law
from .._data.hierarchy import Hierarchy
from .._data.point_set import PointSet
from .._data.sites import Sites
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core

# The sites of a cell share their errors, so its mean is no better than that of this many.
INDEPENDENT_SITES = 8
# In a cell's radii. A site with no other site within this distance is called lone.
LONE = 1 / 8
_SMOOTH = 5  # the exponent of the variances below a sheet's `smooth_below`: that of nu = 5/2


@frozen
class Means:
    """The weighted mean of the sites in each cell, and the centroid at which it stands."""

    centroids: np.ndarray
    values: np.ndarray
    variances: np.ndarray  # of the noise
    counts: np.ndarray

    @classmethod
    def of(cls, column: Column, rows: np.ndarray, cell: np.ndarray, threads: int = 1) -> Means:
        """Averages the sites of these `rows` by cell. `cell` numbers their cells from 0, and leaves
        out no number."""
        counts = np.bincount(cell)
        if column.has_noise and (noise := column.variances.take(rows)).any():
            # An exact site must not stand for a whole cell of noisy ones.
            precision = 1 / (noise + max(np.median(noise), 1e-4))
            shares = precision / np.bincount(cell, precision).take(cell)
            variances = np.minimum(np.bincount(cell, shares**2 * noise), MAX_NOISE_VARIANCE)
        else:
            shares = core.take_rows(1 / counts[:, None], cell, threads)[:, 0]
            variances = np.zeros(len(counts))
        centroids, values = (
            core.sums_by_cell(table, rows, cell, len(counts), shares, threads)
            for table in (column.hierarchy.sites.points, np.ascontiguousarray(column.values))
        )
        return cls(np.ascontiguousarray(centroids), values[:, 0], variances, counts)


@frozen
class Sheet:
    """The shape of the local part's variogram, which is a power law."""

    stiffness: float  # the exponent, less a membrane's exponent of 2 - dim
    smooth_below: float  # the length below which the variogram is smooth instead
    coherence: float  # the share of the scatter that carries on into the gaps, as a wall's does


@frozen
class Conflicts:
    """The cells in conflict of one column. It is false if there are none."""

    cell: np.ndarray  # (sites,): the number of each site's cell, or -1 if it is in none
    radii: np.ndarray  # (cells,)
    scatter: np.ndarray  # (cells,): the mean square of the sites about the map of the cell means
    sheet: Sheet | None = None  # until a solve has found it
    # Whether cells were averaged because the data's edges differ from their insides. Then the field
    # in the gaps is taken to scatter as the cells' sites do.
    is_typical: bool = False

    @classmethod
    def none(cls, sites: int) -> Conflicts:
        return cls(np.broadcast_to(np.int32(-1), sites), np.zeros(0), np.zeros(0))

    def with_cells(self, cell: np.ndarray) -> Conflicts:
        """Returns a copy with `cell` as the cell of each site. Cells that are left without a site
        are dropped, and the remaining cells are renumbered."""
        cell, is_in = cell.astype(np.int32), cell >= 0
        used, cell[is_in] = np.unique(cell[is_in], return_inverse=True)
        return replace(self, cell=cell, radii=self.radii[used], scatter=self.scatter[used])

    def by_row(self, sites: Sites) -> Conflicts:
        """Returns a copy whose `cell` has an entry for each row, in place of one for each site."""
        if not self:
            return Conflicts.none(sites.points.size + sites.repeats)
        return replace(self, cell=sites.spread(self.cell))

    def by_site(self, sites: Sites) -> Conflicts:
        """Undoes `by_row`."""
        if not self:
            return Conflicts.none(sites.points.size)
        return self.with_cells(sites.reduce(np.maximum, self.cell, -1))

    def save(self, archive: Archive, c: int) -> None:
        if not self:
            return
        arrays = {
            f"conflict_cells_{c}": self.cell,
            f"conflicts_{c}": [self.radii, self.scatter],
            f"conflicts_typical_{c}": self.is_typical or None,
            f"conflict_sheet_{c}": self.sheet and astuple(self.sheet),
        }
        archive.put(**arrays)

    @classmethod
    def read(cls, archive: Archive, c: int, rows: int) -> Conflicts:
        if f"conflicts_{c}" not in archive and f"conflict_cells_{c}" not in archive:
            return cls.none(rows)
        cell = archive.arrays[f"conflict_cells_{c}"]
        sizes, sheet = archive.floats(f"conflicts_{c}", 2, None), None
        if cell.dtype.str[1:] != "i4" or cell.shape != (rows,) or (sizes <= 0).any():
            raise ValueError(f"the conflicts of column {c} do not match points")
        if cell.min() < -1 or cell.max() + 1 != sizes.shape[1]:
            raise ValueError(f"conflict_cells_{c} is out of range")
        if f"conflict_sheet_{c}" in archive:
            sheet = Sheet(*archive.floats(f"conflict_sheet_{c}", 3))
            if abs(sheet.stiffness) > 1 or sheet.smooth_below < 0 or not 0 <= sheet.coherence <= 1:
                raise ValueError(f"conflict_sheet_{c} is out of range")
        is_typical = f"conflicts_typical_{c}" in archive
        return cls(cell.astype(np.int32), sizes[0], sizes[1], sheet, is_typical)

    def __bool__(self) -> bool:
        return len(self.radii) > 0

    def widened(
        self, rows: np.ndarray, cell: np.ndarray, radius: float, scatter: np.ndarray
    ) -> Conflicts:
        """Adds cells of one net, of that `radius` and `scatter`. Site `rows[i]` joins `cell[i]`,
        unless it is already in a cell that is as wide. Returns `self` if no site joins."""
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
        """Returns the column with each cell's sites replaced by their mean, at their centroid. The
        mean's noise variance grows by scatter / min(count, INDEPENDENT_SITES)."""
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

    def variogram(self, hierarchy: Hierarchy) -> Scales:
        """Returns the local part's variogram: a power law up to the widest cell's radius, whose
        sill is the cells' mean scatter."""
        widest, resolution = float(self.radii.max()), power_law(hierarchy).resolution
        resolution = min(resolution, float(self.radii.min()) / 2)
        steps = np.arange(min(round(math.log2(widest / resolution)) + 3, MOST_SCALES))
        sheet = self.sheet or Sheet(0.0, 0.0, 0.0)
        rough = np.minimum(steps, max(math.log2(widest / max(sheet.smooth_below, 1e-150)), 0))
        exponent = 2 - hierarchy.sites.dim + sheet.stiffness
        variances = 2.0 ** (-exponent * rough - _SMOOTH * (steps - rough))
        return Scales(widest, variances * self.scatter.mean() / variances.sum(), resolution)
