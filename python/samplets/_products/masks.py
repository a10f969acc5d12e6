"""The area outside of which a map is blank."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from .._data.globe import longitudes_from
from .._data.lines import doubt_of_place, in_degrees, is_ring, lines_in
from .._runtime.extras import require
from .._runtime.frozen import frozen
from .grids import Extent

_POLYGONS = 'shapely polygons, arrays of shape (n, 2) that outline them, or "hull"'


@frozen
class Mask:
    area: Any  # of shapely; its edge counts as inside
    axes: list[int]
    is_geographic: bool
    doubt: str = ""  # a warning, if it misses the data

    @classmethod
    def of(
        cls, given: Any, axes: list[int], extent: Extent, sites: Callable[[], np.ndarray]
    ) -> Mask:
        if len(axes) < 2:
            raise ValueError(
                "A mask is an area on a map, so the points need two coordinates of space."
            )
        if isinstance(given, str):
            if given != "hull":
                raise ValueError(
                    f"mask must be {_POLYGONS}, not {given!r}. samplets.io.read_mask reads a file."
                )
            area = _hull(sites(), extent)
        else:
            area = area_of(in_degrees(given) if extent.geographic else given)
        outline = np.reshape(area.bounds, (2, 2))
        doubt = doubt_of_place([outline], extent.box[axes], extent.geographic, "The mask misses")
        return cls(area, axes, extent.geographic, "" if isinstance(given, str) else doubt)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        shapely, (x, y) = require("shapely", "io"), points.T[self.axes]
        shapely.prepare(self.area)
        found = shapely.intersects_xy(self.area, x, y)
        if self.is_geographic:
            turned = longitudes_from(self.area.bounds[0], x)
            found |= shapely.intersects_xy(self.area, turned, y) if (turned != x).any() else False
        return np.asarray(found)

    def beyond(self, points: np.ndarray) -> np.ndarray:
        """The distance from the outline, which is negative inside."""
        shapely = require("shapely", "io")
        places, column = np.unique(
            points[:, self.axes[0]] + 1j * points[:, self.axes[1]], return_inverse=True
        )
        distances = shapely.distance(self.area.boundary, shapely.points(places.real, places.imag))
        return np.where(self(points), -1, 1) * distances[column]


def area_of(given: Any, name: str = "mask") -> Any:
    """The union of polygons, which are mended if need be. Of plain rings, one within another is a
    hole."""
    shapely = require("shapely", "io")
    given = _as_shapely(getattr(given, "geometry", given) if hasattr(given, "columns") else given)
    is_shapes = np.iterable(given) and any(isinstance(each, shapely.Geometry) for each in given)
    parts = shapely.get_parts(shapely.get_parts(list(given))) if is_shapes else []
    polygons = [each for each in parts if each.geom_type == "Polygon" and not each.is_empty]
    outlines = [each for each in parts if each.geom_type != "Polygon"] if is_shapes else given
    areas = [x if x.is_valid else _enclosed(list(lines_in(x, name))) for x in polygons]
    rings = list(lines_in(outlines, name))
    if is_shapes and not all(map(is_ring, rings)):
        raise ValueError(f"{name} has lines that do not close. Give polygons.")
    area = shapely.union_all([*areas, _enclosed(rings)])
    if area.area == 0:
        raise ValueError(
            f"{name} encloses no area. Give polygons, or outlines of three or more points."
        )
    return area


def _as_shapely(given: Any) -> Any:
    """A list of shapely's shapes for GeoJSON, or for a list with any. Arrays stay as they are."""
    if isinstance(given, require("shapely", "io").Geometry):
        return [given]
    if isinstance(given, (list, tuple)):
        if not any(isinstance(x, Mapping) or hasattr(x, "__geo_interface__") for x in given):
            return given
        return [shape for each in given if each is not None for shape in _as_shapely(each)]
    if not np.iterable(given):
        given = getattr(given, "__geo_interface__", given)
    if not isinstance(given, Mapping) or "type" not in given:
        return given
    for key in "features", "geometry":
        if key in given:
            return _as_shapely(given[key]) if given[key] else []
    return [require("shapely.geometry", "io").shape(given)]


def _enclosed(rings: list[np.ndarray]) -> Any:
    """What lies within an odd number of them."""
    shapely = require("shapely", "io")
    mended = (shapely.make_valid(shapely.Polygon(ring)) for ring in rings if len(ring) > 2)
    areas = [shapely.union_all([p for p in shapely.get_parts(each) if p.area]) for each in mended]
    return reduce(shapely.symmetric_difference, [a for a in areas if a.area], shapely.Polygon())


def on_hull(points: np.ndarray, extent: Extent) -> np.ndarray:
    return np.asarray(require("shapely", "io").get_coordinates(_hull(points, extent)))


def _hull(points: np.ndarray, extent: Extent) -> Any:
    shapely = require("shapely", "io")
    if extent.geographic:
        west = extent.box[0, 0] - 1e-6
        points = np.column_stack([longitudes_from(west, points[:, 0]), points[:, 1]])
    hull = shapely.convex_hull(shapely.linestrings(np.vstack([points, points[:1]])))
    # Rounding must not blank a node at a site on the hull.
    return hull.buffer(1e-12 * np.abs(hull.bounds).max() + 1e-150, quad_segs=1)
