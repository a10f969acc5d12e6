"""The matrix of one level, behind one interface: summed directly, or compressed and stored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._data.point_set import PointSet
from .._data.settings import Compression
from .._runtime.native import core
from ..basis import _native_basis
from ..compression import _native_matrix


class Operator(Protocol):
    """A level's kernel matrix, in coordinates of its own. `enter` maps values at the points to
    those coordinates orthogonally, and `leave` maps them back."""

    name: str
    stored_entries: int

    def enter(self, values: np.ndarray) -> np.ndarray: ...
    def leave(self, vector: np.ndarray) -> np.ndarray: ...
    def multiply(self, vector: np.ndarray) -> np.ndarray: ...
    def diagonal(self) -> np.ndarray: ...


@dataclass
class DirectOperator:
    """Stores nothing, and sums the kernel anew in each product."""

    kernel: core.Matern
    points: PointSet
    cutoff: float
    single_precision: bool
    threads: int
    name: str = "direct"
    stored_entries: int = 0

    def enter(self, values: np.ndarray) -> np.ndarray:
        return values

    def leave(self, vector: np.ndarray) -> np.ndarray:
        return vector

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        tree = self.points.tree
        return core.kernel_sum(
            self.kernel, tree, tree, vector, self.cutoff, self.single_precision, self.threads
        )

    def diagonal(self) -> np.ndarray:
        return np.ones(self.points.size)


class SampletOperator:
    """Stores the kernel matrix, compressed in samplet coordinates."""

    name = "samplet"

    def __init__(
        self, kernel: core.Matern, points: PointSet, compression: Compression, threads: int
    ) -> None:
        self.threads = threads
        self.threshold = compression.threshold
        self.basis = _native_basis(points.span(threads), compression.q, threads)
        self.matrix = _native_matrix(
            kernel, self.basis, self.basis, compression.rho, compression.threshold, threads
        )
        self.stored_entries = self.matrix.nnz

    def enter(self, values: np.ndarray) -> np.ndarray:
        return self.basis.transform(values, self.threads)

    def leave(self, vector: np.ndarray) -> np.ndarray:
        return self.basis.inverse_transform(vector, self.threads)

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        return self.matrix.multiply(vector, self.threads)

    def diagonal(self) -> np.ndarray:
        return self.matrix.diagonal()
