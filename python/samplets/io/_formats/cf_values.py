"""The numbers of a netCDF variable, by the CF conventions."""

from __future__ import annotations

from typing import Any

import numpy as np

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
    if isinstance(variable, _ForEachReading):
        return variable.decoded()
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
    return any(
        each in attribute(variable, "units").lower() for each in (" since ", "day as %y%m%d")
    )


class _ForEachReading:
    """A station's variable, as if it were stored with every reading of that station. A reading of
    station -1 has not been written yet."""

    def __init__(self, variable: Any, dimension: str, stations: np.ndarray) -> None:
        self._variable, self._stations = variable, stations
        self.dimensions, self.shape = (dimension,), stations.shape

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def decoded(self) -> np.ndarray:
        return np.asarray(np.append(decoded(self._variable), np.nan)[self._stations])


def unragged(variables: dict[str, Any], toward: str = "") -> dict[str, Any]:
    """CF stores series of unlike lengths end to end, with a count or an index for the stations. If
    several dimensions hold readings, the stations' variables go `toward` the one of that name."""
    links = []
    for each in variables.values():
        if readings := attribute(each, "sample_dimension"):
            counts = np.nan_to_num(decoded(each)).astype(np.intp)
            size = next((x.size for x in variables.values() if x.dimensions == (readings,)), 0)
            if size and counts.sum() > size:
                raise Refusal(f"counts more rows in {each.name!r} than it has. Write it again.")
            stations = np.arange(len(counts)).repeat(counts)
            stations = np.r_[stations, np.full(max(size - len(stations), 0), -1)]
            links.append((each, each.dimensions[0], readings, stations))
        elif station := attribute(each, "instance_dimension"):
            stations = np.nan_to_num(decoded(each), nan=-1).astype(np.intp).clip(-1)
            links.append((each, station, each.dimensions[0], stations))
    out = dict(variables)
    links.sort(key=lambda link: link[2] != toward)
    # A station's variable may go to its profiles, and in the second round on to their readings.
    for each, station, readings, stations in 2 * links:
        for name, other in out.items():
            if other.dimensions == (station,) and other is not each:
                out[name] = _ForEachReading(other, readings, stations)
    return out
