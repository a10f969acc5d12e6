"""Longitudes and latitudes: on the unit sphere, or in the plane of a conformal projection."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._runtime import checks

Centre = tuple[float, float]  # of a projection: its longitude and latitude

# In degrees from the centre. There the projection's scale has grown by 17%.
WIDEST_REGION = 45
# On the sphere that has the area of the WGS 84 ellipsoid.
METRES_PER_DEGREE = 6_371_007.2 * math.pi / 180


def check_geographic(points: np.ndarray, name: str, first_row: int = 0) -> None:
    if points.shape[1] not in (2, 3):
        raise ValueError(
            f"With geographic=True, {name} must have two columns, longitude and latitude, and may "
            f"have a third for time or depth; not {points.shape[1]}."
        )
    if (beyond := np.abs(points[:, 1]) > 90).any():
        row = int(np.argmax(beyond))
        raise ValueError(
            f"{name} has a latitude beyond 90° (first: "
            f"{points[row, 1]:g} in row {first_row + row}). "
            "The columns must be longitude, then latitude, in degrees: are they swapped?"
        )


def check_centre(given: Any) -> Centre:
    lon, lat = given
    return checks.real_number(lon, "centre", 0, 360), checks.real_number(lat, "centre", -90, 90)


def longitudes_from(west: float, longitudes: np.ndarray) -> np.ndarray:
    """Returns the same meridians as longitudes between `west` and `west + 360`."""
    return west + (longitudes - west) % 360


def longitude_ranges(longitudes: np.ndarray) -> np.ndarray:
    """Returns the least and the greatest longitude, (3, 2), in three conventions: as given, from
    -180 to 180, and from 0 to 360."""
    east = longitudes % 360
    conventions = longitudes, np.where(east > 180, east - 360, east), east
    return np.array([(each.min(), each.max()) for each in conventions])


def narrowest_longitudes(ranges: np.ndarray) -> np.ndarray:
    """Picks one of the `longitude_ranges`: the range as given, unless the data straddle that
    convention's seam. Then it picks the narrowest."""
    widths = ranges[:, 1] - ranges[:, 0]
    is_split = widths[0] > 360 or widths.min() < min(widths[0] - 30, 300)
    return ranges[np.argmin(widths) if is_split else 0]


def _sines_and_cosines(points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Returns the sine and cosine of the longitudes, and then of the latitudes. Both conventions of
    longitude give the same bits, and all longitudes meet exactly at a pole."""
    lon, lat = np.radians(points[:, 0] % 360), points[:, 1]
    return np.sin(lon), np.cos(lon), np.sin(np.radians(lat)), np.sin(np.radians(90 - np.abs(lat)))


def unit_vectors(points: np.ndarray) -> np.ndarray:
    sin_lon, cos_lon, sin_lat, cos_lat = _sines_and_cosines(points)
    return np.column_stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])


def degrees_of(vectors: np.ndarray) -> np.ndarray:
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def slopes_per_degree(points: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """From derivatives by the unit vector, (M, 3, k), to those by longitude and latitude."""
    sin_lon, cos_lon, sin_lat, cos_lat = (part[:, None] for part in _sines_and_cosines(points))
    x, y, z = gradient.transpose(1, 0, 2)
    east = cos_lat * (cos_lon * y - sin_lon * x)
    north = cos_lat * z - sin_lat * (cos_lon * x + sin_lon * y)
    return np.stack([east, north], axis=1) * math.radians(1)


def centre_of(box: np.ndarray) -> Centre | None:
    """Chooses the centre of a projection: the middle of the box, or else a pole. Returns None if
    the box reaches more than WIDEST_REGION from both."""
    (west, east), (south, north) = box[:2].tolist()
    middle = (west + east) / 2 % 360, (south + north) / 2
    corners = np.array([(west, south), (west, north)])
    nearness = _east_north_up(corners, middle)[:, 2].min()
    if east - west <= 180 and nearness >= math.cos(math.radians(WIDEST_REGION)):
        return middle
    if max(south, -north) >= 90 - WIDEST_REGION:
        return 0.0, math.copysign(90, north)
    return None


def _frame(centre: Centre) -> np.ndarray:
    """Returns the matrix whose rows point east, north and up at the centre."""
    sin_lon, cos_lon, sin_lat, cos_lat = (
        each[0] for each in _sines_and_cosines(np.array([centre]))
    )
    return np.array(
        [
            [-sin_lon, cos_lon, 0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def _east_north_up(points: np.ndarray, centre: Centre) -> np.ndarray:
    x, y, z = unit_vectors(points).T
    return np.column_stack([a * x + b * y + c * z for a, b, c in _frame(centre)])


def _magnification(up: np.ndarray) -> np.ndarray:
    return math.degrees(2) / np.maximum(1 + up, 1e-16)


def projected(points: np.ndarray, centre: Centre) -> np.ndarray:
    """Projects longitudes and latitudes stereographically, to distances east and north of the
    centre. At the centre, one unit is one degree of arc."""
    local = _east_north_up(points, centre)
    flat = local[:, :2] * _magnification(local[:, 2:])
    flat[local[:, 2] < 1e-12 - 1] = 1e9  # the antipode
    return flat


def unprojected(flat: np.ndarray, centre: Centre) -> np.ndarray:
    halves = np.radians(flat) / 2
    local = np.column_stack([2 * halves, 1 - np.sum(halves**2, axis=1)])
    return degrees_of(np.einsum("ni,ij->nj", local, _frame(centre)))


def slopes_by_vector(points: np.ndarray, centre: Centre, gradient: np.ndarray) -> np.ndarray:
    """From derivatives in the projection's plane, (M, 2, k), to those by the unit vector."""
    local = _east_north_up(points, centre)[..., None]
    factor = _magnification(local[:, 2:])
    by_up = -np.sum(gradient * local[:, :2], axis=1, keepdims=True) * factor / math.degrees(2)
    return np.einsum("ij,mik->mjk", _frame(centre), np.hstack([gradient, by_up]) * factor)


def unwrapped_longitudes(longitudes: np.ndarray) -> np.ndarray:
    """For the axis of a grid. One that jumps, as from 350 to 10, comes back as -10 to 10."""
    ordered = np.sort(longitudes)
    steps = np.diff(ordered)
    if len(steps) < 2 or not steps.max() > 1.5 * (360 - np.ptp(ordered)) >= 0:
        return longitudes
    if steps.max() < 2 * np.median(steps):  # it goes all round, with both ends or uneven steps
        return longitudes
    joined = np.where(longitudes <= ordered[steps.argmax()], longitudes + 360, longitudes)
    return joined - 360 * (joined.max() > 360)
