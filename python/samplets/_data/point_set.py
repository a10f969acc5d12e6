"""Points in the order of their cluster tree."""

from __future__ import annotations

import numpy as np

from .._runtime.native import core


class PointSet:
    """Points and their cluster tree. `points` is in tree order, and `order[i]` is the input row
    that became point i."""

    def __init__(self, points: np.ndarray, threads: int) -> None:
        self.tree = core.ClusterTree(points, threads)
        self.points = self.tree.points
        self.order = self.tree.order
        self.size, self.dim = points.shape

    def rows(self, indices: np.ndarray, threads: int = 1) -> np.ndarray:
        """The points at those indices, of which a negative one counts from the end."""
        if len(indices) and indices.min() < 0:
            indices = np.where(indices < 0, indices + self.size, indices)
        return core.take_rows(self.points, indices.astype(np.int32, copy=False), threads)

    def span(self, threads: int, rows: slice = slice(None)) -> np.ndarray:
        """A range of the points, row by row in memory, as the core takes them."""
        return core.copy_rows(self.points[rows], threads)

    def subset(self, indices: np.ndarray, threads: int) -> tuple[PointSet, np.ndarray]:
        """Returns the points at sorted, distinct indices as a set of their own; and the same
        indices in that set's tree order."""
        if len(indices) == self.size:
            return self, indices
        subset = PointSet(core.take_rows(self.points, indices, threads), threads)
        return subset, core.take_entries(indices, subset.order, threads)
