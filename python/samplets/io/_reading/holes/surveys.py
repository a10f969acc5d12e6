"""Reads where the holes start, and where they lead."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...._runtime import checks
from ...._runtime.frozen import frozen
from ..._axes import is_degrees
from ..._crs import parse_crs
from ..._numbers import is_missing, without_nodata
from ..._table import Table
from ..columns import place_columns
from .names import column_of, columns_of, length_unit
from .paths import Paths, angles_between, unit_vectors

_DIP_NOTES = {
    "negative-down": "a negative dip points down",
    "positive-down": "a positive dip points down",
    "from-vertical": "0° points straight down",
}
DIPS = tuple(_DIP_NOTES)
_SHARPEST_TURN = 60  # degrees between two stations; more is likely a wrong sign or azimuth


def hole_names(table: Table) -> np.ndarray:
    """As text. A column of floats gives 12.0 for what is 12 in a text file."""
    texts = (each.strip() for each in table.texts(column_of(table, "hole")))
    names = ("" if is_missing(each) else re.sub(r"^(\d+)[.,]0$", r"\1", each) for each in texts)
    return np.array(list(names), object)


def listed(names: Iterable[str]) -> str:
    """Such as "3 holes (A, B, C)"."""
    found = [each or "one without a name" for each in dict.fromkeys(names)]
    shown = ", ".join(found[:8]) + ", .." * (len(found) > 8)
    return f"{len(found):,} hole{'s' * (len(found) > 1)} ({shown})"


def finite_columns(table: Table, columns: Sequence[int], nodata: Sequence[float]) -> np.ndarray:
    """Returns (columns, rows), with NaN for the gaps."""
    found = np.array([without_nodata(each, nodata) for each in table.numbers(columns)])
    for i, each in zip(columns, found, strict=True):
        checks.require_finite(each, f"{table.name}: {table.names[i]!r}", 1e15, advice=None)
    return found


@frozen
class Collars:
    table: Table
    names: np.ndarray  # of the distinct holes
    points: np.ndarray
    rows: np.ndarray  # of the table
    units: dict[str, str | None]  # by the name of each coordinate

    @classmethod
    def of(cls, table: Table, nodata: Sequence[float]) -> Collars:
        hole, names = column_of(table, "hole"), hole_names(table)
        z = table.placed[2] if len(table.placed) == 3 else column_of(table, "z")
        columns = [*(table.placed[:2] or place_columns(table, [hole, z])), z]
        crs = parse_crs(table.crs)
        if crs.is_geographic if crs else is_degrees(table.names[columns[0]]):
            raise ValueError(
                f"{table.name} has longitudes and latitudes, to which depths cannot be added. "
                "Project the collars, into the unit of the depths."
            )
        points, first = finite_columns(table, columns, nodata).T, dict[str, int]()
        for row in np.flatnonzero(~np.isnan(points).any(axis=1) & (names != "")):
            if (points[first.setdefault(names[row].casefold(), int(row))] != points[row]).any():
                raise ValueError(f"{table.name} has two collars of {names[row]}. Remove one.")
        rows = np.array(list(first.values()), np.intp)
        units = {table.names[i]: length_unit(table.names[i]) for i in columns}
        return cls(table, names[rows], points[rows], rows, units)

    def numbers(self, names: np.ndarray) -> np.ndarray:
        """The number of each hole, in any letter case; -1 for one without a collar."""
        known = {name.casefold(): i for i, name in enumerate(self.names)}
        return np.array([known.get(name.casefold(), -1) for name in names], int)


@frozen
class Holes:
    collars: Collars
    paths: Paths
    is_surveyed: np.ndarray  # for each hole; the others are taken as vertical
    units: dict[str, str | None]  # by the name of each column of lengths
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, collar: Table, survey: Table | None, dips: str | None, nodata: Sequence[float]
    ) -> Holes:
        collars, notes = Collars.of(collar, nodata), list[str]()
        stations, units = np.zeros((4, 0)), dict(collars.units)
        given = dips
        if survey:
            angles, dips = _angles(survey, given, nodata, notes)
            stations = _surveyed(survey, angles, collars, nodata, notes)
            depth = survey.names[column_of(survey, "depth")]
            units[depth] = length_unit(depth)
        is_lacking = ~np.isin(np.arange(len(collars.names)), stations[0])
        if is_lacking.any() and columns_of(collar, "azimuth") and columns_of(collar, "dip"):
            angles, own = _angles(collar, given, nodata, notes)
            if survey and dips and own and own != dips:
                notes.append(
                    f"warning: the dips of {collar.name} count otherwise than the survey's."
                )
            angles = angles[:, collars.rows]
            holes = np.flatnonzero(is_lacking & ~np.isnan(angles).any(axis=0))
            stations = np.hstack([stations, [holes, 0 * holes, *angles[:, holes]]])
            is_lacking[holes] = False
        vertical = np.outer([1, 0, 0, 0], np.flatnonzero(is_lacking)) - np.c_[[0, 0, 0, 90]]
        paths = _paths(np.hstack([stations, vertical]), collars, notes)
        return cls(collars, paths, ~is_lacking, units, tuple(notes))


def _angles(
    table: Table, given: str | None, nodata: Sequence[float], notes: list[str]
) -> tuple[np.ndarray, str | None]:
    """The azimuths, and the dips above the horizontal; and how the table's dips were taken. A
    vertical hole needs no azimuth."""
    azimuths, dips = finite_columns(
        table, [column_of(table, x) for x in ("azimuth", "dip")], nodata
    )
    if (is_wrong := (abs(azimuths) > 360) | (abs(dips) > 180)).any():
        raise ValueError(
            f"{table.name} has angles beyond a circle in {listed(hole_names(table)[is_wrong])}. "
            "Give them in degrees, or name their mark for a gap with --nodata."
        )
    dips, kind = _upward(dips, table, given, notes)
    return np.array([np.where(np.isnan(azimuths) & (abs(dips) == 90), 0, azimuths), dips]), kind


def _surveyed(
    table: Table, angles: np.ndarray, collars: Collars, nodata: Sequence[float], notes: list[str]
) -> np.ndarray:
    """Returns the stations as rows of holes, depths, azimuths and dips."""
    names, depths = hole_names(table), finite_columns(table, [column_of(table, "depth")], nodata)
    stations = np.vstack([collars.numbers(names), depths, angles])
    is_bad = (np.isnan(stations).any(axis=0) | (stations[1] < 0)) & (stations[0] >= 0)
    if is_bad.any():
        notes.append(
            f"warning: {table.name} has stations with gaps or negative depths in "
            f"{listed(names[is_bad])}. Those stations are left out."
        )
    stations = stations[:, (stations[0] >= 0) & ~is_bad]
    holes, depths = stations[:2, np.argsort(stations[0], kind="stable")]
    if len(backward := holes[1:][(np.diff(holes) == 0) & (np.diff(depths) < 0)]):
        notes.append(
            f"warning: in {table.name}, the depths run backward in "
            f"{listed(collars.names[backward.astype(int)])}. The stations are sorted by depth."
        )
    return stations


def _upward(
    dips: np.ndarray, table: Table, given: str | None, notes: list[str]
) -> tuple[np.ndarray, str | None]:
    """Returns the dips in degrees above the horizontal, and their kind. Most holes are taken to
    lead down."""
    name, known = table.names[column_of(table, "dip")], dips[~np.isnan(dips)]
    if not len(known):
        return dips, None
    kind = given or ("positive-down" if np.sign(known).sum() > 0 else "negative-down")
    # Wells for oil and gas have their inclination from the vertical; mines mean the dip by it.
    if not given and "inc" in name.casefold() and known.min() >= 0:
        if np.median(known) > 30:
            raise ValueError(
                f"{table.name}: {name!r} may count from the vertical or from the horizontal. Say "
                "which, with --dips from-vertical or --dips positive-down."
            )
        kind = "from-vertical"
    upward = {"negative-down": dips, "positive-down": -dips, "from-vertical": dips - 90}[kind]
    if (abs(upward) > 90).any():
        raise ValueError(
            f"{table.name}: {name!r} runs from {known.min():g} to {known.max():g}, which cannot be "
            f"if {_DIP_NOTES[kind]}. Mend it, or give --dips with one of {', '.join(DIPS)}."
        )
    notes.append(f"{table.name}: {_DIP_NOTES[kind]}{'; --dips overrules that' * (not given)}")
    return upward, kind


def _paths(stations: np.ndarray, collars: Collars, notes: list[str]) -> Paths:
    """From its collar to its first station, a hole has that station's direction."""
    stations = stations[:, np.lexsort(stations[1::-1])]
    at_collars = stations[:, np.unique(stations[0], return_index=True)[1]] * [[1], [0], [1], [1]]
    stations = np.hstack([at_collars, stations])
    holes, depths, azimuths, dips = stations[:, np.lexsort(stations[1::-1])]
    holes, directions = holes.astype(int), unit_vectors(azimuths, dips)
    turns = np.degrees(angles_between(directions[1:], directions[:-1])) * (np.diff(holes) == 0)
    if len(reversing := holes[1:][turns > 179]):
        raise ValueError(
            "The survey turns right round between two stations of "
            f"{listed(collars.names[reversing])}. Mend the sign of the dip."
        )
    # Where many holes lead upward, they were drilled from underground.
    doubts = {
        f"turns by over {_SHARPEST_TURN}° between two stations": holes[1:][turns > _SHARPEST_TURN],
        "leads upward": holes[dips > 0] if 10 * np.sum(dips > 0) < len(dips) else [],
    }
    for what, which in doubts.items():
        if len(which):
            notes.append(f"warning: the survey {what} in {listed(collars.names[which])}.")
    return Paths(holes, depths, directions, collars.points)
