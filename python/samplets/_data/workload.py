"""Refuses a fit that would take hours, and announces one that will take minutes."""

from __future__ import annotations

import numpy as np

from .._runtime.columns import Layout
from .._runtime.progress import announce
from .._runtime.resources import require_memory
from .point_set import PointSet

SMALLER_FIT = "Use fewer points or value columns, a larger machine, or samplets.distributed.fit."
# Where the points fill at least the first number of dimensions, every point is within the kernel's
# reach of every other. The second number then limits points^2 * coordinates.
_MANY_DIMENSIONS, _MOST_PAIR_WORK = 6, 2.5e11
_BYTES_PER_KRIGED_COLUMN = 2.5e5
# Rough times on one core: for each point of a column, for each column, and for each unit of
# points^2 * coordinates.
_SECONDS_PER_POINT, _SECONDS_PER_COLUMN, _SECONDS_PER_PAIR = 1e-5, 0.04, 2e-8


def check_workload(
    points: np.ndarray, values: np.ndarray, is_kriged: bool, faults: int, threads: int
) -> None:
    (count, dim), width = points.shape, Layout.of(values).width
    work = f"A fit of {count:,} points" + f" with {width:,} columns" * (width > 1)
    if is_kriged:
        way_out = 'Fit fewer columns at a time, or pass method="multiscale".'
        require_memory(_BYTES_PER_KRIGED_COLUMN * width, work, way_out)
    seconds = _SECONDS_PER_POINT * count * width * max(dim - 1, 1)
    if dim >= _MANY_DIMENSIONS and count > 5000 and _filled_dimensions(points) >= _MANY_DIMENSIONS:
        if count**2 * dim > _MOST_PAIR_WORK:
            raise ValueError(
                f"{work} that fill {_MANY_DIMENSIONS} or more of their {dim} dimensions takes time "
                "by the square of their number, and the limit is "
                f"{(_MOST_PAIR_WORK / dim) ** 0.5:,.0f} points. "
                "Take a sample, reduce the dimensions, or pass some columns as covariates."
            )
        seconds += _SECONDS_PER_PAIR * count**2 * dim
    announce(work, seconds / threads + _SECONDS_PER_COLUMN * (width + faults))
    require_fit_memory(points, values)


def _filled_dimensions(points: np.ndarray) -> float:
    """Estimates the intrinsic dimension of the points, from how the distance grows between the 2nd
    and the 8th nearest neighbour in a sample."""
    some = points[:: len(points) // 1500]
    some = np.unique(some[np.isfinite(some).all(axis=1)], axis=0)
    if len(some) < 100:
        return 0.0
    distances = PointSet(some, 1).tree.nearest(some[::5].copy(), 9, 1)[1].clip(1e-300)
    return float(np.log(5) / max(np.median(np.log(distances[:, 8] / distances[:, 2])), 1e-9))


def require_fit_memory(points: np.ndarray, values: np.ndarray) -> None:
    """Raises if even a low estimate of the fit's memory is not available. Kriging checks again,
    once it knows how many sites it needs."""
    (rows, dim), width = points.shape, Layout.of(values).width
    per_row = 60 + 40 * dim + 60 * width
    require_memory(float(rows) * per_row, f"A fit of {rows:,} points", SMALLER_FIT)
