"""Tables whose places are in a column of geometry. Each vertex becomes a row."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._runtime.extras import require
from .._axes import is_label
from .._numbers import is_missing
from .._table import BREAK_LINE_NOTE, BinaryTable, ReadOptions, Refusal, Table
from .._wkt import WKT_TAG

_WKT = re.compile(rf"\s*{WKT_TAG}\s*(\(|EMPTY)", re.I)
_WKB = re.compile(rb"\x01([\x01-\x06]\x00|[\xe9-\xee]\x03)\x00.{17}|\x00.\x00[\x00\x03].{17}", re.S)
# A side of a line that is this many times as long as most gets vertices between its ends.
_LONG_SIDE = 4


def is_geometry(cell: Any) -> bool:
    if isinstance(cell, bytes):
        return bool(_WKB.match(cell))
    return isinstance(cell, str) and bool(_WKT.match(cell))


def _is_given(cell: Any) -> bool:
    return not is_missing(cell) if isinstance(cell, str) else isinstance(cell, bytes) and bool(cell)


def parsed(cells: Sequence[Any]) -> tuple[np.ndarray, str | None]:
    """Shapes from WKT or WKB, as PostGIS writes them too; and the CRS that those name."""
    shapely = require("shapely", "io")
    given = np.array([c if _is_given(c) else None for c in cells], object)
    texts = np.array([isinstance(cell, str) and not cell.startswith("0") for cell in given], bool)
    parts = [cell.rpartition(";") for cell in given[texts]]
    codes = {int(code[5:]) for code, _, _ in parts if re.fullmatch(r"(?i)SRID=\d+", code)}
    shapes = np.empty(len(given), object)
    try:
        shapes[texts] = shapely.from_wkt(
            np.array([p[2] for p in parts], object), on_invalid="ignore"
        )
        shapes[~texts] = shapely.from_wkb(given[~texts], on_invalid="ignore")
    except NotImplementedError:
        raise Refusal("has curved geometry. Export it as plain lines.") from None
    if (is_bad := given.astype(bool) & shapely.is_missing(shapes)).any():
        row = int(np.argmax(is_bad))
        raise Refusal(
            f"has no valid geometry in row {row + 1} of its data: {given[row][:40]!r}. Mend it."
        )
    codes |= set(np.unique(shapely.get_srid(shapes)).tolist()) - {-1, 0}
    if len(codes) > 1:
        raise Refusal(f"mixes the systems {sorted(codes)}. Export it in one.")
    crs = require("pyproj", "io").CRS.from_epsg(*codes).to_wkt() if codes else None
    return shapes, crs


class Shapes(BinaryTable):
    """Whole shapes, with a row of `attributes` for each."""

    def __init__(self, attributes: Table, shapes: np.ndarray, crs: str | None) -> None:
        super().__init__([], [])
        self.attributes, self.shapes, self.crs = attributes, shapes, crs


def with_geometry(
    attributes: Table, shapes: np.ndarray, crs: str | None, options: ReadOptions
) -> Table:
    return (Shapes if options.keeps_shapes else GeometryTable)(attributes, shapes, crs)


class GeometryTable(Table):
    """The columns of `attributes`, and then x, y and any z."""

    def __init__(self, attributes: Table, shapes: np.ndarray, crs: str | None) -> None:
        shapely = require("shapely", "io")
        kind = shapely.get_dimensions(shapes).max(initial=0)
        if kind == 2:
            raise Refusal(
                "holds polygons. Export their outlines as lines, or their centres as points."
            )
        self._has_lines = bool(kind)
        if self._has_lines:
            shapes = _densified(shapes)
        vertices, self._rows = shapely.get_coordinates(shapes, include_z=True, return_index=True)
        # A row without a shape stays, as a point without coordinates.
        if len(empty := np.flatnonzero(np.bincount(self._rows, minlength=len(shapes)) == 0)):
            at = np.searchsorted(self._rows, empty)
            vertices, self._rows = (
                np.insert(vertices, at, np.nan, 0),
                np.insert(self._rows, at, empty),
            )
        # Many programs write zeros for a height that they do not have.
        axes = "xyz" if np.nan_to_num(vertices[:, 2]).any() else "xy"
        taken = {name.casefold() for name in attributes.names}
        prefix = "" if taken.isdisjoint(axes) else "geometry_"
        self._attributes, self._vertices, width = attributes, vertices, len(attributes.names)
        self.placed = tuple(range(width, width + len(axes)))
        names = [*attributes.names, *(prefix + axis for axis in axes)]
        super().__init__(names, [*attributes.numeric, *self.placed])
        self.dated, self.limits, self.units = attributes.dated, attributes.limits, attributes.units
        self.crs, self.notes, self._is_points = crs, attributes.notes, len(vertices) == len(shapes)
        self.has_3d_lines = self._has_lines and axes == "xyz"
        if self.has_3d_lines and (shapely.get_dimensions(shapes) == 0).any():
            self.notes.append(BREAK_LINE_NOTE)

    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]:
        own = [i for i in columns if i not in self.placed]
        found = dict(zip(own, self._attributes.numbers(own) if own else (), strict=True))
        return [
            found[i][self._rows] if i in found else self._vertices[:, i - self.placed[0]]
            for i in columns
        ]

    def texts(self, column: int) -> list[str]:
        if column in self.placed:
            return [str(number) for number in self.numbers([column])[0]]
        own = self._attributes.texts(column)
        return [own[row] for row in self._rows]

    def cells(self, columns: Sequence[int]) -> tuple[Any, list[np.ndarray]]:
        if not self._is_points:
            raise ValueError(f"{self.name} has several vertices in a row. Give single points.")
        frame = self._attributes.cells([])[0].reindex(range(len(self._rows)))
        for i, column in zip(self.placed, self.numbers(self.placed), strict=True):
            frame[self.names[i]] = column
        return frame, self.numbers(columns)

    def defaults(self, value: int | None, dim: int | None) -> tuple[Sequence[int], int | None]:
        flat, others = self.placed[:2], self._attributes.numeric
        if len(self.placed) == 2 or value == self.placed[2]:
            return flat, value
        height = self._vertices[:, 2]

        def is_height(column: int) -> bool:
            return np.allclose(self.numbers([column])[0], height, rtol=1e-6, equal_nan=True)

        if value is None:
            measures = [i for i in others if not is_label(self.names[i]) and not is_height(i)]
            if dim == 3:
                return self.placed, None
            # Of a point with a height and a measurement, either may be the one to map.
            return flat, None if measures and not self._has_lines else self.placed[2]
        is_level = np.nanmin(height) == np.nanmax(height)
        is_flat = dim == 2 or self._has_lines or is_level or is_height(value)
        return flat if is_flat and dim != 3 else self.placed, value


def _densified(shapes: np.ndarray) -> np.ndarray:
    """Digitised contours have few vertices where they are straight."""
    shapely = require("shapely", "io")
    vertices, line = shapely.get_coordinates(shapely.get_parts(shapes), return_index=True)
    sides = np.hypot(*np.diff(vertices, axis=0).T)[np.diff(line) == 0]
    if not (sides > 0).any():
        return shapes
    longest = _LONG_SIDE * max(np.median(sides[sides > 0]), sides.mean() / 2)
    return np.asarray(shapely.segmentize(shapes, longest)) if sides.max() > longest else shapes
