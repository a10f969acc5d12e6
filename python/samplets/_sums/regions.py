"""Checks the caller's regions: boxes, polygons or closed meshes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.axes import Axes
from .._data.globe import check_geographic
from .._data.lines import in_degrees
from .._products.grids import bounds_text
from .._products.masks import area_of
from .._runtime import checks, dates
from .._runtime.extras import require
from .._runtime.frozen import frozen
from ..exceptions import DataWarning, _warn
from ..mesh import Mesh
from .shapes import Prism, Region
from .solid import Solid

_KINDS = 'boxes as an array of shape (M, d, 2), shapely polygons, closed meshes, or "hull"'
_MARGIN = 0.1  # of the data's width; up to there, a region counts as near the data


@frozen
class Regions:
    boxes: np.ndarray  # (M, d, 2)
    shapes: list[Region] | None  # None if the regions are those boxes
    is_single: bool  # whether one was given by itself, and not in a list

    def __len__(self) -> int:
        return len(self.boxes)

    def __getitem__(self, row: int) -> Region:
        return self.shapes[row] if self.shapes else Prism(self.boxes[row])

    def warn_if_outside(self, data: np.ndarray, axes: Axes) -> None:
        """`data` is the box of the sites."""
        boxes, near = self.boxes.copy(), data + _MARGIN * np.ptp(data, axis=1)[:, None] * [-1, 1]
        if axes.geographic:
            boxes[:, 0] -= (
                360 * np.round((boxes[:, 0].mean(axis=1) - data[0].mean()) / 360)[:, None]
            )
            near[0] += 360 * np.array([-1, 1]) * (np.ptp(near[0]) >= 360)
        clipped = boxes.clip(near[:, :1], near[:, 1:])
        is_far = (np.ptp(clipped, axis=2) < np.ptp(boxes, axis=2) / 2).any(axis=1)
        is_far |= ((boxes[..., 0] > near[:, 1]) | (boxes[..., 1] < near[:, 0])).any(axis=1)
        if is_far.any():
            row = int(np.argmax(is_far))
            spans = (bounds_text(each, axes.time_axis) for each in (self.boxes[row], data))
            _warn(
                f"{np.count_nonzero(is_far):,} of the {len(self):,} regions lie mostly outside the "
                f"data, where the map is a guess. Region {row} spans {next(spans)}, and the data "
                f"{next(spans)}. Check that they have the same coordinate system.",
                DataWarning,
            )


def checked_regions(
    given: Any, between: Any, axes: Axes, data: np.ndarray, hull: Callable[[], Any], crs: Any
) -> Regions:
    """`data` is the box of the sites, and `crs` their system, if that is known."""
    if axes.dim > 3:
        raise ValueError(
            f"Regions have 1 to 3 dimensions, not {axes.dim}. Average simulate's draws."
        )
    if isinstance(given, str):
        if given != "hull":
            raise ValueError(f"regions must be {_KINDS}, not {given!r}.")
        if len(axes.of_map) < 2:
            _require_no_span(between, "points without a map")
            return Regions(data[None], None, True)
        given = hull()
    given = _in_system(given, axes, crs)
    is_single = _is_shape(given) and not np.iterable(given)
    items = [given] if is_single else list(given) if np.iterable(given) else []
    if not any(
        map(_is_shape, items[:1] if isinstance(given, np.ndarray) and given.ndim > 1 else items)
    ):
        _require_no_span(between, "boxes")
        boxes = _boxes(given, axes)
        return Regions(boxes.reshape(-1, axes.dim, 2), None, boxes.ndim == 2)
    shapes = [_shape(each, row, between, axes, data) for row, each in enumerate(items)]
    boxes = np.array([each.box for each in shapes])
    _require_on_globe(boxes, axes)
    return Regions(boxes, shapes, is_single)


def _is_shape(given: Any) -> bool:
    return isinstance(given, Mesh) or hasattr(given, "__geo_interface__")


def _in_system(given: Any, axes: Axes, crs: Any) -> Any:
    """A GeoPandas object is reprojected to the points' system, and gives its shapes."""
    if axes.geographic:
        given = in_degrees(given)
    elif crs and getattr(given, "crs", None):
        given = given.to_crs(crs)
    return given.geometry if hasattr(given, "columns") and hasattr(given, "geometry") else given


