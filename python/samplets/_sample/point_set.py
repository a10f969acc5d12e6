"""Points with the structures that the core builds on them."""

from __future__ import annotations

import numpy as np

from .._runtime.native import core
from ..basis import _native_basis


class PointSet:
    def __init__(self, points: np.ndarray, threads: int) -> None:
        self.tree = core.ClusterTree(points, threads)
        self.points = self.tree.points
        self.order = self.tree.order
        self.size, self.dim = points.shape
        self._basis: core.SampletBasis | None = None

    def basis(self, q: int, threads: int) -> core.SampletBasis:
        """Built on first use, and kept until `forget_basis`. One fit has one q."""
        basis = self._basis or _native_basis(np.ascontiguousarray(self.points), q, threads)
        self._basis = basis
        return basis

    def forget_basis(self) -> None:
        self._basis = None

    def rows(self, indices: np.ndarray) -> np.ndarray:
        out = np.empty((len(indices), self.dim))
        for axis in range(self.dim):
            out[:, axis] = self.points[:, axis].take(indices)
        return out

    def subset(self, indices: np.ndarray, threads: int) -> tuple[PointSet, np.ndarray]:
        """The points at sorted, distinct indices; and the indices in the subset's tree order."""
        if len(indices) == self.size:
            return self, indices
        subset = PointSet(self.rows(indices), threads)
        return subset, indices.take(subset.order)
