"""From a caller's spacing, shape and region to a grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks, dates
from .grids import Extent, Grid

MAX_NODES = 2 * 10**9
# In seconds, the steps that a clock suggests.
_CLOCK = np.outer([1, 60], [1, 2, 5, 10, 15, 30]).ravel().tolist() + [
    3600 * h for h in (1, 2, 3, 6, 12, 24)
]


def _numbers(data: ArrayLike, name: str) -> np.ndarray:
    array = checks.numeric_array(data, name).astype(np.float64).ravel()
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {array.tolist()}.")
    return array


def _space_and_time(
    given: Any, name: str, extent: Extent, in_days: Callable[[Any], float]
) -> tuple[np.ndarray, list[float]]:
    """The numbers; and in days, whatever is no number."""
    if isinstance(given, np.ndarray) and given.dtype.kind in "mM":
        items = list(given.ravel())
    else:
        items = np.array(given, object).ravel().tolist()
    is_time = [isinstance(x, str) or dates.is_date(x) or dates.is_duration(x) for x in items]
    if not any(is_time):
        return _numbers(given, name), []
    times = [item for item, flag in zip(items, is_time, strict=True) if flag]
    if extent.time_axis is None:
        raise TypeError(
            f"{name} must hold numbers, since the points have no dates; not {times[0]!r}."
        )
    try:
        days = [in_days(each) for each in times]
    except (ValueError, TypeError) as error:
        raise ValueError(f"In {name}: {error}") from None
    return _numbers(
        [item for item, flag in zip(items, is_time, strict=True) if not flag], name
    ), days


def _region(region: ArrayLike | None, extent: Extent) -> np.ndarray:
    """(d, 2), with NaN where it is left to the data."""
    dim, axis = len(extent.box), extent.time_axis
    if region is None:
        return np.full((dim, 2), np.nan)
    bounds, days = _space_and_time(region, "region", extent, dates.day_of)
    if axis is None:
        return _checked_region(bounds, dim, extent.geographic)
    if len(bounds) not in (0, 2 * dim - 2) or len(days) > 2 or days != sorted(days):
        raise ValueError(
            f"region must be {2 * dim - 2} numbers for space and two ascending dates, or one date "
            f"for a moment. Either part may be left out. It has {len(bounds)} and {len(days)}."
        )
    space = (
        _checked_region(bounds, dim - 1, extent.geographic)
        if len(bounds)
        else np.full((dim - 1, 2), np.nan)
    )
    return np.insert(space, axis, days or np.nan, axis=0)


def _spacing(spacing: ArrayLike | None, extent: Extent, name: str = "spacing") -> np.ndarray:
    """(d,), with NaN where it is left to the data."""
    dim, axis = len(extent.box), extent.time_axis
    if spacing is None:
        return np.full(dim, np.nan)
    steps, days = _space_and_time(spacing, name, extent, dates.days_in)
    if axis is None:
        if len(steps) not in (1, dim) or (steps <= 0).any():
            raise ValueError(f"{name} must be one positive number or {dim}, not {steps.tolist()}.")
        return np.resize(steps, dim)
    if (
        len(steps) not in (0, min(1, dim - 1), dim - 1)
        or len(days) > 1
        or min([1, *steps, *days]) <= 0
    ):
        raise ValueError(
            f"{name} must be positive: one number or {dim - 1} for space, and a duration such as "
            "1d or 6h for time. Either part may be left out."
        )
    return np.insert(np.resize(steps if len(steps) else np.nan, dim - 1), axis, days or np.nan)


def checked_steps(block: ArrayLike, extent: Extent) -> np.ndarray:
    """The sides of a block, (d,). They are given like a spacing, but none may be left out."""
    if np.isnan(steps := _spacing(block, extent, "block")).any():
        raise ValueError("block needs both a size in space and a duration, such as (100, '1d').")
    if extent.time_axis is not None and dates.months_in(steps[extent.time_axis]):
        raise ValueError("block needs a duration of a fixed length, such as '30d', and no months.")
    return steps


def _checked_region(bounds: np.ndarray, dim: int, geographic: bool) -> np.ndarray:
    layout = ", ".join(("west", "east", "south", "north", "bottom", "top")[: 2 * dim])
    if len(bounds) != 2 * dim:
        raise ValueError(f"region must be {2 * dim} numbers ({layout}), not {len(bounds)}.")
    box = bounds.reshape(dim, 2).copy()
    if geographic and box[0, 0] > box[0, 1]:
        box[0, 1] += 360  # across the date line
    if (box[:, 0] > box[:, 1]).any() or (geographic and np.abs(box[1]).max() > 90):
        limit = ", and latitudes within 90°" if geographic else ""
        raise ValueError(
            f"region is {bounds.tolist()}, but must be {layout}, each pair ascending{limit}."
        )
    return box


def _default_spacing(box: np.ndarray, extent: Extent) -> np.ndarray:
    """Round numbers, for a few nodes per point. Time is no finer than the data's own steps."""
    metric = np.eye(len(box)) if extent.anisotropy is None else extent.anisotropy
    stretch, widths, axis = np.linalg.norm(metric, axis=0), box[:, 1] - box[:, 0], extent.time_axis
    nodes = min(max(2 * extent.count, 10**5), 2 * 10**6)
    steps = _even_step(widths * stretch, nodes) / stretch
    if axis is None:
        return _round(steps) if widths.any() else np.ones(len(box))
    duration = _round_duration(float(steps[axis]))
    if steps[axis] < 1.5 * extent.time_step or dates.months_in(extent.time_step):
        duration = extent.time_step
    # However many moments there are, each is to be a map.
    nodes = max(nodes / (1 + widths[axis] / duration), 2500)
    steps = _round(_even_step(np.delete(widths * stretch, axis), nodes) / stretch)
    steps[axis] = duration
    return steps


