"""Measured slopes from a table: derivatives, dips with their directions, or normals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._runtime import checks
from ..._runtime.dates import with_dates
from ...gradients import Gradients
from .._axes import NORTH, certain_axis, is_label, words_of
from .._crs import described, is_same_map, parse_crs
from .._numbers import without_nodata
from .._parts import file_and_layer
from .._survey import Survey
from .._table import ReadOptions, Table
from .columns import choose_targets
from .one_file import measured
from .opening import open_table
from .suspects import far_sites, suspected_nodata

# A name is matched without its case, spaces and punctuation.
_DEGREES = "(deg|degrees?)?"
_DIP = f"(true)?dip(angle)?{_DEGREES}"
_DIRECTION = f"(dip(dir|direction|azimuth|azi?)|ddir|dd|azimuth|azi?){_DEGREES}"
_NORMAL = "(n|normal){0}"
_DERIVATIVE = r"(g|d|grad|gradient|slope|d\w+?d){0}"
_NOISE = "noise|sd|std|sigma"
_FORMS = "derivatives such as dx and dy, dip and dip_direction, or nx, ny and nz"


def read_gradients(
    text: str, survey: Survey, crs: Any, options: ReadOptions
) -> tuple[Gradients, list[str]]:
    """Reads FILE[:LAYER] for the points of a survey, which are in that `crs`. Also returns what to
    tell the user."""
    path, layer = file_and_layer(text)
    table = open_table(path, replace(options, layer=layer, keeps_rows=True))
    dim, time_axis = survey.points.shape[1], survey.time_axis
    if table.has_header:
        places = _coordinates(table, survey)
    else:
        places = list(range(min(dim, len(table.names))))
    own = parse_crs(table.crs) if tuple(places[:2]) == table.placed[:2] else None
    if own and crs and not is_same_map(own, crs):
        raise ValueError(
            f"{table.name} is in {described(own)}, but the points are in {described(crs)}. "
            "Slopes are not reprojected, so give both in one system."
        )
    points = np.column_stack(measured(table, places, table.numbers(places), options.nodata))
    others = [i for i in range(len(table.names)) if i not in places]
    kind, parts = _parts(table, others, survey.coordinate_names)
    spread = [i for i in _matching(table, others, _NOISE) if i not in parts][:1]
    numbers = np.full((len(points), len(parts) + len(spread)), np.nan)
    for j, i in enumerate([*parts, *spread]):
        if i is not None:
            numbers[:, j] = without_nodata(table.numbers([i])[0], options.nodata)
            checks.require_finite(
                numbers[:, j], f"{table.name}: {table.names[i]!r}", 1e150, advice=None
            )
    is_kept = ~np.isnan(np.column_stack([points, numbers[:, len(parts) :]])).any(axis=1)
    numbers[~is_kept] = np.nan
    points_known = points[is_kept]
    # A dropped row keeps its number for the messages, and has no part that is known.
    points = with_dates(np.where(is_kept[:, None], points, survey.points[0]), time_axis)
    vectors, noise = numbers[:, : len(parts)], numbers[:, -1] if spread else None
    names = ", ".join("(no column)" if i is None else table.names[i] for i in parts)
    notes = [*table.notes, f"gradients: {kind} from {names} of {table.name}"]
    notes += far_sites(table.name, points_known[:, :time_axis], is_kept)
    for part in vectors.T if kind == "derivatives" else ():
        notes += suspected_nodata(table.name, part)
    notes += [f"their noise: the column {table.names[i]}" for i in spread]
    if count := np.count_nonzero(~is_kept):
        notes.append(f"{count:,} of their rows lack a coordinate or their noise, and are dropped")
    if kind == "derivatives":
        return Gradients(points, vectors, noise), notes
    if certain_axis(survey.coordinate_names[0]) == NORTH or _key(survey.coordinate_names[0]) == "y":
        raise ValueError(
            f"Dips and normals need the eastward coordinate first, but that is "
            f"{survey.coordinate_names[0]}. Change the order in --coords."
        )
    if dim == 2:
        notes.append(
            "note: the values are taken as heights, in the unit of the coordinates, or with "
            "--geographic in metres"
        )
    notes += ["note: their noise is taken as that of a derivative, not as degrees"] * len(spread)
    if kind == "normals":
        return Gradients.from_normals(points, vectors, noise), notes
    return Gradients.from_dips(points, vectors[:, 0], vectors[:, 1], noise), notes


def _coordinates(table: Table, survey: Survey) -> list[int]:
    names = survey.coordinate_names
    try:
        return choose_targets(table, None, len(names), names, survey.time_axis)
    except ValueError:
        raise ValueError(
            f"{table.name} needs the coordinates {', '.join(names)}, but has the columns "
            f"{', '.join(table.names)}. Rename them."
        ) from None


def _key(name: str) -> str:
    return "".join(words_of(name))


def _matching(table: Table, among: Sequence[int], pattern: str) -> list[int]:
    return [i for i in among if re.fullmatch(pattern, _key(table.names[i]))]


def _one(table: Table, among: Sequence[int], pattern: str) -> int | None:
    if len(found := _matching(table, among, pattern)) > 1:
        names = " and ".join(repr(table.names[i]) for i in found)
        raise ValueError(f"{table.name} has both {names}. Rename the one that is not to be used.")
    return found[0] if found else None


def _parts(
    table: Table, others: Sequence[int], coordinates: Sequence[str]
) -> tuple[str, Sequence[int | None]]:
    """The kind of slopes, and their columns. A derivative without a column is not known."""
    # A derivative goes by its coordinate's name, or by x, y or z if no coordinate has that name.
    keys = [_key(name) for name in coordinates]
    axes = (
        re.escape(key) if letter in keys else f"({letter}|{re.escape(key)})"
        for letter, key in zip("xyz", keys, strict=False)
    )
    dips = [_one(table, others, each) for each in (_DIP, _DIRECTION)]
    normals = [_one(table, others, _NORMAL.format(axis)) for axis in "xyz"]
    derivatives = [_one(table, others, _DERIVATIVE.format(axis)) for axis in axes]
    found = {kind: own for kind, own in (("dips", dips), ("normals", normals)) if None not in own}
    if any(i is not None for i in derivatives):
        found["derivatives"] = derivatives
    if len(found) > 1:
        raise ValueError(f"{table.name} has both {' and '.join(found)}. Keep one kind.")
    if found:
        return found.popitem()
    if dips[0] is not None and _matching(table, others, f"strike{_DEGREES}"):
        raise ValueError(
            f"{table.name} has a strike, which does not say to which side a bed dips. Give a "
            "column dip_direction; by the right-hand rule that is the strike plus 90 degrees."
        )
    if not table.has_header and len(others) == len(coordinates):
        return "derivatives", others
    spare = [table.names[i] for i in others if not is_label(table.names[i])]
    raise ValueError(
        f"{table.name} needs {_FORMS}, but beside the coordinates it has "
        f"{', '.join(spare) or 'nothing'}. Name the columns in a header."
    )
