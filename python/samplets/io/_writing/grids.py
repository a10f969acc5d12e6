"""Plans a grid for a file format, and feeds that format's writer."""

from __future__ import annotations

import math
import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._products.grid_planning import MAX_NODES
from ..._products.grids import Extent, Grid, axis_names
from ..._products.layers import NO_LAYERS, Layers, map_grid
from ..._products.quantity import Quantity
from ..._products.sampling import Sampling
from ..._runtime.atomic import check_writable, replacing, staging_place
from ..._runtime.dates import texts_of
from ..._runtime.extras import require
from ..._runtime.progress import announce, progress_bar
from .._crs import is_same_map, parse_crs
from .._parts import sidecars_of
from .grid_formats import Labels, Strips, write_geotiff, write_netcdf, write_png, write_text
from .tables import SEPARATORS, output_suffix
from .template import Template


@dataclass(frozen=True)
class GridFormat:
    write: Callable[[Path, Grid, Strips, Labels], None]
    packages: tuple[str, ...]
    is_flat: bool = False
    max_nodes: int = MAX_NODES


_NETCDF = GridFormat(write_netcdf, ("netCDF4",))
_GEOTIFF = GridFormat(write_geotiff, ("rasterio",), is_flat=True)
_FORMATS = {
    ".nc": _NETCDF,
    ".grd": _NETCDF,
    ".tif": _GEOTIFF,
    ".tiff": _GEOTIFF,
    ".png": GridFormat(write_png, ("matplotlib", "xarray"), is_flat=True, max_nodes=50_000_000),
} | dict.fromkeys(SEPARATORS, GridFormat(write_text, ("pandas",)))


def grid_format(path: str | os.PathLike[str]) -> GridFormat:
    """Also checks all that can be checked before there is a grid."""
    found = _FORMATS.get(output_suffix(path))
    if found is None:
        raise ValueError(
            f"The format of {path} is not known. End the name in {', '.join(_FORMATS)}."
        )
    check_writable(path)
    for package in found.packages:
        require(package, "all")
    return found


def check_quantity(path: str | os.PathLike[str], quantity: Quantity) -> None:
    if quantity.draws > 1 and grid_format(path).write is write_png:
        raise ValueError(f"{path} holds one draw. For more, write netCDF or a GeoTIFF.")


def template_for(
    path: str | os.PathLike[str], like: str | os.PathLike[str] | None
) -> Template | None:
    return None if like is None else Template.read(like, grid_format(path) is _GEOTIFF)


def plan_grid(
    path: str | os.PathLike[str],
    extent: Extent,
    spacing: ArrayLike | None,
    shape: Sequence[int] | None,
    region: ArrayLike | None,
    registration: str = "node",
    layers: Layers = NO_LAYERS,
    template: Template | None = None,
) -> Grid:
    """The grid, if it suits the format and the disk."""
    kind = grid_format(path)
    if template:
        grid = template.grid(extent)
        if math.prod(grid.counts) > kind.max_nodes:
            raise ValueError(
                f"{template.name} has more than {kind.max_nodes:,} pixels, the limit for {path}."
            )
    else:
        grid = map_grid(extent, layers, spacing, shape, region, kind.max_nodes, registration)
    if kind.is_flat and grid.time_axis is not None:
        _require_a_moment(path, grid, kind)
    if kind.is_flat and (
        len(grid.counts) < 2 or min(grid.counts[:2]) < 2 or math.prod(grid.counts[2:]) > 1
    ):
        raise ValueError(
            f"{path} holds a map, but the grid has {' x '.join(map(str, grid.counts))} "
            "nodes. Write "
            "netCDF, or for a slice of 3D data give a region with equal bottom and top: "
            "W/E/S/N/Z/Z."
        )
    needed, free = 4 * math.prod(grid.counts), shutil.disk_usage(staging_place(path)).free
    if needed > free:
        raise OSError(
            f"{path} would take over {needed / 1e9:.3g} GB, but {free / 1e9:.3g} GB is "
            "free. Use a larger spacing."
        )
    return grid


def _require_a_moment(path: str | os.PathLike[str], grid: Grid, kind: GridFormat) -> None:
    """A picture may also show time against one coordinate."""
    is_section = len(grid.counts) == 2
    is_held = kind is not _GEOTIFF if is_section else grid.counts[grid.time_axis :] == (1,)
    if not is_held:
        first = texts_of(grid.region[grid.time_axis])[0]
        raise ValueError(
            f"{path} holds a map of one moment, with x and y before time. Write netCDF, or give "
            f"one date as the region, such as --region {first}."
        )


