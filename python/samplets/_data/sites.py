"""The distinct places among the rows of the input."""

from __future__ import annotations

import numpy as np

from .._runtime.native import core
from ..exceptions import DataWarning, _warn
from .point_set import PointSet


class Sites:
    """Merges rows with equal points into sites, and converts arrays between rows and sites."""

    def __init__(self, points: np.ndarray, threads: int) -> None:
        rows = PointSet(points, threads)
        first = rows.tree.first_occurrences(threads)
        distinct = core.rows_of_own_number(first, threads)
        self.points, positions = rows.subset(distinct, threads)
        self.repeats = rows.size - self.points.size
        self._site_of_row: np.ndarray | None = None
        if self.repeats:
            site_at = np.empty(rows.size, np.int32)
            site_at[positions] = np.arange(self.points.size)
            self._site_of_row = np.empty(rows.size, np.int32)
            self._site_of_row[rows.order] = site_at[first]

    def reduce(self, operation: np.ufunc, per_row: np.ndarray, start: float) -> np.ndarray:
        """Combines one number per row into one per site."""
        if self._site_of_row is None:
            return per_row.take(self.points.order)
        out = np.full(self.points.size, start)
        operation.at(out, self._site_of_row, per_row)
        return out

    def rows_of(self, sites: np.ndarray) -> np.ndarray:
        """One row for each of these sites."""
        if self._site_of_row is None:
            return self.points.order.take(sites)
        rows = np.empty(self.points.size, np.intp)
        rows[self._site_of_row] = np.arange(len(self._site_of_row))
        return rows.take(sites)

    def all_rows_of(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All rows of these ascending sites, site by site; and where each site's rows begin."""
        if self._site_of_row is None:
            return self.rows_of(sites), np.arange(len(sites))
        rows = np.flatnonzero(np.isin(self._site_of_row, sites))
        rows = rows[np.argsort(self._site_of_row[rows], kind="stable")]
        return rows, np.searchsorted(self._site_of_row[rows], sites)

    def site_of_rows(self) -> np.ndarray:
        """For each row, the number of its site."""
        return self.spread(np.arange(self.points.size))

    def spread(self, per_site: np.ndarray) -> np.ndarray:
        """For each row, the entry of its site."""
        if self._site_of_row is not None:
            return per_site.take(self._site_of_row, axis=0)
        out = np.empty_like(per_site)
        out[self.points.order] = per_site
        return out

    def average(
        self, columns: np.ndarray, weights: np.ndarray | None = None, threads: int = 1
    ) -> np.ndarray:
        """A new array with the mean of each site's rows."""
        if self._site_of_row is None:
            return core.take_rows(np.ascontiguousarray(columns), self.points.order, threads)
        weights = np.ones(len(columns)) if weights is None else weights
        shares = weights / self.spread(self.reduce(np.add, weights, 0.0))
        out = np.empty((self.points.size, columns.shape[1]))
        for index, column in enumerate(columns.T):
            # Measured from one of a site's values, equal values average to themselves exactly.
            anchor = self.reduce(np.minimum, column, np.inf)
            out[:, index] = anchor + self.reduce(
                np.add, shares * (column - self.spread(anchor)), 0.0
            )
        return out


def warn_of_repeats(sites: Sites, name: str) -> None:
    if sites.repeats:
        _warn(
            f"{sites.repeats:,} of the rows of {name} repeat the site of an earlier row. "
            "The values at each site were averaged.",
            DataWarning,
        )
