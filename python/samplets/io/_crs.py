"""Coordinate reference systems: whether two agree, and the way from one to another."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from .._runtime.extras import require


def parse_crs(crs: Any) -> Any:
    if crs is None:
        return None
    pyproj = require("pyproj", "io")
    try:
        found = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"{crs!r} is not a known CRS. Give a code such as EPSG:32633, or WKT."
        ) from None
    # Our x is always east, so these two are one, and GIS programs know the code best.
    return pyproj.CRS(4326) if found.name == "WGS 84 (CRS84)" else found


def horizontal(crs: Any) -> Any:
    crs = crs.source_crs if crs.is_bound else crs
    return horizontal(crs.sub_crs_list[0]) if crs.is_compound else crs


def vertical(crs: Any) -> Any:
    return crs.sub_crs_list[-1] if crs.is_compound else None


def described(crs: Any) -> str:
    return f"{crs.name} ({crs.axis_info[0].unit_name})" if crs.axis_info else str(crs.name)


def is_same(a: Any, b: Any) -> bool:
    """Dialects of WKT differ in names and in the order of the axes."""
    return bool(a.equals(b, ignore_axis_order=True) or (a.to_epsg() or 0) == b.to_epsg())


def is_same_map(a: Any, b: Any) -> bool:
    return is_same(horizontal(a), horizontal(b))


def with_heights_of(target: Any, source: Any, name: str) -> Any:
    """Heights are never converted: without geoid grids, PROJ would pass them on unchanged."""
    own, wanted = vertical(source), vertical(target)
    if own and wanted and not is_same(own, wanted):
        raise ValueError(
            f"{name} has heights in {own.name}, not {wanted.name}, and heights are not converted. "
            "Convert them first, or give --to-crs a horizontal system."
        )
    if own and not wanted and len(target.axis_info) == 2:
        return require("pyproj", "io").crs.CompoundCRS(f"{target.name} + {own.name}", [target, own])
    return target


def _transformer(source: Any, target: Any) -> Any:
    """Returns a transformer that takes and gives east first, whatever the order of the axes."""
    return require("pyproj", "io").Transformer.from_crs(source, target, always_xy=True)


def reprojected(points: np.ndarray, source: Any, target: Any, name: str) -> np.ndarray:
    """The first two coordinates. NaN stays NaN."""
    source, target = horizontal(source), horizontal(target)
    if points.shape[1] < 2 or not all(c.is_projected or c.is_geographic for c in (source, target)):
        raise ValueError(f"{name} cannot be reprojected from {source.name} to {target.name}.")
    out = points.copy()
    out[:, 0], out[:, 1] = _transformer(source, target).transform(points[:, 0], points[:, 1])
    out[np.isnan(points).any(axis=1)] = np.nan
    if (lost := np.isinf(out[:, :2]).any(axis=1)).any():
        raise ValueError(
            f"{name}: the point {points[np.argmax(lost), :2].tolist()} in {source.name} has no "
            f"place in {target.name}. Check the systems, and that --coords names east first."
        )
    return out


def moved(points: np.ndarray, source: Any, target: Any) -> np.ndarray:
    """Of x and y, with NaN for what has no place. Without both systems, they stay."""
    if not (source and target) or is_same_map(source, target):
        return points
    transformer = _transformer(horizontal(source), horizontal(target))
    out = np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
    return np.where(np.isfinite(out).all(axis=1, keepdims=True), out, np.nan)


def datum_notes(points: np.ndarray, source: Any, target: Any) -> list[str]:
    """How good the shift between their datums is, amid the points."""
    pyproj, source, target = require("pyproj", "io"), horizontal(source), horizontal(target)
    known = points[np.isfinite(points[:, :2]).all(axis=1), :2][:: 1 + len(points) // 1000]
    if len(known) == 0 or is_same(source.geodetic_crs, target.geodetic_crs):
        return []
    transformer = _transformer(source, target)
    transformer.transform(*known[np.argsort(known[:, 0])[len(known) // 2]])
    used = transformer
    with suppress(pyproj.exceptions.ProjError):  # if there was but one way
        used = transformer.get_last_used_operation()
    shift = f"from {source.geodetic_crs.name} to {target.geodetic_crs.name}"
    if used.accuracy < 0 or "ballpark" in used.description.lower():
        return [
            f"warning: PROJ knows no datum shift {shift} here, and guesses that there is none. "
            "The points may be hundreds of metres off. Install PROJ's grids, or name a closer CRS."
        ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it names the grids that are missing
        is_best = pyproj.transformer.TransformerGroup(source, target).best_available
    better = "" if is_best else "; PROJ's grids, which are not installed, may do better"
    return [f"the datum shift {shift} is good to {max(used.accuracy, 0.01):g} m{better}"]
