"""The plane of the map, in which faults and break lines lie, whatever the field's metric."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data import globe
from .._data.axes import Axes
from .._data.coordinates import Coordinates, bounding_box
from .._data.lines import MAX_VERTICES, Lines, is_ring, subdivided
from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen

# In degrees. A side is straight in longitude and latitude, and so bends in the projection.
LONGEST_SIDE = 0.25


@frozen
class Plane:
    """Maps the caller's points, and the faults' lines, to the plane of the map."""

    axes: list[int]  # of the caller's points; along any others a fault is a wall
    coordinates: Coordinates  # on the sphere, stereographic

    @classmethod
    def of(cls, points: np.ndarray, axes: Axes, faults: Lines) -> Plane:
        box, centre = bounding_box(points[:, axes.of_map], axes.geographic), None
        if axes.geographic:
            # The far side of the globe goes to infinity, so that is kept away from the faults.
            middle = globe.unit_vectors(np.vstack(faults)).mean(axis=0, keepdims=True)
            lon, lat = globe.degrees_of(middle)[0]
            centre = globe.centre_of(box) or (float(lon % 360), float(lat))
        return cls(axes.of_map, Coordinates.flat(box, None, centre))

    def save(self, archive: Archive, name: str) -> dict[str, Any]:
        """Adds the origin under that name, and returns the rest for the caller's header."""
        archive.put(**{name: self.coordinates.origin})
        return {"unit": self.coordinates.unit, "centre": self.coordinates.centre}

    @classmethod
    def read(cls, archive: Archive, name: str, header: Mapping[str, Any], axes: Axes) -> Plane:
        if len(axes.of_map) < 2:
            raise ValueError("lines need two coordinates")
        unit, origin = checks.positive_number(header["unit"], "unit"), archive.floats(name, 2)
        centre = globe.check_centre(header["centre"]) if axes.geographic else None
        flat = Coordinates(origin, np.eye(2) / unit, unit, axes.geographic, centre)
        return cls(axes.of_map, flat)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.coordinates(points[:, self.axes])

    def lines(self, given: Lines) -> list[np.ndarray]:
        """Maps the lines to the plane. Geographic sides are subdivided first, since they bend."""
        if not self.coordinates.geographic:
            return [self.coordinates(line) for line in given]
        lines = [np.column_stack([np.unwrap(x[:, 0], period=360), x[:, 1]]) for x in given]
        sides = [np.abs(np.diff(line, axis=0)).max(axis=1) for line in lines]
        longest = max(LONGEST_SIDE, sum(map(np.sum, sides)) / MAX_VERTICES)
        out = []
        for original, line, lengths in zip(given, lines, sides, strict=True):
            out.append(self.coordinates(subdivided(line, (lengths // longest).astype(int) + 1)))
            if is_ring(original):
                out[-1][-1] = out[-1][0]
        return out

    def slopes(self, points: np.ndarray, in_plane: np.ndarray) -> np.ndarray:
        """Converts derivatives in the plane, (M, 2, k), to derivatives by the caller's coordinates,
        (M, d, k)."""
        out = np.zeros((*points.shape, in_plane.shape[2]))
        out[:, self.axes] = self.coordinates.pull_back(points[:, self.axes], in_plane)
        return out
