"""Maps the caller's coordinates to those in which distances are measured.

Nothing here calls BLAS, which would start its own threads and round differently by batch size.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core
from . import globe
from .axes import Axes

# Smaller coordinates count as zero, which keeps squared distances clear of underflow.
_NEGLIGIBLE = 1e-100
_FAR_AWAY = 1e140


def times_matrix(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """rows @ matrix, without the threads of BLAS."""
    out = np.zeros((len(rows), matrix.shape[1]))
    for i, j in np.argwhere(matrix):
        out[:, j] += matrix[i, j] * rows[:, i]
    return out


def bounding_box(points: np.ndarray, geographic: bool = False, threads: int = 1) -> np.ndarray:
    """(d, 2): the least and the greatest of each coordinate."""
    table = np.ascontiguousarray(points, np.float64)
    box = np.take_along_axis(table.T, core.extreme_rows(table, threads).reshape(-1, 2), axis=1)
    if geographic:
        box[0] = globe.narrowest_longitudes(globe.longitude_ranges(points[:, 0]))
    return box


def check_anisotropy(anisotropy: ArrayLike | None, dim: int) -> np.ndarray | None:
    """Returns the caller's `anisotropy` as a matrix. Returns None for None, and also for "auto",
    which is yet to be learnt."""
    if anisotropy is None or isinstance(anisotropy, str):
        return None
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


def _is_level(anisotropy: np.ndarray) -> bool:
    """Whether the anisotropy treats all directions in the plane of the first two axes alike."""
    products = anisotropy.T @ anisotropy[:, :2]
    alike = products[0, 0] * np.eye(len(anisotropy), 2)
    sizes = np.linalg.norm(anisotropy, axis=0)
    return bool((np.abs(products - alike) <= 1e-12 * np.outer(sizes, sizes[:2])).all())


@frozen
class Coordinates:
    """Maps the caller's point x to (x - origin) @ matrix. Longitude and latitude are first
    projected about the `centre`; without a centre, they are made a unit vector."""

    origin: np.ndarray
    matrix: np.ndarray
    unit: float  # the caller's length that becomes 1
    geographic: bool
    centre: globe.Centre | None = None

    @classmethod
    def around(
        cls, box: np.ndarray, anisotropy: np.ndarray | None = None, geographic: bool = False
    ) -> Coordinates:
        """Chooses the coordinates for points in this box. Geographic points go on the sphere,
        unless they lie in one region and have a third coordinate or an anisotropy that favours a
        direction. Then they are projected."""
        if not geographic:
            return cls.flat(box, anisotropy)
        metric, centre = (
            np.eye(len(box)) if anisotropy is None else anisotropy,
            globe.centre_of(box),
        )
        if centre and (len(box) == 3 or not _is_level(metric)):
            return cls.flat(box, anisotropy, centre)
        if not _is_level(metric):
            raise ValueError(
                "With geographic=True, anisotropy can favour a direction only for points within "
                f"{globe.WIDEST_REGION}° of their middle. Give longitude and latitude one factor."
            )
        return cls.spherical(box, metric)

    @classmethod
    def flat(
        cls, box: np.ndarray, anisotropy: np.ndarray | None, centre: globe.Centre | None = None
    ) -> Coordinates:
        """Makes Cartesian coordinates in which the box has a size of about 1. The unit is a power
        of two, so dividing by it is exact."""
        origin, extent = _origin(box), box[:, 1] - box[:, 0]
        if centre:
            origin[:2], extent[:2] = 0, max(extent[1], min(extent[0], 2 * globe.WIDEST_REGION))
        matrix = np.eye(len(box)) if anisotropy is None else anisotropy.T
        size = float(np.abs(matrix * extent[:, None]).max())
        unit = 2.0 ** max(math.frexp(size)[1], -900)
        return cls(origin, matrix / unit, unit, centre is not None, centre)

    @classmethod
    def spherical(cls, box: np.ndarray, anisotropy: np.ndarray) -> Coordinates:
        """Makes coordinates on the unit sphere. A third axis is scaled to match that radius of
        1."""
        factors = np.linalg.norm(anisotropy, axis=0)
        unit = math.degrees(float(factors[0]))
        matrix = np.diag(np.r_[1, 1, 1, factors[2:] / unit])
        return cls(np.r_[0, 0, 0, _origin(box)[2:]], matrix, unit, True)

    def save(self, archive: Archive) -> None:
        archive.header |= {"unit": self.unit, "centre": self.centre}
        archive.put(origin=self.origin, matrix=self.matrix)

    @classmethod
    def read(cls, archive: Archive, axes: Axes) -> Coordinates:
        centre = archive.header.get("centre") if axes.geographic else None
        centre = None if centre is None else globe.check_centre(centre)
        dim = axes.dim + (axes.geographic and centre is None)
        unit = checks.positive_number(archive.header["unit"], "unit")
        origin, matrix = archive.floats("origin", dim), archive.floats("matrix", dim, dim)
        return cls(origin, matrix, unit, axes.geographic, centre)

    @property
    def on_sphere(self) -> bool:
        """Whether the first three mapped coordinates are a unit vector."""
        return self.geographic and self.centre is None

    @property
    def dim(self) -> int:
        """The number of coordinates of the caller's points."""
        return len(self.origin) - self.on_sphere

    @property
    def stretches(self) -> np.ndarray:
        """About the mapped length of one unit along each of the caller's axes."""
        sizes = np.linalg.norm(self.matrix, axis=1)
        return np.r_[np.radians(sizes[:2]), sizes[3:]] if self.on_sphere else sizes

    def __call__(self, points: np.ndarray, threads: int = 1) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            if self.centre:
                points = np.column_stack([globe.projected(points, self.centre), points[:, 2:]])
            elif self.geographic:
                points = np.column_stack([globe.unit_vectors(points), points[:, 2:]])
        return core.mapped_points(
            np.ascontiguousarray(points, np.float64),
            self.origin,
            self.matrix,
            _NEGLIGIBLE,
            _FAR_AWAY,
            threads,
        )

    def bounds(self, box: np.ndarray) -> np.ndarray:
        """Returns a box, (D, 2), in mapped coordinates that holds the image of the caller's box."""
        if self.centre:
            sides = np.meshgrid(*(np.linspace(low, high, 33) for low, high in box[:2]))
            level = bounding_box(globe.projected(np.stack(sides, -1).reshape(-1, 2), self.centre))
            box = np.vstack([level + 0.01 * np.ptp(level, axis=1)[:, None] * [-1, 1], box[2:]])
        elif self.geographic:
            box = np.vstack([[(-1, 1)] * 3, box[2:]])
        middle = times_matrix(box.mean(axis=1)[None] - self.origin, self.matrix)[0]
        reach = np.abs(self.matrix).T @ np.ptp(box, axis=1) / 2
        return np.column_stack([middle - reach, middle + reach])

    def spanned_by(self, vectors: np.ndarray) -> np.ndarray:
        """Orthonormal rows that span the image of these directions of the caller's."""
        if self.on_sphere:
            return np.eye(4)[3:] if vectors[0, 2] else np.eye(4)[:3]
        return np.linalg.qr((vectors @ self.matrix).T)[0].T

    def inverse(self, mapped: np.ndarray) -> np.ndarray:
        points = times_matrix(mapped, np.linalg.inv(self.matrix)) + self.origin
        if self.centre:
            return np.column_stack([globe.unprojected(points[:, :2], self.centre), points[:, 2:]])
        if self.geographic:
            return np.column_stack([globe.degrees_of(points[:, :3]), points[:, 3:]])
        return points

    def pull_back(self, points: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """From derivatives by our coordinates, (M, D, k), to those by the caller's, (M, d, k)."""
        gradient = np.einsum("ia,mak->mik", self.matrix, gradient)
        if not self.geographic:
            return gradient
        level, third = np.split(gradient, [3 if self.on_sphere else 2], axis=1)
        if self.centre:
            level = globe.slopes_by_vector(points, self.centre, level)
        return np.hstack([globe.slopes_per_degree(points, level), third])


def _origin(box: np.ndarray) -> np.ndarray:
    """Only what is far from zero is shifted: then the subtraction is exact, and merges nothing."""
    middle = box.mean(axis=1)
    return np.where(np.abs(middle) > 2 * (box[:, 1] - box[:, 0]), middle, 0.0)
