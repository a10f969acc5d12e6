"""Dates and durations as days. A date counts from 1970 in UTC, and one without a zone is in UTC."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np

_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_SECONDS |= {"d": 86400, "day": 86400, "w": 604800, "week": 604800}
MONTH = 146_097 / 4800  # in days, the mean of the Gregorian calendar
_SECONDS |= dict.fromkeys(("mo", "month"), round(MONTH * _SECONDS["day"]))
_SECONDS |= dict.fromkeys(("y", "yr", "year"), 12 * _SECONDS["month"])
_DURATION = re.compile(r"(\d*\.?\d+)\s*([A-Za-z]+)")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d[\d:.]*(Z|[-+]\d\d:\d\d)?)?")
_DAY, _MICROSECONDS = np.timedelta64(1, "D"), 86_400_000_000
_PANDAS_GAPS = ("NaTType", "NAType")


def days_of(dates: np.ndarray) -> np.ndarray:
    """Of datetime64, with NaN for NaT. One moment gives the same bits in every unit."""
    whole = dates.astype("M8[D]")
    is_fine = np.datetime_data(dates.dtype)[0] not in ("Y", "M", "W", "D", "generic")
    return (whole - np.datetime64(0, "D")) / _DAY + ((dates - whole) / _DAY if is_fine else 0)


def dates_of(days: np.ndarray) -> np.ndarray:
    """As datetime64[us], rounded so as to undo the days' own rounding."""
    whole = np.floor(np.nan_to_num(days))
    parts = np.round((np.nan_to_num(days) - whole) * _MICROSECONDS, -1)
    found = (whole.astype(np.int64) * _MICROSECONDS + parts.astype(np.int64)).astype("M8[us]")
    return np.where(np.isnan(days), np.datetime64("NaT", "us"), found)


def texts_of(days: np.ndarray) -> np.ndarray:
    """In ISO form, all with as few digits as any needs."""
    dates = dates_of(days)
    units: Any = ("D", "m", "s", "ms", "us")
    known = dates[~np.isnat(dates)]
    unit = next(each for each in units if (known == known.astype(f"M8[{each}]")).all())
    return np.datetime_as_string(dates, unit)


def is_date(cell: Any) -> bool:
    return isinstance(cell, (datetime.date, np.datetime64)) and cell == cell


def is_duration(cell: Any) -> bool:
    return isinstance(cell, (datetime.timedelta, np.timedelta64))


def day_of(date: Any) -> float:
    """Of one date, or its ISO text."""
    if isinstance(date, str):
        date = datetime.datetime.fromisoformat(date)
    if getattr(date, "tzinfo", None) is not None:
        date = date.astimezone(datetime.UTC).replace(tzinfo=None)
    return float(days_of(np.array(np.datetime64(date))))


def days_in(duration: Any) -> float:
    """Of a timedelta, or of text such as 6h. Months and years have their mean length."""
    if isinstance(duration, str):
        found = _DURATION.fullmatch(duration.strip())
        unit = found[2].lower() if found else ""
        if found and (seconds := _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))):
            return float(found[1]) * seconds / 86400
    elif np.datetime_data((step := np.timedelta64(duration)).dtype)[0] in ("Y", "M"):
        return float(step / np.timedelta64(1, "M")) * MONTH
    elif np.datetime_data(step.dtype)[0] != "generic":
        return float(step / _DAY)
    raise ValueError(
        f"{duration!r} is no duration. Give one such as 30s, 10min, 6h, 1d, 2w, 1mo or 1y."
    )


def months_in(days: float) -> int:
    """The number of months that a duration stands for; zero if it is no whole number of them."""
    count = days / MONTH
    return round(count) if np.isfinite(count) and abs(count - round(count)) < 1e-9 else 0


def month_numbers(days: Any) -> np.ndarray:
    """Counted from January 1970."""
    return dates_of(np.asarray(days)).astype("M8[M]").astype(np.int64)


def are_month_ends(days: np.ndarray) -> bool:
    return bool((month_numbers(days + 1) > month_numbers(days)).all())


