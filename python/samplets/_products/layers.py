"""Covariates that are given on a grid of their own, at any points."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._data.covariates import Covariate, Covariates, require_given
from .._data.globe import longitudes_from, unwrapped_longitudes
from .._runtime.dates import with_days
from .._runtime.extras import require
from .._runtime.frozen import frozen
from .._runtime.marks import suspected_marks
from ..exceptions import DataWarning, _warn
from .grid_planning import MAX_NODES, make_grid
from .grids import Extent, Grid, axis_names

_ALSO_CALLED = {"x": ["lon", "longitude", "easting"], "y": ["lat", "latitude", "northing"]}
_ALSO_CALLED |= {"longitude": ["lon", "x"], "latitude": ["lat", "y"]}


class Layer(Protocol):
    def __call__(self, points: np.ndarray, is_class: bool) -> np.ndarray:
        """Its cells at the points, missing beyond its edges. Numbers are interpolated linearly."""


@frozen
class Layers:
    """One for each covariate of a model; None for one that was left out."""

    columns: Sequence[Covariate]
    layers: Sequence[Layer | None]

    def appended(self, points: np.ndarray) -> np.ndarray:
        """As the output stage takes its targets."""
        if not self.columns:
            return points
        out = np.hstack([points, np.zeros((len(points), len(self.columns)))])
        rows = np.flatnonzero(~np.isnan(points[:, 0]))
        for j, (each, layer) in enumerate(zip(self.columns, self.layers, strict=True)):
            if layer and len(rows):
                numbers = each.numbers(layer(points[rows], bool(each.classes)))
                out[rows, points.shape[1] + j] = np.where(np.isinf(numbers), np.nan, numbers)
        return out


NO_LAYERS = Layers((), ())


def interpolated(cells: np.ndarray, places: Sequence[np.ndarray], is_class: bool) -> np.ndarray:
    """`places` are fractional indices along each axis. A place is missing if its nearest cell is;
    other missing cells are passed over."""
    nearest = [
        np.clip(np.floor(p + 0.5), 0, n - 1).astype(np.intp)
        for p, n in zip(places, cells.shape, strict=True)
    ]
    if is_class:
        return cells[tuple(nearest)]
    closest = cells[tuple(nearest)].astype(np.float64)
    total, weights = np.zeros((2, len(closest)))
    lower = [np.floor(p).astype(np.intp) for p in places]
    for corner in itertools.product((0, 1), repeat=len(places)):
        indices = [low + step for low, step in zip(lower, corner, strict=True)]
        weight = np.prod([1 - np.abs(p - i) for p, i in zip(places, indices, strict=True)], axis=0)
        found = cells[tuple(i.clip(0, n - 1) for i, n in zip(indices, cells.shape, strict=True))]
        is_known = np.isfinite(found)
        total += weight * np.where(is_known, found - closest, 0)
        weights += weight * is_known
    return closest + total / weights.clip(1e-300)


@frozen
class ArrayLayer:
    """Of an xarray variable. It may lack some of the model's axes, such as time."""

    cells: np.ndarray
    axes: list[int]  # of the model, for each of the cells'
    nodes: list[np.ndarray]  # ascending
    is_geographic: bool

    @classmethod
    def of(cls, array: Any, extent: Extent, role: str = "The covariate") -> ArrayLayer:
        names = axis_names(len(extent.box), extent.geographic, extent.time_axis)
        array = array.squeeze([dim for dim in array.dims if array.sizes[dim] == 1])
        axes = [_axis_of(str(dim).casefold(), names) for dim in array.dims]
        if -1 in axes or len(set(axes)) < len(axes) or not set(array.dims) <= set(array.coords):
            raise ValueError(
                f"{role} {array.name!r} has the dimensions {array.dims}. They must be among "
                f"{names}, and have coordinates. See xarray's rename and assign_coords."
            )
        cells, nodes = _unpacked(array), []
        for i, (axis, dim) in enumerate(zip(axes, array.dims, strict=True)):
            own = _numbers_of(array.indexes[dim], f"{role} {array.name!r}")
            own = unwrapped_longitudes(own) if extent.geographic and axis == 0 else own
            order = np.argsort(own)
            cells = cells.take(order, i) if (np.diff(order) < 0).any() else cells
            nodes.append(own[order])
        for mark in suspected_marks(cells) if cells.dtype.kind in "if" else ():
            _warn(
                f"{role} {array.name!r} has the value {mark:.8g}. If that marks a gap, make it "
                "NaN, with xarray's where.",
                DataWarning,
            )
        return cls(cells, axes, nodes, extent.geographic)

    def __call__(self, points: np.ndarray, is_class: bool) -> np.ndarray:
        if not self.axes:
            return np.full(len(points), self.cells)
        places = []
        for axis, nodes in zip(self.axes, self.nodes, strict=True):
            x = points[:, axis]
            if self.is_geographic and axis == 0:
                x = longitudes_from(1.5 * nodes[0] - nodes[1] / 2, x)
            places.append(places_among(nodes, x))
        is_inside = ~np.isnan(places).any(axis=0)
        found = interpolated(self.cells, list(np.nan_to_num(places)), is_class)
        return np.ma.array(found, mask=~is_inside)


