"""Writes contour lines for a GIS."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.atomic import CutOffError, check_writable, is_stream, replacing
from ..._runtime.extras import require
from ...contour import Contour
from .._crs import horizontal, parse_crs

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "ESRI Shapefile"}
_SIDECARS = {
    "GPKG": ("{name}-wal", "{name}-shm", "{name}-journal", "{name}.aux.xml"),
    "ESRI Shapefile": tuple("{stem}." + end for end in "prj qpj cpg qix sbn sbx shp.xml".split()),
}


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
    takes.
    """
    crs, given = parse_crs(crs), Path(path)
    driver = contour_driver(path, crs)
    pyogrio, shapely = require("pyogrio", "io"), require("shapely", "io")
    if crs and driver == "GeoJSON":
        crs = parse_crs(horizontal(crs).to_epsg())
    shapes = np.array([shapely.LineString(line.points).wkb for line in lines], object)
    levels = np.array([line.level for line in lines], np.float64)
    sidecars = [each.format(name=given.name, stem=given.stem) for each in _SIDECARS.get(driver, ())]
    with replacing(path, sidecars) as temporary:
        try:
            pyogrio.raw.write(
                temporary,
                shapes,
                [levels],
                ["level"],
                layer="contours" if driver != "ESRI Shapefile" else None,
                driver=driver,
                geometry_type="LineString",
                crs=crs and crs.to_wkt(),
                # Later versions add nothing for lines, and older programs warn of them.
                dataset_options={"VERSION": "1.2"} if driver == "GPKG" else None,
            )
            about, _, found, _ = pyogrio.raw.read(temporary)
            # A GeoPackage's index is written last, and left out silently if that fails.
            if (
                driver == "GPKG"
                and not pyogrio.read_info(temporary)["capabilities"]["fast_spatial_filter"]
            ):
                raise CutOffError("GDAL could not index it")
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise CutOffError("GDAL could not complete it") from error
        if [len(each or b"") for each in found] != [*map(len, shapes)] or (
            crs and not about["crs"]
        ):
            raise CutOffError("it does not read back as it was written")
