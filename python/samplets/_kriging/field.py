"""What the kriged levels add to the function."""

from __future__ import annotations

import numpy as np

from .._algebra.variogram import Variogram
from .._runtime.frozen import frozen
from .._runtime.native import core
from .outskirts import Outskirts


@frozen
class KrigedColumn:
    """The sum of `weights[j] * covariance(x - sources[j])`, on the `lattices` of a tolerance and
    a crowding."""

    variogram: Variogram
    lattices: tuple[float, float]
    sum: core.LatticeSum

    def __call__(self, x: np.ndarray, threads: int) -> np.ndarray:
        return self.sum.partial(x, len(self.variogram.variances), threads)[:, 0]


@frozen
class Field:
    columns: tuple[KrigedColumn | None, ...]  # None where the trend leaves nothing
    widths: tuple[float, ...]  # of each level's narrowest scale; the last also has all below it
    local: tuple[KrigedColumn | None, ...]  # meets the sites of the cells in conflict
    outskirts: Outskirts | None = None

    @property
    def variograms(self) -> tuple[Variogram | None, ...]:
        return tuple(each.variogram if each else None for each in self.columns)

    def __call__(self, x: np.ndarray, levels: int, threads: int) -> np.ndarray:
        """The sum of the coarsest `levels`."""
        out = self._sum(x, levels, threads)
        if self.outskirts and levels:
            self.outskirts.apply(x, out, None, threads)
        return out

    def _sum(self, x: np.ndarray, levels: int, threads: int) -> np.ndarray:
        out = np.zeros((len(x), len(self.columns)))
        for c, column in self._terms() if levels else ():
            scales = len(column.variogram.variances)
            if levels < len(self.widths):
                if self.widths[levels - 1] > 1.5 * column.variogram.widest:
                    continue
                scales = 1 + column.variogram.scale_of(self.widths[levels - 1])
            out[:, c] += column.sum.partial(x, scales, threads)[:, 0]
        return out

    def gradient(self, x: np.ndarray, threads: int) -> np.ndarray:
        """(M, d, k)"""
        out = np.zeros((*x.shape, len(self.columns)))
        for c, column in self._terms():
            out[..., c] += column.sum.gradient(x, threads)
        if self.outskirts and len(x):
            self.outskirts.apply(x, self._sum(x, len(self.widths), threads), out, threads)
        return out

    def _terms(self) -> list[tuple[int, KrigedColumn]]:
        pairs = (*enumerate(self.columns), *enumerate(self.local))
        return [(c, column) for c, column in pairs if column]

    @classmethod
    def none(cls, columns: int) -> Field:
        return cls((None,) * columns, (), (None,) * columns)
