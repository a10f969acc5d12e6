"""netCDF by the CF conventions: grids, curved grids, points and stations."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..._data.globe import unwrapped_longitudes
from ..._runtime.dates import days_of
from ..._runtime.extras import require
from ..._runtime.resources import require_memory
from .._source import Source
from .._table import FIRST_VARIABLE, BinaryTable, ReadOptions, Refusal, Table, chosen_layer
from .cf_axes import Places, axes_of, coordinates_of, places_of
from .cf_times import dates
from .cf_values import attribute, decoded, is_numeric, is_time, unragged

SIGNATURE = rb"CDF[\x01\x02\x05]|\x89HDF"


def read_netcdf(source: Source, options: ReadOptions) -> Table | None:
    """None for the old layout of GMT, which is not CF."""
    with source.as_file() as path, require("netCDF4", "io").Dataset(path) as file:
        _require_whole(path, file)
        if {"x_range", "y_range", "z"} <= file.variables.keys():
            return None
        found = dict(_placed_variables(file, "", {}))
        if not found:
            raise Refusal(
                "has no variable with coordinates of x and y. Its variables are: "
                f"{', '.join(file.variables) or 'none'}. Name two x and y, or lon and lat."
            )
        asked = [name for name in found if name.casefold() == str(options.value).casefold()]
        asked = list(found)[:1] if options.value == FIRST_VARIABLE else asked
        usable = asked if asked and options.layer is None else list(found)
        is_table = len({each.dimensions for each, _ in found.values()}) == 1 and not _is_grid(
            *found[usable[0]]
        )
        name = chosen_layer(list(found), usable[: 1 if is_table else None], options)
        variable, others = found[name]
        alike = (
            [each for each, _ in found.values()] if is_table and not options.layer else [variable]
        )
        work = f"Reading {' x '.join(f'{n:,}' for n in variable.shape)} cells of {name!r}"
        require_memory(70.0 * math.prod(variable.shape), work, "Cut it into tiles.")
        notes: list[str] = []
        places = places_of(variable, others, notes)
        is_raster = _is_grid(variable, others) and not options.has_third_axis
        table = _bands(variable, places, others) if is_raster else _rows(alike, places, others)
    for name, why in table.refusals.items():
        if options.takes_time:
            raise Refusal(why)
        notes.append(f"{name!r} is not used, since its times are no real dates")
    table.notes, table.crs = notes, places.crs and places.crs.to_wkt()
    table.aliases = {"value": 0}
    return table


def _require_whole(path: Path, file: Any) -> None:
    """The library reads zeros beyond the end of a classic file. SciPy's reader notices."""
    if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
        from scipy.io import netcdf_file

        class WithoutAttributes(netcdf_file):
            """SciPy would let an attribute such as `mode` replace its own of that name."""

            def _read_att_array(self) -> dict[str, Any]:
                super()._read_att_array()
                return {}

        try:
            with warnings.catch_warnings(), path.open("rb") as stream:
                warnings.simplefilter("ignore")
                WithoutAttributes(stream, mmap=True).close()
        except (ValueError, TypeError, IndexError):
            raise Refusal("is cut off. Copy it again.") from None
    elif file.data_model.startswith("NETCDF3"):
        sizes = (each.size * each.dtype.itemsize for each in file.variables.values())
        if sum(sizes) > path.stat().st_size:
            raise Refusal("is cut off. Copy it again.")


