"""Writes a grid strip by strip, as netCDF, GeoTIFF, text or PNG."""

from __future__ import annotations

import math
import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._products.grids import MAX_NODES, Extent, Grid, make_grid
from .._runtime.atomic import check_writable, replacing
from .._runtime.extras import require
from .._runtime.progress import progress_bar
from .._runtime.version import __version__
from ._table_files import SEPARATORS, write_rows

Strips = Iterator[tuple[tuple[slice, ...], np.ndarray]]


@dataclass(frozen=True)
class Labels:
    coordinates: Sequence[str]
    value: str
    crs: Any  # a pyproj.CRS, or None
    # Only blanks compress well. Other values shrink by a fifth, in more time than they take to sum.
    has_blanks: bool = False


def parse_crs(crs: Any) -> Any:
    if crs is None:
        return None
    pyproj = require("pyproj", "io")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"{crs!r} is not a known CRS. Give a code such as EPSG:32633, or WKT."
        ) from None


def _write_netcdf(path: Path, grid: Grid, strips: Strips, labels: Labels) -> None:
    name = re.sub(r"[^A-Za-z0-9_]+", "_", labels.value).strip("_")[:200] or "value"
    if not name[0].isalpha() or name in (*grid.names, "crs"):
        name = f"value_{name}" if name != "z" else "value"
    with require("netCDF4", "io").Dataset(path, "w") as file:
        file.set_fill_off()
        file.setncatts({"Conventions": "CF-1.8", "source": f"samplets {__version__}"})
        systems = {each.get("axis"): each for each in labels.crs.cs_to_cf()} if labels.crs else {}
        for i, (axis, nodes) in enumerate(zip(grid.names, grid.axes, strict=True)):
            file.createDimension(axis, len(nodes))
            variable = file.createVariable(axis, "f8", (axis,))
            variable.setncatts(
                systems.get("XYZ"[i], {})
                | grid.attributes(i)
                | {"long_name": labels.coordinates[i]}
            )
            variable[:] = nodes
        strip = [part.stop - part.start for part in next(grid.strips())]
        values = file.createVariable(
            name,
            "f8",
            grid.names[::-1],
            fill_value=np.nan,
            zlib=labels.has_blanks,
            complevel=1,
            chunksizes=strip if labels.has_blanks else None,
        )
        values.long_name = labels.value
        if labels.crs:
            file.createVariable("crs", "i4").setncatts(labels.crs.to_cf())
            values.grid_mapping = "crs"
        low = high = np.nan
        for window, block in strips:
            values[window] = block
            low, high = (
                np.fmin(low, np.fmin.reduce(block, None)),
                np.fmax(high, np.fmax.reduce(block, None)),
            )
        values.actual_range = [low, high]


def _write_geotiff(path: Path, grid: Grid, strips: Strips, labels: Labels) -> None:
    rasterio = require("rasterio", "io")
    (width, height), (dx, dy) = grid.counts[:2], grid.spacings[:2]
    # Nodes are the centres of pixels, so the raster overhangs the region by half a pixel.
    transform = rasterio.Affine(
        dx, 0, grid.region[0, 0] - dx / 2, 0, -dy, grid.region[1, 1] + dy / 2
    )
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=width,
        height=height,
        count=1,
        dtype="float64",
        crs=labels.crs and labels.crs.to_wkt(),
        transform=transform,
        nodata=np.nan,
        blockysize=1,
        bigtiff="if_safer",
        **({"compress": "deflate", "predictor": 3, "zlevel": 1} if labels.has_blanks else {}),
    ) as file:
        file.set_band_description(1, labels.value)
        for window, block in strips:
            rows = window[-2]
            place = (height - rows.stop, height - rows.start), (0, width)
            file.write(block.reshape(-1, width)[::-1], 1, window=place)


def _write_text(path: Path, grid: Grid, strips: Strips, labels: Labels) -> None:
    pandas, separator = require("pandas", "io"), SEPARATORS[path.suffix.lower()]
    with path.open("w", encoding="utf-8", newline="") as stream:
        for number, (window, block) in enumerate(strips):
            rows = np.column_stack([grid.nodes(window).reshape(block.size, -1), block.ravel()])
            frame = pandas.DataFrame(rows, columns=[*labels.coordinates, labels.value])
            write_rows(frame, stream, separator, header=number == 0 and separator != " ")


