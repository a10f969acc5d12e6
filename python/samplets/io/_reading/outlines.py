"""Files of lines and polygons, for faults, break lines and masks."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._data.break_lines import lines_with_heights
from ..._data.lines import lines_in
from ..._products.masks import area_of
from ..._runtime.extras import require
from ...exceptions import DataWarning, _warn
from .. import _crs
from .._axes import is_label, is_third_axis
from .._formats.geometry import Shapes, is_geometry
from .._numbers import is_number
from .._source import Source
from .._table import ReadOptions, Table
from .._text.layouts import GMT_HEIGHT
from .columns import find_column, place_columns
from .opening import open_table

_ID = re.compile(r"line|fault|poly|ring|part|seg|feature|name|group|\bf?id\b|_id$", re.IGNORECASE)
_BLANK_LINE_BETWEEN_ROWS = re.compile(rb"\d[^\S\n]*\n[^\S\n]*\n\s*[-+.\d]")
# Sides are split to the extent over this when they are reprojected, since they then bend.
_PARTS_OF_EXTENT = 64


def read_lines(
    path: str | os.PathLike[str],
    *,
    crs: Any = None,
    layer: str | None = None,
    heights: bool = False,
) -> list[np.ndarray]:
    """The lines and outlines of a file, as `faults` takes them; or with `heights`, as `break_lines`
    does. They then have a third column, with NaN where the file has no height.

    It is a GIS file, text with x, y and an id for each line, or text with a line that starts with
    ``>`` between them. If `crs` is given and the file has a system, they are reprojected to it.
    `layer` picks one of several.
    """
    found = _read(path, crs, layer, heights)
    return list((lines_with_heights if heights else lines_in)(found, str(path)))


def read_mask(path: str | os.PathLike[str], *, crs: Any = None, layer: str | None = None) -> Any:
    """The area of a file's polygons, as `mask` takes it. The files are those of `read_lines`."""
    return area_of(_read(path, crs, layer))


def read_areas(
    path: str, crs: Any, layer: str | None, column: str | None
) -> tuple[list[str], list[Any]]:
    """The name and the area of each polygon in a file of `read_lines`. Names come from the
    `column`, or else from one that looks like names or ids; without any, the polygons are numbered
    from 1."""
    attributes, rows, shapes = _features(path, crs, layer)
    names = [str(row + 1) for row in range(len(shapes))]
    if column is not None and attributes is None:
        raise ValueError(f"{path} has no columns, so it has no {column!r}. Leave out --name.")
    if attributes is not None:
        chosen = _name_column(attributes) if column is None else find_column(attributes, column)
        if chosen is not None:
            texts = attributes.texts(chosen)
            names = [texts[row].strip() or name for row, name in zip(rows, names, strict=True)]
    for name, each in zip(names, shapes, strict=True):
        if getattr(each, "is_empty", False):
            raise ValueError(f"The polygon {name!r} of {path} has no shape. Remove that row.")
    pairs = zip(names, shapes, strict=True)
    return names, [area_of([each], f"The polygon {name!r} of {path}") for name, each in pairs]


def _name_column(table: Table) -> int | None:
    """Of the ids and the columns of text, one that is called a name comes first, and then text."""
    texts = [i for i in range(len(table.names)) if i not in table.numeric]
    found = [i for i in _id_columns(table) + texts if not is_geometry(table.texts(i)[0])]
    return min(
        found,
        key=lambda i: ("name" not in table.names[i].lower(), i in table.numeric),
        default=None,
    )


def _read(
    path: str | os.PathLike[str], crs: Any, layer: str | None, heights: bool = False
) -> list[Any]:
    """Shapes, or arrays."""
    shapes = _features(path, crs, layer, heights)[2]
    if isinstance(shapes[0], np.ndarray):
        return shapes
    return [each for each in shapes if require("shapely", "io").get_dimensions(each) > 0]


def _features(
    path: str | os.PathLike[str], crs: Any, layer: str | None, heights: bool = False
) -> tuple[Table | None, Sequence[int], list[Any]]:
    """Any table of attributes; each feature's row in it; and the features, as shapes or arrays."""
    if segments := _gmt_segments(Source(path), heights):
        return None, (), segments
    table = open_table(path, ReadOptions(layer=layer, keeps_shapes=True))
    if not isinstance(table, Shapes):
        lines = _by_id(table, heights)
        if len(lines) == 1 and _BLANK_LINE_BETWEEN_ROWS.search(Source(path).head(2**20)):
            _warn(
                f"{path} has blank lines, but no ids, so all its rows are taken as one line. To "
                "part them, put > in each blank line.",
                DataWarning,
            )
        for note in table.notes:  # a vertex that is skipped changes the shape
            if note.startswith("warning: "):
                _warn(note.removeprefix("warning: "), DataWarning)
        return table, np.cumsum([0, *map(len, lines[:-1])]).tolist(), lines
    shapely, shapes = require("shapely", "io"), table.shapes
    if not (shapely.get_dimensions(shapes) > 0).any():
        raise ValueError(f"{path} holds points or nothing, but lines or polygons are needed.")
    shapes = np.where(shapely.is_missing(shapes), shapely.Point(), shapes)
    own, wanted = _crs.parse_crs(table.crs), _crs.parse_crs(crs)
    if heights and own and wanted:
        _crs.with_heights_of(wanted, own, str(path))  # it refuses two systems of heights
    if own and wanted and not _crs.is_same_map(own, wanted):
        west, south, east, north = shapely.total_bounds(shapes)
        shapes = shapely.segmentize(shapes, np.hypot(east - west, north - south) / _PARTS_OF_EXTENT)

        def moved(vertices: np.ndarray) -> np.ndarray:
            places = _crs.reprojected(vertices[:, :2], own, wanted, str(path))
            return np.column_stack([places, vertices[:, 2:]])

        shapes = shapely.transform(shapes, moved, include_z=heights)
    return table.attributes, range(len(shapes)), list(shapes)


