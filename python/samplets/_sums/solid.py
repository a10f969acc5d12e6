"""A closed mesh as a region. A vertical line through a cell tells how much of the cell is
inside."""

from __future__ import annotations

import math

import numpy as np

from .._data.coordinates import bounding_box
from ..mesh import Mesh
from .cells import Cells, in_runs

# Each line's place in its cell steps on by these shares of the sides. Lines through the centres
# would all miss, or all meet, a face that runs along the lattice.
_STEPS = np.array([0.7548776662, 0.5698402910])
_PAIRS_AT_ONCE = 2**19


class Solid:
    """A `Region`. The faces are sorted into square bins of the map, by their bounding boxes."""

    def __init__(self, mesh: Mesh) -> None:
        self.box, volume = bounding_box(mesh.vertices), mesh.volume
        self.filled = abs(volume) / float(np.ptp(self.box, axis=1).prod())
        self._corners = (mesh.vertices - self.box[:, 0])[mesh.faces]
        self._bins = math.isqrt(len(mesh.faces) // 2) + 1
        # Long thin faces, as of a fan, would each lie in a large share of the bins.
        while True:
            first, last = self._bin(self._corners.min(axis=1)), self._bin(self._corners.max(axis=1))
            if (last - first + 1).prod(axis=1).sum() <= 50 * len(first):
                break
            self._bins //= 2
        spanned, face = Cells(1.0 * first, last - first + 1.0).split(last - first + 1)
        number = np.round(spanned.lows[:, 0] * self._bins + spanned.lows[:, 1]).astype(int)
        order = np.argsort(number, kind="stable")
        self._faces = face[order]
        self._starts = np.searchsorted(number[order], np.arange(self._bins**2 + 1))

    def touches(self, cells: Cells) -> np.ndarray:
        return np.asarray(((cells.lows < self.box[:, 1]) & (cells.highs > self.box[:, 0])).all(1))

    def covers(self, cells: Cells) -> np.ndarray:
        return np.zeros(len(cells), bool)

    def parts(self, cells: Cells, pieces: Cells, piece: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each face that the line meets adds the cell's part beneath it, if it looks up, or takes
        that part off, if it looks down."""
        within = (np.arange(1, len(cells) + 1)[:, None] * _STEPS) % 1
        lines = cells.lows[:, :2] + within * cells.sides[:, :2] - self.box[:2, 0]
        x, y = self._bin(lines).T
        starts, ends = self._starts[x * self._bins + y], self._starts[x * self._bins + y + 1]
        (shares, moments), floors = np.zeros((2, len(cells))), cells.lows[:, 2] - self.box[2, 0]
        for rows in in_runs(np.arange(len(cells)), ends - starts, _PAIRS_AT_ONCE):
            counts = ends[rows] - starts[rows]
            cell = np.repeat(rows, counts)
            slot = np.arange(len(cell)) + np.repeat(ends[rows] - np.cumsum(counts), counts)
            met, heights, looks = _crossings(self._corners[self._faces[slot]], lines[cell])
            beneath = ((heights - floors[cell[met]]) / cells.sides[cell[met], 2]).clip(0, 1)
            np.add.at(shares, cell[met], looks * beneath)
            np.add.at(moments, cell[met], looks * beneath**2 / 2)
        # A body whose faces look inward counts as well.
        centres, moments, shares = cells.centres, moments * np.sign(shares), np.abs(shares)
        centres[:, :2] = np.where(shares[:, None] > 0, lines + self.box[:2, 0], centres[:, :2])
        middles = np.divide(moments, shares, out=np.full(len(cells), 0.5), where=shares > 0)
        centres[:, 2] = cells.lows[:, 2] + middles.clip(0, 1) * cells.sides[:, 2]
        return shares.clip(0, 1), centres

    def _bin(self, places: np.ndarray) -> np.ndarray:
        found = places[:, :2] / np.ptp(self.box[:2], axis=1) * self._bins
        return np.asarray(found.clip(0, self._bins - 1).astype(int))


def _crossings(corners: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, ...]:
    """Returns the rows whose vertical line meets their face, (n, 3, 3); the heights at which it
    does; and 1 where the face looks up, or -1."""
    x, y = corners[..., 0] - lines[:, :1], corners[..., 1] - lines[:, 1:]
    areas = np.roll(x, -1, 1) * np.roll(y, -2, 1) - np.roll(y, -1, 1) * np.roll(x, -2, 1)
    met = np.flatnonzero((areas > 0).all(axis=1) | (areas < 0).all(axis=1))
    whole = areas[met].sum(axis=1)
    return met, np.sum(areas[met] * corners[met, :, 2], axis=1) / whole, np.sign(whole)