def _shape(given: Any, row: int, between: Any, axes: Axes, data: np.ndarray) -> Region:
    if isinstance(given, Mesh):
        _require_no_span(between, "a mesh")
        if axes.dim != 3 or axes.are_unlike:
            raise ValueError("A mesh is a region only for points with x, y and z. Give polygons.")
        if not (len(given.faces) and given.is_closed and given.volume):
            raise ValueError(f"Region {row} is a mesh without a volume. Make it with closed=True.")
        return Solid(given)
    if len(axes.of_map) < 2:
        raise ValueError("A polygon needs points with two coordinates of space. Give boxes.")
    if not _is_shape(given):
        raise ValueError(
            f"Region {row} is no polygon, but {type(given).__name__}. Give boxes in a call of "
            "their own."
        )
    shape = require("shapely.geometry", "io").shape(given)
    if shape.is_empty or shape.envelope.area == 0:
        raise ValueError(f"Region {row} is empty, or has no area. Remove it.")
    area, box = area_of([shape], f"Region {row}"), data.copy()
    box[axes.of_map] = np.reshape(area.bounds, (2, 2)).T
    if axes.dim == 2:
        _require_no_span(between, "points in 2D")
    elif between is not None:
        (third,) = set(range(3)) - set(axes.of_map)
        box[third] = _span(between, third == axes.time_axis)
    return Prism(box, area, tuple(axes.of_map))


def _require_no_span(between: Any, what: str) -> None:
    if between is not None:
        raise ValueError(f"between is the height of a polygon in 3D, and does not apply to {what}.")


def _span(between: Any, is_time: bool) -> np.ndarray:
    ends = np.ravel(between if isinstance(between, np.ndarray) else np.array(between, object))
    ends = _days(ends, "between") if is_time else checks.numeric_array(ends, "between")
    if len(ends) not in (1, 2) or not np.isfinite(ends).all() or ends[0] > ends[-1]:
        raise ValueError(f"between must be (low, high), or one level or moment; not {between!r}.")
    return np.asarray(ends[[0, -1]], float)


def _days(cells: np.ndarray, name: str) -> np.ndarray:
    if cells.dtype.kind == "M":
        return dates.days_of(cells)
    if not all(isinstance(each, str) or dates.is_date(each) for each in cells.flat):
        raise TypeError(f"The points have dates, so {name} must have dates for that coordinate.")
    try:
        return np.reshape([dates.day_of(each) for each in cells.flat], cells.shape)
    except ValueError as error:
        raise ValueError(f"In {name}: {error}") from None


def _boxes(given: Any, axes: Axes) -> np.ndarray:
    is_typed = isinstance(given, np.ndarray) and (axes.time_axis is None or given.dtype.kind == "M")
    cells = given if is_typed else np.array(given, object)
    if cells.shape[-2:] != (axes.dim, 2) or cells.ndim > 3 or cells.size == 0:
        raise ValueError(
            f"regions must be {_KINDS}. A box has a low and a high end for each of the {axes.dim} "
            f"coordinates, but the shape is {cells.shape}."
        )
    ends = [
        _days(each, "a box") if axis == axes.time_axis else checks.numeric_array(each, "regions")
        for axis, each in enumerate(np.moveaxis(cells, -2, 0))
    ]
    boxes = np.stack(ends, axis=-2).astype(np.float64)
    rows = boxes.reshape(-1, axes.dim, 2)
    checks.require_finite(rows.reshape(len(rows), -1), "regions", checks.MAX_COORDINATE)
    if axes.geographic:
        rows[:, 0, 1] += 360 * (rows[:, 0, 0] > rows[:, 0, 1])  # across the date line
    if (is_reversed := checks.rows_where(rows[..., 0] > rows[..., 1])).any():
        raise ValueError(
            f"regions has a low end above the high one in {checks.describe_rows(is_reversed)}. "
            "A box is [[west, east], [south, north]]."
        )
    _require_on_globe(rows, axes)
    return rows.reshape(boxes.shape)


def _require_on_globe(boxes: np.ndarray, axes: Axes) -> None:
    if axes.geographic:
        for end in 0, 1:
            check_geographic(boxes[..., end], "regions")
        if (np.ptp(boxes[:, 0], axis=1) > 360 + 1e-9).any():
            raise ValueError("A region spans more than 360° of longitude. Give it in degrees.")
