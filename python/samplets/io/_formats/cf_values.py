"""The numbers of a netCDF variable, by the CF conventions."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._runtime.dates import dates_of, day_of
from ..._runtime.extras import require
from .._table import Refusal


def attribute(variable: Any, name: str) -> str:
    """As text; empty if it has none."""
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def is_numeric(variable: Any) -> bool:
    return isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "iuf"


def decoded(variable: Any) -> np.ndarray:
    """Unpacked, in float64, and with NaN for no data. netCDF4's own masking passes over a mark that
    has another type than the variable, and unpacks in the scale's precision."""
    variable.set_auto_maskandscale(False)
    stored, given = (
        np.asarray(variable[...]),
        {k: variable.getncattr(k) for k in variable.ncattrs()},
    )
    kind = stored.dtype.newbyteorder("=")
    if kind.itemsize > 1:
        given.setdefault("_FillValue", require("netCDF4", "io").default_fillvals[kind.str[1:]])
    is_unsigned = kind.kind == "i" and attribute(variable, "_Unsigned").lower() == "true"

    def as_stored(numbers: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            out = (
                np.asarray(numbers, float).astype(kind if kind.kind == "f" else float).astype(float)
            )
        return np.where(out < 0, out + 2.0 ** (8 * kind.itemsize), out) if is_unsigned else out

    packed = as_stored(stored)
    values = packed * np.float64(given.get("scale_factor", 1)) + np.float64(
        given.get("add_offset", 0)
    )
    is_gap = np.zeros(packed.shape, bool)
    for name in given.keys() & {"_FillValue", "missing_value"}:
        is_gap |= np.isin(packed, as_stored(given[name]))
    ends = given.get("valid_range", (given.get("valid_min"), given.get("valid_max")))
    for end, is_beyond in zip(ends, (np.less, np.greater), strict=True):
        if end is not None:
            # CF wants the range packed, but fractions beside packed integers are plainly not.
            is_unpacked = kind.kind != "f" and np.asarray(end).dtype.kind == "f"
            is_gap |= (
                is_beyond(values, float(end)) if is_unpacked else is_beyond(packed, as_stored(end))
            )
    return np.where(is_gap, np.nan, values)


def is_time(variable: Any) -> bool:
    return " since " in attribute(variable, "units").lower()


def dates(variable: Any) -> np.ndarray:
    numbers, calendar = decoded(variable), attribute(variable, "calendar") or "standard"
    distinct, of_cells = np.unique(numbers, return_inverse=True)
    known, days = distinct[~np.isnan(distinct)], np.full(len(distinct), np.nan)
    try:
        found = require("netCDF4", "io").num2date(known, attribute(variable, "units"), calendar)
        days[: len(known)] = [day_of(each.isoformat()) for each in found]
    except ValueError as error:
        raise Refusal(
            f"has times in {variable.name!r} that are no real dates ({error}). Convert them."
        ) from None
    return dates_of(days)[of_cells].reshape(numbers.shape)


class _ForEachReading:
    """A station's variable, as if it were stored with every reading of that station."""

    def __init__(self, variable: Any, dimension: str, stations: np.ndarray) -> None:
        self._variable, self._stations = variable, stations
        self.dimensions, self.shape = (dimension,), stations.shape

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def __getitem__(self, _: Any) -> np.ndarray:
        return np.asarray(self._variable[...])[self._stations]


def unragged(variables: dict[str, Any]) -> dict[str, Any]:
    """CF stores series of unlike lengths end to end, with a count or an index for the stations."""
    out = dict(variables)
    for each in variables.values():
        if readings := attribute(each, "sample_dimension"):
            station, indices = each.dimensions[0], np.arange(each.size).repeat(each[...])
        elif station := attribute(each, "instance_dimension"):
            readings, indices = each.dimensions[0], np.asarray(each[...], np.intp)
        else:
            continue
        for name, other in out.items():
            if other.dimensions == (station,) and other is not each:
                out[name] = _ForEachReading(other, readings, indices)
    return out
