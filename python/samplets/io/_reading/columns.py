"""Decides which columns of a table are the coordinates and the value."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import NoReturn

from .. import _axes
from .._table import ReadOptions, Table

Column = str | int

_USUAL_COORDINATES = (
    ("x", "y", "z"),
    ("x", "y"),
    ("easting", "northing"),
    ("longitude", "latitude"),
    ("lon", "lat"),
)


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _listing(table: Table) -> str:
    if not table.has_header:
        return f"It has no header: give positions from 1 to {len(table.names)}."
    return f"Its columns are: {', '.join(table.names)} (or positions from 1)."


def _named(table: Table, name: str) -> list[int]:
    exact = [i for i, each in enumerate(table.names) if each == name]
    return exact or [i for i, each in enumerate(table.names) if _key(each) == _key(name)]


def has_column(table: Table, name: str) -> bool:
    return bool(_named(table, name))


def find_column(table: Table, wanted: Column) -> int:
    """By name, in any letter case; or by position, from 1."""
    matches = _named(table, wanted) if isinstance(wanted, str) else []
    if len(matches) > 1:
        places = " and ".join(str(i + 1) for i in matches)
        raise ValueError(f"{table.name} has {wanted!r} in columns {places}. Give the position.")
    if matches:
        return matches[0]
    for name, why in table.refusals.items():
        if _key(name) == _key(str(wanted)):
            raise ValueError(f"{table.name} {why}")
    if (alias := table.aliases.get(_key(str(wanted)))) is not None:
        return alias
    if str(wanted).strip().isdecimal() and 1 <= int(wanted) <= len(table.names):
        return int(wanted) - 1
    raise ValueError(f"{table.name} has no column {wanted!r}. {_listing(table)}")


def find_noise(table: Table, wanted: Column) -> int:
    """Finds the column of standard deviations. The errors suggest no position, since the command
    line would take that for the noise itself."""
    matches = _named(table, wanted) if isinstance(wanted, str) else []
    if len(matches) > 1:
        raise ValueError(f"{table.name} has several columns {wanted!r}. Rename that of the noise.")
    if isinstance(wanted, str) and not matches and not wanted.isdecimal():
        raise ValueError(
            f"{table.name} has no column {wanted!r} to take the noise from. "
            f"Name one of: {', '.join(table.names)}."
        )
    if (column := find_column(table, wanted)) in table.dated:
        raise ValueError(f"{table.name}: {wanted!r} holds dates, so it cannot be the noise.")
    return column


def _all_named(table: Table, names: Sequence[str], among: Sequence[int]) -> list[int] | None:
    matches = [_named(table, name) for name in names] if table.has_header else []
    found = [match[0] for match in matches if len(match) == 1 and match[0] in among]
    return found if names and len(found) == len(names) else None


def names_a_coordinate(table: Table, column: int) -> bool:
    return any(column in _named(table, name) for names in _USUAL_COORDINATES for name in names)


def choose_columns(
    table: Table,
    coords: Sequence[Column] | None,
    value: Column | None,
    options: ReadOptions,
    covariates: Sequence[str] = (),
    reserved: Sequence[int] = (),
) -> list[int]:
    """The coordinates, with any dates last; then the value. No guess takes a covariate, or one of
    the `reserved` columns."""
    is_series = len(table.dated) == len({*table.numeric} - {*reserved}) == 1
    if coords is None and is_series:
        coords = [table.dated[0] + 1]
    taken = [*reserved, *(i for name in covariates for i in _named(table, name))]
    *places, last = _chosen(table, coords, value, options.dim, taken)
    if coords is None and options.takes_time and len(table.dated) == 1:
        places += table.dated
    dated = [i for i in places if i in table.dated]
    if last in table.dated or len(dated) > 1:
        _ask(table, "has dates, which can be one coordinate but no value", "--coords and --value")
    return [*(i for i in places if i not in dated), *dated, last]


def _chosen(
    table: Table,
    coords: Sequence[Column] | None,
    value: Column | None,
    dim: int | None,
    taken: Sequence[int],
) -> list[int]:
    places = None if coords is None else [find_column(table, each) for each in coords]
    last = None if value is None else find_column(table, value)
    known, last = table.defaults(last, dim if places is None else len(places))
    if value is None and places and last in places:
        last = None
    # A column without a name, under a header, is an index that pandas or R wrote.
    free = [i for i in table.numeric if i != last and i not in (places or ()) and table.names[i]]
    free = [i for i in free if i not in taken]
    if places is None:
        places = (
            list(known)
            or _recognised(table, free, last is None, dim)
            or _guessed(table, free, last is None)
        )
    others = [i for i in free if i not in places]
    if len(others) > 1:
        others = [i for i in others if not _axes.is_label(table.names[i])]
    if last is None and len(others) == 1:
        last = others[0]
    if not table.numeric:
        raise ValueError(
            f"{table.name} has no column of numbers. It seems to be text of another kind, which "
            f"begins with {' '.join(table.names)[:40]!r}. Export its points as CSV."
        )
    if not places or last is None:
        _ask(
            table,
            f"has {len(table.numeric)} numeric columns",
            "--value" if places else "--coords and --value",
        )
    if len({*places, last}) <= len(places):
        raise ValueError("A column is named twice among the coordinates and the value.")
    return [*places, last]


def _ask(table: Table, cause: str, flags: str = "--coords") -> NoReturn:
    raise ValueError(f"{table.name} {cause}, so say which to use with {flags}. {_listing(table)}")


def _recognised(table: Table, free: list[int], needs_value: bool, dim: int | None) -> list[int]:
    """The coordinates that the names show, east first."""
    spare = [i for i in free if not _axes.is_label(table.names[i])]
    usual = (
        _all_named(table, names, free)
        for names in _USUAL_COORDINATES
        if len(names) + needs_value <= (len(spare) if len(names) == 3 else len(free))
    )
    places = next(filter(None, usual), [])
    is_usual = bool(places)
    places = places or _paired(table, free, spare, needs_value)
    left = [i for i in spare if i not in places]
    third = [i for i in left if _axes.is_third_axis(table.names[i])]
    if len(places) == 2 and len(third) == 1 and len(left) > needs_value:
        is_solid = not is_usual and not needs_value and left == third
        if dim == 3 or (dim is None and is_solid and not is_degrees(table, places)):
            return places + third
    return places


def _paired(table: Table, free: list[int], spare: list[int], needs_value: bool) -> list[int]:
    found = _axes.pairs({i: table.meanings.get(i, table.names[i]) for i in free})
    if not found or len(free) < 2 + needs_value:
        return []
    best = found[0]
    rivals = [
        each
        for each in found[1:]
        if each.family == best.family and each.rest in (best.rest, {"min"})
    ]
    if rivals or (best.rest and len(found) > 1):
        _ask(table, "has several pairs of columns that may be the coordinates")
    # Such a pair could also name a velocity, so it only orders columns chosen otherwise.
    is_weak = best.rest and best.family != "degrees"
    if is_weak and len(set(spare) - {best.east, best.north}) > needs_value + any(
        _axes.is_third_axis(table.names[i]) for i in spare
    ):
        return []
    return [best.east, best.north]


def is_degrees(table: Table, places: Sequence[int]) -> bool:
    return all(_axes.is_degrees(table.meanings.get(i, table.names[i])) for i in places[:2])


def _guessed(table: Table, free: list[int], needs_value: bool) -> list[int]:
    """The first columns, if there are just enough and no name speaks against it."""
    if len(spare := [i for i in free if not _axes.is_label(table.names[i])]) >= 2 + needs_value:
        free = spare
    if len(free) not in ((3,) if needs_value else (1, 2, 3)):
        return []
    places = free[:2] if needs_value else free
    axes = [_axes.certain_axis(table.meanings.get(i, table.names[i])) for i in free]
    is_misplaced = any(axis not in (None, place) for place, axis in enumerate(axes))
    is_label = any(_axes.is_label(table.names[i]) for i in places)
    if len(places) > 1 and (is_misplaced or is_label or table.is_north_first):
        _ask(table, "has names that leave its coordinates in doubt")
    return places


def place_columns(table: Table, others: Sequence[int]) -> list[int]:
    """x and y of a table without values."""
    free = [i for i in table.numeric if i not in others and table.names[i]]
    found = _recognised(table, free, False, 2)[:2] or _guessed(table, free[:2], False)
    if len(found) < 2:
        raise ValueError(f"{table.name} has no columns of x and y. {_listing(table)}")
    return found


def choose_targets(
    table: Table,
    coords: Sequence[Column] | None,
    dim: int,
    fitted_names: Sequence[str],
    time_axis: int | None = None,
) -> list[int]:
    """By default, the columns that are named like those of the fit, or else the first."""
    is_named = coords is not None or _all_named(table, fitted_names, range(len(table.names)))
    if time_axis is None or is_named:
        found = _targets(table, coords, dim, fitted_names)
    else:
        found = [*(_targets(table, None, dim - 1, ()) if dim > 1 else ()), *table.dated]
    places, dated = ([i for i in found if (i in table.dated) == flag] for flag in (False, True))
    if len(dated) != (time_axis is not None):
        needed = "no" if time_axis is None else "one"
        _ask(table, f"gives {len(dated)} coordinates of dates, but the model has {needed}")
    return places[:time_axis] + dated + places[time_axis:] if dated else places


def _targets(
    table: Table, coords: Sequence[Column] | None, dim: int, fitted_names: Sequence[str]
) -> list[int]:
    if coords is not None:
        if len(coords) != dim:
            raise ValueError(f"{dim} coordinates are needed, but --coords names {len(coords)}.")
        return [find_column(table, each) for each in coords]
    if found := _all_named(table, fitted_names, range(len(table.names))):
        return found
    if 2 <= dim <= len(table.placed):
        return list(table.placed[:dim])
    if len(found := _recognised(table, table.numeric, False, dim)) >= dim >= 2:
        return found[:dim]
    if len(table.numeric) == dim or (len(table.numeric) == dim + 1 and not table.has_header):
        return _guessed(table, table.numeric[:dim], False) or table.numeric[:dim]
    raise ValueError(
        f"Say which {dim} columns of {table.name} are the coordinates, with --coords. "
        f"{_listing(table)}"
    )


def is_header_of_lines(table: Table, column: Column) -> bool:
    """Whether a column of groups means the headers of GMT's segments, or of Geosoft's lines."""
    return str(column).lower() in ("line", "segment") and not has_column(table, str(column))
