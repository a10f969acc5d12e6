"""The derivatives by which a map is judged, in the plane of the map."""

from __future__ import annotations

import numpy as np

from .._data.axes import Axes
from .._data.globe import METRES_PER_DEGREE
from .._posterior.output import Output

DERIVATIVES = ("x", "y", "slope", "aspect")


def derivative_at(output: Output, x: np.ndarray, axes: Axes, name: str) -> np.ndarray:
    """Returns the derivative to the east or the north; the slope, which is the length of the
    gradient; or the aspect, which is the bearing downhill in degrees. On the sphere, lengths are
    metres."""
    if len(axes.of_map) < 2 or output.layout.is_complex:
        raise ValueError(
            "derivative needs real values, and two coordinates of space. Use gradient."
        )
    if x.shape[1] > axes.dim:
        raise ValueError(
            "derivative does not work with covariates, since it would lack their own slopes. Take "
            "differences of the grid instead."
        )
    # No way leads east from a pole, so the derivatives are taken just beside it.
    x = np.where(np.arange(axes.dim) == 1, x.clip(-89.9999, 89.9999), x) if axes.geographic else x
    east, north = output.gradient(x).swapaxes(0, 1)[axes.of_map]
    if axes.geographic:
        east, north = (
            (east.T / np.cos(np.radians(x[:, 1]))).T / METRES_PER_DEGREE,
            north / METRES_PER_DEGREE,
        )
    if name == "aspect":
        return np.where(
            (east == 0) & (north == 0), np.nan, np.degrees(np.arctan2(-east, -north)) % 360
        )
    return np.asarray(np.hypot(east, north) if name == "slope" else east if name == "x" else north)
