"""Rasters. Each pixel is a point at its centre."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.extras import require
from ..._runtime.marks import suspected_marks
from ..._runtime.resources import require_memory
from ...exceptions import DataWarning, _warn
from .._numbers import is_number, without_nodata
from .._source import Source
from .._table import BinaryTable, ReadOptions, Refusal, Table
from .geometry import Shapes
from .netcdf import is_netcdf, read_netcdf

_WHOLE_NODATA = -(2**31)


@contextmanager
def open_raster(source: Source, variable: str | int | None = None) -> Iterator[Any]:
    """With rasterio. A netCDF grid is read by its own conventions first; of several, the
    `variable` of this name, or the `FIRST_VARIABLE`."""
    rasterio = require("rasterio", "io")
    if (
        is_netcdf(source)
        and source.path.is_file()
        and (copy := _as_geotiff(source.path, source.path.stat().st_mtime_ns, variable))
    ):
        with rasterio.MemoryFile(copy) as memory, memory.open() as file:
            yield file
        return
    # A ZMAP header has the outer nodes, but GDAL's own files have the edges of their pixels.
    is_by_nodes = b"Created by GDAL" not in source.head(256)
    settings = {
        "GTIFF_REPORT_COMPD_CS": "YES",
        "ZMAP_PIXEL_IS_POINT": "YES" if is_by_nodes else "NO",
    }
    with _with_decimal_points_in_nulls(source).as_file() as path, rasterio.Env(**settings):
        with rasterio.open(path) as file:
            if file.driver != "AAIGrid" or file.dtypes[0] != "float32":
                yield file
                return
        with rasterio.Env(AAIGRID_DATATYPE="Float64"), rasterio.open(path) as file:
            yield file


def _with_decimal_points_in_nulls(source: Source) -> Source:
    """In ZMAP, a number without a point has implied decimals. GDAL applies them to a null too,
    which then no longer matches the header's."""
    found = re.search(
        rb"(?m)^@.*,\s*GRID\s*,.*\n\s*\d+\s*,\s*([^,\s]*)\s*,\s*([^,\s]*)", source.head(4096)
    )
    null = (found[1] or found[2]).decode("latin-1") if found else ""
    if not is_number(null) or "," in null:
        return source

    def pointed(cell: re.Match[str]) -> str:
        is_null = float(cell[1] + cell[2]) == float(null)
        return f"{cell[1]}.{cell[2]}" if is_null else cell[0]

    with source.text("latin-1") as stream:
        head, body = re.split(r"(?m)(?<=^@)(?=\s*$)", stream.read() + "\n@", maxsplit=1)
    body, count = re.subn(
        r" (-?\d+)((?:[eE][-+]?\d+)?)(?=[\s-])", pointed, body.removesuffix("\n@")
    )
    return source.holding(head + body) if count else source


@lru_cache(maxsize=4)
def _as_geotiff(path: Path, _modified: int, variable: str | int | None) -> bytes | None:
    rasterio = require("rasterio", "io")
    try:
        table = read_netcdf(Source(path), ReadOptions(value=variable))
    except Refusal as error:
        raise ValueError(f"{path} {error}".replace("--layer", f"NAME={path.name}")) from None
    if table is None:
        return None
    if table.pixels is None:
        raise ValueError(f"{path} is no grid with even steps. Resample it to one.")
    (west, east, south, north), (dx, dy) = table.pixels
    shape = round((north - south) / dy), round((east - west) / dx)
    bands = np.reshape(table.numbers(range(table.placed[0])), (-1, *shape))
    place = {"crs": table.crs, "transform": rasterio.Affine(dx, 0, west, 0, -dy, north)}
    is_gap = np.isnan(bands)
    # xarray saves classes with gaps as floats, so the numbers decide and not their type.
    if (is_gap | ((bands == np.round(bands)) & (np.abs(bands) < -_WHOLE_NODATA))).all():
        bands = np.where(is_gap, _WHOLE_NODATA, bands).astype(np.int32)
        place["nodata"] = _WHOLE_NODATA
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", *shape[::-1], len(bands), dtype=bands.dtype, **place) as file:
            file.write(bands)
            for band, tags in enumerate(table.band_tags, 1):
                file.update_tags(band, **tags)
        return bytes(memory.read())


