"""Where the cells of a netCDF variable lie, by the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._runtime.extras import require
from .._axes import is_degrees, pairs
from .._table import Refusal
from .cf_values import attribute, decoded, is_numeric, is_time

_METRES = {"m": 1, "meter": 1, "metre": 1, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_METRES |= {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us_survey_foot": 1200 / 3937}
_SOUTH = r"degree(s[_ ]?|[_ ])s(outh)?"


@dataclass(frozen=True)
class Places:
    variables: tuple[Any, Any]  # of x and of y
    x: np.ndarray  # in the units of the CRS, and shaped as its variable
    y: np.ndarray
    crs: Any


def coordinates_of(variable: Any, others: Mapping[str, Any]) -> dict[str, Any]:
    """The variables that may place it."""
    return {
        name: each
        for name, each in others.items()
        if each is not variable
        and is_numeric(each)
        and each.dimensions
        and set(each.dimensions) <= set(variable.dimensions)
    }


def axes_of(variable: Any, others: Mapping[str, Any]) -> tuple[Any, Any] | None:
    """Projected ones if there is a CRS for them; else longitude and latitude; else any."""
    candidates = coordinates_of(variable, others)
    named = attribute(variable, "coordinates").split()
    ranked = sorted(
        candidates.values(), key=lambda each: each.name not in (*named, *each.dimensions)
    )
    degrees, projected = (_pair(ranked, roles) for roles in (("lon", "lat"), ("x", "y")))
    if not degrees and not projected and (found := pairs(dict(enumerate(e.name for e in ranked)))):
        projected = ranked[found[0].east], ranked[found[0].north]
    mapping = _mapping(variable, others)
    if projected and mapping is not None and not _is_in_degrees(mapping):
        return projected
    last = [candidates.get(name) for name in variable.dimensions[::-1][:2]]
    is_grid = len(last) == 2 and all(each is not None and not is_time(each) for each in last)
    return degrees or projected or ((last[0], last[1]) if is_grid else None)


def _is_in_degrees(mapping: Any) -> bool:
    """Whether the mapping is geographic or has a rotated pole, so x and y are not projected."""
    name = attribute(mapping, "grid_mapping_name")
    text = attribute(mapping, "crs_wkt") or attribute(mapping, "spatial_ref")
    return "latitude_longitude" in name or "rotated" in name or text.startswith("GEOG")


def _pair(candidates: list[Any], roles: tuple[str, str]) -> tuple[Any, Any] | None:
    east, north = ([each for each in candidates if _role(each) == role] for role in roles)
    return (east[0], north[0]) if east and north else None


def _role(variable: Any) -> str:
    name, units = attribute(variable, "standard_name"), attribute(variable, "units").lower()
    if name in ("grid_longitude", "grid_latitude"):
        return "x" if name == "grid_longitude" else "y"
    if name == "longitude" or re.fullmatch(r"degrees?[_ ]?(e|east|w|west)", units):
        return "lon"
    if name == "latitude" or re.fullmatch(rf"degrees?[_ ]?n(orth)?|{_SOUTH}", units):
        return "lat"
    found = re.fullmatch("projection_([xy])_coordinate", name)
    return found[1] if found else attribute(variable, "axis").lower()


def _mapping(variable: Any, others: Mapping[str, Any]) -> Any:
    names = attribute(variable, "grid_mapping").replace(":", " ").split()
    # rioxarray names it among the coordinates, if the attribute has been lost.
    return others.get(names[0]) if names else others.get("spatial_ref")


def places_of(variable: Any, others: Mapping[str, Any], notes: list[str]) -> Places:
    axes = axes_of(variable, others)
    assert axes
    (x, y), mapping, pyproj = (
        map(_eastward, axes),
        _mapping(variable, others),
        require("pyproj", "io"),
    )
    metres = [_metres(attribute(each, "units")) for each in axes]
    crs = None if mapping is None else _crs(mapping, metres[0] or 1, notes)
    if _role(axes[0]) == "lon" or (
        is_degrees(axes[0].name) and abs(y[y == y]).max(initial=0) <= 90
    ):
        if crs is None or not crs.is_geographic or crs.is_derived:
            crs = crs.source_crs if crs and crs.is_derived else pyproj.CRS(4326)
    elif crs and crs.is_projected:
        units = attribute(axes[0], "units")
        if units and None in metres and not re.search("met|foot|feet", units):
            raise Refusal(f"has axes in {units!r}, which is no length. Convert them to metres.")
        own = crs.axis_info[0].unit_conversion_factor
        # Files say feet for the survey feet of their CRS.
        x, y = (
            a if m is None or abs(m / own - 1) < 1e-5 else a * m / own
            for a, m in zip((x, y), metres, strict=True)
        )
    elif crs and crs.is_derived:
        raise Refusal("has a rotated pole, but no longitudes and latitudes. Add them as variables.")
    return Places(axes, x, y, crs)


def _eastward(variable: Any) -> np.ndarray:
    units = attribute(variable, "units").lower()
    is_angle = _role(variable) in ("lon", "lat") or is_degrees(variable.name)
    if is_angle and re.fullmatch("rad(ians?)?", units):
        return np.asarray(np.degrees(decoded(variable)))
    is_reversed = re.fullmatch(rf"degrees?[_ ]?w(est)?|{_SOUTH}", units)
    return decoded(variable) * (-1 if is_reversed else 1)


def _metres(units: str) -> float | None:
    found = re.fullmatch(r"(\d[\d.]*)?\s*([a-z_]+?)s?", units.lower())
    return float(found[1] or 1) * _METRES[found[2]] if found and found[2] in _METRES else None


def _crs(mapping: Any, metres: float, notes: list[str]) -> Any:
    pyproj, given = require("pyproj", "io"), {k: mapping.getncattr(k) for k in mapping.ncattrs()}
    for name in given.keys() & {"false_easting", "false_northing"}:
        given[name] = float(given[name]) * metres  # CF has them in the units of the axes
    try:
        return pyproj.CRS.from_cf(given)
    except (pyproj.exceptions.CRSError, KeyError, ValueError) as error:
        notes.append(f"the grid mapping {mapping.name!r} is not understood ({error}); give --crs")
        return None
