"""Regular grids: where the nodes are, and the values on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._data.axes import Axes
from .._data.bins import Bins
from .._data.coordinates import bounding_box
from .._data.globe import unit_vectors
from .._data.lines import Lines, as_one_array, from_one_array
from .._runtime import checks, dates
from .._runtime.extras import require
from .._runtime.frozen import frozen
from .._runtime.native import core

_STRIP_NODES = 2**20

# Maps points to values, with NaN where the grid is to be blank.
Sampler = Callable[[np.ndarray], np.ndarray]
# Gives each layer of a grid within a window of its array.
Windows = Callable[[Sequence[slice]], list[np.ndarray]]


@frozen
class Extent:
    """What the defaults of a grid depend on."""

    box: np.ndarray  # (d, 2)
    count: int
    geographic: bool
    anisotropy: np.ndarray | None = None
    time_axis: int | None = None  # in days
    time_step: float = 0.0  # the usual one between the data's dates

    @classmethod
    def of(
        cls,
        points: np.ndarray,
        geographic: bool,
        anisotropy: np.ndarray | None = None,
        time_axis: int | None = None,
        bins: Bins | None = None,
    ) -> Extent:
        """If the points are the centroids of `bins`, this is the extent of their rows."""
        box = bounding_box(np.vstack([points, bins.outline]) if bins else points, geographic)
        count, step = bins.total if bins else len(points), usual_step(points, time_axis)
        return cls(box, count, geographic, anisotropy, time_axis, step)


@frozen
class Marks:
    """What contours and plots must know beside the values. A grid's attributes carry it."""

    period: float | None = None
    faults: Lines = ()
    breaks: Lines = ()  # the faults that have a throw
    break_reach: float = 0.0  # to each side of those, where a blurred step is steepest

    def attributes(self) -> dict[str, Any]:
        """Lines are flat, with a NaN pair after each, so that netCDF can hold them."""
        lines = {name: as_one_array(getattr(self, name)).ravel() for name in ("faults", "breaks")}
        numbers = {name: getattr(self, name) for name in ("period", "break_reach")}
        return {name: each for name, each in numbers.items() if each} | {
            name: each for name, each in lines.items() if each.size
        }

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> Marks:
        rows = (np.reshape(attributes.get(name, ()), (-1, 2)) for name in ("faults", "breaks"))
        faults, breaks = map(from_one_array, rows)
        return cls(attributes.get("period"), faults, breaks, attributes.get("break_reach", 0.0))


def usual_step(points: np.ndarray, time_axis: int | None) -> float:
    """In days, to the millisecond; zero unless most steps between the dates are the same, or
    are the same number of months."""
    if time_axis is None:
        return 0.0
    days = np.unique(points[:, time_axis])
    lengths, months = np.diff(days), np.diff(dates.month_numbers(days))
    usual = np.bincount(months, minlength=1).argmax()
    monthly = lengths[(months == usual) & (np.abs(lengths - usual * dates.MONTH) < 3)]
    if usual and 2 * len(monthly) > len(lengths) and np.ptp(monthly) > 0.4:
        return float(usual * dates.MONTH)
    steps = np.round(lengths * 86400, 3)
    sizes, counts = np.unique(steps, return_counts=True)
    return float(sizes[counts.argmax()]) / 86400 if 2 * counts.max(initial=0) > len(steps) else 0.0


def axis_names(dim: int, geographic: bool, time_axis: int | None) -> tuple[str, ...]:
    names = ["longitude", "latitude", "z"] if geographic else ["x", "y", "z"]
    if time_axis is not None:
        names.insert(time_axis, "time")
    return tuple(names[:dim])


def bounds_text(box: np.ndarray, time_axis: int | None) -> str:
    """As --region takes it."""
    return "/".join(
        "/".join(dates.texts_of(ends) if axis == time_axis else (f"{end:.10g}" for end in ends))
        for axis, ends in enumerate(box)
    )


