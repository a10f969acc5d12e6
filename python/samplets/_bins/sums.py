"""One pass over the rows: their sums in each bin of a lattice."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .._runtime.frozen import frozen
from .._runtime.native import core

CHUNK = 2**19  # rows
# A bin's side lies between the points' extent and that over 2 to this power.
_DEEPEST = 45


@frozen
class Rows:
    """Some complete rows, with one real value each."""

    points: np.ndarray
    values: np.ndarray
    noise: np.ndarray | None = None  # only if it differs by row

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        points, values, noise = zip(*((x.points, x.values, x.noise) for x in parts), strict=True)
        by_row = None if noise[0] is None else np.concatenate(noise)
        return cls(np.concatenate(points), np.concatenate(values), by_row)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | np.ndarray) -> Rows:
        noise = None if self.noise is None else self.noise[rows]
        return Rows(self.points[rows], self.values[rows], noise)

    def chunks(self) -> Iterator[Rows]:
        """Yields at least one, which may be empty."""
        return (self[start : start + CHUNK] for start in range(0, max(len(self), 1), CHUNK))


@frozen
class Findings:
    """What the rows of each bin show. A row has the weight 1 / noise^2 if the noise differs by row,
    and otherwise 1."""

    centroids: np.ndarray
    means: np.ndarray
    counts: np.ndarray
    weights: np.ndarray  # their sum
    squares: np.ndarray  # the weighted sum of squared residuals about the bin's own plane
    freedom: np.ndarray  # the degrees of freedom of that sum
    # The noise's variance as two close rows show it: half the weighted square of the difference
    # between their residuals. It is -1 for a bin without such a pair.
    pair_variances: np.ndarray

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, bins: np.ndarray) -> Findings:
        return Findings(*(each[bins] for each in vars(self).values()))


class BinSums:
    """The sums of the rows in each bin. Along axis a, a bin's side is about 2^exponents[a] / 2, and
    the lattice depends on nothing else."""

    def __init__(self, exponents: np.ndarray, threads: int) -> None:
        self.exponents, self.threads = exponents.astype(np.int32), threads
        self._native = _kind(len(exponents))(self.exponents)
        self.row_count, self._noise_squares = 0, 0.0
        self.outline = np.zeros((0, len(exponents)))  # a few of the outermost points

    @classmethod
    def of(
        cls, chunks: Iterable[Rows], exponents: np.ndarray | None, most: int | None, threads: int
    ) -> BinSums | None:
        """Sums the rows on the lattice of those `exponents`; None stands for zeros. Returns None if
        there is no row.

        With `most`, one number is added to all exponents: the least for which about that many bins
        or fewer hold a row.
        """
        sums = None
        for rows in filter(len, chunks):
            if sums is None:
                first = np.zeros(rows.points.shape[1], int) if exponents is None else exponents
                sums = cls(_finest(rows.points, first, most) if most else first, threads)
            sums._add(rows)
            sums = sums._with_at_most(most)
        return sums

    @classmethod
    def joined(cls, parts: Sequence[BinSums | None], most: int | None) -> BinSums | None:
        """Adds up the results of `of` for several parts of the rows."""
        if not (found := [each for each in parts if each]):
            return None
        total = cls(np.max([each.exponents for each in found], axis=0), found[0].threads)
        for each in found:
            total._add_bins(each)
        return total._with_at_most(most)

    @property
    def size(self) -> int:
        """The number of bins that hold a row."""
        return self._native.size

    @property
    def sides(self) -> np.ndarray:
        return np.asarray(np.ldexp(core.SIDE_OF_BIN, self.exponents))

    @property
    def own_noise(self) -> float:
        """The root mean square of any noise that the rows bring."""
        return math.sqrt(self._noise_squares / self.row_count)

    def filled_with(self, rows: int) -> BinSums:
        """These sums or coarser ones, whose bins have about that many rows or more in the mean."""
        return self._with_at_most(max(self.row_count / rows, 1))

    def findings(self) -> Findings:
        table, dim = self._native.findings(self.threads), len(self.exponents)
        return Findings(table[:, :dim], *table.T[dim:])

    def anchors(self) -> np.ndarray:
        """The point of one row in each bin."""
        return self._native.anchors(self.threads)

    def find(self, points: np.ndarray) -> np.ndarray:
        """The number of each point's bin; -1 if that holds no row."""
        return self._native.find(points, self.threads)

    def coarser(self, steps: int = 1) -> BinSums:
        """The same rows, in bins whose sides are 2^steps times as long."""
        out = BinSums(self.exponents + steps, self.threads)
        out._add_bins(self)
        return out

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.table(self.threads)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _native=_kind(len(state["exponents"]))(state["exponents"]))
        self._native.add_table(state["_native"], self.threads)

    def _add(self, rows: Rows) -> None:
        noise = np.zeros(0) if rows.noise is None else np.ascontiguousarray(rows.noise)
        self._native.add_rows(rows.points, rows.values, noise, self.threads)
        with np.errstate(over="ignore"):
            self._count(len(rows), float(np.sum(noise**2)), _outline(rows.points, self.threads))

    def _add_bins(self, other: BinSums) -> None:
        self._native.add_bins(other._native, self.threads)
        self._count(other.row_count, other._noise_squares, other.outline)

    def _count(self, rows: int, noise_squares: float, outline: np.ndarray) -> None:
        self.row_count += rows
        self._noise_squares += noise_squares
        self.outline = _outline(np.vstack([self.outline, outline]), 1)

    def _with_at_most(self, most: float | None) -> BinSums:
        if not most or self.size <= most:
            return self
        steps = _finest(self.anchors(), self.exponents, most)[0] - self.exponents[0]
        return self.coarser(max(steps, 1))


@frozen
class Selection:
    """Some bins of a lattice, each given by a point within it."""

    exponents: np.ndarray
    anchors: np.ndarray

    def within(self, chunks: Iterable[Rows], threads: int) -> Iterator[Rows]:
        """Yields the rows that lie in those bins."""
        bins = BinSums(self.exponents, threads)
        bins._add(Rows(self.anchors, np.zeros(len(self.anchors))))
        return (rows[np.flatnonzero(bins.find(rows.points) >= 0)] for rows in chunks)


def _kind(dim: int) -> type[core.BinSums1]:
    return (core.BinSums1, core.BinSums2, core.BinSums3)[dim - 1]


def _outline(points: np.ndarray, threads: int) -> np.ndarray:
    """The points that end each axis, and each diagonal of the first two."""
    rows = core.extreme_rows(points, threads)
    if points.shape[1] > 1:
        rows = np.append(rows, core.extreme_diagonals(points, threads))
    return np.asarray(points[rows])


def _finest(points: np.ndarray, exponents: np.ndarray, most: float) -> np.ndarray:
    """The `exponents` plus the least number for which about `most` bins hold the points."""
    extent = float(np.ptp(points[core.extreme_rows(points, 1)], axis=0).max())
    top = math.frexp(extent or float(np.abs(points[0]).max()))[1] + 2 - int(exponents.max())
    tried = [
        (exponents + k).clip(-990, 990).astype(np.int32) for k in range(top - _DEEPEST, top + 1)
    ]
    occupied = _kind(len(exponents)).occupied
    found = bisect.bisect_left(tried, True, key=lambda each: occupied(each, points) <= most)
    return np.asarray(tried[min(found, _DEEPEST)])
