"""Cuts boxes into pieces that are a few gaps wide.

The map and its error vary over about one gap, the distance to the nearest site. So nodes about a
gap apart resolve both, and the errors of two pieces are nearly independent.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._runtime.frozen import frozen
from .cells import Cells
from .model import Model

# The most gaps along a side of a piece, by the number of coordinates. The cost of kriging a piece
# grows with the square of its nodes.
WIDEST = {1: 48, 2: 12, 3: 8}
_MOST_PARTS = 3  # of a side in one round, since the gaps may differ between the parts


@frozen
class Pieces:
    cells: Cells
    widths: np.ndarray  # (n, d): the sides, in gaps
    owner: np.ndarray  # the row of the box that each came from

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: np.ndarray) -> Pieces:
        return Pieces(self.cells[rows], self.widths[rows], self.owner[rows])


def in_gaps(model: Model, cells: Cells) -> np.ndarray:
    """The sides of each cell over its root mean square gap. A wide cell is probed at more
    places."""

    def measured(some: Cells, per_axis: int) -> np.ndarray:
        gaps = np.sqrt(np.mean(model.gaps(some, per_axis) ** 2, axis=1, keepdims=True))
        lengths = model.lengths(some)
        return np.asarray(lengths / np.maximum(gaps, 1e-3 * lengths + 1e-300))

    widths = measured(cells, 2)
    if (is_wide := widths.max(axis=1) > 4).any():
        widths[is_wide] = measured(cells[is_wide], 4 if widths.shape[1] < 3 else 3)
    return widths


def cut_up(
    boxes: Cells,
    widths_of: Callable[[Cells], np.ndarray],
    is_wanted: Callable[[Cells], np.ndarray] | None = None,
) -> Pieces:
    """Splits the boxes until no side is wider than WIDEST. Parts that are not wanted are
    dropped."""
    cells, owner, done = boxes, np.arange(len(boxes)), []
    while len(cells):
        widths = widths_of(cells)
        parts = np.ceil(widths / WIDEST[widths.shape[1]]).clip(1, _MOST_PARTS).astype(int)
        is_done = (parts == 1).all(axis=1)
        done.append(Pieces(cells, widths, owner)[is_done])
        cells, parent = cells[~is_done].split(parts[~is_done])
        owner = owner[~is_done][parent]
        if is_wanted and len(cells):
            rows = is_wanted(cells)
            cells, owner = cells[rows], owner[rows]
    return Pieces(
        Cells.joined([each.cells for each in done]),
        np.vstack([each.widths for each in done]),
        np.concatenate([each.owner for each in done]),
    )