def _placed_variables(group: Any, prefix: str, outer: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The measurements that have x and y, each with the variables that it can see."""
    own = unragged(group.variables)
    others = outer | own
    helpers = set(group.dimensions)
    for each in own.values():
        for key in "coordinates", "bounds", "grid_mapping":
            helpers.update(attribute(each, key).split())
    seen = dict.fromkeys(own, others)
    for name, each in own.items():
        if is_numeric(each) and len(each.dimensions) == 1 and not axes_of(each, others):
            seen[name] = outer | unragged(group.variables, toward=each.dimensions[0])
    axes = {n: axes_of(each, seen[n]) for n, each in own.items() if is_numeric(each)}
    helpers.update(each.name for pair in axes.values() if pair for each in pair)
    for name, each in own.items():
        is_index = {"sample_dimension", "instance_dimension", "cf_role"} & set(each.ncattrs())
        if axes.get(name) and name not in helpers and not is_time(each) and not is_index:
            yield prefix + name, (each, seen[name])
    for name, inner in group.groups.items():
        yield from _placed_variables(inner, f"{prefix}{name}/", others)


def _is_grid(variable: Any, others: dict[str, Any]) -> bool:
    return len({name for each in axes_of(variable, others) or () for name in each.dimensions}) == 2


def _spread(cells: np.ndarray, own: tuple[str, ...], sizes: dict[str, int]) -> np.ndarray:
    """Over all of these dimensions, in their order."""
    cells = cells.transpose([own.index(name) for name in sizes if name in own])
    shape = [size if name in own else 1 for name, size in sizes.items()]
    return np.broadcast_to(cells.reshape(shape), tuple(sizes.values())).ravel()


def _band_tags(variable: Any, further: list[str], others: dict[str, Any]) -> list[dict[str, str]]:
    """`further` are its dimensions beyond the plane, of more than one step."""
    flags = {"flag_values": text} if (text := attribute(variable, "flag_values")) else {}
    if len(further) == 1 and further[0] in others and is_time(others[further[0]]):
        with suppress(Refusal):  # nobody has asked for the times yet
            if (np.diff(days := days_of(dates(others[further[0]]))) > 0).all():
                return [flags | {"day": repr(each)} for each in days.tolist()]
    return [flags]


def _bands(variable: Any, places: Places, others: dict[str, Any]) -> BinaryTable:
    """As a raster is read: from the north-west, with a column for each step of any further axes."""
    (east, north), x, y = (each.dimensions for each in places.variables), places.x, places.y
    every = dict(zip(variable.dimensions, variable.shape, strict=True))
    plane = {name: every[name] for name in (*north, *east)}
    order = {name: size for name, size in every.items() if name not in plane} | plane
    bands = _spread(decoded(variable), variable.dimensions, order).reshape(-1, *plane.values())
    pixels = None
    if x.ndim == y.ndim == 1:
        x = unwrapped_longitudes(x) if places.crs and places.crs.is_geographic else x
        rows, columns = np.argsort(-y), np.argsort(x)
        bands, x, y = bands[:, rows][:, :, columns], x[columns], y[rows]
        sides = [_even_step(a, v) for a, v in zip((x, y), places.variables, strict=True)]
        if all(sides):
            x, y = (np.linspace(each[0], each[-1], len(each)) for each in (x, y))
            region = (
                x[0] - sides[0] / 2,
                x[-1] + sides[0] / 2,
                y[-1] - sides[1] / 2,
                y[0] + sides[1] / 2,
            )
            pixels = tuple(map(float, region)), tuple(sides)
    names = [f"band {i + 1}" for i in range(len(bands))] if len(bands) > 1 else [variable.name]
    table = BinaryTable(
        [*names, "x", "y"],
        [*bands.reshape(len(bands), -1), _spread(x, east, plane), _spread(y, north, plane)],
    )
    table.placed, table.pixels = (len(bands), len(bands) + 1), pixels
    further = [name for name, size in every.items() if name not in plane and size > 1]
    table.band_tags = _band_tags(variable, further, others)
    table.units = dict.fromkeys(range(len(bands)), attribute(variable, "units"))
    return table


def _even_step(nodes: np.ndarray, variable: Any) -> float:
    """Zero unless they are even, to the precision that they were stored in."""
    step = abs(nodes[-1] - nodes[0]) / max(len(nodes) - 1, 1)
    rounding = np.abs(nodes).max() * (2e-7 if variable.dtype.itemsize == 4 else 0)
    uneven = np.abs(nodes - np.linspace(nodes[0], nodes[-1], len(nodes))).max()
    return float(step) if uneven <= 1e-3 * step + rounding else 0.0


def _rows(variables: list[Any], places: Places, others: dict[str, Any]) -> BinaryTable:
    """A row for each cell, with a column for each coordinate."""
    first = variables[0]
    sizes = dict(zip(first.dimensions, first.shape, strict=True))
    named = {*attribute(first, "coordinates").split(), *first.dimensions}
    columns = {each.name: decoded(each).ravel() for each in variables}
    for each, cells in zip(places.variables, (places.x, places.y), strict=True):
        columns[each.name] = _spread(cells, each.dimensions, sizes)
    refusals = {}
    for name, each in coordinates_of(first, others).items():
        if name not in columns and (name in named or is_time(each)):
            try:
                cells = dates(each) if is_time(each) else decoded(each)
                columns[name] = _spread(cells, each.dimensions, sizes)
            except Refusal as error:  # it counts only if that column is asked for
                refusals[name] = str(error)
    table = BinaryTable(list(columns), list(columns.values()))
    table.refusals = refusals
    table.placed = len(variables), len(variables) + 1
    table.only_value = 0 if len(variables) == 1 else None
    table.units = {i: attribute(each, "units") for i, each in enumerate(variables)}
    return table


def is_netcdf(source: Source) -> bool:
    return bool(re.match(SIGNATURE, source.head(4)))