def read_band(
    file: Any, index: int, window: Any = None, nodata: Sequence[float] = ()
) -> np.ndarray:
    """Returns the band of this index from 0 as `stored * scale + offset`.

    A cell is NaN if the file masks it, or if its stored number is among `nodata`.
    """
    stored = file.read(index + 1, window=window, masked=True).astype(np.float64).filled(np.nan)
    return without_nodata(stored, nodata) * file.scales[index] + file.offsets[index]


class RasterArea(Shapes):
    """One shape: the pixels that have data other than 0."""


def _area(source: Source, options: ReadOptions) -> RasterArea:
    shapely, features = require("shapely", "io"), require("rasterio.features", "io")
    with open_raster(source, options.layer) as file:
        if sum(each.name != "alpha" for each in file.colorinterp) != 1:
            raise Refusal("has several bands. As an area, give a raster of one.")
        work = f"Reading {file.width:,} x {file.height:,} pixels"
        require_memory(24.0 * file.width * file.height, work, "Give a coarser raster.")
        cells, crs = read_band(file, 0), file.crs
        is_inside = np.nan_to_num(cells) != 0
        for mark in {*suspected_marks(cells)} - {0}:
            _warn(
                f"{source.name} has the value {mark:.8g}, which counts as inside. If it marks a "
                "gap, declare it as the raster's no-data value.",
                DataWarning,
            )
        found = features.shapes(is_inside.astype(np.uint8), is_inside, transform=file.transform)
        parts = [require("shapely.geometry", "io").shape(each) for each, _ in found]
    if not parts:
        raise Refusal("is 0 or no data everywhere, so it marks no area.")
    shapes = np.array([shapely.MultiPolygon(parts)], object)
    return RasterArea(BinaryTable([], []), shapes, crs.to_wkt() if crs else None)


def read_raster(source: Source, options: ReadOptions) -> Table:
    if options.keeps_shapes:
        return _area(source, options)
    if is_netcdf(source) and (found := read_netcdf(source, options)):
        return found
    with open_raster(source) as file:
        a, b, west, d, e, north = file.transform[:6]
        if file.transform.is_identity and (file.gcps[0] or file.driver != "GTiff"):
            raise Refusal("is not a raster with regular coordinates. Export its points as a table.")
        work = f"Reading {file.width:,} x {file.height:,} pixels"
        require_memory(
            file.width * file.height * (48 + 20.0 * file.count), work, "Cut it into tiles."
        )
        kept = [i for i, kind in enumerate(file.colorinterp) if kind.name != "alpha"]
        bands = [read_band(file, i).ravel() for i in kept]
        names = [
            file.descriptions[i] or (f"band {i + 1}" if len(kept) > 1 else "value") for i in kept
        ]
        (height, width), crs, units = file.shape, file.crs, [file.units[i] or "" for i in kept]
    row, column = np.indices((height, width)).reshape(2, -1) + 0.5
    x, y = west + a * column + b * row, north + d * column + e * row
    # The bands come first, so that their positions are their numbers.
    table = BinaryTable([*names, "x", "y"], [*bands, x, y])
    table.placed, table.crs = (
        (len(bands), len(bands) + 1),
        crs.to_wkt(version="WKT2_2019") if crs else None,
    )
    table.units = dict(enumerate(units))
    if (a, b, west, d, e, north) == (1, 0, 0, 0, 1, 0):
        table.notes.append(f"{source.name} is not placed, so x is its column and y its row")
    if b == d == 0:
        region = *sorted((west, west + a * width)), *sorted((north, north + e * height))
        table.pixels = region, (abs(a), abs(e))
    else:
        table.notes.append(f"{source.name} is rotated, so a map of it gets a new grid")
    return table
