"""The metric, which says how distances are measured; and its description in the report.

The grain is the direction in which the field varies most slowly: the long axis of the anisotropy.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._data.axes import Axes
from .._data.coordinates import Coordinates
from .._runtime.frozen import frozen
from ..report import Report

_KM_PER_DEGREE = 111.2
_NOTABLE = 1.05  # a milder ratio of the axes is not called a grain
# An axis within this cosine of the third coordinate's is taken as that.
_UPRIGHT = math.cos(math.radians(3))


@frozen
class Metric:
    """Distances are measured between the points `anisotropy @ x`."""

    axes: Axes
    anisotropy: np.ndarray | None  # None if it is the same in all directions
    coordinates: Coordinates  # the map that includes the anisotropy, and any projection

    def described(self, report: Report) -> Report:
        matrix = np.eye(self.axes.dim) if self.anisotropy is None else self.anisotropy
        return replace(
            report,
            grain=self._in_words(),
            _time_axis=self.axes.time_axis,
            _anisotropy=tuple(map(tuple, matrix.tolist())),
        )

    def principal_directions(self) -> dict[str, np.ndarray]:
        """Named groups of directions, within each of which the metric is the same. A group is a
        table of unit vectors, in the caller's axes. There are none without an anisotropy."""
        if self.anisotropy is None or not self._in_words():
            return {}
        odd, space, lengths, directions = _split(self.anisotropy, self.axes)
        found = {"in space": space}
        if lengths[0] > _NOTABLE * lengths[-1]:
            middle = (f"axis {i}" for i in range(2, len(space)))
            names = "along the grain", *middle, "across the grain"
            found = {name: row[None] @ space for name, row in zip(names, directions, strict=True)}
        if odd is not None:
            name = "in time" if odd == self.axes.time_axis else "along the third axis"
            found[name] = np.eye(self.axes.dim)[[odd]]
        return found

    def _in_words(self) -> str:
        """Describes the anisotropy for the report. The text is empty if there is none to speak
        of."""
        matrix, axes = self.anisotropy, self.axes
        if matrix is None or len(matrix) == 1:
            return ""
        (odd, _, lengths, directions), parts = _split(matrix, axes), []
        if lengths[0] > _NOTABLE * lengths[-1]:
            parts.append(_grain(lengths, directions, axes.geographic))
        if odd is not None:
            distance = np.linalg.norm(matrix[:, odd]) * np.exp(np.log(lengths).mean())
            step = "one day" if odd == axes.time_axis else "one unit of the third coordinate"
            if axes.geographic:
                parts.append(f"{step} equals {_KM_PER_DEGREE * distance:.3g} km")
            elif odd == axes.time_axis or abs(distance - 1) > 0.05:
                parts.append(f"{step} equals a distance of {distance:.3g}")
        return "; ".join(parts)


def _split(metric: np.ndarray, axes: Axes) -> tuple[int | None, np.ndarray, np.ndarray, np.ndarray]:
    """Sets apart the odd axis: time, or a third coordinate that has no part in the grain. Returns
    that axis, the unit vectors of the others, and the `_principal_axes` among those."""
    odd = axes.time_axis
    if odd is None and axes.dim == 3 and (axes.geographic or _is_upright(metric)):
        odd = 2
    others = [axis for axis in range(axes.dim) if axis != odd]
    return odd, np.eye(axes.dim)[others], *_principal_axes(metric[:, others])


def _principal_axes(metric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lengths of the axes of the metric's unit ball, the longest first; and their directions
    as rows."""
    _, stretches, directions = np.linalg.svd(metric, full_matrices=False)
    return 1 / np.maximum(stretches[::-1], 1e-300), directions[::-1]


def _is_upright(metric: np.ndarray) -> bool:
    """Whether one principal axis of the metric lies along the third coordinate."""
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
