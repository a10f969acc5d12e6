"""The measured slopes of a fit, in the caller's coordinates."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from ..gradients import Gradients
from .axes import Axes
from .globe import METRES_PER_DEGREE, check_geographic

_STEEPEST = 1e6  # a surface's slope beyond this is taken as vertical


@frozen
class Slopes:
    """M records of d parts each. A part is the derivative along one direction."""

    points: np.ndarray  # (M, d)
    values: np.ndarray  # (M, d); NaN for a part that is not known
    noise: np.ndarray | None  # (M, d): standard deviations; None if they are to be learnt
    directions: np.ndarray | None = (
        None  # (M, d, d): a unit vector for each part; None for the axes
    )

    @classmethod
    def checked(cls, given: Any, axes: Axes, is_exact: bool, drops_missing: bool) -> Slopes | None:
        """From the argument `gradients`. `is_exact` says whether slopes are exact by default."""
        if given is None:
            return None
        if isinstance(given, (tuple, list)) and len(given) in (2, 3):
            given = Gradients(*given)
        if not isinstance(given, Gradients):
            raise TypeError(
                "gradients must be (points, vectors), (points, vectors, noise), or a "
                f"samplets.Gradients, not {type(given).__name__}."
            )
        points = _checked_points(given.points, axes, drops_missing)
        vectors = checks.numeric_array(given.vectors, "gradients").astype(np.float64)
        shape = (len(points), 3 if given._are_normals else axes.dim)
        if vectors.shape != shape and not (1 in shape and vectors.shape == (max(shape),)):
            raise ValueError(
                f"gradients has {len(points):,} points, so its vectors must have shape {shape}, "
                f"not {vectors.shape}. Give NaN for a part that is not known."
            )
        checks.require_finite(vectors, "gradients", checks.MAX_VALUE, advice=None)
        values, directions = vectors.reshape(shape), None
        if given._are_normals:
            values, directions = _of_normals(points, values, axes)
        noise = _checked_noise(given.noise, values, is_exact)
        if given._are_normals and axes.geographic:
            values, noise = (_per_degree(points, each) for each in (values, noise))
        found = cls(points, values, noise, directions)
        is_known = ~np.isnan(values).all(axis=1) & ~np.isnan(points).any(axis=1)
        if not is_known.any():
            raise ValueError("gradients has no part that is known. Leave it out.")
        return found[is_known]

    def __getitem__(self, rows: np.ndarray) -> Slopes:
        noise, directions = (x if x is None else x[rows] for x in (self.noise, self.directions))
        return Slopes(self.points[rows], self.values[rows], noise, directions)

    def along(self, gradients: np.ndarray) -> np.ndarray:
        """(M, d, k): the parts that these gradients at the points, (M, d, k), would have."""
        if self.directions is None:
            return gradients
        return np.asarray(np.einsum("mpa,mak->mpk", self.directions, gradients))

    def less(self, gradients: np.ndarray) -> Slopes:
        """What is left beside a function with these gradients, (M, d, 1)."""
        return replace(self, values=self.values - self.along(gradients)[..., 0])

    def save(self, archive: Archive) -> None:
        archive.put(**{f"slope_{name}": each for name, each in vars(self).items()})

    @classmethod
    def read(cls, archive: Archive, dim: int) -> Slopes | None:
        if "slope_points" not in archive:
            return None
        points = archive.floats("slope_points", None, dim)
        values = archive.floats("slope_values", len(points), dim, finite=False)
        noise, directions = (
            archive.floats(name, *values.shape, *more) if name in archive else None
            for name, more in (("slope_noise", ()), ("slope_directions", (dim,)))
        )
        if np.isinf(values).any() or np.isnan(values).all():
            raise ValueError("slope_values has infinity, or no number")
        return cls(points, values, noise, directions)


def _checked_points(given: Any, axes: Axes, drops_missing: bool) -> np.ndarray:
    try:
        points = checks.target_array(checks.by_name(given, axes.names), axes.dim, axes.time_axis)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"In gradients, the points do not suit those of the fit: {error}"
        ) from None
    points, name = points.astype(np.float64), "The points of gradients"
    advice = None if drops_missing else 'Remove them, or pass on_missing="drop".'
    checks.require_finite(points, name, checks.MAX_COORDINATE, advice=advice)
    if axes.geographic:
        check_geographic(points, name)
    return points


def _checked_noise(given: Any, values: np.ndarray, is_exact: bool) -> np.ndarray | None:
    name = "The noise of gradients"
    if given is None:
        return np.zeros(values.shape) if is_exact else None
    if checks.is_auto(given, name):
        return None
    noise = checks.numeric_array(given, name).astype(np.float64)
    if noise.shape not in ((), values.shape[:1], values.shape):
        raise ValueError(
            f'{name} must be "auto", a number, or have shape {values.shape[:1]} or '
            f"{values.shape}, not {noise.shape}."
        )
    noise = np.where(np.isnan(values), 0, noise[:, None] if noise.ndim == 1 else noise)
    checks.require_finite(noise, name, checks.MAX_VALUE, advice="Give a number for each slope.")
    if (noise < 0).any():
        raise ValueError(f"{name} is a standard deviation, so it cannot be negative.")
    return noise


def _of_normals(
    points: np.ndarray, normals: np.ndarray, axes: Axes
) -> tuple[np.ndarray, np.ndarray | None]:
    """The values and the directions of the parts."""
    if axes.dim not in (2, 3) or axes.are_unlike:
        raise ValueError(
            "Dips and normals need points with two or three coordinates of space, and in 3D no "
            "longitudes. Give gradients as vectors."
        )
    lengths = np.hypot.reduce(normals, axis=1, keepdims=True)
    if (is_zero := lengths[:, 0] == 0).any():
        raise ValueError(f"A normal has no length in {checks.describe_rows(is_zero)}. Remove it.")
    normals = normals / lengths
    if axes.dim == 2:
        if (is_wall := _STEEPEST * np.abs(normals[:, 2]) < 1).any():
            raise ValueError(
                f"The dip is vertical in {checks.describe_rows(is_wall)}, which a surface of "
                "heights cannot be. Remove it, or fit in 3D."
            )
        return -normals[:, :2] / normals[:, 2:], None
    values = np.where(np.isnan(lengths), np.nan, [0, 0, np.nan])
    normals = np.where(np.isnan(lengths), [0, 0, 1], normals)
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return values, np.stack([first, np.cross(normals, first), normals], axis=1)


def _per_degree(points: np.ndarray, per_metre: Any) -> Any:
    factors = np.column_stack([np.cos(np.radians(points[:, 1])), np.ones(len(points))])
    return None if per_metre is None else per_metre * factors * METRES_PER_DEGREE
