"""What is read from a file of points. Released pickles name this module."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.dates import with_dates


@dataclass(frozen=True)
class Survey:
    """What `read_points` found.

    Attributes
    ----------
    points : ndarray, shape (N, d)
    values : ndarray, shape (N,)
        Numbers, or text for classes.
    coordinate_names : tuple of str
    value_name : str
    crs : str or None
        As well-known text, if the file has one.
    dropped : int
        The rows left out for an empty or no-data cell, or as withheld or noise.
    notes : tuple of str
        What the reader assumed or filtered.
    region, spacing : tuple of float, or None
        Of a raster. With ``registration="pixel"`` they give its own grid.
    is_degrees : bool
        Whether the CRS or the names say that the points are longitudes and latitudes.
    time_axis : int or None
        The last, if it holds dates. `points` has them as days since 1970, in UTC.
    covariates : dict or None
        By name: numbers, or text for classes.
    units : str
        Of the values; empty if the file does not say.
    noise : ndarray of shape (N,), or None
        The standard deviation of each value, if a column of them was named.
    dated_points : ndarray
        To fit: `points`, or with dates a structured array that has them as datetime64.
    """

    points: np.ndarray
    values: np.ndarray
    coordinate_names: tuple[str, ...]
    value_name: str
    crs: str | None
    dropped: int
    notes: tuple[str, ...]
    region: tuple[float, ...] | None = None
    spacing: tuple[float, ...] | None = None
    is_degrees: bool = False
    time_axis: int | None = None
    covariates: dict[str, np.ndarray] | None = None
    units: str = ""
    noise: np.ndarray | None = None
    _has_3d_lines: bool = False
    # Columns that help the value, by name. A row then needs only one of them, or the value.
    _helpers: dict[str, np.ndarray] | None = None

    @property
    def dated_points(self) -> np.ndarray:
        return with_dates(self.points, self.time_axis)
