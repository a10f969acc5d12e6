"""What the kriged levels add to the function."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._algebra.variogram import Variogram
from .._runtime.native import core


class KrigedColumn:
    """The sum of `weights[j] * covariance(x - centres[j])`, on the lattices of `tolerance`."""

    def __init__(
        self,
        variogram: Variogram,
        centres: np.ndarray,
        weights: np.ndarray,
        tolerance: float,
        threads: int,
    ) -> None:
        self.variogram, self.centres, self.weights = variogram, centres, weights
        self.tolerance = tolerance
        self.sum = core.LatticeSum(variogram.native, centres, weights, tolerance, threads)


@dataclass(frozen=True)
class Field:
    columns: tuple[KrigedColumn | None, ...]  # None where the trend leaves nothing
    widths: tuple[float, ...]  # of each level's narrowest scale; the last also has all below it

    @property
    def variograms(self) -> tuple[Variogram | None, ...]:
        return tuple(each.variogram if each else None for each in self.columns)

    def __call__(self, x: np.ndarray, levels: int, threads: int) -> np.ndarray:
        """The sum of the coarsest `levels`."""
        out = np.zeros((len(x), len(self.columns)))
        for c, column in enumerate(self.columns):
            if column and levels:
                scales = len(column.variogram.variances)
                if levels < len(self.widths):
                    scales = 1 + column.variogram.scale_of(self.widths[levels - 1])
                out[:, c] = column.sum.partial(x, scales, threads)[:, 0]
        return out

    def gradient(self, x: np.ndarray, threads: int) -> np.ndarray:
        """(M, d, k)"""
        out = np.zeros((*x.shape, len(self.columns)))
        for c, column in enumerate(self.columns):
            if column:
                out[..., c] = column.sum.gradient(x, threads)
        return out

    @classmethod
    def none(cls, columns: int) -> Field:
        return cls((None,) * columns, ())