@frozen
class Grid:
    """Axes are in the order of the coordinates; arrays have them reversed, as (z, y, x)."""

    region: np.ndarray  # (d, 2)
    counts: tuple[int, ...]
    geographic: bool
    is_pixel: bool = False  # the region's edges are those of cells, with the nodes at their centres
    time_axis: int | None = None  # in days
    months: int = 0  # between its moments, if they follow the calendar
    at_month_ends: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts[::-1]

    @property
    def names(self) -> tuple[str, ...]:
        return axis_names(len(self.counts), self.geographic, self.time_axis)

    @property
    def axes(self) -> list[np.ndarray]:
        insets = self.spacings / 2 * self.is_pixel
        axes = [
            np.linspace(low + inset, high - inset, count)
            for (low, high), inset, count in zip(self.region, insets, self.counts, strict=True)
        ]
        if self.months and (axis := self.time_axis) is not None:
            steps = np.arange(self.counts[axis] + self.is_pixel)
            days = dates.months_later(self.region[axis, 0], self.months * steps, self.at_month_ends)
            axes[axis] = (days[1:] + days[:-1]) / 2 if self.is_pixel else days
        return axes

    @property
    def spacings(self) -> np.ndarray:
        steps = np.array(self.counts) - (not self.is_pixel)
        spacings = (self.region[:, 1] - self.region[:, 0]) / np.maximum(steps, 1)
        if self.months:
            spacings[self.time_axis] = self.months * dates.MONTH
        return spacings

    def nodes(self, window: Sequence[slice]) -> np.ndarray:
        """(..., d): the coordinates of a window of the array."""
        parts = [axis[part] for axis, part in zip(self.axes[::-1], window, strict=True)]
        return np.stack(np.meshgrid(*parts, indexing="ij", copy=False)[::-1], axis=-1)

    def sample(
        self, layers: Callable[[np.ndarray], list[np.ndarray]], window: Sequence[slice]
    ) -> list[np.ndarray]:
        """Evaluates some `layers` at the nodes of a window, and gives them its shape."""
        nodes = self.nodes(window)
        found = layers(nodes.reshape(-1, len(self.counts)))
        return [each.reshape(nodes.shape[:-1] + each.shape[1:]) for each in found]

    def strips(self, nodes: int = _STRIP_NODES) -> Iterator[tuple[slice, ...]]:
        """Windows of whole rows, in the order of the array."""
        steps: list[int] = [self.counts[0]]
        for count in self.counts[1:]:
            steps.insert(0, max(1, min(count, nodes // math.prod(steps))))
        for corner in np.ndindex(
            *(-(-n // step) for n, step in zip(self.shape, steps, strict=True))
        ):
            yield tuple(
                slice(i * step, min(n, (i + 1) * step))
                for i, step, n in zip(corner, steps, self.shape, strict=True)
            )

    def attributes(self, axis: int) -> dict[str, Any]:
        """By the CF conventions. GMT reads the registration from actual_range."""
        if axis == self.time_axis:
            return {"axis": "T", "standard_name": "time"}
        letter = "XYZ"[axis - ("time" in self.names[:axis])]
        found: dict[str, Any] = {"axis": letter, "actual_range": self.region[axis].tolist()}
        if self.geographic and axis < 2:
            found |= {
                "standard_name": self.names[axis],
                "units": f"degrees_{('east', 'north')[axis]}",
            }
        return found

    def labelled(self, values: Any, std: Any = None, *, marks: Marks | None = None) -> Any:
        """A DataArray; with `std`, a Dataset of both."""
        coordinates = {
            name: (name, _as_dates(axis) if i == self.time_axis else axis, self.attributes(i))
            for i, (name, axis) in enumerate(zip(self.names, self.axes, strict=True))
        }
        dims = self.names[::-1] + ("column",) * (values.ndim - len(self.counts))
        xarray, known = require("xarray", "io"), marks.attributes() if marks else {}
        if std is None:
            return xarray.DataArray(values, coordinates, dims, name="value", attrs=known)
        return xarray.Dataset({"value": (dims, values, known), "std": (dims, std)}, coordinates)


def _as_dates(days: np.ndarray) -> np.ndarray:
    """In nanoseconds, which all versions of xarray take, if they reach."""
    found = dates.dates_of(days)
    return found.astype("M8[ns]") if np.abs(days).max() < 10**5 else found


def counted_axes(axes: Axes) -> list[int]:
    """The axes along which the distance from the data is measured."""
    if axes.geographic or axes.dim == 1:
        return [0, 1][: axes.dim]
    return [axis for axis in range(axes.dim) if axis != axes.time_axis]


class Footprint:
    """Tells which points are near the data, in the caller's units or in degrees of arc. Time does
    not count beside space, nor does the sphere's third coordinate."""

    def __init__(self, points: np.ndarray, distance: float, axes: Axes, threads: int) -> None:
        self._axes, self._threads, self._distance = axes, threads, distance
        self._counted = counted_axes(axes)
        # About the sides of the box that holds all near points.
        self.sides = np.ptp(bounding_box(points, axes.geographic), axis=1) + 2 * distance
        self.sides[[axis for axis in range(axes.dim) if axis not in self._counted]] = np.inf
        if axes.geographic:
            self._distance = 2 * math.sin(math.radians(min(distance, 180)) / 2)
        self._tree = core.ClusterTree(self._place(points), threads)

    def may_reach(self, centres: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """Whether a point of each box may be near the data."""
        radii = np.linalg.norm(sides[:, self._counted], axis=1) / 2
        return self.beyond(centres) <= (np.radians(radii) if self._axes.geographic else radii)

    def _place(self, points: np.ndarray) -> np.ndarray:
        if self._axes.geographic:
            return unit_vectors(points)
        axis = self._axes.time_axis
        return points if axis is None or points.shape[1] == 1 else np.delete(points, axis, axis=1)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.beyond(points) <= 0

    def beyond(self, points: np.ndarray) -> np.ndarray:
        """By how much each point is too far from the data."""
        return self._tree.nearest(self._place(points), 1, self._threads)[1][:, 0] - self._distance


def check_max_distance(distance: float | None) -> float | None:
    return None if distance is None else checks.real_number(distance, "max_distance", 0, math.inf)
