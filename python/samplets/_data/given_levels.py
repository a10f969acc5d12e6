"""Prepares the caller's own levels for Algorithm 1."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.columns import Layout, real_columns, value_scale
from .._runtime.frozen import frozen
from .coordinates import Coordinates, bounding_box
from .network import Network
from .point_set import PointSet
from .sites import Sites, warn_of_repeats
from .workload import require_fit_memory


@frozen
class GivenLevel:
    points: PointSet
    values: np.ndarray
    spacing: float


@frozen
class GivenLevels:
    network: Network
    layout: Layout
    scale: np.ndarray
    levels: list[GivenLevel]


def estimate_fill_distance(points: PointSet, threads: int) -> float:
    """Returns the largest distance from a point to its nearest neighbour. It is capped at three
    times the 95% quantile, so that a stray point does not decide it."""
    gaps = points.tree.nearest(points.span(threads), 2, threads)[1][:, 1]
    return float(min(gaps.max(), 3 * np.quantile(gaps, 0.95)))


def _per_level(items: Iterable[ArrayLike], name: str, count: int | None = None) -> list[ArrayLike]:
    try:
        listed = list(items)
    except TypeError as error:
        raise TypeError(f"{name} must be a list with one entry per level.") from error
    if not listed:
        raise ValueError(f"{name} is empty. At least one level is needed.")
    if count is not None and len(listed) != count:
        raise ValueError(f"{name} has {len(listed)} entries, but there are {count} levels.")
    return listed


def _checked_arrays(
    points_per_level: Iterable[ArrayLike], values_per_level: Iterable[ArrayLike]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    points = [
        checks.finite_points(given, f"points_per_level[{level}]")
        for level, given in enumerate(_per_level(points_per_level, "points_per_level"))
    ]
    values = [
        checks.finite_values(given, len(points[level]), f"values_per_level[{level}]")
        for level, given in enumerate(_per_level(values_per_level, "values_per_level", len(points)))
    ]
    for name, arrays in (("points_per_level", points), ("values_per_level", values)):
        for level, array in enumerate(arrays):
            if array.shape[1:] != arrays[0].shape[1:]:
                raise ValueError(
                    f"{name}[{level}] has shape {array.shape}, but level 0 has {arrays[0].shape}. "
                    "All levels need the same columns."
                )
    number_type = np.result_type(*{array.dtype for array in values})
    return points, [array.astype(number_type, copy=False) for array in values]


def prepare_levels(
    points_per_level: Iterable[ArrayLike],
    values_per_level: Iterable[ArrayLike],
    spacings: Iterable[float] | None,
    threads: int,
) -> GivenLevels:
    """Checks the caller's levels, maps their points, and divides their values by the range. A level
    without a given spacing gets its estimated fill distance."""
    points, values = _checked_arrays(points_per_level, values_per_level)
    given = spacings is not None and [
        checks.positive_number(spacing, f"spacings[{level}]")
        for level, spacing in enumerate(_per_level(spacings, "spacings", len(points)))
    ]
    everything = np.concatenate(points)
    require_fit_memory(everything, values[0])
    coordinates = Coordinates.around(bounding_box(everything))
    scale = value_scale(real_columns(np.concatenate(values)))
    levels = []
    for level, (level_points, level_values) in enumerate(zip(points, values, strict=True)):
        sites = Sites(coordinates(level_points), threads)
        warn_of_repeats(sites, f"points_per_level[{level}]")
        if given:
            spacing = given[level] / coordinates.unit
        else:
            spacing = (
                estimate_fill_distance(sites.points, threads) if sites.points.size > 1 else 1.0
            )
        columns = sites.average(real_columns(level_values)) / scale
        levels.append(GivenLevel(sites.points, columns, spacing))
    network = Network(everything, None, coordinates)
    return GivenLevels(network, Layout.of(values[0]), scale, levels)
