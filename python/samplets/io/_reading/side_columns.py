"""Columns that change the meaning of the value: a laboratory's remarks, and units by row."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from .._axes import is_label
from .._numbers import is_beyond_limit, is_number
from .._table import Table

# These match the words of a column's name, in lower case.
_REMARKS = re.compile(r"remark|qual|flag|censor|\bsign\b|operator|prefix|detect|^r \d{5}$")
_UNITS = re.compile(r"\b(units?|uom|einheit)\b")
_SUBSTANCES = re.compile(
    r"analyte|\bpara?m|characteristic name|determinand|pollutant|chemical|substance|^element$"
)
_LIMITS = re.compile(r"limit|\b([mlr]?[dr]l|lo[dqr])\b")
# Words that do not say which measurement a column describes.
_GENERAL = re.compile(
    r"(remark|qualifier|flag|unit|code|note|comment|result|value)s?|qual|censor(ed)?|sign|operator"
    r"|prefix|detect(ed|ion)?|condition|text|uom|einheit|cd|lab|interpreted|measure|column|is|non|\d"
)

_BELOW = re.compile(r"(?i)[<≤]=?|u ?[j*]?|lt|less than")
_ABOVE = re.compile(r"(?i)[>≥]=?|gt|greater than")
_YES, _NO = re.compile(r"(?i)y(es)?|t(rue)?"), re.compile(r"(?i)no?|f(alse)?")
_UNIT = re.compile(
    r"(?i)([munpk]?g|[mun]?mol|meq|[mu]s|oz|bq|pci|cfu|mpn)/.+|pp[mbt]|%|pct|percent"
    r"|[ckm]?m|ft|feet|met(er|re)s?|(deg|°)[cf]"
)
_SAME_UNITS = {"mg/kg": "ppm", "g/t": "ppm", "ug/g": "ppm", "ug/kg": "ppb", "pct": "%"}


def apply_side_columns(table: Table, chosen: Sequence[int], values: np.ndarray) -> np.ndarray:
    """Returns the `values` of the last `chosen` column, with the table's rule applied to those that
    a remark puts below a limit. It raises if their units differ, and notes any doubt."""
    for column, name in enumerate(table.names):
        if column in chosen or column in table.dated:
            continue
        words = " ".join(_words(name))
        is_text = column not in table.numeric
        if _SUBSTANCES.search(words) and (is_text or words.endswith((" cd", " code"))):
            _check_substances(table, column, ~np.isnan(values))
        # A column of remarks such as BDL passes for one of readings.
        head = set(table.first_texts(column)) if is_text or _REMARKS.search(words) else None
        if head is None or any(map(is_number, head)):
            continue
        if _UNITS.search(words) and any(_UNIT.fullmatch(_unit_key(each)) for each in head):
            _check_units(table, column, chosen, ~np.isnan(values))
        elif _REMARKS.search(words) or head & {"<", ">", "≤", "≥"}:
            values = _with_remarks(table, column, chosen, values)
    return values


def is_side_column(name: str) -> bool:
    """Whether a column of this name has to be read to know what the value means."""
    return any(each.search(" ".join(_words(name))) for each in (_REMARKS, _UNITS, _SUBSTANCES))


def _words(name: str) -> list[str]:
    return [each.lower() for each in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)]


def _cells(table: Table, column: int) -> np.ndarray:
    return np.array([each.strip() for each in table.texts(column)], object)


def _describes_value(table: Table, column: int, chosen: Sequence[int]) -> bool | None:
    """None if it may as well describe another column. Names decide first, and then places."""
    names = [" ".join(_words(each)) for each in table.names]
    rivals = {
        i for i in table.numeric if not (is_label(table.names[i]) or _LIMITS.search(names[i]))
    }
    rivals -= {*chosen, column}
    own = set(names[column].split())
    shared = {i: len(own & set(names[i].split())) for i in (*chosen, *rivals)}
    if closest := [i for i, count in shared.items() if count == max(shared.values()) > 0]:
        return None if chosen[-1] in closest and len(closest) > 1 else chosen[-1] in closest
    beside = {column - 1, column + 1}
    is_alone = not rivals or (chosen[-1] in beside and not beside & rivals)
    return True if is_alone and all(map(_GENERAL.fullmatch, own)) else None


def _check_units(table: Table, column: int, chosen: Sequence[int], is_known: np.ndarray) -> None:
    if (is_own := _describes_value(table, column, chosen)) is False:
        return
    found = {_unit_key(x): x for x in dict.fromkeys(_cells(table, column)[is_known]) if x}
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
    key = unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u").replace(" ", "")
    return _SAME_UNITS.get(key, key)


def _check_substances(table: Table, column: int, is_known: np.ndarray) -> None:
    if len(found := [each for each in dict.fromkeys(_cells(table, column)[is_known]) if each]) > 1:
        table.notes.append(
            f"warning: {table.name} has rows of {found[0]!r} and of {found[1]!r}, by its column "
            f"{table.names[column]!r}, and all go into one map. Keep the rows of one."
        )


def _means_below(remark: str, name: str) -> bool:
    """In a column such as `censored` or `detected`, a yes or a no says so."""
    if re.search(r"(?i)censor|non.?detect", name) and _YES.fullmatch(remark):
        return True
    if re.search(r"(?i)(?<!non)(?<!non.)detect", name) and _NO.fullmatch(remark):
        return True
    return bool(_BELOW.fullmatch(remark)) or (is_beyond_limit(remark) and remark[0] not in ">≥")


def _with_remarks(
    table: Table, column: int, chosen: Sequence[int], values: np.ndarray
) -> np.ndarray:
    if (is_own := _describes_value(table, column, chosen)) is False:
        return values
    cells, value, name = _cells(table, column), table.names[chosen[-1]], table.names[column]
    below = np.isin(cells, [each for each in set(cells) if _means_below(each, name)])
    above = np.isin(cells, [each for each in set(cells) if _ABOVE.fullmatch(each)])
    if below.any() and table.limits.count:  # a cell such as <70 has had the rule already
        below &= [not is_beyond_limit(each) for each in _cells(table, chosen[-1])]

    def warn(rows: np.ndarray, outcome: str) -> None:
        if rows.any():
            table.notes.append(
                f"warning: {table.name} has {cells[rows][0]!r} in {name!r}, in {rows.sum():,} "
                f"rows. Their {value!r} is {outcome}"
            )

    is_empty = np.isnan(values)
    warn(above & ~is_empty, "taken as measured, so the map may be too low there.")
    warn(below & is_empty, "empty, so they are dropped, which raises the mean. Fill in the limit.")
    if is_own and table.limits.rule:
        table.limits.count += int(np.count_nonzero(below & ~is_empty))
        return np.where(below, values / 2 if table.limits.rule == "half" else np.nan, values)
    renaming = "" if is_own else f"call that column {value + '_remark'!r} and "
    warn(
        below & ~is_empty,
        f"taken as measured. If it is a limit of detection, {renaming}give --below-limit half "
        "or drop.",
    )
    return values
