"""Dates as people write them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

from .._runtime.dates import day_of

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?\s*(?:Z|UTC|GMT)?([-+]\d\d(?::?\d\d)?)?"
_MONTH = rf"\d\d?|(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = re.compile(
    rf"(?:(\d{{4}})([-/.])(\d\d?)\2(\d\d?)|(\d{{4}})-(\d\d)|"
    rf"({_MONTH})(?:[-/.]|(?<=[a-z]) | (?=[a-z]))({_MONTH})(?:[-/.]|,? )(\d{{4}}|\d\d))"
    rf"(?:(?:T|,?\s+){_CLOCK})?",
    re.IGNORECASE,
)
_PACKED = re.compile(
    r"(1[6-9]\d\d|2[01]\d\d)(0[1-9]|1[0-2])"
    r"(?:(0[1-9]|[12]\d|3[01])(?:T?([01]\d|2[0-4])(?::?([0-5]\d)([0-5]\d)?)?Z?)?)?"
)


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None or (is_packed(cell) and not cell.isdecimal())


def is_packed(cell: str) -> bool:
    """Such as 202004, 20200403 or 20200403T1530. Digits alone may as well be a number."""
    return _PACKED.fullmatch(cell) is not None


def has_zone(cell: str) -> bool:
    return re.search(r":\d\d(\.\d+)?\s*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$", cell) is not None


def is_clock(cell: str) -> bool:
    return re.fullmatch(_CLOCK, cell, re.IGNORECASE) is not None


def order_shown(cells: Iterable[str]) -> str:
    """Of day and month, by the first cell that shows it."""
    doubtful = None
    for cell in cells:
        found = _DATE.fullmatch(cell)
        if not (found and found[7] and (found[7] + found[8]).isdecimal()):
            continue
        first, second = int(found[7]), int(found[8])
        if max(first, second) > 12:
            return "dmy" if first > 12 else "mdy"
        doubtful = doubtful or (cell if first != second else None)
    if doubtful:
        raise ValueError(
            f"{doubtful!r} may have the day or the month first, and no date there shows which. "
            "Give --date-order dmy or mdy"
        )
    return ORDERS[0]


def needs_order(cell: str) -> bool:
    return not re.match(r"\d{4}", cell)


def parse_date(cell: str, order: str) -> float:
    """In days since 1970."""
    if packed := _PACKED.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}".format(*packed.groups("01")[:3], *packed.groups("00")[3:])
    if not (found := _DATE.fullmatch(cell)):
        if re.search(r":\d\d\s*[A-Z]{3,5}$", cell):
            raise ValueError("a zone's name can have several meanings. Write an offset, as -05:00")
        raise ValueError("it has none of the usual forms, such as 2020-04-03 15:30")
    year, _, month, day, lone_year, lone_month, first, second, last, *clock = found.groups()
    if last:
        if len(last) == 2:
            raise ValueError("its year has two digits. Write all four")
        if order == "ymd" and (first + second).isdecimal():
            raise ValueError("its year is last. Give --date-order dmy or mdy")
        is_day_first = first.isdecimal() and (order == "dmy" or not second.isdecimal())
        year, (day, month) = last, (first, second) if is_day_first else (second, first)
    month = month or lone_month
    number = int(month) if month.isdecimal() else 1 + _MONTHS.index(month[:3].lower())
    midnight = datetime.datetime(int(year or lone_year), number, int(day or 1))
    return day_of(midnight + _since_midnight(*clock) if clock[0] else midnight)


def _since_midnight(
    hour: str, minute: str, second: str | None, half: str | None, zone: str | None
) -> datetime.timedelta:
    """In UTC. Loggers write the end of a day as 24:00."""
    hours, minutes, seconds = int(hour), int(minute), float((second or "0").replace(",", "."))
    if hours > (12 if half else 24) or minutes > 59 or seconds >= 61:
        raise ValueError("there is no such time of day")
    if half:
        hours = hours % 12 + 12 * (half.upper() == "PM")
    if zone:
        hours, minutes = (
            hours - int(zone[:3]),
            minutes - int(zone[0] + (zone[3:].lstrip(":") or "0")),
        )
    return datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
