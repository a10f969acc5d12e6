"""Kernel matrices in samplet coordinates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from ._runtime import checks
from ._runtime.columns import Layout, real_columns
from ._runtime.native import core
from ._runtime.resources import (
    available_memory,
    check_workers,
    explained_memory_errors,
    require_memory,
    thread_count,
)
from .basis import SampletBasis
from .kernels import Matern

__all__ = ["CompressedMatrix", "compress"]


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
        require_memory(112.0 * self.nnz, "The sparse matrix", "Use the operator as it is.")
        return scipy.sparse.csr_array(self._native.to_sparse())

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


def _native_matrix(
    kernel: core.Matern,
    rows: core.SampletBasis,
    columns: core.SampletBasis,
    rho: float,
    threshold: float,
    threads: int,
) -> core.CompressedMatrix:
    way_out = (
        "Use a smaller q or rho, a larger threshold or a narrower kernel; "
        'a fit can use SolverOptions(operator="direct"), which stores no matrix.'
    )
    with explained_memory_errors(way_out):
        limit = 0.9 * available_memory()
        return core.CompressedMatrix(kernel, rows, columns, rho, threshold, limit, threads)


def compress(
    kernel: Matern,
    basis: SampletBasis,
    column_basis: SampletBasis | None = None,
    *,
    rho: float = 2.0,
    threshold: float = 1e-8,
    workers: int | None = None,
) -> CompressedMatrix:
    """Assemble a kernel matrix in samplet coordinates, without forming it densely.

    Parameters
    ----------
    kernel : Matern
    basis : SampletBasis
        The rows; and the columns too, unless `column_basis` is given.
    column_basis : SampletBasis, optional
    rho : float
        The block of two clusters is dropped once their distance is `rho` times the larger
        diameter. The error of this falls like ``rho ** (-2 * (q + 1))``.
    threshold : float
        The Frobenius norm of the small entries that are dropped or rounded, relative to the
        whole matrix.
    workers : int, optional
        Threads, for the assembly and for products.

    Examples
    --------
    >>> import numpy as np
    >>> from samplets import Matern, SampletBasis, compress
    >>> points = np.random.default_rng(0).random((2000, 2))
    >>> kernel, basis, v = Matern(1.5, 0.1), SampletBasis(points, q=4), np.ones(2000)
    >>> K = compress(kernel, basis)
    >>> np.allclose(basis.inverse_transform(K @ basis.transform(v)), kernel(points) @ v)
    True
    """
    if not isinstance(kernel, Matern):
        raise TypeError(f"kernel must be a samplets.Matern, not {type(kernel).__name__}.")
    columns = basis if column_basis is None else column_basis
    for name, given in (("basis", basis), ("column_basis", columns)):
        if not isinstance(given, SampletBasis):
            raise TypeError(f"{name} must be a samplets.SampletBasis, not {type(given).__name__}.")
    if basis.dim != columns.dim:
        raise ValueError(
            f"basis and column_basis must have the same dimension, not {basis.dim} and "
            f"{columns.dim}."
        )
    native = _native_matrix(
        kernel._native,
        basis._native,
        columns._native,
        checks.positive_number(rho, "rho"),
        checks.real_number(threshold, "threshold", 0, 0.5),
        thread_count(workers),
    )
    return CompressedMatrix(native, (len(basis), len(columns)), check_workers(workers))
