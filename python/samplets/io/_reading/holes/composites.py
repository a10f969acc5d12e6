"""Cuts intervals at the multiples of a length, and joins the pieces between two cuts."""

from __future__ import annotations

import numpy as np

from ...._runtime.frozen import frozen
from ...._runtime.resources import require_memory

_ROUNDING = 1e-9  # of the length; an interval that passes a cut by less is not cut


@frozen
class Composites:
    """Pieces of intervals, each of which belongs to one composite."""

    interval: np.ndarray  # the row that each piece is from
    composite: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(
        cls, rows: np.ndarray, holes: np.ndarray, depths: np.ndarray, length: float | None
    ) -> Composites:
        """`depths` is (2, n): where each of the `rows` starts and ends. Without a length, each row
        is a composite. Otherwise they are ordered by hole and depth."""
        starts, ends = depths
        if length is None:
            return cls(rows, np.arange(len(rows)), starts, ends)
        first = np.floor(starts / length + _ROUNDING)
        counts = np.maximum(np.ceil(ends / length - _ROUNDING) - first, 1)
        require_memory(200 * counts.sum(), f"Composites of {length:g}", "Take longer ones.")
        own = np.repeat(np.arange(len(rows)), counts.astype(int))
        slot = first[own] + np.arange(len(own)) - np.searchsorted(own, own)
        composite = np.unique(holes[own] + 1j * slot, return_inverse=True)[1]
        cut = (np.clip(each[own], slot * length, (slot + 1) * length) for each in depths)
        return cls(rows[own], composite, *cut)

    def __len__(self) -> int:
        return int(self.composite.max(initial=-1)) + 1

    @property
    def _weights(self) -> np.ndarray:
        """The pieces' lengths. A sample at one depth counts only where there is no other."""
        return np.asarray(np.maximum(self.ends - self.starts, 2.0**-100))

    def _mean(self, of_pieces: np.ndarray) -> np.ndarray:
        weights = np.where(np.isnan(of_pieces), 0, self._weights)
        totals = np.bincount(self.composite, weights, len(self))
        shares = weights / totals.clip(1e-300)[self.composite]
        means = np.bincount(self.composite, np.where(weights > 0, shares * of_pieces, 0), len(self))
        return np.where(totals > 0, means, np.nan)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Of the rows' values that are not NaN, weighted by length."""
        return self._mean(values[self.interval])

    def longest(self, labels: np.ndarray) -> np.ndarray:
        """The label with the most length in each composite; an empty one only if all are."""
        names, codes = np.unique(labels[self.interval], return_inverse=True)
        kinds, of_pieces = np.unique(self.composite * len(names) + codes, return_inverse=True)
        composite, code = np.divmod(kinds, len(names))
        order = np.lexsort((np.bincount(of_pieces, self._weights) * (names != "")[code], composite))
        last = np.searchsorted(composite, np.arange(len(self)), side="right") - 1
        return np.asarray(names[code[order[last]]])

    def firsts(self) -> np.ndarray:
        """A row of each composite."""
        return np.asarray(self.interval[np.unique(self.composite, return_index=True)[1]])

    def depths(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where the samples of each composite start and end, and their mean depth."""
        starts, ends = np.full(len(self), np.inf), np.full(len(self), -np.inf)
        np.minimum.at(starts, self.composite, self.starts)
        np.maximum.at(ends, self.composite, self.ends)
        return starts, ends, self._mean((self.starts + self.ends) / 2)