def _gmt_segments(source: Source, heights: bool) -> list[np.ndarray]:
    if not re.search(rb"(?m)^>", head := source.head(4096)) or b"\0" in head:
        return []
    segments: list[list[list[float]]] = [[]]
    level = "nan"
    with source.text("latin-1") as stream:
        for number, line in enumerate(stream, 1):
            cells = line.partition("#")[0].replace(",", " ").split()[: 2 + heights]
            if line.startswith(">"):
                segments.append([])
                found = GMT_HEIGHT.search(line)
                level = found[1] if found and is_number(found[1]) else "nan"
            elif len(cells) >= 2 and all(map(is_number, cells)):
                segments[-1].append([float(cell) for cell in [*cells, level][: 2 + heights]])
            elif cells and len(segments) > 1:
                wanted = "x, y and height" if heights else "x and y"
                raise ValueError(f"{source.name}, line {number} has no {wanted}. Mend it.")
    return [np.array(each) for each in segments if each]


def _id_columns(table: Table) -> list[int]:
    others = range(len(table.names))
    named = [i for i in others if _ID.search(table.names[i]) or is_label(table.names[i])]
    return named or [i for i in others if i not in table.numeric]


def _by_id(table: Table, heights: bool) -> list[np.ndarray]:
    """A new line begins wherever the id changes. Without one, the rows are one line."""
    ids = _id_columns(table)
    if not ids and not table.has_header and len(table.numeric) > 2:
        ids = _unnamed_id_beside_heights(table) if heights else [_most_repeated(table)]
    places = place_columns(table, ids)
    points = np.column_stack(
        table.numbers(places + _height_column(table, ids + places) if heights else places)
    )
    if not np.isfinite(points[:, :2]).all():
        row = np.argmax(~np.isfinite(points[:, :2]).all(axis=1)) + 1
        raise ValueError(
            f"{table.name} has NaN or a gap in row {row}. Give each line an id instead."
        )
    # A column that numbers the vertices, or the rows, is no id of a line.
    changes = [cells[1:] != cells[:-1] for cells in (np.array(table.texts(i)) for i in ids)]
    lasting = [each for each in changes if each.mean() <= 0.5]
    if changes and not lasting:
        raise ValueError(
            f"{table.name} has a new {table.names[ids[0]]!r} in most rows, so it holds points. "
            "If they are lines, remove that column, and give each line an id in one called line."
        )
    return np.split(points, np.flatnonzero(np.any(lasting, axis=0)) + 1 if lasting else [])


def _height_column(table: Table, taken: Sequence[int]) -> list[int]:
    """The one that is named like a height, or else the only one left. Empty if none is left."""
    left = [i for i in table.numeric if i not in taken and table.names[i]]
    found = [i for i in left if is_third_axis(table.names[i])] or left
    if len(found) > 1:
        names = ", ".join(repr(table.names[i]) for i in found)
        raise ValueError(f"In {table.name}, any of {names} may be the height. Call just one z.")
    if found and table.has_header and not is_third_axis(name := table.names[found[0]]):
        _warn(
            f"The heights of {table.name} are taken from {name!r}. Call it z, or remove it.",
            DataWarning,
        )
    return found


def _unnamed_id_beside_heights(table: Table) -> list[int]:
    """Without a header, a column of ids has whole numbers that repeat from row to row. The heights
    of level lines may look the same, and then the file is refused."""
    columns = zip(table.numeric, table.numbers(table.numeric), strict=True)
    found = [i for i, x in columns if (x % 1 == 0).all() and np.mean(np.diff(x) != 0) <= 0.5]
    expected = 1 if len(table.numeric) > 3 else 0
    if len(found) != expected:
        raise ValueError(
            f"{table.name} has no header, and its ids cannot be told from its heights. Add a "
            "header, such as line,x,y,z."
        )
    return found


def _most_repeated(table: Table) -> int:
    counts = [np.count_nonzero(np.diff(each)) for each in table.numbers(table.numeric)]
    return table.numeric[len(counts) - 1 - int(np.argmin(counts[::-1]))]