def _write_png(path: Path, grid: Grid, strips: Strips, labels: Labels) -> None:
    from .. import plot

    values = np.empty(grid.shape, np.float64)
    for window, block in strips:
        values[window] = block
    array = grid.labelled(values).assign_attrs(long_name=labels.value)
    for axis, name in zip(grid.names, labels.coordinates, strict=True):
        array[axis].attrs["long_name"] = name
    figure = require("matplotlib.figure", "plot").Figure(figsize=(9, 8), layout="compressed")
    plot.map(array, ax=figure.subplots())
    figure.savefig(path, dpi=130, format="png", bbox_inches="tight")


@dataclass(frozen=True)
class GridFormat:
    write: Callable[[Path, Grid, Strips, Labels], None]
    packages: tuple[str, ...]
    is_flat: bool = False
    max_nodes: int = MAX_NODES


_NETCDF = GridFormat(_write_netcdf, ("netCDF4",))
_GEOTIFF = GridFormat(_write_geotiff, ("rasterio",), is_flat=True)
_FORMATS = {
    ".nc": _NETCDF,
    ".grd": _NETCDF,
    ".tif": _GEOTIFF,
    ".tiff": _GEOTIFF,
    ".png": GridFormat(_write_png, ("matplotlib", "xarray"), is_flat=True, max_nodes=50_000_000),
} | dict.fromkeys(SEPARATORS, GridFormat(_write_text, ("pandas",)))


def grid_format(path: str | os.PathLike[str]) -> GridFormat:
    """Also checks all that can be checked before there is a grid."""
    found = _FORMATS.get(Path(path).suffix.lower())
    if found is None:
        raise ValueError(
            f"The format of {path} is not known. End the name in {', '.join(_FORMATS)}."
        )
    check_writable(path)
    for package in found.packages:
        require(package, "all")
    return found


def plan_grid(
    path: str | os.PathLike[str],
    extent: Extent,
    spacing: ArrayLike | None,
    shape: Sequence[int] | None,
    region: ArrayLike | None,
) -> Grid:
    """The grid, if it suits the format and the disk."""
    kind = grid_format(path)
    grid = make_grid(extent, spacing, shape, region, kind.max_nodes)
    if kind.is_flat and (
        len(grid.counts) < 2 or min(grid.counts[:2]) < 2 or math.prod(grid.counts[2:]) > 1
    ):
        raise ValueError(
            f"{path} holds a map, but the grid has {' x '.join(map(str, grid.counts))} "
            "nodes. Write "
            "netCDF, or for a slice of 3D data give a region with equal bottom and top: "
            "W/E/S/N/Z/Z."
        )
    needed, free = 4 * math.prod(grid.counts), shutil.disk_usage(check_writable(path).parent).free
    if needed > free:
        raise OSError(
            f"{path} would take over {needed / 1e9:.3g} GB, but {free / 1e9:.3g} GB is "
            "free. Use a larger spacing."
        )
    return grid


def write_strips(
    path: str | os.PathLike[str],
    grid: Grid,
    block: Callable[[tuple[slice, ...]], np.ndarray],
    labels: Labels,
    progress: bool,
) -> None:
    with progress_bar(progress, "Gridding") as advance, replacing(path) as temporary:

        def strips() -> Strips:
            windows = list(grid.strips())
            for done, window in enumerate(windows, 1):
                values = block(window)
                if values.ndim != len(window) or values.dtype.kind == "c":
                    raise ValueError(
                        "A grid file holds one real column. Use grid(), and xarray's writers."
                    )
                yield window, values
                advance(done / len(windows))

        grid_format(path).write(temporary, grid, strips(), labels)


def write_grid(
    interpolator: Any,
    path: str | os.PathLike[str],
    spacing: ArrayLike | None = None,
    *,
    shape: Sequence[int] | None = None,
    region: ArrayLike | None = None,
    max_distance: float | None = None,
    crs: Any = None,
    name: str = "value",
    progress: bool = False,
) -> None:
    """Evaluate on a grid and write it, atomically and without holding it in memory.

    The suffix of `path` picks the format: .nc, .tif, .png, .csv, .tsv or .xyz. The grid is that
    of `MultiscaleInterpolator.grid`. `crs` is anything that pyproj takes; on the sphere it
    defaults to EPSG:4326. `name` labels the values.
    """
    grid = plan_grid(path, interpolator._extent(), spacing, shape, region)
    system = parse_crs(crs or ("EPSG:4326" if grid.geographic else None))
    labels = Labels(grid.names, name, system, max_distance is not None)
    write_strips(path, grid, interpolator._blocks(grid, max_distance), labels, progress)
