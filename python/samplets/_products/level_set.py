"""Finds the cells of a lattice that a surface passes through, by following it from seeds."""

from __future__ import annotations

import math

import numpy as np

from .._runtime.resources import require_memory
from .cell_table import CORNERS
from .grids import Grid, Sampler

_SCAN_NODES = 40_000
_BYTES_PER_CELL = 500
_WAY_OUT = "Use a larger spacing, or a smaller region."


def distinct(keys: np.ndarray) -> np.ndarray:
    """NumPy's unique is several times slower on long arrays of integers."""
    keys = np.sort(keys, axis=None)
    return keys[np.diff(keys, prepend=-1) > 0]


class LevelSet:
    """Where a function is below zero. The grid gets one more layer of nodes on each side. Those are
    outside, and lie on its sides. Nodes are numbered with x fastest; a cell as its low corner."""

    def __init__(self, function: Sampler, grid: Grid) -> None:
        self.function, self._grid = function, grid
        self.counts = np.array(grid.counts)
        self.strides = np.cumprod([1, *(self.counts[:2] + 2)])
        self.corners = CORNERS @ self.strides
        # Each node is evaluated once, so that all its cells agree on its side.
        self._known, self._values = np.array([np.iinfo(np.int64).max]), np.zeros(1)

    @property
    def span(self) -> tuple[float, float]:
        """Of the values that were met."""
        met = self._values[:-1][np.isfinite(self._values[:-1])]
        return float(met.min()), float(met.max())

    def indices(self, nodes: np.ndarray) -> np.ndarray:
        return nodes[:, None] // self.strides % (self.counts + 2)

    def places(self, nodes: np.ndarray) -> np.ndarray:
        steps = (self.indices(nodes) - 1).clip(0, self.counts - 1)
        return self._grid.region[:, 0] + steps * self._grid.spacings

    def values(self, nodes: np.ndarray) -> np.ndarray:
        wanted = distinct(nodes)
        slots = np.searchsorted(self._known, wanted)
        if (is_new := self._known[slots] != wanted).any():
            new, found = wanted[is_new], np.full(np.count_nonzero(is_new), np.inf)
            indices = self.indices(new)
            is_real = ((indices > 0) & (indices <= self.counts)).all(axis=1)
            if is_real.any():
                found[is_real] = self.function(self.places(new[is_real]))
            self._known = np.insert(self._known, slots[is_new], new)
            self._values = np.insert(self._values, slots[is_new], found)
        return self._values[np.searchsorted(self._known, nodes)]

    def turn_over(self, nodes: np.ndarray) -> None:
        """Puts nodes that have been evaluated on the other side."""
        slots = np.searchsorted(self._known, nodes)
        self._values[slots] = np.where(self._values[slots] == 0, -1e-300, -self._values[slots])

    def seeds(self, sites: np.ndarray, closed: bool) -> np.ndarray:
        """Cells on each piece that a coarse scan meets, or that parts a site from that scan."""
        stride = 1
        while math.prod((-(-self.counts // stride) + 1).tolist()) > _SCAN_NODES:
            stride = math.ceil(1.1 * stride)
        axes = [np.r_[np.arange(1, count, stride), count] for count in self.counts]
        axes = [np.r_[0, each, each[-1] + 1] for each in axes] if closed else axes
        scan = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1) @ self.strides
        ends = [
            (scan.swapaxes(0, i)[:-1].ravel(), scan.swapaxes(0, i)[1:].ravel()) for i in range(3)
        ]
        a, b = np.concatenate(ends, axis=1)
        is_crossed = (self.values(a) < 0) != (self.values(b) < 0)
        self._require_room(float(np.count_nonzero(is_crossed)) * stride**2)
        near = np.round((sites - self._grid.region[:, 0]) / self._grid.spacings)
        near = near[((near >= 0) & (near < self.counts)).all(axis=1)].astype(np.int64)
        near = distinct((near + 1) @ self.strides)
        scanned = ((self.indices(near) - 1 + stride // 2) // stride * stride + 1).clip(
            1, self.counts
        )
        a, b = self._bisected(
            np.r_[a[is_crossed], near], np.r_[b[is_crossed], scanned @ self.strides]
        )
        low = np.minimum(self.indices(a), self.indices(b))
        return distinct((low if closed else low.clip(1, self.counts - 1)) @ self.strides)

    def _bisected(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs that lie on either side, drawn together until they share a cell."""
        is_inside = self.values(a) < 0
        is_crossed = is_inside != (self.values(b) < 0)
        a, b = (np.where(is_inside, *each)[is_crossed] for each in ((a, b), (b, a)))
        while (is_far := (abs(self.indices(a) - self.indices(b)) > 1).any(axis=1)).any():
            middle = (self.indices(a[is_far]) + self.indices(b[is_far])) // 2 @ self.strides
            is_inside = self.values(middle) < 0
            a[is_far], b[is_far] = (
                np.where(is_inside, middle, a[is_far]),
                np.where(is_inside, b[is_far], middle),
            )
        return a, b

    def follow(self, seeds: np.ndarray, closed: bool) -> tuple[np.ndarray, np.ndarray]:
        """The cells, and their inner corners as bits."""
        low, high = (0, self.counts) if closed else (1, self.counts - 1)
        front, behind, found, count = seeds, seeds[:0], [(seeds[:0], np.zeros(0, np.uint8))], 0
        while len(front):
            is_inside = self.values(self.corners[:, None] + front) < 0
            found.append((front, np.packbits(is_inside, axis=0, bitorder="little")[0]))
            self._require_room(count := count + len(front))
            indices, onward = self.indices(front), []
            for axis, side in np.ndindex(3, 2):
                face = is_inside[CORNERS[:, axis] == side]
                has_room = (indices < high if side else indices > low)[:, axis]
                is_crossed = face.any(axis=0) & ~face.all(axis=0)
                onward.append(front[is_crossed & has_room] + (2 * side - 1) * self.strides[axis])
            # A cell's neighbours are in its own front, the last one or the next.
            seen, behind = np.concatenate([behind, front]), front
            front = np.setdiff1d(distinct(np.concatenate(onward)), seen, assume_unique=True)
        cells, cases = map(np.concatenate, zip(*found, strict=True))
        return cells, cases

    def _require_room(self, cells: float) -> None:
        require_memory(
            _BYTES_PER_CELL * cells, f"A mesh of {2 * cells:,.0f} faces or more", _WAY_OUT
        )
