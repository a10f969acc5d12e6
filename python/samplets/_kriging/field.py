"""The kriged field: the part of the function that kriging has solved for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.variogram import Scales
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core
from .outskirts import Outskirts


@frozen
class KrigedColumn:
    """One column's kriged function: the sum of `weights[j] * covariance(x - sources[j])`.
    `lattices` has the tolerance and the crowding of the `core.LatticeSum` that evaluates it.
    With slopes that is a `core.DipoleSum`, whose weights also multiply the covariance's
    derivatives."""

    variogram: Scales
    lattices: tuple[float, float]
    sum: core.LatticeSum | core.DipoleSum
    others: tuple[KrigedColumn, ...] = ()  # the same sum under further ladders, which adds to it

    def __call__(self, x: np.ndarray, threads: int) -> np.ndarray:
        own = self.sum.partial(x, len(self.variogram.variances), threads)[:, 0]
        return sum((each(x, threads) for each in self.others), own)

    def save(self, archive: Archive, name: str, c: int) -> None:
        variogram = self.variogram
        arrays = {
            f"{name}_{c}": [variogram.widest, variogram.resolution, *self.lattices],
            f"{name}_variances_{c}": variogram.variances,
            f"{name}_centres_{c}": np.ascontiguousarray(self.sum.sources),
            f"{name}_weights_{c}": self.sum.weights,
        }
        archive.put(**arrays)
        for i, other in enumerate(self.others):
            other.variogram.save(archive, f"ladder_{i}")

    @classmethod
    def read(
        cls, archive: Archive, name: str, c: int, dim: int, threads: int
    ) -> KrigedColumn | None:
        if not any(each.startswith(name) and each.endswith(f"_{c}") for each in archive.arrays):
            return None
        head = archive.floats(f"{name}_{c}", None).tolist()
        widest, resolution, tolerance, crowding = [*head, 1.0] if len(head) == 3 else head
        variances = archive.floats(f"{name}_variances_{c}", None)
        if not (variances > 0).all() or resolution <= 0:
            raise ValueError(f"the variogram of column {c} is not positive")
        centres = archive.floats(f"{name}_centres_{c}", None, dim)
        has_dipoles = archive.arrays[f"{name}_weights_{c}"].ndim == 2
        weights = archive.floats(f"{name}_weights_{c}", len(centres), *[1 + dim] * has_dipoles)
        ladders, lattices = [Scales(widest, variances, resolution)], (tolerance, crowding)
        while has_dipoles and (own := f"ladder_{len(ladders) - 1}") in archive:
            ladders.append(Scales.read(archive, own))
        kind = core.DipoleSum if has_dipoles else core.LatticeSum
        first, *others = (
            cls(each, lattices, kind(each.native, centres, weights, lattices, threads))
            for each in ladders
        )
        return replace(first, others=tuple(others))


@frozen
class Field:
    """The kriged field of all columns.

    It is solved as a whole. For the report and for partial sums, its scales are grouped into
    levels, one for each net that was kriged.
    """

    columns: tuple[KrigedColumn | None, ...]  # None where the trend leaves nothing
    widths: tuple[float, ...]  # of each level's narrowest scale; the last also has all below it
    local: tuple[KrigedColumn | None, ...]  # meets the sites of the cells in conflict
    outskirts: Outskirts | None = None

    @property
    def variograms(self) -> tuple[Scales | None, ...]:
        return tuple(each.variogram if each else None for each in self.columns)

    def __call__(self, x: np.ndarray, levels: int, threads: int) -> np.ndarray:
        """Returns the sum of the coarsest `levels` at x, (M, k), levelled off beyond the data."""
        out = self._sum(x, levels, threads)
        if self.outskirts and levels:
            self.outskirts.apply(x, out, None, threads)
        return out

    def _sum(self, x: np.ndarray, levels: int, threads: int) -> np.ndarray:
        if len(terms := self._terms()) == len(self.columns) == 1 and levels >= len(self.widths):
            return terms[0][1](x, threads)[:, None]  # the usual case takes no pass on one thread
        out = np.zeros((len(x), len(self.columns)))
        for c, column in terms if levels else ():
            scales = len(column.variogram.variances)
            if levels < len(self.widths):
                if self.widths[levels - 1] > 1.5 * column.variogram.widest:
                    continue
                scales = 1 + column.variogram.scale_of(self.widths[levels - 1])
            out[:, c] += column.sum.partial(x, scales, threads)[:, 0]
        return out

    def gradient(self, x: np.ndarray, threads: int) -> np.ndarray:
        """Returns the gradient of the whole field, (M, d, k)."""
        out = np.zeros((*x.shape, len(self.columns)))
        for c, column in self._terms():
            out[..., c] += column.sum.gradient(x, threads)
        if self.outskirts and len(x):
            self.outskirts.apply(x, self._sum(x, len(self.widths), threads), out, threads)
        return out

    def _terms(self) -> list[tuple[int, KrigedColumn]]:
        pairs = (*enumerate(self.columns), *enumerate(self.local))
        return [(c, each) for c, column in pairs if column for each in (column, *column.others)]

    def save(self, archive: Archive) -> None:
        archive.put(widths=np.array(self.widths, float))
        for name, columns in ("kriging", self.columns), ("local", self.local):
            for c, column in enumerate(columns):
                if column:
                    column.save(archive, name, c)
        if self.outskirts:
            self.outskirts.save(archive)

    @classmethod
    def read(cls, archive: Archive, dim: int, width: int, threads: int) -> Field:
        widths = archive.floats("widths", None)
        columns, local = (
            tuple(KrigedColumn.read(archive, name, c, dim, threads) for c in range(width))
            for name in ("kriging", "local")
        )
        if any(columns) != bool(len(widths)) or (widths <= 0).any():
            raise ValueError("widths does not match the kriged columns")
        return cls(columns, tuple(widths.tolist()), local, Outskirts.read(archive, dim, width))

    @classmethod
    def none(cls, columns: int) -> Field:
        return cls((None,) * columns, (), (None,) * columns)
