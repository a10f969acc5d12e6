"""Regular grids: where the nodes are, and the values on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.extras import require
from .._runtime.native import core
from .._sample.coordinates import bounding_box
from .._sample.globe import unit_vectors

MAX_NODES = 2 * 10**9
_STRIP_NODES = 2**20

# Maps points to values, with NaN where the grid is to be blank.
Sampler = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Extent:
    """What the defaults of a grid depend on."""

    box: np.ndarray  # (d, 2)
    count: int
    geographic: bool
    anisotropy: np.ndarray | None = None

    @classmethod
    def of(
        cls, points: np.ndarray, geographic: bool, anisotropy: np.ndarray | None = None
    ) -> Extent:
        return cls(bounding_box(points, geographic), len(points), geographic, anisotropy)


@dataclass(frozen=True)
class Grid:
    """Axes are in the order of the coordinates; arrays have them reversed, as (z, y, x)."""

    region: np.ndarray  # (d, 2)
    counts: tuple[int, ...]
    geographic: bool
    is_pixel: bool = False  # the region's edges are those of cells, with the nodes at their centres

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts[::-1]

    @property
    def names(self) -> tuple[str, ...]:
        return ("longitude", "latitude") if self.geographic else ("x", "y", "z")[: len(self.counts)]

    @property
    def axes(self) -> list[np.ndarray]:
        insets = self.spacings / 2 * self.is_pixel
        return [
            np.linspace(low + inset, high - inset, count)
            for (low, high), inset, count in zip(self.region, insets, self.counts, strict=True)
        ]

    @property
    def spacings(self) -> np.ndarray:
        steps = np.array(self.counts) - (not self.is_pixel)
        return (self.region[:, 1] - self.region[:, 0]) / np.maximum(steps, 1)

    def nodes(self, window: Sequence[slice]) -> np.ndarray:
        """(..., d): the coordinates of a window of the array."""
        parts = [axis[part] for axis, part in zip(self.axes[::-1], window, strict=True)]
        return np.stack(np.meshgrid(*parts, indexing="ij", copy=False)[::-1], axis=-1)

    def sample(self, sampler: Sampler, window: Sequence[slice]) -> np.ndarray:
        nodes = self.nodes(window)
        values = sampler(nodes.reshape(-1, len(self.counts)))
        return values.reshape(nodes.shape[:-1] + values.shape[1:])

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
        found: dict[str, Any] = {"axis": "XYZ"[axis], "actual_range": self.region[axis].tolist()}
        if self.geographic:
            found |= {
                "standard_name": self.names[axis],
                "units": f"degrees_{('east', 'north')[axis]}",
            }
        return found

    def labelled(self, values: Any, std: Any = None) -> Any:
        """A DataArray; with `std`, a Dataset of both."""
        coordinates = {
            name: (name, axis, self.attributes(i))
            for i, (name, axis) in enumerate(zip(self.names, self.axes, strict=True))
        }
        dims = self.names[::-1] + ("column",) * (values.ndim - len(self.counts))
        xarray = require("xarray", "io")
        if std is None:
            return xarray.DataArray(values, coordinates, dims, name="value")
        return xarray.Dataset({"value": (dims, values), "std": (dims, std)}, coordinates)


def _numbers(data: ArrayLike, name: str) -> np.ndarray:
    array = checks.numeric_array(data, name).astype(np.float64).ravel()
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {array.tolist()}.")
    return array


def _checked_region(region: ArrayLike, dim: int, geographic: bool) -> np.ndarray:
    bounds = _numbers(region, "region")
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
    """1, 2 or 5 times a power of ten, for a few nodes per point."""
    stretch = (
        np.ones(len(box))
        if extent.anisotropy is None
        else np.linalg.norm(extent.anisotropy, axis=0)
    )
    sides = (box[:, 1] - box[:, 0]) * stretch
    if not sides.any():
        return np.ones(len(box))
    nodes = min(max(2 * extent.count, 10**5), 2 * 10**6)
    step = max(
        np.exp(np.log(sides[sides > 0]).mean()) / nodes ** (1 / np.count_nonzero(sides)),
        sides.max() / 10_000,
    )
    power = 10 ** np.floor(np.log10(step / stretch))
    return power * np.array([1, 2, 5, 10])[np.searchsorted([1.5, 3.2, 7.1], step / stretch / power)]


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
    box = extent.box if region is None else _checked_region(region, dim, extent.geographic)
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
        steps = _default_spacing(box, extent) if spacing is None else _numbers(spacing, "spacing")
        if len(steps) not in (1, dim) or (steps <= 0).any():
            raise ValueError(f"spacing must be one positive number or {dim}, not {steps.tolist()}.")
        with np.errstate(over="ignore", invalid="ignore"):
            if region is None:
                box = _widened(box, steps, extent.geographic)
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
    return Grid(box, tuple(int(n) for n in counts), extent.geographic, is_pixel)


def _widened(box: np.ndarray, steps: np.ndarray, geographic: bool) -> np.ndarray:
    ends = np.array([np.floor(box[:, 0] / steps + 1e-9), np.ceil(box[:, 1] / steps - 1e-9)]) * steps
    widened = np.where(box[:, 0] == box[:, 1], box.T, ends).T
    if geographic:
        widened[1] = widened[1].clip(-90, 90)
    return widened


class Footprint:
    """Tells which points are near the data, in the caller's units or in degrees of arc."""

    def __init__(self, points: np.ndarray, distance: float, geographic: bool, threads: int) -> None:
        self._place = unit_vectors if geographic else np.asarray
        self._distance = (
            2 * math.sin(math.radians(min(distance, 180)) / 2) if geographic else distance
        )
        self._tree, self._threads = core.ClusterTree(self._place(points), threads), threads

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._tree.nearest(self._place(points), 1, self._threads)[1][:, 0] <= self._distance


def check_max_distance(distance: float | None) -> float | None:
    return None if distance is None else checks.real_number(distance, "max_distance", 0, math.inf)


def blanked(function: Sampler, is_near: Callable[[np.ndarray], np.ndarray]) -> Sampler:
    return lambda points: function(np.where(is_near(points)[:, None], points, np.nan))
