"""The part of the latent values that jumps across the faults."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._data.lines import Lines
from .._runtime.frozen import frozen
from .._runtime.native import core
from .plane import Plane


def potential(
    lines: Sequence[np.ndarray],
    densities: np.ndarray,
    blur: float,
    x: np.ndarray,
    threads: int,
    slopes: bool = False,
) -> np.ndarray:
    """The core's `LayerPotential`, (M, k) or (M, 2 k), of densities (nodes, 2, k)."""
    ends = np.cumsum([len(line) for line in lines])
    starts = np.delete(np.arange(ends[-1], dtype=np.int32), ends - 1)
    segments, flat = np.column_stack([starts, starts + 1]), densities.reshape(len(densities), -1)
    return core.layer_potential(np.vstack(lines), segments, flat, blur, x, slopes, threads)


@frozen
class Jumps:
    """Takes the caller's points."""

    plane: Plane
    lines: Lines  # in the plane
    densities: np.ndarray  # (nodes, 2, k); the real part is the throw
    # (k, nodes, 2, m): the error of a column's densities is these times m standard normal numbers.
    errors: np.ndarray
    blur: float
    has_throw: np.ndarray  # for each line

    def __call__(self, points: np.ndarray, threads: int) -> np.ndarray:
        """(M, k)"""
        return potential(self.lines, self.densities, self.blur, self.plane(points), threads)

    def slopes(self, points: np.ndarray, threads: int) -> np.ndarray:
        """(M, d, k)"""
        found = potential(self.lines, self.densities, self.blur, self.plane(points), threads, True)
        return self.plane.slopes(points, found.reshape(len(points), 2, -1))

    def error_terms(self, c: int, points: np.ndarray, threads: int) -> np.ndarray:
        """(M, q) of one column. Within the blur, the last stands for not knowing the side."""
        x = self.plane(points)
        terms = potential(self.lines, self.errors[c], self.blur, x, threads)
        if self.blur == 0:
            return terms
        own = self.densities[..., c : c + 1]
        sharp, blurred = (potential(self.lines, own, b, x, threads) for b in (0.0, self.blur))
        return np.hstack([terms, sharp - blurred])

    @property
    def reach(self) -> float:
        """The blur in the caller's units."""
        return self.blur * self.plane.coordinates.unit

    def breaks(self) -> Lines:
        """The lines with a throw, in the caller's coordinates."""
        pairs = zip(self.lines, self.has_throw, strict=True)
        return tuple(self.plane.coordinates.inverse(line) for line, has in pairs if has)

    def describe(self) -> str:
        unit = "°" * self.plane.coordinates.geographic
        words = f"{np.count_nonzero(self.has_throw):,} of {len(self.lines):,} show a throw"
        if not (self.blur and self.has_throw.any()):
            return words
        reach = f"{self.reach:.3g}{unit}"
        return f"{words}; the steps are not quite on the lines, so they spread {reach} to each side"
