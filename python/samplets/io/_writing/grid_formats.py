"""Writes a grid strip by strip, as netCDF, GeoTIFF, text or PNG."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._data.labels import cf_flags
from ..._products.grids import Grid, Marks
from ..._products.quantity import MAP, Quantity
from ..._runtime.atomic import CutOffError
from ..._runtime.dates import dates_of, texts_of
from ..._runtime.extras import require
from ..._runtime.version import __version__
from .class_colours import class_colours
from .tables import SEPARATORS, write_rows

_DRAWN_SIDE = 2500
_NO_CLASS = 255  # in a GeoTIFF
# In microseconds.
_TIME_UNITS = {"days": 864 * 10**8, "hours": 36 * 10**8, "minutes": 6 * 10**7, "seconds": 10**6}
_TIME_UNITS |= {"milliseconds": 1000, "microseconds": 1}

# A window of the grid, and its block of each layer.
Strips = Iterator[tuple[tuple[slice, ...], list[np.ndarray]]]


@dataclass(frozen=True)
class Labels:
    coordinates: Sequence[str]
    value: str
    crs: Any  # a pyproj.CRS, or None
    # Only blanks compress well. Other values shrink by a fifth, in more time than they take to sum.
    has_blanks: bool = False
    quantity: Quantity = MAP
    units: str = ""
    marks: Marks = field(default_factory=Marks)
    transform: Any = None  # of a GeoTIFF whose grid is in pixels
    picture: Mapping[str, Any] = field(default_factory=dict)  # arguments of plot.map
    classes: Sequence[str] = ()  # if the values are indices into these

    @property
    def layers(self) -> list[str]:
        return self.quantity.labels(self.value)

    @property
    def layer_units(self) -> str:
        return self.quantity.units(self.units)


@contextmanager
def _netcdf_calls() -> Iterator[None]:
    """Only for calls of the library, in which a full disk becomes one of these errors."""
    try:
        yield
    except (RuntimeError, PermissionError) as error:
        raise CutOffError(f"netCDF could not complete it ({error})") from error


def write_netcdf(path: Path, grid: Grid, strips: Strips, labels: Labels) -> None:
    with _netcdf_calls():
        file = require("netCDF4", "io").Dataset(path, "w")
    try:
        with _netcdf_calls():
            layers = _add_layers(file, grid, labels)
        ranges = np.full((len(layers), 2), np.nan)
        for window, blocks in strips:
            if labels.quantity.draws:  # they are one variable
                window, blocks = (slice(None), *window), [np.array(blocks)]
            for layer, block, ends in zip(layers, blocks, ranges, strict=True):
                with _netcdf_calls():
                    layer[window] = np.nan_to_num(block, nan=-1) if labels.classes else block
                ends[0] = np.fmin(ends[0], np.fmin.reduce(block, None))
                ends[1] = np.fmax(ends[1], np.fmax.reduce(block, None))
        with _netcdf_calls():
            for layer, ends in zip(layers, ranges, strict=True):
                layer.setncatts(
                    cf_flags(labels.classes) if labels.classes else {"actual_range": ends}
                )
    finally:
        with _netcdf_calls():
            file.close()


def _add_layers(file: Any, grid: Grid, labels: Labels) -> list[Any]:
    """The empty variables of the map and of any error, with their axes and their CRS."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", labels.value).strip("_")[:200] or "value"
    if not name[0].isalpha() or name in (*grid.names, "crs", "draw"):
        name = f"value_{name}" if name != "z" else "value"
    file.set_fill_off()
    file.setncatts({"Conventions": "CF-1.8", "source": f"samplets {__version__}"})
    if grid.is_pixel:
        file.node_offset = np.int32(1)  # for GMT
    _add_axes(file, grid, labels)
    strip = [part.stop - part.start for part in next(grid.strips())]
    layers, quantity, dimensions = [], labels.quantity, grid.names[::-1]
    keys = [name if each == "value" else f"{name}_{each}" for each in quantity.names]
    named = list(zip(keys, labels.layers, strict=True))
    if quantity.draws:
        file.createDimension("draw", quantity.draws)
        file.createVariable("draw", "i4", ("draw",))[:] = np.arange(1, quantity.draws + 1)
        file["draw"].standard_name = "realization"
        named, dimensions, strip = [(name, labels.value)], ("draw", *dimensions), [1, *strip]
    for key, label in named:
        layer = file.createVariable(
            key,
            "i1" if labels.classes else "f8",
            dimensions,
            fill_value=-1 if labels.classes else np.nan,
            zlib=labels.has_blanks,
            complevel=1,
            chunksizes=strip if labels.has_blanks else None,
        )
        layer.setncatts({"long_name": label} | ({"grid_mapping": "crs"} if labels.crs else {}))
        layer.setncatts({"units": labels.layer_units.encode()} if labels.layer_units else {})
        if quantity.is_block:
            layer.cell_methods = " ".join(f"{axis}:" for axis in grid.names) + " mean"
        layers.append(layer)
    if labels.crs:
        file.createVariable("crs", "i4").setncatts(_grid_mapping(labels.crs))
    return layers


