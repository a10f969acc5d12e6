"""Boxes in the caller's coordinates, and the rules that integrate over them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .._data.globe import METRES_PER_DEGREE
from .._runtime.frozen import frozen

Rule = tuple[np.ndarray, np.ndarray]  # nodes from 0 to 1, and weights with a sum of 1


@frozen
class Cells:
    """Boxes, by their low corners and their sides, both (n, d). A side may be zero: then the box is
    a slice, or a moment, and that axis does not count in its size."""

    lows: np.ndarray
    sides: np.ndarray

    @classmethod
    def of(cls, boxes: np.ndarray) -> Cells:
        """From the low and the high end of each axis, (n, d, 2)."""
        return cls(boxes[..., 0], boxes[..., 1] - boxes[..., 0])

    @classmethod
    def joined(cls, parts: Sequence[Cells]) -> Cells:
        return cls(np.vstack([x.lows for x in parts]), np.vstack([x.sides for x in parts]))

    def __len__(self) -> int:
        return len(self.lows)

    def __getitem__(self, rows: np.ndarray | slice) -> Cells:
        return Cells(self.lows[rows], self.sides[rows])

    @property
    def highs(self) -> np.ndarray:
        return np.asarray(self.lows + self.sides)

    @property
    def centres(self) -> np.ndarray:
        return np.asarray(self.lows + self.sides / 2)

    def at(self, fractions: np.ndarray) -> np.ndarray:
        """The places at these fractions of the sides, (Q, d), in each cell: (n * Q, d)."""
        places = np.empty((len(self), *fractions.shape))
        for axis, along in enumerate(fractions.T):  # NumPy is slow on a short last axis
            places[..., axis] = self.lows[:, axis, None] + self.sides[:, axis, None] * along
        return places.reshape(-1, fractions.shape[1])

    def split(self, counts: np.ndarray) -> tuple[Cells, np.ndarray]:
        """Cuts each cell into `counts` equal parts along the axes, (n, d) or (d,). Also returns the
        row that each part came from."""
        counts = np.broadcast_to(counts, self.lows.shape)
        totals = counts.prod(axis=1)
        parent = np.repeat(np.arange(len(self)), totals)
        number = np.arange(len(parent)) - (np.cumsum(totals) - totals)[parent]
        lows, sides = self.lows[parent], (self.sides / counts)[parent]
        for axis in reversed(range(counts.shape[1])):
            number, step = np.divmod(number, counts[:, axis].take(parent))
            lows[:, axis] += step * sides[:, axis]
        return Cells(lows, sides), parent

    def sizes(self, geographic: bool) -> np.ndarray:
        """Lengths, areas or volumes. Longitude and latitude give square metres."""
        sides = np.where(self.sides > 0, self.sides, 1.0)
        if geographic:
            sides[:, :2] *= np.where(self.sides[:, :2] > 0, METRES_PER_DEGREE, 1)
            narrowing = np.cos(np.radians(self.centres[:, 1])) * np.sinc(self.sides[:, 1] / 360)
            sides[:, 0] *= np.where(self.sides[:, 0] > 0, narrowing, 1)
        return np.asarray(sides.prod(axis=1))


def gauss(count: int) -> Rule:
    """Gauss's rule. From four nodes on, which must be an even count, it is that of two nodes on
    each of equal parts. So the nodes stay evenly spread, which suits a rough field."""
    parts = count // 2 if count > 3 else 1
    nodes, weights = np.polynomial.legendre.leggauss(count // parts)
    nodes = (np.arange(parts)[:, None] + (nodes + 1) / 2) / parts
    return nodes.ravel(), np.tile(weights / 2 / parts, parts)


def product(rules: Sequence[Rule]) -> Rule:
    """The rule for a box, from one for each axis: nodes (Q, d), with the last axis fastest."""
    nodes, weights = (np.meshgrid(*each, indexing="ij") for each in zip(*rules, strict=True))
    return np.stack(nodes, axis=-1).reshape(-1, len(rules)), np.prod(weights, axis=0).ravel()


def equal_rows(keys: np.ndarray) -> Iterator[np.ndarray]:
    """Yields the numbers of the rows that are equal, for each distinct row of whole numbers."""
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
    yield from np.split(order, starts) if len(keys) else ()


def in_runs(rows: np.ndarray, costs: np.ndarray | float, most: float) -> list[np.ndarray]:
    """Cuts the rows into runs whose costs add up to about `most`."""
    run = np.cumsum(np.broadcast_to(costs, len(rows))) // most
    return np.split(rows, np.flatnonzero(np.diff(run)) + 1) if len(rows) else []
