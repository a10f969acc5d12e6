"""Points and values from one file."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..._runtime import checks
from .._axes import counts_backward, degree_axis, pairs, units_in
from .._crs import parse_crs
from .._numbers import without_nodata
from .._source import Source
from .._survey import Survey
from .._table import ReadOptions, Table
from .classes import class_labels, suggesting_classes, without_prefix
from .columns import (
    Column,
    choose_columns,
    find_column,
    find_noise,
    is_degrees,
    is_header_of_lines,
    names_a_coordinate,
)
from .covariates import CovariateSource
from .holes.names import refuse_table_of_holes
from .noise import checked_noise, doubts_of_units
from .rows import FileRows
from .side_columns import apply_side_columns
from .suspects import far_sites, suspected_nodata
from .times import doubts_of_times, refuse_numbers_for_dates

_LETTERS = {word: word[0].upper() for word in "n s e w north south east west".split()}
_HEMISPHERE = re.compile(
    r"(?i)^$|column \d|(?<![a-z])(n.?s|e.?w)(?![a-z])|hem|^(?!.*wind).*dir|ref|card|sign"
)


def measured(
    table: Table, chosen: Sequence[int], columns: Sequence[np.ndarray], nodata: Sequence[float]
) -> list[np.ndarray]:
    """With NaN for the markers, which no date is; and with degrees to the east and north."""
    return [
        column if i in table.dated else _eastward(table, i, without_nodata(column, nodata))
        for i, column in zip(chosen, columns, strict=True)
    ]


def _name_as_read(table: Table, i: int) -> str:
    name = table.names[i]
    return ("longitude", "latitude")[degree_axis(name) or 0] if counts_backward(name, "") else name


def _eastward(table: Table, i: int, degrees: np.ndarray) -> np.ndarray:
    """The hemisphere may be in the name, in the units, or in the next column."""
    name, is_back = table.names[i], None
    if (axis := degree_axis(name)) is None or i in table.meanings:  # its cells have their letters
        return degrees
    letters = ("EW", "NS")[axis]
    for j in i + 1, i - 1:
        if (
            is_back is None
            and 0 <= j < len(table.names)
            and j not in table.numeric
            and _HEMISPHERE.search(table.names[j])
        ):
            cells = np.array([_LETTERS.get(x.strip().lower(), x.strip()) for x in table.texts(j)])
            if np.isin(cells, [*letters, ""]).all():
                is_back = (cells == letters[1]) & (degrees > 0)
    # Numbers that are all negative have their sign already.
    if is_back is None and counts_backward(name, table.units.get(i, "")) and (degrees > 0).any():
        is_back = np.ones(len(degrees), bool)
    if is_back is None or not is_back.any():
        return degrees
    table.notes.append(f"{name!r} counts to the {('west', 'south')[axis]}, so its sign is changed")
    return np.where(is_back, -degrees, degrees)


def _side_by_side(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Without a copy, if the reader has laid them out so."""
    table = columns[0].base
    if isinstance(table, np.ndarray) and table.shape == (len(columns[0]), len(columns)):
        twins = zip(columns, table.T, strict=True)
        if all(a.__array_interface__ == b.__array_interface__ for a, b in twins):
            return table
    return np.column_stack(columns)


def options_for(
    options: ReadOptions, coords: Sequence[Column] | None, value: Column | None
) -> ReadOptions:
    """With what a format must know of the columns before it reads."""
    has_third_axis = options.takes_time or len(coords or ()) > 2
    return replace(options, value=value, has_third_axis=has_third_axis)


