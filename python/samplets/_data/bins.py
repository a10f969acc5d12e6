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
    scatter: float  # their standard deviation about their bins' planes; 0 if the noise is by row
    outline: np.ndarray  # (2 d, d): the measured points that end each axis
    widest: np.ndarray  # (d,): the sides of the largest bins

    def __getitem__(self, rows: np.ndarray) -> Bins:
        return replace(self, counts=self.counts[rows])

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def save(self, archive: Archive) -> None:
        archive.put(
            bin_counts=self.counts,
            bin_scatter=self.scatter,
            bin_outline=self.outline,
            bin_sides=self.widest,
        )

    @classmethod
    def read(cls, archive: Archive, rows: int, dim: int) -> Bins | None:
        if not any(name.startswith("bin_") for name in archive.arrays):
            return None
        counts, scatter = archive.floats("bin_counts", rows), float(archive.floats("bin_scatter"))
        if (counts < 1).any() or scatter < 0:
            raise ValueError("bin_counts or bin_scatter is out of range")
        outline = archive.floats("bin_outline", 2 * dim, dim)
        return cls(counts, scatter, outline, archive.floats("bin_sides", dim))
