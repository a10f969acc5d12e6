"""GeoTIFF, netCDF and ASCII grids. Each pixel is a point at its centre."""

from __future__ import annotations

import numpy as np

from ..._runtime.extras import require
from ..._runtime.resources import require_memory
from .._source import Source
from .._table import BinaryTable, ReadOptions, Refusal, Table, chosen_layer


def read_raster(source: Source, options: ReadOptions) -> Table:
    rasterio = require("rasterio", "io")
    with source.as_file() as path, rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"):
        with rasterio.open(path) as file:
            parts = (
                {} if file.count else {each.rpartition(":")[2]: each for each in file.subdatasets}
            )
        with rasterio.open(
            parts[chosen_layer([*parts], [*parts], options)] if parts else path
        ) as file:
            a, b, west, d, e, north = file.transform[:6]
            if file.transform.is_identity and (file.gcps[0] or file.driver != "GTiff"):
                raise Refusal(
                    "is not a raster with regular coordinates. Export its points as a table."
                )
            work = f"Reading {file.width:,} x {file.height:,} pixels"
            require_memory(
                file.width * file.height * (48 + 20.0 * file.count), work, "Cut it into tiles."
            )
            kept = [i for i, kind in enumerate(file.colorinterp) if kind.name != "alpha"]
            bands = [
                file.read(i + 1, masked=True).astype(np.float64).filled(np.nan).ravel()
                * file.scales[i]
                + file.offsets[i]
                for i in kept
            ]
            names = [
                file.descriptions[i] or (f"band {i + 1}" if len(kept) > 1 else "value")
                for i in kept
            ]
            (height, width), crs = file.shape, file.crs
    row, column = np.indices((height, width)).reshape(2, -1) + 0.5
    x, y = west + a * column + b * row, north + d * column + e * row
    # The bands come first, so that their positions are their numbers.
    table = BinaryTable([*names, "x", "y"], [*bands, x, y])
    table.placed, table.crs = (
        (len(bands), len(bands) + 1),
        crs.to_wkt(version="WKT2_2019") if crs else None,
    )
    if (a, b, west, d, e, north) == (1, 0, 0, 0, 1, 0):
        table.notes.append(f"{source.name} is not placed, so x is its column and y its row")
    if b == d == 0:
        region = *sorted((west, west + a * width)), *sorted((north, north + e * height))
        table.pixels = region, (abs(a), abs(e))
    else:
        table.notes.append(f"{source.name} is rotated, so a map of it gets a new grid")
    return table