def months_later(day: float, months: Any, at_ends: bool) -> np.ndarray:
    """The same day and time in later months. A month that lacks the day gives its last one,
    and with `at_ends` every month does."""

    def first_and_last(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, following = (days_of(np.asarray(numbers + k).astype("M8[M]")) for k in (0, 1))
        return first, following - 1

    own, date = month_numbers(day), np.floor(day)
    (own_first, _), (first, last) = first_and_last(own), first_and_last(own + months)
    found = last if at_ends else np.minimum(first + date - own_first, last)
    return np.asarray(found + (day - date))


def duration_text(days: float) -> str:
    if months := months_in(days):
        return f"{months}mo" if months % 12 else f"{months // 12}y"
    for unit in "d", "h", "min", "s":
        count = days * 86400 / _SECONDS[unit]
        if unit == "s" or abs(count - round(count)) <= 1e-9 * count:
            break
    return f"{count:.10g}{unit}"


def with_days(data: Any, name: str) -> tuple[Any, int | None]:
    """The table with days in place of its column of dates, and that column; or else as it was."""
    columns = _columns(data)
    days = {i: found for i, each in enumerate(columns) if (found := _days(each, name)) is not None}
    if not days:
        return data, None
    if len(days) > 1:
        raise ValueError(
            f"{name} has dates in {len(days)} columns, but only one coordinate can be time. "
            "Give the others as numbers, such as hours ahead."
        )
    if len(columns) == 1:
        return days[0], 0
    columns = [days[i] if i in days else _without_gaps(each) for i, each in enumerate(columns)]
    return np.column_stack(columns), next(iter(days))


def with_dates(points: np.ndarray, axis: int | None) -> np.ndarray:
    """The way back: a structured array, unless there are no dates."""
    if axis is None:
        return points
    return np.rec.fromarrays([dates_of(x) if i == axis else x for i, x in enumerate(points.T)])


def _columns(data: Any) -> list[Any]:
    """Empty where no dates can be."""
    if hasattr(data, "iloc") and data.ndim == 2:
        return [data.iloc[:, i] for i in range(data.shape[1])]
    if hasattr(data, "get_columns"):  # polars
        return [each.to_numpy() for each in data.get_columns()]
    if hasattr(data, "itercolumns"):  # Arrow
        return [np.asarray(each) for each in data.itercolumns()]
    if hasattr(data, "tz") or hasattr(data, "iloc"):
        return [data]
    try:
        array = np.asarray(data)
    except ValueError:
        return []
    if array.dtype.names and array.ndim == 1:
        return [array[field] for field in array.dtype.names]
    if array.dtype.kind not in "MO" or array.ndim > 2 or array.size == 0:
        return []
    is_one_point = array.ndim == 1 and any(
        isinstance(c, (int, float)) and c == c for c in array[:32]
    )
    return list(array.reshape(1 if is_one_point else len(np.atleast_1d(array)), -1).T)


def _days(column: Any, name: str) -> np.ndarray | None:
    if getattr(column.dtype, "tz", None) is not None or hasattr(column.dtype, "pyarrow_dtype"):
        if column.dtype.kind != "M":
            return None
        return days_of(column.to_numpy("M8[us]", na_value=np.datetime64("NaT")))
    if column.dtype.kind == "M":
        return days_of(np.asarray(column))
    if column.dtype.kind != "O":
        return None
    cells = np.asarray(column, object)
    if not _names_a_date(next((cell for cell in cells if not _is_gap(cell)), None)):
        return None
    known = {cell: day_of(cell) for cell in set(cells) if _names_a_date(cell)}
    for row, cell in enumerate(cells):
        if cell not in known and not _is_gap(cell):
            raise TypeError(f"{name} has {cell!r} among its dates, in row {row}.")
    return np.array([known.get(cell, np.nan) for cell in cells])


def _names_a_date(cell: Any) -> bool:
    """Dask turns a column of `datetime.date` into such text."""
    return is_date(cell) or (isinstance(cell, str) and bool(_ISO_DATE.fullmatch(cell)))


def _is_gap(cell: Any) -> bool:
    if isinstance(cell, (float, np.floating, np.datetime64)):
        return bool(cell != cell)
    return cell is None or type(cell).__name__ in _PANDAS_GAPS


def _without_gaps(column: Any) -> np.ndarray:
    """pandas' own marks for missing numbers become NaN."""
    if hasattr(column, "isna") and column.hasnans:
        return np.where(column.isna(), np.nan, np.asarray(column, object))
    return np.asarray(column)
