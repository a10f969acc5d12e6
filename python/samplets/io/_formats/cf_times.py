"""The times of a netCDF variable, by the CF conventions.

The units are parsed here, since cftime ignores a zone such as -6:00, and an hour without minutes.
"""

from __future__ import annotations

import datetime
import re
import warnings
from typing import Any

import numpy as np

from ..._runtime.extras import require
from .._table import Refusal
from .cf_values import attribute, decoded

_UNITS = re.compile(
    r"(?P<unit>\w+) +since +(?P<year>-?\d{1,4})(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?"
    r"(?:[t _]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:z|utc|gmt)? *(?:(?P<sign>[-+ ])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
)
_MICROSECONDS = {
    "ns|nanosec(ond)?s?": 1e-3,
    "us|microsec(ond)?s?": 1,
    "ms|msecs?|millisec(ond)?s?": 1e3,
    "s|sec(ond)?s?": 1e6,
    "min(ute)?s?": 6e7,
    "h|hrs?|hours?": 3.6e9,
    "d|days?": 8.64e10,
    "weeks?": 7 * 8.64e10,
}
# Their days are real ones. A date in a climate model's calendar becomes the Gregorian date with the
# same year, month and day.
_REAL = ("standard", "gregorian", "proleptic_gregorian", "julian")
_JULIAN_DAY_OF_1970 = 2_440_588


def dates(variable: Any) -> np.ndarray:
    """As datetime64, in UTC."""
    numbers, calendar = decoded(variable), attribute(variable, "calendar").lower() or "standard"
    is_known = np.isfinite(numbers) & (numbers != -(2.0**63))  # which is how xarray writes NaT
    found = np.full(numbers.shape, np.datetime64("NaT", "us"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a year 0
            found[is_known] = _dates(numbers[is_known], attribute(variable, "units"), calendar)
    except (ValueError, OverflowError) as error:
        raise Refusal(
            f"has times in {variable.name!r} that are no real dates ({error}). Convert them."
        ) from None
    return found


def _dates(numbers: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if units.lower().startswith("day as %y%m%d"):  # as ICON and CDO write them
        days, of_cells = np.unique(np.floor(numbers), return_inverse=True)
        midnights = [datetime.datetime.strptime(f"{each:08.0f}", "%Y%m%d") for each in days]
        seconds = np.round(86400 * (numbers % 1)).astype("m8[s]")
        return np.asarray(np.array(midnights, "M8[us]")[of_cells] + seconds)
    if not (given := _UNITS.fullmatch(units.lower())):
        raise ValueError(f"{units!r} is not like 'days since 2000-01-31 12:00'")
    day = (int(given[name] or 1) for name in ("year", "month", "day"))
    start = require("cftime", "io").datetime(*day, calendar=calendar)
    hour, minute, second, zone_hours, zone_minutes = (
        float(given[name] or 0) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    zone = (60 * zone_hours + zone_minutes) * (-1 if given["sign"] == "-" else 1)
    clock = round(1e6 * (3600 * hour + 60 * (minute - zone) + second))
    since = clock + _microseconds(numbers, given["unit"], calendar)
    if calendar in _REAL:
        return np.datetime64(start.toordinal() - _JULIAN_DAY_OF_1970, "D") + since.astype("m8[us]")
    distinct, of_cells = np.unique(since, return_inverse=True)
    texts = [(start + datetime.timedelta(microseconds=x)).isoformat() for x in distinct.tolist()]
    return np.asarray(np.array(texts, "M8[us]")[of_cells])


def _microseconds(numbers: np.ndarray, unit: str, calendar: str) -> np.ndarray:
    lengths = _MICROSECONDS | ({"months?": 30 * 8.64e10} if calendar == "360_day" else {})
    length = next((each for names, each in lengths.items() if re.fullmatch(names, unit)), None)
    if length is None:
        raise ValueError(f"{unit} have no fixed length")
    if np.abs(numbers).max(initial=0) * length > 2e18:
        raise ValueError("they are too far from today")
    # The whole units are counted in integers, so that a start in the year 1 costs no precision.
    whole = np.floor(numbers) if length >= 1 else np.zeros_like(numbers)
    return whole.astype(np.int64) * int(length) + np.round((numbers - whole) * length).astype(
        np.int64
    )
