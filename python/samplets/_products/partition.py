"""Cuts a box into a closed solid for each class, without gaps or overlaps.

Each cell of a grid is cut into six tetrahedra. Where their corners have different classes, walls
run between them, and both classes take the very same triangles. Marching cubes for each class alone
would leave gaps wherever three classes meet.

A mesh vertex lies within an edge, a face or a tetrahedron of the grid, and is named by it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import combinations, permutations

import numpy as np

from .._runtime.frozen import frozen
from .._runtime.resources import require_memory
from ..mesh import Mesh
from .grids import Grid, Sampler
from .limits import Limits

_OUTSIDE = -1  # in place of a class, beyond the limits
_CLEARANCE = 1e-3  # of an edge; vertices keep it from the ends, so that no two coincide

# A triangle, by the corners of the simplex that each of its vertices lies between.
_Triangle = tuple[tuple[int, ...], ...]


@frozen
class Partition:
    """The class at each node of a grid. The nodes are numbered with x running fastest."""

    grid: Grid
    labels: np.ndarray
    scores: np.ndarray  # (nodes, classes); the largest wins
    beyond: np.ndarray  # how far each node lies beyond the limits

    @classmethod
    def of(cls, scores: Sampler, classes: int, grid: Grid, limits: Limits) -> Partition:
        count = int(np.prod(grid.counts, dtype=float))
        work = f"Solids on {count:,} nodes"
        require_memory(count * (16.0 * classes + 200), work, "Use a larger spacing.")
        nodes = grid.nodes([slice(None)] * 3).reshape(-1, 3)
        reach = float(np.linalg.norm(grid.spacings))
        beyond, found = limits.beyond(nodes).clip(-reach, reach), np.zeros((count, classes))
        found[beyond <= 0] = scores(nodes[beyond <= 0])
        return cls(grid, np.where(beyond <= 0, found.argmax(axis=1), _OUTSIDE), found, beyond)

    def solid(self, label: int) -> Mesh:
        """The mesh has no faces if the class wins at no node."""
        names = np.concatenate([np.zeros((0, 3), np.int64), *self._triangles(label)])
        distinct, faces = np.unique(names, return_inverse=True)
        return Mesh(self._vertices(distinct), faces.reshape(-1, 3))

    @property
    def _steps(self) -> np.ndarray:
        """From a cell's first node to each of its corners. Bit a of a corner stands for axis a."""
        strides = np.cumprod([1, *self.grid.counts[:2]])
        return np.asarray((np.arange(8)[:, None] >> np.arange(3) & 1) @ strides)

    def _triangles(self, label: int) -> Iterator[np.ndarray]:
        """Yields the walls within the box, and then the caps on its sides."""
        numbers = np.arange(len(self.labels)).reshape(self.grid.shape).T
        cells = numbers[:-1, :-1, :-1].ravel()
        own = sum((self.labels == label)[cells + step].astype(np.int8) for step in self._steps)
        cells = cells[own % 8 > 0]
        for axes in permutations(range(3)):
            corners = np.cumsum([0, *(1 << axis for axis in axes)])
            is_right_handed = (axes[1] - axes[0]) % 3 == 1
            yield from self._within(label, cells, corners, is_right_handed)
            for end in 0, -1:
                side = np.moveaxis(numbers, axes[2], 0)[end, :-1, :-1].ravel()
                yield from self._within(label, side, corners[:3], is_right_handed == bool(end))

    def _within(
        self, label: int, firsts: np.ndarray, corners: np.ndarray, keeps_turn: bool
    ) -> Iterator[np.ndarray]:
        """Yields the names of the class's triangles, in the simplices with these first nodes."""
        labels = self.labels[firsts[:, None] + self._steps[corners]]
        # A pattern has 0 for the class itself. Other classes count from 1, by their first corner.
        others = 1 + (labels[:, :, None] == labels[:, None]).argmax(axis=2)
        patterns = np.where(labels == label, 0, others)
        codes = patterns @ 5 ** np.arange(len(corners))
        for row in np.unique(codes, return_index=True)[1]:
            pattern, some = tuple(patterns[row].tolist()), firsts[codes == codes[row]]
            for triangle in _walls(pattern) if len(corners) == 4 else _caps(pattern):
                names = [self._name(some, corners[list(vertex)]) for vertex in triangle]
                yield np.column_stack(names if keeps_turn else names[::-1])

    def _name(self, firsts: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """The lowest node of a simplex, and then three bits for the step to each other node."""
        steps = (corners[1:] - corners[0]) @ 8 ** np.arange(len(corners) - 1)
        return np.asarray(512 * (firsts + self._steps[corners[0]]) + steps)

    def _vertices(self, names: np.ndarray) -> np.ndarray:
        """Each is the mean of the places where the class changes along its simplex's edges."""
        nodes = names // 512 + self._steps[[0 * names, names & 7, names >> 3 & 7, names >> 6 & 7]]
        total, counts = np.zeros((len(names), 3)), np.zeros((len(names), 1))
        for i, j in combinations(range(4), 2):
            is_edge = (nodes[j] > nodes[i]) & ((nodes[i] > nodes[0]) | (i == 0))
            rows = np.flatnonzero(is_edge & (self.labels[nodes[i]] != self.labels[nodes[j]]))
            total[rows] += self._crossings(nodes[i, rows], nodes[j, rows])
            counts[rows] += 1
        return np.where(counts > 0, total / counts.clip(1), self._places(nodes[0]))

    def _crossings(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        first, last = self.labels[starts], self.labels[ends]
        is_limit = (first == _OUTSIDE) | (last == _OUTSIDE)
        before, after = (
            abs(np.where(is_limit, self.beyond[x], self.scores[x, first] - self.scores[x, last]))
            for x in (starts, ends)
        )
        shares = (before / (before + after).clip(1e-300)).clip(_CLEARANCE, 1 - _CLEARANCE)
        start = self._places(starts)
        return np.asarray(start + shares[:, None] * (self._places(ends) - start))

    def _places(self, nodes: np.ndarray) -> np.ndarray:
        indices = np.unravel_index(nodes, self.grid.shape)[::-1]
        return np.column_stack([x[i] for x, i in zip(self.grid.axes, indices, strict=True)])


def _mixed_edges(pattern: tuple[int, ...], corners: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [(i, j) for i, j in combinations(corners, 2) if pattern[i] != pattern[j]]


def _normal(triangle: _Triangle) -> np.ndarray:
    """In the tetrahedron whose corners are the origin and the unit vectors."""
    a, b, c = (np.eye(4)[list(vertex), 1:].mean(axis=0) for vertex in triangle)
    return np.asarray(np.cross(b - a, c - a))


@cache
def _walls(pattern: tuple[int, ...]) -> list[_Triangle]:
    """The triangles around class 0 in a tetrahedron, anticlockwise from outside the class."""
    whole, found = (0, 1, 2, 3), list[_Triangle]()
    if len(set(pattern)) == 2:
        edges = _mixed_edges(pattern, whole)
        # Of four edges in this order, the first and the last have no corner in common.
        found = [tuple(edges)] if len(edges) == 3 else [(edges[0], x, edges[3]) for x in edges[1:3]]
    for face in combinations(whole, 3) if len(set(pattern)) > 2 else ():
        edges = _mixed_edges(pattern, face)
        found += [(*edges, whole)] if len(edges) == 2 else [(x, face, whole) for x in edges]
    walls = []
    for triangle in found:
        inner, outer = sorted(triangle[0], key=lambda corner: pattern[corner])
        if pattern[inner] == 0:
            outward = np.eye(4)[outer, 1:] - np.eye(4)[inner, 1:]
            walls.append(triangle if _normal(triangle) @ outward > 0 else triangle[::-1])
    return walls


@cache
def _caps(pattern: tuple[int, ...]) -> list[_Triangle]:
    """The part of class 0 in a triangle, which turns as that does."""
    outline: list[tuple[int, ...]] = []
    for i, j in (0, 1), (1, 2), (2, 0):
        if pattern[i] == 0:
            outline.append((i,))
        if (pattern[i] == 0) != (pattern[j] == 0):
            outline.append((min(i, j), max(i, j)))
        if pattern[i] == 0 and len(set(pattern)) == 3:
            outline.append((0, 1, 2))
    return [(outline[0], *outline[k : k + 2]) for k in range(1, len(outline) - 1)]