def _grid_mapping(crs: Any) -> dict[str, Any]:
    """GMT reads spatial_ref alone, and knows the older form of WKT best."""
    try:
        older = crs.to_wkt("WKT1_GDAL")
    except require("pyproj", "io").exceptions.CRSError:
        older = None
    # As bytes, text beyond ASCII is still stored as characters, which all readers expect.
    found = crs.to_cf() | {"spatial_ref": older or crs.to_wkt()}
    return {key: each.encode() if isinstance(each, str) else each for key, each in found.items()}


def _add_axes(file: Any, grid: Grid, labels: Labels) -> None:
    systems = {each.get("axis"): each for each in labels.crs.cs_to_cf()} if labels.crs else {}
    for i, (axis, nodes) in enumerate(zip(grid.names, grid.axes, strict=True)):
        file.createDimension(axis, len(nodes))
        attributes = grid.attributes(i) | {"long_name": labels.coordinates[i]}
        if i == grid.time_axis:
            nodes, units = _counted_time(nodes)
            attributes |= {"units": units, "calendar": "proleptic_gregorian"}
        variable = file.createVariable(axis, nodes.dtype, (axis,))
        variable.setncatts(systems.get(attributes["axis"], {}) | attributes)
        variable[:] = nodes


def _counted_time(days: np.ndarray) -> tuple[np.ndarray, str]:
    """As whole numbers, which decode exactly; and their CF units."""
    dates = dates_of(days)
    start = dates[0].astype("M8[D]")
    counts = (dates - start).astype(np.int64)
    name, size = next(each for each in _TIME_UNITS.items() if not (counts % each[1]).any())
    counts //= size
    return counts.astype(
        np.int32 if counts[-1] < 2**31 else np.int64
    ), f"{name} since {start} 00:00:00"


def write_geotiff(path: Path, grid: Grid, strips: Strips, labels: Labels) -> None:
    """GDAL says nothing when it fails on closing, so the file is read back."""
    rasterio = require("rasterio", "io")
    try:
        written = _write_bands(path, grid, strips, labels)
        with rasterio.open(path) as file:
            if (labels.crs and not file.crs) or any(
                zlib.crc32(file.read(band, window=place)) != checksum
                for band, place, checksum in written
            ):
                raise CutOffError("it does not read back as it was written")
    except rasterio.errors.RasterioError as error:
        raise CutOffError("GDAL could not complete it") from error


def _write_bands(
    path: Path, grid: Grid, strips: Strips, labels: Labels
) -> list[tuple[int, Any, int]]:
    """Returns the band, the window and the checksum of each block."""
    rasterio, written = require("rasterio", "io"), []
    (width, height), (dx, dy) = grid.counts[:2], grid.spacings[:2]
    # Nodes are the centres of pixels. On the region's edges they make the raster overhang it.
    overhang = 0 if grid.is_pixel else 0.5
    west, north = grid.region[0, 0] - overhang * dx, grid.region[1, 1] + overhang * dy
    packing = {"compress": "deflate", "predictor": 1 if labels.classes else 3, "zlevel": 1}
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=width,
        height=height,
        count=len(labels.layers),
        dtype="uint8" if labels.classes else "float64",
        crs=labels.crs and labels.crs.to_wkt(),
        transform=labels.transform or rasterio.Affine(dx, 0, west, 0, -dy, north),
        nodata=_NO_CLASS if labels.classes else np.nan,
        blockysize=1,
        interleave="band",
        bigtiff="if_safer",
        **(packing if labels.has_blanks or labels.classes else {}),
    ) as file:
        file.descriptions = labels.layers
        if labels.classes:
            colours = np.rint(255 * np.array(class_colours(len(labels.classes)))).astype(int)
            file.write_colormap(1, dict(enumerate(map(tuple, colours.tolist()))))
            file.update_tags(1, **{f"class_{k}": name for k, name in enumerate(labels.classes)})
        if labels.layer_units:
            file.units = [labels.layer_units] * len(labels.layers)
        if grid.time_axis is not None:
            file.update_tags(time=texts_of(grid.axes[-1])[0])
        for window, blocks in strips:
            place = (height - window[-2].stop, height - window[-2].start), (0, width)
            for band, block in enumerate(blocks, 1):
                rows = np.ascontiguousarray(block.reshape(-1, width)[::-1])
                # GDAL may store another NaN, or none at all.
                rows = np.where(np.isnan(rows), np.nan, rows) if labels.has_blanks else rows
                if labels.classes:
                    rows = np.nan_to_num(rows, nan=_NO_CLASS).astype(np.uint8)
                file.write(rows, band, window=place)
                written.append((band, place, zlib.crc32(rows.data)))
    return written


