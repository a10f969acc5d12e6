"""Mends the pinholes and threads that appear where a scan is thinner than its spacing."""

from __future__ import annotations

import numpy as np

from .cell_table import CORNERS, cell_table
from .level_set import LevelSet, distinct

_REACH, _ROUNDS, _MOST_NODES = 4, 4, 5000
_MIDDLE = (slice(_REACH - 1, _REACH + 2),) * 3


def mend(inside: LevelSet, cells: np.ndarray, cases: np.ndarray) -> None:
    """Moves single nodes to the other side, where that removes a small handle and parts nothing."""
    table = cell_table()
    # A closed mesh has the Euler number V - F / 2, and four cells share each vertex.
    shares = np.array([len(set(case[case >= 0])) / 4 - np.sum(case >= 0) / 6 for case in table])
    steps = np.indices((2 * _REACH + 1,) * 3).transpose(1, 2, 3, 0) - _REACH

    def gains(nodes: np.ndarray) -> np.ndarray:
        around = inside.values(nodes + (steps[_MIDDLE] @ inside.strides)[..., None]) < 0
        total = np.zeros(len(nodes))
        for corner, (i, j, k) in enumerate(1 - CORNERS):
            cell = around[i + CORNERS[:, 0], j + CORNERS[:, 1], k + CORNERS[:, 2]]
            case = np.packbits(cell, axis=0, bitorder="little")[0]
            total += shares[case ^ 1 << corner] - shares[case]
        # A node with no neighbour on the other side would become a bubble.
        beside = around[abs(steps[_MIDDLE]).sum(axis=3) == 1]
        return total * (beside != around[1, 1, 1]).any(axis=0)

    # A handle has saddles, so other cells need no look.
    nodes = distinct(cells[shares[cases] < 0, None] + inside.corners)
    for _ in range(_ROUNDS):
        indices = inside.indices(nodes)
        nodes = nodes[((indices > _REACH) & (indices <= inside.counts - _REACH)).all(axis=1)]
        nodes = nodes[gains(nodes) > 1]
        nodes, moved = nodes[np.argsort(abs(inside.values(nodes)), kind="stable")][:_MOST_NODES], []
        inside.values(nodes[:, None] + (steps @ inside.strides).ravel())  # in one evaluation
        for node in nodes[:, None]:
            if gains(node)[0] > 1 and not _parts(inside.values(node + steps @ inside.strides) < 0):
                inside.turn_over(node)
                moved.append(node + (steps[_MIDDLE] @ inside.strides).ravel())
        if not moved:
            return
        nodes = distinct(np.concatenate(moved))


def _parts(window: np.ndarray) -> bool:
    """Whether its own side falls apart without the middle node."""
    from scipy import ndimage

    middle = (_REACH,) * 3
    # The table joins only one of the sides across the diagonal of a face.
    joins_inside = cell_table()[0b0110, 2, 0] >= 0
    links = ndimage.generate_binary_structure(3, 1 + (window[middle] == joins_inside))
    same = window == window[middle]
    before = ndimage.label(same, links)[1]
    same[middle] = False
    return bool(ndimage.label(same, links)[1] > before)