def survey_of(
    table: Table,
    source: Source,
    coords: Sequence[Column] | None,
    value: Column | None,
    options: ReadOptions,
    covariates: Sequence[CovariateSource] = (),
    noise: Column | None = None,
    groups: Sequence[Column] = (),
    traces_rows: bool = False,
    placed: Callable[[Table], Table] | None = None,
    helpers: Sequence[str] = (),
) -> tuple[Survey, FileRows | None]:
    """Reads the survey of a file's table, and with `traces_rows` the rows that it came from.

    Of the `covariates` it has those that are columns. They and the noise keep their gaps.
    The columns of `groups` are not read. No guess takes one, unless it is named as a coordinate.
    With `helpers`, a row is kept if it has the value or one of those columns.
    For the intervals of drill holes, `placed` gives the table its coordinates.
    """
    if placed:
        table = placed(table)
    elif coords is None:
        refuse_table_of_holes(table)
    if options.takes_time:
        refuse_numbers_for_dates(table)
    value, is_class = without_prefix(table, value)
    taken = [each.name if each.is_raster else each.place for each in covariates]
    spread = [] if noise is None else [find_noise(table, noise)]
    labels = [find_column(table, each) for each in groups if not is_header_of_lines(table, each)]
    helping = [find_column(table, each) for each in helpers]
    reserved = [*spread, *helping, *(i for i in labels if not names_a_coordinate(table, i))]
    chosen = choose_columns(table, coords, value, options, taken, reserved)
    own = [each for each in covariates if not each.is_raster]
    if any(find_column(table, each.place) == chosen[-1] for each in own):
        raise ValueError(f"{table.names[chosen[-1]]!r} is the value, so it cannot be a covariate.")
    if spread and spread[0] in (*chosen, *(find_column(table, each.place) for each in own)):
        raise ValueError(
            f"{table.names[spread[0]]!r} is the value, a coordinate or a covariate, so it cannot "
            "be the noise. Name the column of standard deviations."
        )
    if len({*helping} - {*chosen, *spread}) < len(helping):
        raise ValueError(
            "--helper names a column twice, or names the value, a coordinate or the noise. Name "
            "another column that was measured."
        )
    if text := [table.names[i] for i in helping if class_labels(table, i, False) is not None]:
        raise ValueError(f"{text[0]!r} holds classes, which cannot help. Try --covariate.")
    if (classes := class_labels(table, chosen[-1], is_class)) is None:
        with suggesting_classes(table.names[chosen[-1]]):
            numbers = table.numbers([*chosen, *spread])
    elif options.takes_classes:
        numbers = table.numbers([*chosen[:-1], *spread])
        is_gap = np.isin(classes, ["", *(f"{each:.15g}" for each in options.nodata)])
        # Until the rows are chosen, a number that is no mark stands for each class.
        numbers.insert(len(chosen) - 1, np.where(is_gap, np.nan, np.pi))
    else:
        raise ValueError(
            f"{table.name}: {table.names[chosen[-1]]!r} holds classes, which do not work on Dask. "
            "Map them on one machine, with samplets fit."
        )
    columns = measured(table, chosen, numbers[: len(chosen)], options.nodata)
    if classes is None and not placed:  # drill holes do this before they composite
        columns[-1] = apply_side_columns(table, chosen, columns[-1])
    cells_of_noise = numbers[-1] if spread else None
    del numbers  # with no-data markers, the columns are copies
    time_axis = len(chosen) - 2 if chosen[-2] in table.dated else None
    names = [_name_as_read(table, i) for i in chosen]
    if (
        coords is None
        and len(chosen) > 2
        and time_axis is None
        and not (table.placed or table.piece)
        and not pairs(dict(enumerate(names)))
    ):
        _refuse_row_numbers(table, names[:-1], columns[:-1])
    of_helpers = measured(table, helping, table.numbers(helping), options.nodata) if helping else []
    points, values, rows = _complete_rows(table, names, columns, of_helpers)
    is_placed = tuple(chosen[:-1][:2]) == table.placed[:2]
    crs = parse_crs(table.crs) if is_placed else None
    if crs and crs.is_geographic and (abs(points[:, 1:2]) > 100).any():
        table.notes.append(f"{table.name} claims {crs.name}, but is not in degrees; give --crs")
        crs = None
    if table.placed[2:] and table.placed[2] not in chosen and len(chosen) == 3:
        table.notes.append(
            f"heights are not used; see --coords {','.join(table.names[i] for i in table.placed)}"
        )
    region, spacing = (
        table.pixels if table.pixels and is_placed and len(chosen) == 3 else (None, None)
    )
    known = {each.name: each.cells(table, options.nodata)[rows] for each in own}
    notes = [*suspected_nodata(table.name, values)]
    for cells in of_helpers:
        notes += suspected_nodata(table.name, cells)
    notes += doubts_of_times(table, chosen[:-1], points)
    for name, cells in known.items():
        if cells.dtype.kind == "f":
            notes += suspected_nodata(f"the covariate {name!r}", cells)
    notes += far_sites(table.name, points[:, :time_axis], rows)
    deviations = None
    if cells_of_noise is not None:
        deviations = checked_noise(table, spread[0], cells_of_noise, rows, options.nodata)
        notes += doubts_of_units(table, spread[0], chosen[-1])
    if table.limits.count:
        notes.append(table.limits.note())
    elif options.below_limit:
        notes.append(f"no cell of {table.name} was found to be below a limit of detection")
    survey = Survey(
        points,
        np.require(
            values if classes is None else classes[rows], None, ["C_CONTIGUOUS", "WRITEABLE"]
        ),
        tuple(names[:-1]),
        names[-1],
        crs and crs.to_wkt(),
        table.dropped + len(columns[0]) - len(values),
        (*table.notes, *notes),
        region,
        spacing,
        crs.is_geographic if crs else len(chosen) > 2 and is_degrees(table, chosen),
        time_axis,
        known or None,
        table.units.get(chosen[-1]) or units_in(names[-1]),
        deviations,
        table.has_3d_lines,
        {name: cells[rows] for name, cells in zip(helpers, of_helpers, strict=True)} or None,
    )
    if not traces_rows:
        return survey, None
    return survey, FileRows.of(source, options, table, len(columns[0]), rows)


def _complete_rows(
    table: Table, names: list[str], columns: list[np.ndarray], helpers: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray | slice]:
    points, values = _side_by_side(columns[:-1]), columns[-1]
    ends = [end(initial=0) for each in (points, values) for end in (each.min, each.max)]
    if all(abs(end) <= checks.MAX_VALUE for end in ends):
        return points, values, slice(None)
    for name, column in zip(names, columns, strict=True):
        checks.require_finite(column, f"{table.name}: {name!r}", checks.MAX_VALUE, advice=None)
    is_complete = ~np.all([np.isnan(column) for column in (values, *helpers)], axis=0)
    is_complete &= ~np.isnan(points).any(axis=1)
    return points[is_complete], values[is_complete], is_complete


def _refuse_row_numbers(table: Table, names: list[str], columns: list[np.ndarray]) -> None:
    for name, column in zip(names, columns, strict=True):
        if len(column) >= 20 and column[1] == column[0] + 1 and (np.diff(column) == 1).all():
            raise ValueError(
                f"{table.name}: {name!r} counts the rows, and is hardly a coordinate. "
                "Say which columns are, with --coords."
            )
