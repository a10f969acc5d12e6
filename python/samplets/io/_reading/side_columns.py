"""Columns that change the meaning of the value: a laboratory's remarks, and units by row."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from .._axes import is_label
from .._table import Table

_BELOW = re.compile(
    r"(?i)[<≤]=?|uj?|n\.?d\.?|b\.?d\.?l\.?|<? ?[mlr]?[dr]l|<? ?lo[dqr]|no[nt].?detect\w*"
)
_ABOVE = re.compile(r"[>≥]=?")
_REMARKS = re.compile(r"(?i)remark|qual|flag|censor|sign|operator|prefix|detect|^r\d{5}$")
_UNITS = re.compile(r"(?i)(?<![a-z])(units?|uom|einheit)(?![a-z])|(?-i:Unit)")
_UNIT = re.compile(
    r"(?i)[\wµ°]{1,6} ?/ ?\w.*|pp[mbt]|%|pct|percent|[ckm]?m|ft|feet|met(er|re)s?|(deg ?|°)[cf]"
)
_SUBSTANCES = re.compile(r"(?i)analyte|parameter|characteristic ?name|determinand|pollutant")
# Such a column describes the value, and is no second measurement.
_OF_THE_VALUE = re.compile(r"(?i)limit|(?<![a-z])([mlr]?[dr]l|lo[dqr])(?![a-z])")


def qualified(table: Table, chosen: Sequence[int], values: np.ndarray) -> np.ndarray:
    """Returns the `values` of the last `chosen` column, with the table's rule applied to those that
    a remark puts below a limit. Doubts go into the table's notes."""
    is_known = ~np.isnan(values)
    for column, name in enumerate(table.names):
        if column in chosen or column in table.numeric or column in table.dated:
            continue
        head = {each for each in table.first_texts(column) if each}
        if _UNITS.search(name) and any(map(_UNIT.fullmatch, head)):
            _check_units(table, column, chosen, is_known)
        elif _SUBSTANCES.search(name):
            _check_substances(table, column, is_known)
        elif _REMARKS.search(name) or head & {"<", ">", "≤", "≥"}:
            values = _with_remarks(table, column, chosen, values)
    return values


def may_qualify(name: str) -> bool:
    """Whether a column of this name has to be read to know what the value means."""
    return any(each.search(name) for each in (_REMARKS, _UNITS, _SUBSTANCES))


def _cells(table: Table, column: int) -> np.ndarray:
    return np.array([each.strip() for each in table.texts(column)], object)


def _describes_value(table: Table, column: int, chosen: Sequence[int]) -> bool | None:
    """None if it may as well describe another column. Names decide first, and then places."""
    rivals = [
        i
        for i in table.numeric
        if i not in chosen and not (is_label(name := table.names[i]) or _OF_THE_VALUE.search(name))
    ]

    def words(i: int) -> set[str]:
        return set(re.findall(r"[a-z]+|\d+", table.names[i].casefold()))

    shared = {i: len(words(i) & words(column)) for i in (*chosen, *rivals)}
    closest = [i for i, count in shared.items() if count == max(shared.values()) > 0]
    if closest:
        return None if chosen[-1] in closest and len(closest) > 1 else chosen[-1] in closest
    beside = {column - 1, column + 1}
    return True if not rivals or (chosen[-1] in beside and not beside & {*rivals}) else None


def _check_units(table: Table, column: int, chosen: Sequence[int], is_known: np.ndarray) -> None:
    if (is_own := _describes_value(table, column, chosen)) is False:
        return
    found = {
        _unit_key(each): each for each in dict.fromkeys(_cells(table, column)[is_known]) if each
    }
    if len(found) < 2:
        return
    message = (
        f"{table.name} has rows in {' and in '.join(list(found.values())[:4])}, by its column "
        f"{table.names[column]!r}. Convert {table.names[chosen[-1]]!r} to one unit"
    )
    if is_own:
        raise ValueError(f"{message}, and say so in that column.")
    table.notes.append(f"warning: {message}, if those are its units.")


def _unit_key(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u").replace(" ", "")


def _check_substances(table: Table, column: int, is_known: np.ndarray) -> None:
    if len(found := [each for each in dict.fromkeys(_cells(table, column)[is_known]) if each]) > 1:
        table.notes.append(
            f"warning: {table.name} has rows of {found[0]!r} and of {found[1]!r}, by its column "
            f"{table.names[column]!r}, and all go into one map. Keep the rows of one."
        )


def _with_remarks(
    table: Table, column: int, chosen: Sequence[int], values: np.ndarray
) -> np.ndarray:
    if (is_own := _describes_value(table, column, chosen)) is False:
        return values
    cells, value, name = _cells(table, column), table.names[chosen[-1]], table.names[column]
    below, above = (
        np.isin(cells, [each for each in set(cells) if kind.fullmatch(each)]) & ~np.isnan(values)
        for kind in (_BELOW, _ABOVE)
    )

    def warn(rows: np.ndarray, way_out: str) -> None:
        table.notes.append(
            f"warning: {table.name} has {cells[rows][0]!r} in {name!r}, in {rows.sum():,} rows, "
            f"but their {value!r} is taken as measured. {way_out}"
        )

    if above.any():
        warn(above, "The map may be too low there.")
    if not below.any():
        return values
    if is_own and table.limits.rule:
        table.limits.count += int(below.sum())
        return np.where(below, values / 2 if table.limits.rule == "half" else np.nan, values)
    renaming = "" if is_own else f"call that column {value + '_remark'!r} and "
    warn(below, f"If it is a limit of detection, {renaming}give --below-limit half or drop.")
    return values
