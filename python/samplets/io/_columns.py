"""Decides which columns of a table are the coordinates and the value."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from ._tables import Table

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


def find_column(table: Table, wanted: Column) -> int:
    """By name, in any letter case; or by position, from 1."""
    matches = _named(table, wanted) if isinstance(wanted, str) else []
    if len(matches) > 1:
        places = " and ".join(str(i + 1) for i in matches)
        raise ValueError(f"{table.name} has {wanted!r} in columns {places}. Give the position.")
    if matches:
        return matches[0]
    if str(wanted).strip().isdecimal() and 1 <= int(wanted) <= len(table.names):
        return int(wanted) - 1
    raise ValueError(f"{table.name} has no column {wanted!r}. {_listing(table)}")


def _all_named(table: Table, names: Sequence[str], among: Sequence[int]) -> list[int] | None:
    matches = [_named(table, name) for name in names] if table.has_header else []
    found = [match[0] for match in matches if len(match) == 1 and match[0] in among]
    return found if names and len(found) == len(names) else None


def choose_columns(
    table: Table, coords: Sequence[Column] | None, value: Column | None
) -> list[int]:
    """The coordinates, then the value."""
    places = None if coords is None else [find_column(table, each) for each in coords]
    last = None if value is None else find_column(table, value)
    # A column without a name, under a header, is an index that pandas or R wrote.
    free = [i for i in table.numeric if i != last and i not in (places or ()) and table.names[i]]
    if table.default_columns and len(free) > 1:
        places = places or list(table.default_columns[:2])
        if last is None and table.default_columns[2] not in places:
            last = table.default_columns[2]
    for names in _USUAL_COORDINATES:
        if len(names) + (last is None) <= len(free):
            places = places or _all_named(table, names, free)
    if places is None and len(free) == 2 + (last is None):
        places = free[:2]
    if places is None and last is not None and len(free) in (1, 3):
        places = free
    others = [i for i in free if i not in (places or ())]
    if last is None and len(others) == 1:
        last = others[0]
    if not places or last is None:
        raise ValueError(
            f"{table.name} has {len(table.numeric)} numeric columns, so say which to use with "
            f"{'--value' if places else '--coords and --value'}. {_listing(table)}"
        )
    if len({*places, last}) <= len(places):
        raise ValueError("A column is named twice among the coordinates and the value.")
    return [*places, last]


def choose_targets(
    table: Table, coords: Sequence[Column] | None, dim: int, fitted_names: Sequence[str]
) -> list[int]:
    """By default, the columns that are named like those of the fit, or else the first."""
    if coords is not None:
        if len(coords) != dim:
            raise ValueError(f"The model has {dim} coordinates, but --coords names {len(coords)}.")
        return [find_column(table, each) for each in coords]
    if found := _all_named(table, fitted_names, range(len(table.names))):
        return found
    if table.default_columns and dim in (2, 3):
        return list(table.default_columns[:dim])
    for names in _USUAL_COORDINATES:
        if len(names) == dim and (found := _all_named(table, names, table.numeric)):
            return found
    if len(table.numeric) == dim or (len(table.numeric) == dim + 1 and not table.has_header):
        return table.numeric[:dim]
    raise ValueError(
        f"Say which {dim} columns of {table.name} are the coordinates, with --coords. "
        f"{_listing(table)}"
    )
