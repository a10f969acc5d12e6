"""Kernel matrices in samplet coordinates."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from ._runtime import checks
from ._runtime.native import core
from ._runtime.resources import (
    available_memory,
    check_workers,
    explained_memory_errors,
    thread_count,
)
from .basis import SampletBasis
from .kernels import _Kernel, _native_kernel

if TYPE_CHECKING:
    from ._compressed_matrix import CompressedMatrix

__all__ = ["CompressedMatrix", "compress"]


def __getattr__(name: str) -> Any:
    if name == "CompressedMatrix":
        return import_module("samplets._compressed_matrix").CompressedMatrix
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _native_matrix(
    kernel: core.Matern | Callable[[np.ndarray], np.ndarray],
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
    kernel: _Kernel,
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
    kernel : Matern, Gaussian or RadialKernel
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
    function = _native_kernel(kernel)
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
        function,
        basis._native,
        columns._native,
        checks.positive_number(rho, "rho"),
        checks.real_number(threshold, "threshold", 0, 0.5),
        thread_count(workers),
    )
    from ._compressed_matrix import CompressedMatrix

    return CompressedMatrix(native, (len(basis), len(columns)), check_workers(workers))
