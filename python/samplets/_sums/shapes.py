"""The kinds of region, and how much of a cell each covers."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from .._runtime.extras import require
from .._runtime.frozen import frozen
from .cells import Cells


class Region(Protocol):
    @property
    def box(self) -> np.ndarray:
        """(d, 2): the ends of each axis."""

    @property
    def filled(self) -> float:
        """The share of its box that it fills."""

    def touches(self, cells: Cells) -> np.ndarray:
        """False for cells that are surely outside."""

    def covers(self, cells: Cells) -> np.ndarray:
        """True for cells that are surely inside."""

    def parts(self, cells: Cells, pieces: Cells, piece: np.ndarray) -> tuple[np.ndarray, ...]:
        """The share of each cell that is inside, and the centre of that part. Cell i lies within
        pieces[piece[i]]."""


@frozen
class Prism:
    """A box; or the part of it whose two `axes` of the map lie in a shapely `area`."""

    box: np.ndarray
    area: Any = None
    axes: tuple[int, ...] = ()

    @property
    def filled(self) -> float:
        return 1.0 if self.area is None else float(self.area.area / self.area.envelope.area)

    def touches(self, cells: Cells) -> np.ndarray:
        found = self._within_box(cells)[0] > 0
        return found if self.area is None else found & self._test("intersects", cells)

    def covers(self, cells: Cells) -> np.ndarray:
        found = self._within_box(cells)[0] > 1 - 1e-9
        return found if self.area is None else found & self._test("covers", cells)

    def parts(self, cells: Cells, pieces: Cells, piece: np.ndarray) -> tuple[np.ndarray, ...]:
        if self.area is None:
            return self._within_box(cells)
        shapely, axes = require("shapely", "io"), list(self.axes)
        shares, centres = self._within_box(cells, axes)
        # The cells of one column share their outline.
        outlines = np.ascontiguousarray(np.hstack([cells.lows[:, axes], cells.sides[:, axes]]))
        _, first, column = np.unique(outlines.view("V32")[:, 0], True, True)
        tops, piece = cells[first], piece[first]
        of_area, middles = self._test("covers", tops).astype(float), tops.centres[:, axes]
        cut = np.flatnonzero((of_area == 0) & self._test("intersects", tops))
        # A long outline is first clipped to each piece, which is quicker than to each cell.
        near = shapely.intersection(self.area, self._outlines(pieces))
        near = shapely.buffer(near, 0)  # drops the lines and points where it only touches
        inside = shapely.intersection(near[piece[cut]], self._outlines(tops[cut]))
        of_area[cut] = shapely.area(inside) / tops.sides[cut][:, axes].prod(axis=1)
        has_area = of_area[cut] > 0
        middles[cut[has_area]] = shapely.get_coordinates(shapely.centroid(inside[has_area]))
        centres[:, axes] = middles[column]
        return shares * of_area[column], centres

    def _within_box(self, cells: Cells, ignored: list[int] | None = None) -> tuple[np.ndarray, ...]:
        lows, highs = (each.clip(*self.box.T) for each in (cells.lows, cells.highs))
        has_width = cells.sides > 0
        shares = np.where(has_width, (highs - lows) / np.where(has_width, cells.sides, 1), 1)
        shares[:, ignored or []] = 1
        return shares.prod(axis=1), (lows + highs) / 2

    def _outlines(self, cells: Cells) -> np.ndarray:
        corners = (each[:, axis] for each in (cells.lows, cells.highs) for axis in self.axes)
        return np.asarray(require("shapely", "io").box(*corners))

    def _test(self, name: str, cells: Cells) -> np.ndarray:
        shapely = require("shapely", "io")
        shapely.prepare(self.area)
        return np.asarray(getattr(shapely, name)(self.area, self._outlines(cells)))
