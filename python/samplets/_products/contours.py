"""The lines where a function of two coordinates takes given levels."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.extras import require
from .._runtime.resources import require_memory
from ..contour import Contour
from .faulted_cells import FaultedCells
from .grid_planning import make_grid, require_no_dates
from .grids import Extent, Grid, Marks

_MOST_LEVELS = 10_000


def contour_grid(extent: Extent, spacing: ArrayLike | None, region: ArrayLike | None) -> Grid:
    require_no_dates(extent, "Contours")
    if len(extent.box) != 2:
        way_out = (
            "Use isosurface, or samplets mesh." if len(extent.box) == 3 else "Fit x, y and a value."
        )
        raise ValueError(f"Contours need points in 2D, not {len(extent.box)}D. {way_out}")
    grid = make_grid(replace(extent, count=max(extent.count, 2 * 10**5)), spacing, None, region)
    if min(grid.counts) < 2:
        raise ValueError("The region is flat. Give one with some width along each axis.")
    work = f"Tracing {grid.counts[0]:,} x {grid.counts[1]:,} nodes"
    require_memory(40.0 * math.prod(grid.counts), work, "Use a larger spacing.")
    return grid


def check_levels(levels: ArrayLike | None, interval: float | None) -> np.ndarray | float:
    """The levels, or else their interval."""
    if (levels is None) == (interval is None):
        raise ValueError("Give either levels or interval.")
    if levels is None:
        return checks.real_number(interval, "interval", 1e-300, 1e300)
    found = np.unique(checks.numeric_array(levels, "levels").astype(np.float64))
    if not len(found) or not np.isfinite(found).all():
        raise ValueError(f"levels must be one or more finite numbers, not {found.tolist()}.")
    return found


def levels_within(values: np.ndarray, wanted: np.ndarray | float) -> np.ndarray:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    span = f"runs from {low:.6g} to {high:.6g} in the region"
    if isinstance(wanted, float):
        if (high - low) / wanted > _MOST_LEVELS:
            raise ValueError(
                f"The function {span}: over {_MOST_LEVELS:,} levels. Use a larger interval."
            )
        steps = np.arange(np.floor(low / wanted), np.ceil(high / wanted))
        wanted = np.array(
            [float(f"{step * wanted:.15g}") + 0.0 for step in steps]
        )  # not 0.30000000000000004
    if not len(found := wanted[(low <= wanted) & (wanted < high)]):
        raise ValueError(f"The function crosses no level: it {span}. Choose levels between those.")
    return found


def contours(
    block: Callable[[Sequence[slice]], np.ndarray],
    grid: Grid,
    wanted: np.ndarray | float,
    marks: Marks,
) -> list[Contour]:
    values = np.empty(grid.shape)
    for window in grid.strips():
        values[window] = block(window).reshape(values[window].shape)
    return traced(grid.axes, values, wanted, marks, grid.geographic)


def traced(
    axes: Sequence[np.ndarray],
    values: np.ndarray,
    wanted: np.ndarray | float,
    marks: Marks,
    geographic: bool,
) -> list[Contour]:
    if np.isnan(values).all():
        raise ValueError("The whole region is blank. Move it, or raise max_distance.")
    tracer = partial(require("contourpy", "io").contour_generator, *axes, line_type="Separate")
    if (period := marks.period) is None:
        lines, levels = tracer(values).lines, levels_within(values, wanted)
    else:
        is_listed = not isinstance(wanted, float)
        levels = np.asarray(wanted) if is_listed else levels_within(np.array([0, period]), wanted)

        def lines(level: float) -> list[np.ndarray]:
            """Measured from the level, directions wrap on the far side, which is left blank."""
            angles = (values - level + period / 2) % period - period / 2
            return list(tracer(np.where(abs(angles) < period / 4, angles, np.nan)).lines(0.0))

    cells = FaultedCells(axes, marks, geographic)
    found = [
        Contour(level, line[np.r_[True, np.diff(line, axis=0).any(axis=1)]])
        for level in levels.tolist()
        for whole in lines(level)
        for line in cells.outside(whole)
        if np.ptp(line, axis=0).any()
    ]
    if period and not found:
        raise ValueError("The directions cross no level in the region. Choose other levels.")
    return found
