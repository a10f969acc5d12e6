"""GeoPackage, shapefile, GeoJSON, FlatGeobuf, DXF, KML and GPX."""

from __future__ import annotations

import re
import struct
from pathlib import Path

import numpy as np

from ..._runtime.extras import require
from .._parts import SHAPEFILE_SIGNATURE
from .._source import Source
from .._table import BinaryTable, ReadOptions, Refusal, Table, chosen_layer
from .geometry import parsed, with_geometry

# What GDAL adds to the fields of these formats, and is no measurement.
_BOOKKEEPING = re.compile(
    r"tessellate|extrude|visibility|drawOrder|PaperSpace|\w+_(fid|seg_id|point_id)"
)


def read_vectors(source: Source, options: ReadOptions, suffix: str | None = None) -> Table:
    """GDAL tells some formats by their `suffix`."""
    pyogrio = require("pyogrio", "io")
    with source.as_file(suffix) as path:
        if source.head(4) == SHAPEFILE_SIGNATURE:
            _require_whole_shapefile(path)
        if suffix == ".dxf":
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 256, 0))
                if b"EOF" not in file.read():
                    raise Refusal("is cut off: it does not end in EOF. Copy it again.")
        layers = dict(pyogrio.list_layers(path))
        usable = [name for name, kind in layers.items() if kind]
        if suffix == ".gpx":  # it lists all five, and has the points of its lines in two of them
            usable = [
                n
                for n in usable
                if pyogrio.read_info(path, n, force_feature_count=True)["features"]
            ]
            usable = [n for n in usable if ("Point" in layers[n]) != options.keeps_shapes] or usable
        unwanted = "Point" if options.keeps_shapes else "Polygon"
        usable = [name for name in usable if unwanted not in layers[name]] or usable
        layer = chosen_layer(list(layers), usable, options)
        about, _, shapes, fields = pyogrio.raw.read(path, layer=layer, datetime_as_string=True)
        if source.head(3) == b"fgb" and pyogrio.read_info(path, layer)["features"] > len(shapes):
            raise Refusal("is cut off. Copy it again.")
    columns = dict(zip(about["fields"].tolist(), fields, strict=True))
    if suffix == ".dxf":  # a label is a point too, and paper space has the frame of the print
        is_drawn = ~columns["Text"].astype(bool) & (columns["PaperSpace"] != 1)
        shapes, columns = shapes[is_drawn], {"Layer": columns["Layer"][is_drawn]}
    if suffix in (".kml", ".gpx"):
        columns = {
            n: c for n, c in columns.items() if not _BOOKKEEPING.fullmatch(n) and _has_cells(c)
        }
    attributes = BinaryTable(list(columns), list(columns.values()), options.date_order)
    attributes.name = source.name
    if source.head(256).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and shapes is not None:
        # GDAL passes over a feature that breaks the standard, without a word.
        with source.open() as stream:
            lost = len(re.findall(rb'"geometry"\s*:', stream.read())) - len(shapes)
        if lost > 0 and "geometry" not in attributes.names:
            raise Refusal(f'has {lost:,} invalid features. Each needs "type": "Feature".')
    if shapes is None:
        return attributes
    crs = require("pyproj", "io").CRS(about["crs"]) if about["crs"] else None
    if crs and crs.name.startswith("Undefined"):  # how a GeoPackage says that it has none
        crs = None
    if crs and crs.is_geographic and not crs.is_compound:
        crs = crs.to_2d()  # GDAL calls the heights of GeoJSON ellipsoidal, which few are
    return with_geometry(attributes, parsed(shapes)[0], crs and crs.to_wkt(), options)


def _has_cells(column: np.ndarray) -> bool:
    return any(cell is not None and cell == cell for cell in column)


def _require_whole_shapefile(path: Path) -> None:
    """GDAL gives the rows beyond a cut no shape, or no fields. Each part's header has its size."""
    for end in "shp", "shx", "dbf":
        parts = [path] if end == "shp" else [path.with_suffix(f".{e}") for e in (end, end.upper())]
        if (part := next(filter(Path.exists, parts), None)) is None:
            continue
        with part.open("rb") as file:
            head = file.read(28).ljust(28, b"\x7f")
        rows, start, width = struct.unpack("<IHH", head[4:12])
        size = start + rows * width if end == "dbf" else 2 * struct.unpack(">I", head[24:])[0]
        if part.stat().st_size < size:
            raise Refusal(
                f"is cut off: its .{end} lacks {size - part.stat().st_size:,} bytes. Copy it again."
            )
