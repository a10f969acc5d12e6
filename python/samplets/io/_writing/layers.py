"""Writes a layer of shapes for a GIS."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.atomic import CutOffError, check_writable, is_stream, replacing
from ..._runtime.extras import require
from .._crs import horizontal, parse_crs
from .._parts import sidecars_of
from .geopackage import editing, is_database

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "ESRI Shapefile"}


def layer_driver(path: str | os.PathLike[str], crs: Any = None) -> str:
    """Also checks all that can be checked before there are shapes."""
    driver = DRIVERS.get(Path(path).suffix.lower() or ".json" * is_stream(path))
    if driver is None:
        raise ValueError(
            f"The format of {path} is not known. End the name in {', '.join(DRIVERS)}."
        )
    if driver == "GeoJSON" and crs and horizontal(crs).to_epsg() is None:
        raise ValueError(f"GeoJSON cannot hold {crs.name}, which has no EPSG code. Write a .gpkg.")
    check_writable(path)
    for package in ("pyogrio", "shapely"):
        require(package, "io")
    return driver


def write_layer(
    path: str | os.PathLike[str],
    name: str,
    kind: str,
    geometry: Sequence[Any],
    fields: Mapping[str, np.ndarray],
    crs: Any,
) -> None:
    """Writes shapely shapes of one `kind`, atomically. In a GeoPackage that exists, the layer of
    that `name` is replaced, and the others stay."""
    crs, given = parse_crs(crs), Path(path)
    driver = layer_driver(path, crs)
    pyogrio = require("pyogrio", "io")
    if crs and driver == "GeoJSON":
        crs = parse_crs(horizontal(crs).to_epsg())
    shapes = np.array([each.wkb for each in geometry], object)
    layer = name if driver != "ESRI Shapefile" else None
    with ExitStack() as stack:
        if driver == "GPKG" and is_database(given):
            temporary, layer = stack.enter_context(editing(given, name))
        else:
            temporary = stack.enter_context(replacing(path, sidecars_of(path)))
        try:
            pyogrio.raw.write(
                temporary,
                shapes,
                list(fields.values()),
                list(fields),
                layer=layer,
                driver=driver,
                geometry_type=kind,
                crs=crs and crs.to_wkt(),
                # Later versions add nothing for these shapes, and older programs warn of them.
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
        shapely = require("shapely", "io")
        sizes = [
            shapely.get_num_coordinates(x).tolist() for x in (shapely.from_wkb(found), geometry)
        ]
        if sizes[0] != sizes[1] or (crs and not about["crs"]):
            raise CutOffError("it does not read back as it was written")
