"""A sparse Cholesky factor of a kernel matrix."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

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
from .kernels import _Kernel, _native_kernel

__all__ = ["Factor", "factor"]


class Factor:
    """Of K + nugget I, made by `factor`. All arrays are in the order of the points."""

    def __init__(self, native: core.Factor, workers: int | None) -> None:
        self._native, self._workers = native, workers

    @property
    def log_determinant(self) -> float:
        """The natural logarithm of the determinant."""
        return self._native.log_determinant

    @property
    def residual(self) -> float:
        """The relative residual that a solve leaves with the exact matrix, as measured for random
        values on some of its rows. It is mostly below 1e-4, and never above 1e-3."""
        return self._native.residual

    @property
    def nnz(self) -> int:
        """The entries of the factor."""
        return self._native.nnz

    def __len__(self) -> int:
        return self._native.size

    def __repr__(self) -> str:
        return f"<Factor of {len(self):,} points, nugget {self._native.nugget:g}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("A Factor cannot be pickled. Pass its kernel and points, and factor them.")

    def solve(self, values: ArrayLike) -> np.ndarray:
        """(K + nugget I)⁻¹ values, for values of shape (N,) or (N, k)."""
        array = checks.finite_values(values, len(self), "values")
        found = self._native.solve(real_columns(array), thread_count(self._workers))
        return Layout.of(array).restore(found)

    def log_likelihood(self, values: ArrayLike) -> Any:
        """Of values, (N,), under the normal distribution with mean zero and this covariance.

        For values of shape (N, k), an array with that of each column.
        """
        array = checks.finite_values(values, len(self), "values")
        if np.iscomplexobj(array):
            raise TypeError("values must be real. Pass the two parts as columns.")
        found = self._native.log_likelihood(real_columns(array), thread_count(self._workers))
        return float(found[0]) if array.ndim == 1 else found

    def predict(
        self, values: ArrayLike, targets: ArrayLike, *, variance: bool = True
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The mean and the variance at new points, given the values, under a prior of mean zero.

        The mean is (M,) or (M, k), like the values. The variance, (M,), is that of the true value,
        without the nugget. It costs a solve for each target; with ``variance=False`` it is None.
        """
        array = checks.finite_values(values, len(self), "values")
        places = checks.finite_points(targets, "targets")
        mean, variances = self._native.predict(
            real_columns(array),
            places,
            checks.flag(variance, "variance"),
            thread_count(self._workers),
        )
        return Layout.of(array).restore(mean), variances if variance else None

    def sample(self, n: int, seed: Any = None) -> np.ndarray:
        """n draws from that distribution, (N, n). `seed` is anything that `default_rng` takes."""
        count = checks.whole_number(n, "n", 1, 2**31)
        require_memory(24.0 * count * len(self), f"{count:,} draws", "Ask for fewer at a time.")
        normals = np.random.default_rng(seed).standard_normal((len(self), count))
        return self._native.correlate(normals, thread_count(self._workers))


def factor(
    kernel: _Kernel, points: ArrayLike, nugget: float = 0.0, *, workers: int | None = None
) -> Factor:
    """Factor K + nugget I in samplet coordinates, without forming it densely.

    The accuracy follows from the nugget, and is checked against exact rows of the matrix. If the
    nugget is too small for that check to pass, a `ValueError` says so.

    Parameters
    ----------
    kernel : Matern, Gaussian or RadialKernel
    points : array_like, shape (N, d) or (N,)
    nugget : float
        The variance of the noise, in the kernel's units.
    workers : int, optional
        Threads, for the factor and for its solves.

    Examples
    --------
    >>> import numpy as np
    >>> from samplets import Matern, factor
    >>> points = np.random.default_rng(0).random((1000, 2))
    >>> kernel, values = Matern(1.5, 0.1), points[:, 0]
    >>> weights = factor(kernel, points, nugget=0.01).solve(values)
    >>> np.allclose(kernel(points) @ weights + 0.01 * weights, values, atol=1e-4)
    True
    """
    function, array = _native_kernel(kernel), checks.finite_points(points)
    nugget = checks.real_number(nugget, "nugget", 0, 1e150)
    with explained_memory_errors("Use fewer points, a larger nugget or a narrower kernel."):
        native = core.Factor(
            function, array, nugget, 0.8 * available_memory(), thread_count(workers)
        )
    return Factor(native, check_workers(workers))
