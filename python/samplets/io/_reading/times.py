"""Times that are spread over several columns, or that were taken for numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._dates import has_zone, is_clock, is_packed
from .._numbers import is_missing, plain_number
from .._table import Table

_DATE_NAME = re.compile(r"(?i)date|datum|time|zeit|yyyy|fecha")
_ZONE_NAME = re.compile(r"(?i)(?<![a-z])tz(?![a-z])|time.?zone|zeitzone|(utc|gmt).?offset")
_ZONE = re.compile(r"[A-Z]{1,2}[SD]T|[CEW]ET|MES?Z|[A-Z][a-z]+/[A-Z]\w+")
_UTC = re.compile(r"(?i)(etc/)?(utc|gmt|z)|[-+]?[0:.]+")
# From the coarsest to the finest.
_PARTS = (
    "year|yr|yyyy",
    "month|mon|mo",
    "day|dd|doy",
    "hour|hr|hh|time|hhmm|stunde|uhrzeit|heure|hora",
    "minute",
)
_HOUR = 3
# In days from 1900, the years 1954 to 2064.
_SERIALS = (20_000, 60_000)


def doubts_of_times(table: Table, places: Sequence[int], points: np.ndarray) -> list[str]:
    """Returns notes on the coordinates, which are the columns at `places`. Raises if the dates are
    in several time zones."""
    notes, some = [], points[:5000]
    is_unused = table.dated and not {*table.dated} & {*places}
    if is_unused and 2 * len(np.unique(some, axis=0)) < len(some):
        names = ",".join(table.names[i] for i in (*places, table.dated[0]))
        notes.append(f"the dates are not used; for a map of each, give --coords {names}")
    for column, numbers in zip(places, points.T, strict=True):
        if column not in table.dated:
            notes += _notes_on_numbers(table, column, numbers, is_third=column in places[2:])
            part = _part(table.names[column])
        elif (np.nan_to_num(numbers) % 1).any():
            notes += _notes_on_zones(table, column)
            part = _HOUR
        else:
            part = _HOUR - 1
        if part is not None:
            notes += _notes_on_finer_parts(table, column, places, part)
    return notes


def refuse_numbers_for_dates(table: Table) -> None:
    """For work that needs dates. Raises if the table has none, but has numbers that may be."""
    for column in () if table.dated else table.numeric:
        cells = (plain_number(each, ".") for each in table.first_texts(column))
        numbers = np.array([each for each in cells if each], float)
        for doubt in _notes_on_numbers(table, column, numbers, is_third=False):
            raise ValueError(f"{table.name} has no dates: {doubt.removeprefix('warning: ')}")


def _part(name: str) -> int | None:
    return next((i for i, each in enumerate(_PARTS) if re.fullmatch(each, name.lower())), None)


def _notes_on_finer_parts(table: Table, column: int, places: Sequence[int], part: int) -> list[str]:
    if column not in table.dated and part >= _HOUR:  # "time" may be a number of any kind
        return []
    for i, name in enumerate(table.names):
        if i in places or i in table.dated:
            continue
        has_clocks = part < _HOUR and i not in table.numeric and _mostly_clocks(table, i)
        cells = set(table.first_texts(i))
        is_finer = (_part(re.split(r"[\s_.]", name)[-1]) or 0) > part
        is_finer = is_finer and all(re.fullmatch(r"\d{0,4}|[A-Za-z]+", each) for each in cells)
        has_halves = {each.upper() for each in cells} == {"AM", "PM"}
        if (has_clocks or is_finer or has_halves) and len(cells) > 1:
            return [
                f"warning: the time is taken from {table.names[column]!r} alone, without {name!r}. "
                "Join them in one column, as in 2020-04-03 15:30."
            ]
    return []


def _mostly_clocks(table: Table, column: int) -> bool:
    cells = [each for each in table.first_texts(column) if not is_missing(each)]
    return 2 * sum(is_clock(re.sub(r" ?[A-Z]{3,4}$", "", each)) for each in cells) > len(cells)


def _notes_on_zones(table: Table, dates: int) -> list[str]:
    beside = range(dates, min(dates + 2, len(table.names)))
    if any(has_zone(cell) for i in beside for cell in table.first_texts(i)[:20]):
        return []
    for i, name in enumerate(table.names):
        is_text = i not in table.numeric and i not in table.dated
        if not (_ZONE_NAME.search(name) or (is_text and i in beside and _has_zones(table, i))):
            continue
        cells = dict.fromkeys(each.strip() for each in table.texts(i))
        zones = list(dict.fromkeys("UTC" if _UTC.fullmatch(x) else x for x in cells if x))
        way_out = "Write the times in UTC, or with offsets, as in 2020-04-03 15:30-05:00"
        if len(zones) > 1:
            raise ValueError(
                f"{table.name} has times in {zones[0]} and in {zones[1]}, by its column {name!r}. "
                f"{way_out}, and remove that column."
            )
        if zones not in ([], ["UTC"]):
            return [
                f"warning: the times are taken as UTC, but {name!r} says {zones[0]}. {way_out}."
            ]
    return []


def _has_zones(table: Table, column: int) -> bool:
    return any(map(_ZONE.fullmatch, table.first_texts(column)))


def _notes_on_numbers(table: Table, column: int, numbers: np.ndarray, is_third: bool) -> list[str]:
    name, is_named = table.names[column], _DATE_NAME.search(table.names[column])
    if not (is_named or is_third) or not len(some := numbers[~np.isnan(numbers)][:2000]):
        return []
    if all(is_packed(f"{each:.15g}") for each in some):
        return [
            f"warning: {name!r} is taken as a number. If {some[0]:.15g} is a date, give "
            "--date-order ymd."
        ]
    is_serial = _SERIALS[0] < some.min() and some.max() < _SERIALS[1]
    if is_named and (is_serial or some.min() > 1e8):
        kind = "a spreadsheet's days" if is_serial else "the time since 1970"
        return [
            f"warning: {name!r} is taken as a number, though it seems to count {kind}. To have "
            "dates in --spacing, --region and the map, write it as in 2020-04-03 15:30."
        ]
    return []
