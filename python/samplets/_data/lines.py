"""Lines and rings from arrays, or from anything with a `__geo_interface__`, as shapely's have."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.extras import require
from .globe import check_geographic

MAX_VERTICES, MAX_LINES = 100_000, 2000
_SHAPES = "a list of arrays of shape (n, 2), or of shapely lines and polygons"

Lines = tuple[np.ndarray, ...]  # each (n, 2); a ring ends on its first vertex


def check_faults(given: Any, geographic: bool) -> Lines:
    if given is None:
        return ()
    if isinstance(given, str):
        raise TypeError(
            f"faults must be {_SHAPES}, not {given!r}. samplets.io.read_lines reads a file."
        )
    found, vertices = [], 0
    for line in lines_in(in_degrees(given) if geographic else given, "faults"):
        if (vertices := vertices + len(line)) > MAX_VERTICES:
            raise ValueError(
                f"The faults have more than {MAX_VERTICES:,} vertices, which is the limit. "
                "Simplify them to about the spacing of the data."
            )
        if geographic:
            check_geographic(line, "faults")
        found.append(line)
    if len(lines := _joined(found)) > MAX_LINES:
        raise ValueError(
            f"There are {len(lines):,} faults, and the limit is {MAX_LINES:,}. Leave out the short "
            "ones."
        )
    return lines


def doubt_of_place(
    lines: Sequence[np.ndarray], box: np.ndarray, geographic: bool, subject: str
) -> str:
    """A warning if no line's box meets the data's `box`, (2, 2), or if all lines are a speck in it;
    and otherwise nothing. Either suggests lines in degrees with data in metres."""
    lows, highs = (np.array([end(each, axis=0) for each in lines]) for end in (np.min, np.max))
    meets = (lows <= box[:, 1]) & (highs >= box[:, 0])
    for turn in (-360, 360) if geographic else ():
        meets[:, 0] |= (lows[:, 0] + turn <= box[0, 1]) & (highs[:, 0] + turn >= box[0, 0])
    span = np.column_stack([lows.min(axis=0), highs.max(axis=0)])
    may_be_degrees = np.abs(span).max() <= 360 < np.abs(box).max()
    is_speck = may_be_degrees and np.ptp(span, axis=1).max() < 1e-3 * np.ptp(box, axis=1).max()
    if meets.all(axis=1).any() and not is_speck:
        return ""
    own, theirs = ("/".join(f"{x:.7g}" for x in each.ravel()) for each in (span, box))
    return (
        f"{subject} the data, or nearly so: the outlines span {own}, but the data span {theirs}. "
        "Are both in one coordinate system? A file's lines are reprojected only if the "
        "points have a CRS (--crs)."
    )


def in_degrees(given: Any) -> Any:
    """Converts a GeoPandas object that has a coordinate system to longitude and latitude."""
    return given.to_crs(4326) if getattr(given, "crs", None) else given


def lines_in(given: Any, name: str) -> Iterator[np.ndarray]:
    """Yields each line as a checked (n, 2) array, without heights and repeated vertices."""
    for line in checked_lines(given, name, _SHAPES, "Give lines or polygons."):
        if len(line := line[:, :2]) == 0:
            continue
        if len(line := line[np.r_[True, np.diff(line, axis=0).any(axis=1)]]) > 1:
            yield line


def checked_lines(given: Any, name: str, shapes: str, for_points: str) -> Iterator[np.ndarray]:
    """Yields each line with two to four columns, of which the first two are checked. An empty line
    has no rows. For errors, `shapes` says what `name` must be, and `for_points` what to do with a
    single point."""
    for number, cells in enumerate(_vertex_lists(given, name, shapes)):
        line = checks.numeric_array(cells, name).astype(np.float64)
        line = line if line.size else np.zeros((0, 2))
        if line.ndim != 2 or line.shape[1] not in (2, 3, 4):
            raise ValueError(f"{name} must be {shapes}, but line {number} has shape {line.shape}.")
        title, advice = f"Line {number} of {name}", "Give each part as a line of its own."
        if len(line):
            checks.require_finite(line[:, :2], title, checks.MAX_COORDINATE, advice=advice)
        if len(line) == 1:
            raise ValueError(f"{title} is a single point. {for_points}")
        yield line


def _vertex_lists(given: Any, name: str, shapes: str) -> Iterator[Any]:
    if getattr(given, "has_m", False) is True and not given.has_z:  # a chainage is no height
        given = require("shapely", "io").force_2d(given)
    given = getattr(given, "__geo_interface__", given)
    if isinstance(given, Mapping):
        if "Point" in given.get("type", ""):
            raise ValueError(f"{name} has points. Give lines or polygons.")
        parts = ("features", "geometries", "geometry", "coordinates")
        if not (keys := [key for key in parts if key in given]):
            raise TypeError(f"{name} must be {shapes}, not a dict that is no GeoJSON.")
        yield from _vertex_lists(given[keys[0]], name, shapes)
    elif hasattr(given, "columns") or _is_list_of_vertices(given):
        yield given
    elif np.iterable(given) and not isinstance(given, str):
        for part in given:
            yield from _vertex_lists(part, name, shapes)
    elif given is not None:
        raise TypeError(f"{name} must be {shapes}, but has {given!r}.")


def _is_list_of_vertices(given: Any) -> bool:
    if not isinstance(given, (list, tuple, np.ndarray)) or len(given) == 0:
        return False
    first = given[0]
    return isinstance(first, (list, tuple, np.ndarray)) and len(first) > 0 and np.isscalar(first[0])


def is_ring(line: np.ndarray) -> bool:
    return bool(np.array_equal(line[0], line[-1]))


def _joined(lines: list[np.ndarray]) -> Lines:
    """Drops duplicate lines, and joins two lines wherever they alone end at a vertex. Such a vertex
    is not the tip of a fault."""
    lines = list({min(x.tobytes(), x[::-1].tobytes()): x for x in lines}.values())
    ends: dict[tuple[float, ...], list[int]] = {}
    for i, line in enumerate(lines):
        for vertex in () if is_ring(line) else (line[0], line[-1]):
            ends.setdefault(tuple(vertex), []).append(i)
    out, is_taken = [], [False] * len(lines)

    def onward(vertex: np.ndarray) -> Iterator[np.ndarray]:
        while len(meeting := ends.get(tuple(vertex), [])) == 2:
            if not (free := [i for i in meeting if not is_taken[i]]):
                return
            is_taken[free[0]], line = True, lines[free[0]]
            line = line if np.array_equal(line[0], vertex) else line[::-1]
            vertex = line[-1]
            yield line[1:]

    for i, line in enumerate(lines):
        if not is_taken[i]:
            is_taken[i] = True
            if not is_ring(line):
                line = np.vstack([line, *onward(line[-1])])
                line = np.vstack([line[::-1], *onward(line[0])])[::-1]
            out.append(np.ascontiguousarray(line))
    return tuple(out)


def as_one_array(lines: Lines) -> np.ndarray:
    """Stacks the lines, with a row of NaN after each."""
    return np.vstack([np.zeros((0, 2)), *(np.vstack([line, [np.nan] * 2]) for line in lines)])


def from_one_array(rows: np.ndarray) -> Lines:
    parts = np.split(rows, np.flatnonzero(np.isnan(rows[:, 0])) + 1)
    return tuple(part[:-1] for part in parts if len(part))


def subdivided(line: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Splits side i of the line into `parts[i]` equal pieces."""
    side = np.repeat(np.arange(len(parts)), parts)
    share = (np.arange(len(side)) - np.repeat(np.cumsum(parts) - parts, parts)) / parts[side]
    return np.vstack([line[side] + share[:, None] * (line[side + 1] - line[side]), line[-1:]])


def saved_lines(archive: Archive, name: str) -> Lines:
    """The lines that were saved `as_one_array`."""
    lines = from_one_array(archive.floats(name, None, 2, finite=False))
    if not lines or not all(len(line) > 1 and np.isfinite(line).all() for line in lines):
        raise ValueError(f"{name} has no lines, or broken ones")
    return lines
