"""Writes contour lines for a GIS."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.atomic import CutOffError, check_writable, is_stream, replacing
from ..._runtime.extras import require
from ...contour import Contour
from .._crs import horizontal, parse_crs
from .._parts import sidecars_of
from .._source import Source

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "ESRI Shapefile"}


def contour_driver(path: str | os.PathLike[str], crs: Any = None) -> str:
    """Also checks all that can be checked before there are lines."""
    driver = _DRIVERS.get(Path(path).suffix.lower() or ".json" * is_stream(path))
    if driver is None:
        raise ValueError(
            f"The format of {path} is not known. End the name in {', '.join(_DRIVERS)}."
        )
    if driver == "GeoJSON" and crs and horizontal(crs).to_epsg() is None:
        raise ValueError(f"GeoJSON cannot hold {crs.name}, which has no EPSG code. Write a .gpkg.")
    check_writable(path)
    for package in ("pyogrio", "shapely"):
        require(package, "io")
    return driver


def write_contours(
    lines: Sequence[Contour], path: str | os.PathLike[str], *, crs: Any = None
) -> None:
    """Write what `contours` gave, atomically: a feature for each line, with a field `level`.

    The suffix of `path` picks the format: .gpkg, .geojson or .shp. `crs` is anything that pyproj
    takes. In a GeoPackage that exists, the layer "contours" is replaced, and the others stay.
    """
    crs, given = parse_crs(crs), Path(path)
    driver = contour_driver(path, crs)
    pyogrio, shapely = require("pyogrio", "io"), require("shapely", "io")
    if crs and driver == "GeoJSON":
        crs = parse_crs(horizontal(crs).to_epsg())
    shapes = np.array([shapely.LineString(line.points).wkb for line in lines], object)
    levels = np.array([line.level for line in lines], np.float64)
    layer = "contours" if driver != "ESRI Shapefile" else None
    with replacing(path, sidecars_of(path)) as temporary:
        others = _copy_layers(given, temporary) - {layer} if driver == "GPKG" else set()
        try:
            pyogrio.raw.write(
                temporary,
                shapes,
                [levels],
                ["level"],
                layer=layer,
                driver=driver,
                geometry_type="LineString",
                crs=crs and crs.to_wkt(),
                # Later versions add nothing for lines, and older programs warn of them.
                dataset_options={"VERSION": "1.2"} if driver == "GPKG" else None,
            )
            about, _, found, _ = pyogrio.raw.read(temporary, layer=layer)
            # A GeoPackage's index is written last, and left out silently if that fails.
            if (
                driver == "GPKG"
                and not pyogrio.read_info(temporary, layer=layer)["capabilities"][
                    "fast_spatial_filter"
                ]
            ):
                raise CutOffError("GDAL could not index it")
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise CutOffError("GDAL could not complete it") from error
        if [len(each or b"") for each in found] != [*map(len, shapes)] or (
            crs and not about["crs"]
        ):
            raise CutOffError("it does not read back as it was written")
        if others and not others <= _tables(temporary):
            raise CutOffError("GDAL did not keep its other layers")


def _copy_layers(old: Path, copy: Path) -> set[str | None]:
    """Their names. SQLite's own copy has what another program has left in the journal."""
    if is_stream(old) or not old.is_file() or Source(old).head(15) != b"SQLite format 3":
        return set()
    try:
        with (
            closing(sqlite3.connect(f"{old.resolve().as_uri()}?mode=ro", uri=True)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            source.backup(target)
            target.execute("PRAGMA journal_mode = DELETE")
        return _tables(copy)
    except sqlite3.Error as error:
        raise OSError(
            f"The other layers of {old} could not be kept ({error}). Choose another name."
        ) from error


def _tables(path: Path) -> set[str | None]:
    with closing(sqlite3.connect(path)) as package:
        return {name.lower() for (name,) in package.execute("SELECT table_name FROM gpkg_contents")}
