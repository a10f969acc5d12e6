"""Finds the columns of drill-hole tables by their usual names."""

from __future__ import annotations

import re

from ..._axes import pairs, units_in, words_of
from ..._table import Table

# A name is matched without its case, spaces, punctuation and unit.
_NAMES = {
    "hole": r"(drill|bore)?hole(id|name|no|nr|num|number)?|[bd]h(id|name|no)?|ddh(id)?"
    r"|well(id|name)?|uwi",
    "depth": r"(surv(ey)?|measured|downhole)?(depth|dist|distance)|at|md",
    "azimuth": r"(collar|true|grid|utm)?(az|azi|azm|azim|azimuth?|bearing|brg)(true|grid|utm)?",
    "dip": r"(collar)?(dip|plunge|inc|incl|inclination)",
    "from": r"(depth|samp|sample|int|geol|m)?from(depth)?|(depth)?top(depth)?|startdepth",
    "to": r"(depth|samp|sample|int|geol|m)?to(depth)?|(depth)?(base|bottom)(depth)?|enddepth",
    "z": r"(collar)?(z|rl|elev|elevation|height|alt|altitude)(collar)?",
}
_VAGUE_HOLE = r"id|name|site(id)?|(collar|location|loca)id"  # only if no column is plainer
_UNITS = {"m": "m", "meter": "m", "metre": "m", "ft": "ft", "feet": "ft", "foot": "ft"}
_IDLE_WORDS = {"deg", "degree", "degrees", "coord", "coordinate"}
_EXAMPLES = {"hole": "hole_id", "z": "z or elevation"}

ADVICE = (
    "Drill holes take three tables: give the intervals as the input, with --collar FILE and "
    "--survey FILE. In Python, use samplets.io.read_holes."
)


def _matches(table: Table, pattern: str) -> list[int]:
    def key(name: str) -> str:
        words = words_of(name)
        return "".join(w for w in words if w.rstrip("s") not in _UNITS and w not in _IDLE_WORDS)

    return [i for i, name in enumerate(table.names) if re.fullmatch(pattern, key(name))]


def columns_of(table: Table, role: str) -> list[int]:
    """The columns whose names suit a role, which is a key of _NAMES."""
    found = _matches(table, _NAMES[role])
    return found or (_matches(table, _VAGUE_HOLE) if role == "hole" else [])


def column_of(table: Table, role: str) -> int:
    found = columns_of(table, role)
    if len(found) > 1:
        names = " and ".join(repr(table.names[i]) for i in found)
        raise ValueError(f"{table.name} has both {names}. Rename the one that is not to be used.")
    if not found:
        raise ValueError(
            f"{table.name} needs a column named like {_EXAMPLES.get(role, role)}, but has only "
            f"{', '.join(table.names)}. Rename the column."
        )
    return found[0]


def length_unit(name: str) -> str | None:
    """Returns "m" or "ft", if a column's name says so."""
    words = [units_in(name).casefold(), *words_of(name)]
    return next((_UNITS[each] for word in words if (each := word.rstrip("s")) in _UNITS), None)


def refuse_table_of_holes(table: Table) -> None:
    """Refuses a table that has depths along holes in place of coordinates."""
    kinds = {"intervals": ("from", "to"), "a survey": ("depth", "azimuth", "dip")}
    if table.placed or not columns_of(table, "hole") or pairs(dict(enumerate(table.names))):
        return
    for kind, roles in kinds.items():
        if all(columns_of(table, role) for role in roles):
            raise ValueError(f"{table.name} has no coordinates, and seems to be {kind}. {ADVICE}")
