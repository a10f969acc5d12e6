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
from .._axes import pairs
from .._formats.geometry import Shapes, is_geometry
from .._formats.rasters import RasterArea
from .._numbers import is_number
from .._source import Source
from .._table import ReadOptions, Table
from .._text.segments import read_segments
from .columns import find_column
from .line_tables import id_columns, lines_by_id
from .opening import open_table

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

    It is a GIS file, ZMAP's lines or Surfer's BLN; or text with x, y and an id for each line, or
    with a row between them that starts with ``>`` or has a mark such as 999. If `crs` is given and
    the file has a system, they are reprojected to it. `layer` picks one of several.
    """
    found = _read(path, crs, layer, heights)
    return list((lines_with_heights if heights else lines_in)(found, str(path)))


def read_mask(path: str | os.PathLike[str], *, crs: Any = None, layer: str | None = None) -> Any:
    """The area of a file's polygons, as `mask` takes it. The files are those of `read_lines`; or a
    raster, whose area is where it has data other than 0."""
    return area_of(_read(path, crs, layer, is_area=True))


def read_areas(
    path: str, crs: Any, layer: str | None, column: str | None
) -> tuple[list[str], list[Any]]:
    """The name and the area of each polygon in a file of `read_lines`. Names come from the
    `column`, or else from one that looks like names or ids; without any, the polygons are numbered
    from 1."""
    attributes, rows, shapes = _features(path, crs, layer, is_area=True)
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
    found = [i for i in id_columns(table) + texts if not is_geometry(table.texts(i)[0])]
    return min(
        found,
        key=lambda i: ("name" not in table.names[i].lower(), i in table.numeric),
        default=None,
    )


def _has_names(table: Table) -> bool:
    """A first row with a bad cell may have passed for a header. pandas numbers its columns."""
    numbers = [name for name in table.names if is_number(name)]
    is_counting = numbers == [str(i) for i in range(len(numbers))]
    return is_counting or bool(pairs(dict(enumerate(table.names))))


def _read(
    path: str | os.PathLike[str],
    crs: Any,
    layer: str | None,
    heights: bool = False,
    is_area: bool = False,
) -> list[Any]:
    """Shapes, or arrays."""
    shapes = _features(path, crs, layer, heights, is_area)[2]
    if isinstance(shapes[0], np.ndarray):
        return shapes
    return [each for each in shapes if require("shapely", "io").get_dimensions(each) > 0]


def _features(
    path: str | os.PathLike[str],
    crs: Any,
    layer: str | None,
    heights: bool = False,
    is_area: bool = False,
) -> tuple[Table | None, Sequence[int], list[Any]]:
    """Any table of attributes; each feature's row in it; and the features, as shapes or arrays."""
    source = Source(path)
    if (segments := read_segments(source, heights)) and segments.lines:
        if is_area and segments.blanks_inside:
            _warn(
                f"{path} has the flag 1, with which Surfer blanks the inside of an outline. Here "
                "the inside is what counts. Write 0 if that is meant.",
                DataWarning,
            )
        return None, (), segments.lines
    table = open_table(source, ReadOptions(layer=layer, keeps_shapes=True))
    if isinstance(table, RasterArea) and not is_area:
        raise ValueError(f"{path} is a raster, but lines are needed. Trace them in a GIS first.")
    if not isinstance(table, Shapes):
        if table.has_header and not _has_names(table):
            raise ValueError(
                f"{path} begins with {', '.join(table.names)}, which is neither a header nor a "
                "vertex. Mend that row."
            )
        lines, first_rows = lines_by_id(table, heights)
        if len(lines) == 1 and _BLANK_LINE_BETWEEN_ROWS.search(source.head(2**20)):
            _warn(
                f"{path} has blank lines, but no ids, so all its rows are taken as one line. To "
                "part them, put > in each blank line.",
                DataWarning,
            )
        for note in table.notes:  # a vertex that is skipped changes the shape
            if note.startswith("warning: "):
                _warn(note.removeprefix("warning: "), DataWarning)
        return table, first_rows, lines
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