def write_text(path: Path, grid: Grid, strips: Strips, labels: Labels) -> None:
    pandas, separator = require("pandas", "io"), SEPARATORS.get(path.suffix.lower(), ",")
    with path.open("w", encoding="utf-8", newline="") as stream:
        for number, (window, blocks) in enumerate(strips):
            nodes = grid.nodes(window).reshape(blocks[0].size, -1)
            rows = np.column_stack([nodes, *(block.ravel() for block in blocks)])
            frame = pandas.DataFrame(rows, columns=[*labels.coordinates, *labels.layers])
            if (axis := grid.time_axis) is not None:
                days = grid.axes[axis]
                frame.isetitem(axis, texts_of(days)[np.searchsorted(days, nodes[:, axis])])
            if labels.classes:
                codes = np.nan_to_num(rows[:, -1], nan=-1).astype(int)
                frame.isetitem(rows.shape[1] - 1, np.array([*labels.classes, None])[codes])
            write_rows(frame, stream, separator, header=number == 0 and separator != " ")


def write_png(path: Path, grid: Grid, strips: Strips, labels: Labels) -> None:
    from ... import plot

    # The picture has fewer pixels than this, and matplotlib takes many copies of what it is given.
    steps = [1 + count // _DRAWN_SIDE for count in grid.shape]
    kept = [np.arange(0, count, step) for count, step in zip(grid.shape, steps, strict=True)]
    layers = np.empty((len(labels.layers), *map(len, kept)))
    for window, blocks in strips:
        rows = [
            each[(each >= part.start) & (each < part.stop)]
            for each, part in zip(kept, window, strict=True)
        ]
        within = np.ix_(*(each - part.start for each, part in zip(rows, window, strict=True)))
        places = np.ix_(*(each // step for each, step in zip(rows, steps, strict=True)))
        layers[:, *places] = [block[within] for block in blocks]
    if max(steps) > 1:
        ends = np.array(
            [axis[each[[0, -1]]] for axis, each in zip(grid.axes, kept[::-1], strict=True)]
        )
        grid = replace(grid, region=ends, counts=tuple(map(len, kept[::-1])), is_pixel=False)
    size = (9 * len(layers), 8)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="compressed")
    painters: list[Any] = [partial(plot.map, **labels.picture), plot.error_map]
    if labels.classes:
        painters[0] = partial(_draw_classes, painters[0], labels.classes)
    panels = figure.subplots(1, len(layers), squeeze=False)[0]
    for draw, ax, values, label in zip(
        painters,
        panels,
        layers,
        labels.layers,
        strict=False,
    ):
        marks = labels.marks if draw is painters[0] else replace(labels.marks, period=None)
        array = grid.labelled(values, marks=marks).assign_attrs(
            long_name=label, units=labels.layer_units
        )
        for axis, name in zip(grid.names, labels.coordinates, strict=True):
            array[axis].attrs["long_name"] = name
        draw(array, ax=ax)
    figure.savefig(path, dpi=130, format="png", bbox_inches="tight")


def _draw_classes(draw: Any, names: Sequence[str], array: Any, ax: Any) -> None:
    """Draws the map with a colour for each class, and names those on its colour bar."""
    colours = require("matplotlib.colors", "plot").ListedColormap(class_colours(len(names)))
    draw(array, ax=ax, cmap=colours, vmin=-0.5, vmax=len(names) - 0.5, interpolation="nearest")
    ax.images[0].colorbar.set_ticks(range(len(names)), labels=names, parse_math=False)
