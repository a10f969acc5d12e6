"""The cells of a grid that a fault crosses. Contours would bunch in them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._data.lines import is_ring, subdivided
from .grids import Marks


def beside(line: np.ndarray, west: float, east: float) -> list[np.ndarray]:
    """A line on the globe without a seam, at each turn of 360 degrees where it meets that range."""
    line = np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1]])
    first, last = np.ceil((west - line[:, 0].max()) / 360), (east - line[:, 0].min()) // 360
    return [line + np.array([360 * turn, 0]) for turn in np.arange(first, last + 1)]


class FaultedCells:
    def __init__(self, axes: Sequence[np.ndarray], marks: Marks, geographic: bool) -> None:
        self._corner = np.array([axis[0] for axis in axes])
        self._steps = np.array([axis[1] - axis[0] for axis in axes])
        self._shape = np.array([len(axis) - 1 for axis in axes])
        self._is_crossed = np.zeros(self._shape, bool) if marks.breaks else None
        for fault in marks.breaks:
            for line in beside(fault, axes[0].min(), axes[0].max()) if geographic else [fault]:
                self._mark((line - self._corner) / self._steps)
        if marks.break_reach and self._is_crossed is not None and self._is_crossed.any():
            from scipy.ndimage import distance_transform_edt

            distances = distance_transform_edt(~self._is_crossed, np.abs(self._steps))
            self._is_crossed = distances <= marks.break_reach

    def outside(self, line: np.ndarray) -> list[np.ndarray]:
        """The parts of a contour that are in other cells."""
        if self._is_crossed is None:
            return [line]
        middles = ((line[1:] + line[:-1]) / 2 - self._corner) / self._steps
        cut = np.flatnonzero(
            self._is_crossed[tuple(middles.astype(int).clip(0, self._shape - 1).T)]
        )
        parts = np.split(line, cut + 1)
        if len(cut) and is_ring(line):
            parts = [np.vstack([parts[-1], parts[0][1:]]), *parts[1:-1]]
        return [part for part in parts if len(part) > 1]

    def _mark(self, line: np.ndarray) -> None:
        """Every cell that the box of a short piece touches."""
        assert self._is_crossed is not None
        low, high = np.minimum(line[1:], line[:-1]), np.maximum(line[1:], line[:-1])
        is_near = ((high > -1) & (low < self._shape + 1)).all(axis=1)
        pieces = np.minimum(4 * (high - low).max(axis=1), 10**6).astype(int) * is_near + 1
        points = subdivided(line, pieces)
        low, high = np.minimum(points[1:], points[:-1]), np.maximum(points[1:], points[:-1])
        is_short = (high - low).max(axis=1) < 1
        ends = np.floor(low[is_short] - 1e-3), np.floor(high[is_short] + 1e-3)
        for x, y in ((a[:, 0], b[:, 1]) for a in ends for b in ends):
            is_in = (x >= 0) & (x < self._shape[0]) & (y >= 0) & (y < self._shape[1])
            self._is_crossed[x[is_in].astype(int), y[is_in].astype(int)] = True