def places_among(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Fractional indices. They reach half a step beyond the outer nodes, and then are NaN."""
    ends = np.r_[1.5 * nodes[0] - nodes[1] / 2, nodes, 1.5 * nodes[-1] - nodes[-2] / 2]
    indices = np.r_[-0.5, : len(nodes), len(nodes) - 0.5]
    return np.asarray(np.interp(x, ends, indices, np.nan, np.nan))


def _unpacked(array: Any) -> np.ndarray:
    """Applies a fill value, a scale and an offset, which rioxarray by default leaves unapplied."""
    cells, given = np.asarray(array), array.attrs
    if cells.dtype.kind not in "iuf":
        return cells
    for name in given.keys() & {"_FillValue", "missing_value"}:
        marks = np.asarray(given[name], cells.dtype if cells.dtype.kind == "f" else float)
        cells = np.where(np.isin(cells, marks), np.nan, cells)
    scale, offset = float(given.get("scale_factor", 1)), float(given.get("add_offset", 0))
    return cells if (scale, offset) == (1, 0) else cells.astype(float) * scale + offset


def _numbers_of(index: Any, subject: str) -> np.ndarray:
    """Of an axis, with dates as days."""
    if hasattr(index, "calendar"):
        try:
            index = np.array([each.isoformat() for each in index], "M8[us]")
        except ValueError as error:
            raise ValueError(
                f"{subject} has times that are no real dates ({error}). See convert_calendar."
            ) from None
    return np.asarray(with_days(index, subject)[0], float)


def _axis_of(dim: str, names: Sequence[str]) -> int:
    matches = (i for i, name in enumerate(names) if dim in (name, *_ALSO_CALLED.get(name, ())))
    return next(matches, -1)


def layers_of(given: Any, covariates: Covariates | None, extent: Callable[[], Extent]) -> Layers:
    """From an xarray Dataset or DataArray, or a dict of DataArrays and constants."""
    if isinstance(given, Layers):
        return given
    require_given(covariates, given)
    if covariates is None or given is None:
        return Layers(columns := covariates.columns if covariates else (), [None] * len(columns))
    if hasattr(given, "data_vars"):
        arrays = dict(given.data_vars)
    elif isinstance(given, dict):
        xarray = require("xarray", "io")
        arrays = {name: xarray.DataArray(each, name=name) for name, each in given.items()}
    elif hasattr(given, "dims"):
        arrays = {given.name or "": given}
    else:
        raise TypeError(
            f"On a grid, covariates must be an xarray Dataset, not {type(given).__name__}. For a "
            "table of nodes, see DataFrame.to_xarray, or call the function at its points."
        )
    places, found = covariates.matched([*map(str, arrays)] or ["nothing"]), list(arrays.values())
    layers = [None if j is None else ArrayLayer.of(found[j], extent()) for j in places]
    return Layers(covariates.columns, layers)


def map_grid(
    extent: Extent,
    layers: Layers,
    spacing: ArrayLike | None,
    shape: Sequence[int] | None,
    region: ArrayLike | None,
    max_nodes: int = MAX_NODES,
    registration: str = "node",
) -> Grid:
    """If none is asked for, that of the first layer which has even steps along all axes."""
    is_asked = any(each is not None for each in (spacing, shape, region)) or registration != "node"
    for layer in () if is_asked else layers.layers:
        if isinstance(layer, ArrayLayer) and len(layer.axes) == len(extent.box):
            nodes = [layer.nodes[i] for i in np.argsort(layer.axes)]
            if all(np.ptp(np.diff(each)) < 1e-2 * (each[1] - each[0]) for each in nodes):
                ends, counts = np.array([each[[0, -1]] for each in nodes]), tuple(map(len, nodes))
                return Grid(ends, counts, extent.geographic, time_axis=extent.time_axis)
    return make_grid(extent, spacing, shape, region, max_nodes, registration)