def _even_step(sides: np.ndarray, nodes: float) -> float:
    if not sides.any():
        return 1.0
    step = np.exp(np.log(sides[sides > 0]).mean()) / nodes ** (1 / np.count_nonzero(sides))
    return float(max(step, sides.max() / 10_000))


def _round(steps: np.ndarray) -> np.ndarray:
    """To 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(steps))
    return power * np.array([1, 2, 5, 10])[np.searchsorted([1.5, 3.2, 7.1], steps / power)]


def _round_duration(days: float) -> float:
    if days > 1:
        return float(_round(np.array(days)))
    if (seconds := days * 86400) < 1:
        return float(_round(np.array(max(seconds, 1e-3)))) / 86400
    return min(_CLOCK, key=lambda each: abs(math.log(each / seconds))) / 86400


def make_grid(
    extent: Extent,
    spacing: ArrayLike | None,
    shape: Sequence[int] | None,
    region: ArrayLike | None,
    max_nodes: float = MAX_NODES,
    registration: str = "node",
) -> Grid:
    """A given region is kept, and the spacing adjusted to it. The default region is the data's
    box, widened to multiples of the spacing."""
    dim = len(extent.box)
    if dim > 3:
        raise ValueError(f"Grids have 1 to 3 dimensions, not {dim}. Evaluate at your own points.")
    if registration not in ("node", "pixel"):
        raise ValueError(f'registration must be "node" or "pixel", not {registration!r}.')
    is_pixel = registration == "pixel"
    if spacing is not None and shape is not None:
        raise ValueError("Give spacing or shape, not both.")
    is_open = np.isnan(box := _region(region, extent))
    box, axis, months = np.where(is_open, extent.box, box), extent.time_axis, 0
    at_ends = axis is not None and dates.are_month_ends(box[axis])
    if shape is not None:
        given = np.atleast_1d(shape).tolist()
        if len(given) != dim:
            raise ValueError(f"shape must be {dim} integers, with x last, not {shape}.")
        counts = np.array([checks.whole_number(n, "shape", 1, 2**62) for n in given[::-1]], float)
        is_flat = box[:, 0] == box[:, 1]
        if (counts[is_flat] > 1).any() or (not is_pixel and (counts[~is_flat] == 1).any()):
            raise ValueError(
                f"shape {shape} must have one node just where the region has no width."
            )
    else:
        if np.isnan(steps := _spacing(spacing, extent)).any():
            steps = np.where(np.isnan(steps), _default_spacing(box, extent), steps)
        with np.errstate(over="ignore", invalid="ignore"):
            asked, box = box, np.where(is_open, _widened(box, steps, extent), box)
            if axis is not None and np.ptp(asked[axis]) and dates.months_in(steps[axis]):
                months = dates.months_in(steps[axis])
                box[axis, 1] = _last_moment(asked[axis], months, at_ends, is_open[axis, 1])
            sides = box[:, 1] - box[:, 0]
            counts = np.maximum(np.round(sides / steps), sides > 0)
            counts = np.maximum(counts, 1) if is_pixel else counts + 1
    if not (total := math.prod(counts.tolist())) <= max_nodes:
        raise ValueError(
            "The grid would have "
            f"{' x '.join(f'{n:,.0f}' if n < 1e15 else f'{n:.1e}' for n in counts)} "
            f"nodes ({8 * total / 1e9:,.3g} GB), and the limit is {max_nodes:,.0f}. "
            "Use a larger spacing, in the units of the coordinates, or a smaller region."
        )
    return Grid(
        box, tuple(int(n) for n in counts), extent.geographic, is_pixel, axis, months, at_ends
    )


def _last_moment(ends: np.ndarray, months: int, at_ends: bool, is_open: bool) -> float:
    """The grid's last date, in steps of `months`. If no end was given, it is the first step in or
    after the data's last month. Otherwise it is the last step within the region."""
    (first, last), span = ends, int(np.ptp(dates.month_numbers(ends)))
    moments = dates.months_later(first, months * np.arange(-(-span // months) + 1), at_ends)
    return float(moments[-1] if is_open else moments[moments <= last][-1])


def _widened(box: np.ndarray, steps: np.ndarray, extent: Extent) -> np.ndarray:
    """Time counts its steps from the first date, so that they meet readings taken at noon."""
    first = np.where(np.arange(len(box)) == extent.time_axis, box[:, 0], 0)[:, None]
    box = box - first
    slack = 1e-15 * np.abs(first[:, 0]) / steps
    ends = (
        np.array([np.floor(box[:, 0] / steps + 1e-9), np.ceil(box[:, 1] / steps - 1e-9 - slack)])
        * steps
    )
    widened = np.where(box[:, 0] == box[:, 1], box.T, ends).T
    widened += first
    if extent.geographic:
        widened[1] = widened[1].clip(-90, 90)
    return widened


def require_no_dates(extent: Extent, what: str) -> None:
    if extent.time_axis is not None:
        raise ValueError(f"{what} need coordinates in space alone, but one is dates. Use a grid.")
