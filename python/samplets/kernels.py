"""The Matérn kernel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ._runtime import checks
from ._runtime.native import core
from ._runtime.resources import require_memory

__all__ = ["Matern"]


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
        Smoothness. 0.5, 1.5 and 2.5 have closed forms, and are much faster than other values.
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
            out[begin : begin + step] = self._native.dense(rows[begin : begin + step], columns)
        return out

    @property
    def _native(self) -> core.Matern:
        return _unit_kernel(self.nu).with_length_scale(self.length_scale)
