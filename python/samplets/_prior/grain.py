"""A metric in the words of people who read maps."""

from __future__ import annotations

import math

import numpy as np

from .._data.fit_options import FitOptions

_KM_PER_DEGREE = 111.2
_NOTABLE = 1.05  # a ratio
# An axis within this cosine of the third coordinate's is taken as that.
_UPRIGHT = math.cos(math.radians(3))


def describe_metric(options: FitOptions) -> str:
    """Empty if it is the same in all directions."""
    metric = options.anisotropy
    if metric is None or len(metric) == 1:
        return ""
    sizes, odd = np.linalg.norm(metric, axis=0), _odd_axis(metric, options)
    space = [axis for axis in range(len(metric)) if axis != odd]
    lengths, directions = _principal_axes(metric[:, space])
    parts = (
        [_grain(lengths, directions, options.geographic)]
        if lengths[0] > _NOTABLE * lengths[-1]
        else []
    )
    if odd is not None:
        distance = sizes[odd] * np.exp(np.log(lengths).mean())
        step = "one day" if odd == options.time_axis else "one unit of the third coordinate"
        if options.geographic:
            parts.append(f"{step} equals {_KM_PER_DEGREE * distance:.3g} km")
        elif odd == options.time_axis or abs(distance - 1) > 0.05:
            parts.append(f"{step} equals a distance of {distance:.3g}")
    return "; ".join(parts)


def principal_directions(options: FitOptions) -> dict[str, np.ndarray]:
    """By name: rows of unit vectors along which the metric is the same, in the caller's axes."""
    metric = options.anisotropy
    if metric is None or not describe_metric(options):
        return {}
    odd, axes = _odd_axis(metric, options), np.eye(len(metric))
    space = axes[[axis for axis in range(len(metric)) if axis != odd]]
    lengths, directions = _principal_axes(metric @ space.T)
    found = {"in space": space}
    if lengths[0] > _NOTABLE * lengths[-1]:
        names = [
            "along the grain",
            *(f"axis {i}" for i in range(2, len(space))),
            "across the grain",
        ]
        found = {name: row[None] @ space for name, row in zip(names, directions, strict=True)}
    if odd is not None:
        found["in time" if odd == options.time_axis else "along the third axis"] = axes[[odd]]
    return found


def _odd_axis(metric: np.ndarray, options: FitOptions) -> int | None:
    """Time; or a third coordinate that has no part in the grain of the others."""
    if (
        options.time_axis is None
        and len(metric) == 3
        and (options.geographic or _is_upright(metric))
    ):
        return 2
    return options.time_axis


def _principal_axes(metric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the ball of radius 1, the longest first: their lengths, and their directions as rows."""
    _, stretches, directions = np.linalg.svd(metric, full_matrices=False)
    return 1 / np.maximum(stretches[::-1], 1e-300), directions[::-1]


def _is_upright(metric: np.ndarray) -> bool:
    return bool(np.abs(_principal_axes(metric)[1][:, 2]).max() > _UPRIGHT)


def _bearing(direction: np.ndarray, turn: int) -> str:
    return f"{round(math.degrees(math.atan2(direction[0], direction[1]))) % turn}°"


def _grain(lengths: np.ndarray, directions: np.ndarray, geographic: bool) -> str:
    ratio = " to ".join(f"{each:.3g}" for each in lengths / lengths[-1])
    reference = f"clockwise from {'north' if geographic else 'the y axis'}"
    if len(lengths) == 2:
        return f"the grain runs {_bearing(directions[0], 180)} {reference}, {ratio}"
    if len(lengths) > 3:
        return f"the principal axes are {ratio}"
    longest, normal = (each * math.copysign(1, each[2]) for each in directions[::2])
    plunge, dip = (
        math.degrees(math.asin(min(longest[2], 1))),
        math.degrees(math.acos(min(normal[2], 1))),
    )
    return (
        f"the grain is {ratio}; its layers dip {dip:.0f}° toward {_bearing(normal, 360)}, and its "
        f"long axis plunges {plunge:.0f}° toward {_bearing(-longest, 360)}, {reference}"
    )
