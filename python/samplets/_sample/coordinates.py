"""Maps the caller's coordinates to those in which distances are measured.

Nothing here calls BLAS, which would start its own threads and round differently by batch size.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks

# Smaller coordinates count as zero, which keeps squared distances clear of underflow.
_NEGLIGIBLE = 1e-100
_FAR_AWAY = 1e140


def times_matrix(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    out = np.zeros((len(rows), matrix.shape[1]))
    for (i, j), entry in np.ndenumerate(matrix):
        if entry:
            out[:, j] += entry * rows[:, i]
    return out


def bounding_box(points: np.ndarray) -> np.ndarray:
    """(d, 2): the least and the greatest of each coordinate."""
    return np.array([(axis.min(), axis.max()) for axis in points.T])


def check_anisotropy(anisotropy: ArrayLike | None, dim: int, geographic: bool) -> np.ndarray | None:
    if anisotropy is None:
        return None
    if geographic:
        raise ValueError(
            "anisotropy cannot be combined with geographic=True. Project the points first."
        )
    matrix = np.atleast_1d(checks.numeric_array(anisotropy, "anisotropy")).astype(np.float64)
    if matrix.shape not in ((dim,), (dim, dim)):
        raise ValueError(
            f"anisotropy must be {dim} factors or a {dim} x {dim} matrix, not shape {matrix.shape}."
        )
    checks.require_finite(matrix, "anisotropy", 1e100, advice="Give finite numbers.")
    if matrix.ndim == 1:
        if (matrix <= 0).any():
            raise ValueError(f"anisotropy factors must be positive, not {matrix.tolist()}.")
        return np.diag(matrix)
    sizes = np.abs(matrix).max(axis=0)
    if not sizes.all() or np.linalg.matrix_rank(matrix / sizes) < dim:
        raise ValueError("anisotropy is a singular matrix, which would merge distinct points.")
    return matrix


def check_geographic(points: np.ndarray, name: str, first_row: int = 0) -> None:
    if points.shape[1] != 2:
        raise ValueError(
            f"With geographic=True, {name} must have two columns, longitude and latitude, "
            f"not {points.shape[1]}."
        )
    if (beyond := np.abs(points[:, 1]) > 90).any():
        row = int(np.argmax(beyond))
        raise ValueError(
            f"{name} has a latitude beyond 90° (first: "
            f"{points[row, 1]:g} in row {first_row + row}). "
            "The columns must be longitude, then latitude, in degrees: are they swapped?"
        )


def _sines_and_cosines(points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Both conventions of longitude give the same bits, and all longitudes meet at a pole."""
    lon, lat = np.radians(points[:, 0] % 360), points[:, 1]
    return np.sin(lon), np.cos(lon), np.sin(np.radians(lat)), np.sin(np.radians(90 - np.abs(lat)))


def unit_vectors(points: np.ndarray) -> np.ndarray:
    sin_lon, cos_lon, sin_lat, cos_lat = _sines_and_cosines(points)
    return np.column_stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])


@dataclass(frozen=True)
class Coordinates:
    """x -> (x - origin) @ matrix, where on the sphere x is first made a unit vector."""

    origin: np.ndarray
    matrix: np.ndarray
    unit: float  # the caller's length that becomes 1
    geographic: bool

    @classmethod
    def around(
        cls, box: np.ndarray, anisotropy: np.ndarray | None = None, geographic: bool = False
    ) -> Coordinates:
        if geographic:
            return cls(np.zeros(3), np.eye(3), math.degrees(1), True)
        middle, extent = box.mean(axis=1), box[:, 1] - box[:, 0]
        # Shift only what is far from zero: then the subtraction is exact, and merges no points.
        origin = np.where(np.abs(middle) > 2 * extent, middle, 0.0)
        matrix = np.eye(len(box)) if anisotropy is None else anisotropy.T
        size = float(np.abs(matrix * extent[:, None]).max())
        unit = 2.0 ** max(math.frexp(size)[1], -900)
        return cls(origin, matrix / unit, unit, False)

    @property
    def dim(self) -> int:
        """Of the caller's points."""
        return 2 if self.geographic else len(self.origin)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            if self.geographic:
                out = unit_vectors(points)
            elif np.array_equal(self.matrix, self.matrix[0, 0] * np.eye(len(self.matrix))):
                out = np.array(points, np.float64, order="C")
                for axis in np.flatnonzero(self.origin):  # NumPy is slow along short rows
                    out[:, axis] -= self.origin[axis]
                out *= self.matrix[0, 0]
            else:
                out = times_matrix(points - self.origin, self.matrix)
        out[(out < _NEGLIGIBLE) & (out > -_NEGLIGIBLE)] = 0
        if out.size and not -_FAR_AWAY < out.min() <= out.max() < _FAR_AWAY:
            out[~(np.abs(out) < _FAR_AWAY)] = _FAR_AWAY
        return out

    def inverse(self, mapped: np.ndarray) -> np.ndarray:
        if not self.geographic:
            return times_matrix(mapped, np.linalg.inv(self.matrix)) + self.origin
        x, y, z = mapped.T
        return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))

    def pull_back(self, points: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """From derivatives by our coordinates, (M, D, k), to those by the caller's, (M, d, k)."""
        if not self.geographic:
            return np.einsum("ia,mak->mik", self.matrix, gradient)
        sin_lon, cos_lon, sin_lat, cos_lat = (part[:, None] for part in _sines_and_cosines(points))
        x, y, z = gradient.transpose(1, 0, 2)
        east = cos_lat * (cos_lon * y - sin_lon * x)
        north = cos_lat * z - sin_lat * (cos_lon * x + sin_lon * y)
        return np.stack([east, north], axis=1) * math.radians(1)
