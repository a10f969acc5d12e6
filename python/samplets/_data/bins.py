"""What a table knows of the measurements, if each of its rows is the mean of several."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._runtime.archive import Archive
from .._runtime.frozen import frozen


@frozen
class Bins:
    """Each row of the table is the mean of the measurements in one bin, at their centroid."""

    counts: np.ndarray  # (rows,): the measurements in each bin
    scatter: float  # their root mean square about their bins' planes
    # With noise by row, a bin's noise is mostly that of its best measurements. A typical one has
    # hypot(that noise, mixing). Otherwise this is 0.
    mixing: float
    outline: np.ndarray  # (m, d): a few of the outermost measured points
    widest: np.ndarray  # (d,): the sides of the largest bins

    def __getitem__(self, rows: np.ndarray) -> Bins:
        return replace(self, counts=self.counts[rows])

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def mixings(self) -> np.ndarray:
        """The `mixing` of each row. One that is a single measurement has none."""
        return np.where(self.counts > 1, self.mixing, 0.0)

    def save(self, archive: Archive) -> None:
        archive.put(
            bin_counts=self.counts,
            bin_scatter=[self.scatter, self.mixing],
            bin_outline=self.outline,
            bin_sides=self.widest,
        )

    @classmethod
    def read(cls, archive: Archive, rows: int, dim: int) -> Bins | None:
        if not any(name.startswith("bin_") for name in archive.arrays):
            return None
        counts = archive.floats("bin_counts", rows)
        scatter, mixing = archive.floats("bin_scatter", 2).tolist()
        if (counts < 1).any() or min(scatter, mixing) < 0:
            raise ValueError("bin_counts or bin_scatter is out of range")
        outline = archive.floats("bin_outline", None, dim)
        return cls(counts, scatter, mixing, outline, archive.floats("bin_sides", dim))
