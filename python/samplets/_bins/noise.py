"""The noise of rows that are binned: as it is given, and as the bins show it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._runtime.frozen import frozen
from .sums import Findings

# Wild values that are rarer than one in so many rows do not count as noise. A fit without bins,
# which learns the noise from about so many rows, would mostly miss them too.
_RARE = 5000


@frozen
class KnownNoise:
    """What the caller says of the rows' noise. With neither attribute, it is unknown."""

    deviation: float | None = None  # of every row
    is_by_row: bool = False  # then each row brings its own

    @classmethod
    def of(cls, noise: np.ndarray | None) -> KnownNoise:
        """From the noise as `Observations` holds it."""
        if noise is None:
            return cls()
        return cls(is_by_row=True) if noise.ndim else cls(float(noise))

    @property
    def variance(self) -> float | None:
        """That of a row whose weight is 1."""
        if self.is_by_row:
            return 1.0
        return None if self.deviation is None else self.deviation * self.deviation

    def of_bins(self, bins: Findings) -> np.ndarray | None:
        """If the noise is by row: that which equal rows would need, to give each mean its own."""
        return np.sqrt(bins.counts / bins.weights) if self.is_by_row else None


def scatter_of(kept: Sequence[Findings], opened: Findings, total: int) -> float:
    """The root mean square noise of a row whose weight is 1, among `total` rows.

    A kept bin shows it by the scatter about its plane, and an open one by its close pair. A bin
    with too few rows for a tilted plane would show the field's slope too, and does not count.
    """
    fewest = 2 * (opened.centroids.shape[1] + 1)
    opened = opened[(opened.counts >= fewest) & (opened.pair_variances >= 0)]
    opened = opened[np.argsort(-opened.squares, kind="stable")[total // _RARE :]]
    squares, rows = np.sum(opened.counts * opened.pair_variances), opened.counts.sum()
    for bins in kept:
        counts = np.where(bins.counts >= fewest, bins.counts, 0)
        squares += np.sum(counts * bins.squares / bins.freedom.clip(1))
        rows += counts.sum()
    return math.sqrt(squares / max(rows, 1))