def write_strips(
    path: str | os.PathLike[str],
    interpolator: Any,
    grid: Grid,
    sampling: Sampling,
    labels: Labels,
    progress: bool,
    template: Template | None,
) -> None:
    """The `labels` are those of the model, whose CRS a template overrules."""
    labels = replace(labels, marks=labels.quantity.marks(interpolator._marks()))
    labels = replace(labels, classes=tuple(map(str, getattr(interpolator, "classes", ()))))
    if template:
        labels, sampling = _like(template.for_model_in(labels.crs), labels, sampling)
    labels = replace(labels, has_blanks=sampling.has_blanks)
    sampling.require_a_node(grid)
    nodes, is_text = math.prod(grid.counts), output_suffix(path) in SEPARATORS
    is_slow = labels.quantity.needs_errors + labels.quantity.is_block
    announce(f"Writing {nodes:,} nodes", nodes * (2e-7 + 3e-6 * is_text + 3e-6 * is_slow))
    layers = interpolator._windows(grid, sampling, labels.quantity)
    sidecars = sidecars_of(path)
    with progress_bar(progress, "Gridding") as advance, replacing(path, sidecars) as temporary:

        def strips() -> Strips:
            windows = list(grid.strips())
            for done, window in enumerate(windows, 1):
                blocks = layers(window)
                if blocks[0].ndim != len(window) or blocks[0].dtype.kind == "c":
                    raise ValueError(
                        "A grid file holds one real column. Use grid(), and xarray's writers."
                    )
                yield window, blocks
                advance(done / len(windows))

        grid_format(path).write(temporary, grid, strips(), labels)


def _like(template: Template, labels: Labels, sampling: Sampling) -> tuple[Labels, Sampling]:
    picture, names = dict(labels.picture), labels.coordinates
    if isinstance(picture.get("sites"), np.ndarray):
        picture["sites"] = template.drawn(picture["sites"])
    if labels.crs and not is_same_map(labels.crs, template.crs):
        names = axis_names(2, template.crs.is_geographic, None)
    labels = replace(
        labels,
        coordinates=names,
        crs=template.crs,
        picture=picture,
        marks=template.marked(labels.marks),
        transform=template.transform,
    )
    return labels, replace(sampling, placed=template.placed)


def write_grid(
    interpolator: Any,
    path: str | os.PathLike[str],
    spacing: ArrayLike | None = None,
    *,
    shape: Sequence[int] | None = None,
    region: ArrayLike | None = None,
    max_distance: float | None = None,
    std: bool = False,
    registration: str = "node",
    covariates: Any = None,
    mask: Any = None,
    block: bool = False,
    probability_above: float | None = None,
    quantile: float | None = None,
    simulate: int | None = None,
    seed: Any = None,
    derivative: str | None = None,
    like: str | os.PathLike[str] | None = None,
    crs: Any = None,
    name: str = "value",
    units: str = "",
    progress: bool = False,
) -> None:
    """Evaluate on a grid and write it, atomically and without holding it in memory.

    The suffix of `path` picks the format: .nc, .tif, .png, .csv, .tsv or .xyz. The grid is that
    of `MultiscaleInterpolator.grid`. `crs` is anything that pyproj takes; on the sphere it
    defaults to EPSG:4326. `name` and `units` label the values.
    `std` adds their error, as a second band, variable, column or panel. The draws of `simulate` are
    bands, columns, or a dimension of netCDF, and are held in memory. `like` names a raster, whose
    pixels and CRS the map then has. Of a `Classifier`, the likeliest class is written.
    """
    quantity = Quantity.checked(std, block, probability_above, quantile, simulate, seed, derivative)
    check_quantity(path, quantity)
    if like is not None and any(each is not None for each in (spacing, shape, region)):
        raise ValueError("like gives the grid, so leave out spacing, shape and region.")
    sampling, extent = (
        interpolator._sampling(max_distance, covariates, mask),
        interpolator._extent(),
    )
    template = template_for(path, like)
    grid = plan_grid(path, extent, spacing, shape, region, registration, sampling.layers, template)
    system = parse_crs(crs or ("EPSG:4326" if extent.geographic else None))
    labels = Labels(grid.names, name, system, quantity=quantity, units=units)
    write_strips(path, interpolator, grid, sampling, labels, progress, template)
