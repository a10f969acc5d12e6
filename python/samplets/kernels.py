"""Radial kernels: Matérn's, the Gaussian, and your own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ._runtime import checks
from ._runtime.native import core
from ._runtime.resources import require_memory

__all__ = ["Gaussian", "Matern", "RadialKernel"]


@lru_cache(maxsize=16)
def _unit_kernel(nu: float) -> core.Matern:
    """A general nu takes milliseconds to tabulate, and all length scales share the table."""
    return core.Matern(nu, 1.0)


def _check_nu(nu: float) -> float:
    return checks.real_number(nu, "nu", 1e-6, 1e6)


@dataclass(frozen=True)
class Matern:
    """The Matérn kernel, in scikit-learn's convention.

    Parameters
    ----------
    nu : float
        Smoothness. 0.5, 1.5 and 2.5 have closed forms; other values are tabulated.
    length_scale : float
        In the units of the coordinates.

    Examples
    --------
    >>> from samplets import Matern
    >>> Matern(nu=0.5, length_scale=2.0)([0.0], [0.0, 2.0]).round(4)
    array([[1.    , 0.3679]])
    """

    nu: float = 1.5
    length_scale: float = 1.0

    def __post_init__(self) -> None:
        scale = checks.real_number(self.length_scale, "length_scale", 1e-140, 1e140)
        object.__setattr__(self, "nu", _check_nu(self.nu))
        object.__setattr__(self, "length_scale", scale)

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> np.ndarray:
        """The dense matrix between points x, (M, d), and y, (N, d). y defaults to x."""
        return _dense(self._native.dense, x, y)

    @property
    def _native(self) -> core.Matern:
        return _unit_kernel(self.nu).with_length_scale(self.length_scale)


@dataclass(frozen=True)
class Gaussian:
    """The kernel exp(-r² / (2 length_scale²)).

    Examples
    --------
    >>> from samplets import Gaussian
    >>> Gaussian(2.0)([0.0], [0.0, 2.0]).round(4)
    array([[1.    , 0.6065]])
    """

    length_scale: float = 1.0

    def __post_init__(self) -> None:
        scale = checks.real_number(self.length_scale, "length_scale", 1e-140, 1e140)
        object.__setattr__(self, "length_scale", scale)

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> np.ndarray:
        """The dense matrix between points x, (M, d), and y, (N, d). y defaults to x."""
        return _dense(partial(_by_distance, self._native), x, y)

    def _native(self, distances: np.ndarray) -> np.ndarray:
        return np.exp(
            -0.5 * np.minimum(distances, 40 * self.length_scale) ** 2 / self.length_scale**2
        )


@dataclass(frozen=True)
class RadialKernel:
    """A kernel of your own.

    Parameters
    ----------
    function : callable
        From a 1D array of distances to the kernel's values. It must be finite at 0, and smooth
        beyond. `compress` and `factor` call it a few times, to tabulate it for their threads.

    Examples
    --------
    >>> from samplets import RadialKernel
    >>> RadialKernel(lambda r: 1 / (1 + r))([0.0], [0.0, 3.0])
    array([[1.  , 0.25]])
    """

    function: Callable[[np.ndarray], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.function) or isinstance(self.function, _Kernel):
            raise TypeError(f"function must take an array of distances, not be {self.function!r}.")

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> np.ndarray:
        """The dense matrix between points x, (M, d), and y, (N, d). y defaults to x."""
        return _dense(partial(_by_distance, self._native), x, y)

    def _native(self, distances: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.asarray(np.ma.filled(self.function(distances.copy()), np.nan))
        if values.shape != distances.shape or values.dtype.kind not in "fiub":
            raise ValueError(
                "The kernel's function must give one real number for each distance. For shape "
                f"{distances.shape} it gave shape {values.shape} and type {values.dtype}."
            )
        if not (is_finite := np.isfinite(values)).all():
            first = is_finite.argmin()
            raise ValueError(
                f"The kernel's function gives {values[first]} at the distance "
                f"{distances[first]:.6g}. It must be finite from 0 to the points' diameter: give "
                "its limit there, say with numpy.where."
            )
        return values.astype(np.float64)


_Kernel = Matern | Gaussian | RadialKernel


def _native_kernel(kernel: _Kernel) -> core.Matern | Callable[[np.ndarray], np.ndarray]:
    if not isinstance(kernel, _Kernel):
        way_out = " Wrap a function of distances in RadialKernel." if callable(kernel) else ""
        raise TypeError(
            "kernel must be a samplets.Matern, Gaussian or RadialKernel, not "
            f"{type(kernel).__name__}.{way_out}"
        )
    return kernel._native


def _by_distance(
    function: Callable[[np.ndarray], np.ndarray], x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return function(cdist(x, y).ravel()).reshape(len(x), len(y))


def _dense(
    block: Callable[[np.ndarray, np.ndarray], np.ndarray], x: ArrayLike, y: ArrayLike | None
) -> np.ndarray:
    rows = checks.finite_points(x, "x")
    columns = rows if y is None else checks.finite_points(y, "y")
    if rows.shape[1] != columns.shape[1]:
        raise ValueError(
            f"x and y must have the same dimension, not {rows.shape[1]} and {columns.shape[1]}."
        )
    require_memory(8.0 * len(rows) * len(columns), "The dense matrix", "Use samplets.compress.")
    out = np.empty((len(rows), len(columns)))
    step = max(1, 2**21 // len(columns))  # short calls let Ctrl-C through
    for begin in range(0, len(rows), step):
        out[begin : begin + step] = block(rows[begin : begin + step], columns)
    return out
