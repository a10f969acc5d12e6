"""The SciPy face of a compressed matrix. SciPy takes longer to import than a small fit takes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from ._runtime import checks
from ._runtime.columns import Layout, real_columns
from ._runtime.native import core
from ._runtime.resources import require_memory, thread_count

_PICKLE_VERSION = 1


class CompressedMatrix(LinearOperator):
    """T K Tᵀ as a SciPy `LinearOperator`, made by `compress`.

    It acts on samplet coefficients, not on values at the points.
    """

    def __init__(
        self, native: core.CompressedMatrix, shape: tuple[int, int], workers: int | None
    ) -> None:
        super().__init__(np.dtype(np.float64), shape)
        self._native = native
        self._workers = workers

    @property
    def nnz(self) -> int:
        """The entries stored: one triangle, if the matrix is symmetric."""
        return self._native.nnz

    @property
    def nbytes(self) -> int:
        """The memory that the matrix takes."""
        return self._native.nbytes

    def diagonal(self) -> np.ndarray:
        """The main diagonal."""
        return self._native.diagonal()

    def to_sparse(self) -> scipy.sparse.csr_array:
        """The whole matrix in double precision, which takes several times `nbytes`."""
        require_memory(32.0 * self.nnz, "The sparse matrix", "Use the operator as it is.")
        out = scipy.sparse.csr_array(self.shape)
        # The constructor would read all indices to see if narrower ones would do, and copy them.
        out.data, out.indices, out.indptr = self._native.to_sparse(thread_count(self._workers))
        return out

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (_PICKLE_VERSION, self._native.to_bytes(), self.shape, self._workers)

    def pattern(self, cell: int) -> np.ndarray:
        """The number of nonzero entries in each square of `cell` rows and columns."""
        cell = checks.whole_number(cell, "cell", 1, 2**31)
        require_memory(8 * self.shape[0] * self.shape[1] / cell**2, "The pattern", "Raise cell.")
        return self._native.pattern(cell)

    def _matmat(self, x: np.ndarray) -> np.ndarray:
        return self._product(self._native.multiply, x, self.shape[0])

    def _rmatmat(self, x: np.ndarray) -> np.ndarray:
        return self._product(self._native.multiply_transposed, x, self.shape[1])

    _matvec = _matmat
    _rmatvec = _rmatmat

    def _product(
        self, multiply: Callable[[np.ndarray, int], np.ndarray], x: np.ndarray, rows: int
    ) -> np.ndarray:
        if x.size == 0:
            return np.zeros((rows, 0))
        array = checks.value_array(x, len(x), "x")
        return Layout.of(array).restore(multiply(real_columns(array), thread_count(self._workers)))


def _unpickle(
    version: int, stored: bytes, shape: tuple[int, int], workers: int | None
) -> CompressedMatrix:
    if version > _PICKLE_VERSION:
        raise ValueError("This matrix was pickled by a newer samplets. Upgrade samplets.")
    return CompressedMatrix(core.CompressedMatrix.from_bytes(stored), shape, workers)
