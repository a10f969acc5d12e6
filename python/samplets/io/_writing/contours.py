"""Writes contour lines for a GIS."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._runtime.extras import require
from ...contour import Contour
from .layers import write_layer


def write_contours(
    lines: Sequence[Contour], path: str | os.PathLike[str], *, crs: Any = None
) -> None:
    """Write what `contours` gave, atomically: a feature for each line, with a field `level`.

    The suffix of `path` picks the format: .gpkg, .geojson or .shp. `crs` is anything that pyproj
    takes. In a GeoPackage that exists, the layer "contours" is replaced, and the others stay.
    """
    shapes = [require("shapely", "io").LineString(line.points) for line in lines]
    levels = np.array([line.level for line in lines], np.float64)
    write_layer(path, "contours", "LineString", shapes, {"level": levels}, crs)
