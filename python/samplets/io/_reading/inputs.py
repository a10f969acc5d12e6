"""Several files as one survey, in one coordinate system."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _crs
from .._source import Source
from .._survey import Survey
from .._table import BREAK_LINE_NOTE, ReadOptions, Table
from .columns import Column
from .covariates import CovariateSource, is_gap, sources_of, with_all_covariates
from .folders import list_files
from .holes.names import refuse_table_of_holes
from .one_file import options_for, survey_of
from .opening import open_pieces, open_table
from .rows import FileRows, InputRows

_FEW_FILES, _SMALL_FILE = 6, 10**8  # bytes; more are not opened again to explain an error


@dataclass(frozen=True)
class Reading:
    """How each file is read."""

    coords: Sequence[Column] | None
    value: Column | None
    options: ReadOptions
    crs: Any = None  # of the files that have none
    to_crs: Any = None
    covariates: Sequence[CovariateSource] = ()
    noise: Column | None = None
    groups: Sequence[Column] = ()  # of labels, which no guess may take
    placed: Callable[[Table], Table] | None = None  # gives coordinates to the intervals of holes
    helpers: Sequence[str] = ()

    def one(self, path: str, is_alone: bool = False) -> Survey:
        """For a file that is alone, `crs` also replaces its own."""
        return self._one(path, is_alone, False)[0]

    def in_pieces(self, path: str, is_alone: bool) -> Iterator[Survey]:
        """As `one`, but for a piece of the file at a time."""
        source, options = Source(path), options_for(self.options, self.coords, self.value)
        for table in open_pieces(source, options):
            survey = self._of_table(table, source, options, is_alone, False)[0]
            del table
            yield survey

    def all(self, files: Sequence[str], notes: Sequence[str] = ()) -> Survey:
        with self._blaming_holes(files):
            return self._whole(files, [self.one(path, len(files) == 1) for path in files], notes)

    def traced(self, files: Sequence[str]) -> tuple[Survey, InputRows]:
        """Reads as `all` does, and also returns the input's rows, which keep the files' tables."""
        with self._blaming_holes(files):
            found = [self._one(path, len(files) == 1, True) for path in files]
            parts, rows = zip(*found, strict=True)
            return self._whole(files, parts, ()), InputRows(rows)

    @contextmanager
    def _blaming_holes(self, files: Sequence[str]) -> Iterator[None]:
        """If the tables of drill holes were given as plain inputs, the error says so. The first
        error is mostly of the collars, which look like any points."""
        try:
            yield
        except ValueError:
            for path in files if self.placed is None and len(files) <= _FEW_FILES else ():
                table = None
                with suppress(ValueError, OSError):
                    table = open_table(path, self.options) if _is_small(path) else None
                if table:
                    refuse_table_of_holes(table)
            raise

    def _one(self, path: str, is_alone: bool, traces_rows: bool) -> tuple[Survey, FileRows | None]:
        source, options = Source(path), options_for(self.options, self.coords, self.value)
        return self._of_table(open_table(source, options), source, options, is_alone, traces_rows)

    def _of_table(
        self, table: Table, source: Source, options: ReadOptions, is_alone: bool, traces_rows: bool
    ) -> tuple[Survey, FileRows | None]:
        survey, rows = survey_of(
            table,
            source,
            self.coords,
            self.value,
            options,
            self.covariates,
            self.noise,
            self.groups,
            traces_rows,
            self.placed,
            self.helpers,
        )
        crs = _crs.parse_crs(self.crs if is_alone and self.crs else survey.crs or self.crs)
        if crs is not None:
            survey = replace(survey, crs=crs.to_wkt(), is_degrees=crs.is_geographic)
        if self.covariates:
            survey = with_all_covariates(survey, self.covariates, self.options.nodata)
        if self.covariates or self.noise is not None:
            survey, is_kept = _without_gaps(survey)
            rows = rows and rows.among(is_kept)
        return self._reprojected(survey, crs, source.name), rows

    def _reprojected(self, survey: Survey, crs: Any, path: str) -> Survey:
        if self.to_crs is None:
            return survey
        if crs is None:
            raise ValueError(f"{path} has no CRS that is understood, so --to-crs needs --crs too.")
        target = _crs.with_heights_of(_crs.parse_crs(self.to_crs), crs, path)
        survey = replace(survey, crs=target.to_wkt(), is_degrees=target.is_geographic)
        if _crs.is_same_map(crs, target):
            return survey
        note = f"reprojected from {_crs.described(crs)}; heights and values keep their units"
        points = _crs.reprojected(survey.points, crs, target, path)
        return replace(
            survey,
            points=points,
            region=None,
            spacing=None,
            notes=(*survey.notes, note, *_crs.datum_notes(survey.points, crs, target)),
        )

    def _whole(self, files: Sequence[str], parts: Sequence[Survey], notes: Sequence[str]) -> Survey:
        found = self.joined(files, parts)
        if len(parts) > 1:
            points, values = zip(*((each.points, each.values) for each in parts), strict=True)
            found = replace(found, points=np.concatenate(points), values=np.concatenate(values))
        if len(parts) > 1:
            covariates = _stacked([each.covariates for each in parts])
            found = replace(
                found, covariates=covariates, _helpers=_stacked([x._helpers for x in parts])
            )
        if len(parts) > 1 and self.noise is not None:
            noise = [each.noise for each in parts if each.noise is not None]
            found = replace(found, noise=np.concatenate(noise))
        found = replace(found, notes=(*notes, *found.notes))
        if len(found.values) == 0:
            causes = "; ".join([*found.notes, f"{found.dropped:,} rows have missing values"])
            raise ValueError(f"No rows of {', '.join(files[:3])} are left: {causes}.")
        return found

    def joined(self, files: Sequence[str], parts: Sequence[Survey]) -> Survey:
        """The first, with what all say of the whole."""
        if len(parts) == 1:
            return parts[0]
        # The most detailed description of the system is used for all files.
        best = max(range(len(parts)), key=lambda i: _detail(parts[i].crs))
        for path, part in zip(files, parts, strict=True):
            self.require_alike(path, part, files[best], parts[best])
        notes = list(dict.fromkeys(note for each in parts for note in each.notes))
        if parts[best].crs and (
            unplaced := [f for f, p in zip(files, parts, strict=True) if not p.crs]
        ):
            notes.insert(
                0, f"warning: {unplaced[0]} has no CRS, and is taken to share that of {files[best]}"
            )
        if len(units := {each.units for each in parts} - {""}) > 1:
            notes.insert(0, f"warning: the files' values are in {' and '.join(sorted(units))}")
        if len({each._has_3d_lines for each in parts}) > 1 and BREAK_LINE_NOTE not in notes:
            notes.insert(0, BREAK_LINE_NOTE)
        region = _covering(parts)
        return replace(
            parts[best],
            dropped=sum(each.dropped for each in parts),
            notes=(*notes[:10], *[f"and {len(notes) - 10:,} more notes"] * (len(notes) > 10)),
            is_degrees=any(each.is_degrees for each in parts),
            region=region,
            spacing=parts[0].spacing if region else None,
        )

    def require_alike(self, path: str, part: Survey, other_path: str, other: Survey) -> None:
        names = part.value_name, other.value_name
        is_named = self.value is None and not any(re.fullmatch(r"column \d+", n) for n in names)
        kinds = {
            (each.points.shape[1], each.time_axis, each.values.dtype.kind) for each in (part, other)
        }
        if len(kinds) > 1 or (is_named and names[0].casefold() != names[1].casefold()):
            raise ValueError(
                f"{path} does not have the columns of {other_path}, "
                f"{', '.join((*other.coordinate_names, other.value_name))}. "
                "Name them with --coords and --value, or give their positions."
            )
        if part.crs and other.crs and part.crs != other.crs:
            own, theirs = _crs.parse_crs(part.crs), _crs.parse_crs(other.crs)
            if not _crs.is_same_map(own, theirs):
                raise ValueError(
                    f"{path} is in {_crs.described(own)}, but {other_path} is in "
                    f"{_crs.described(theirs)}. "
                    "Give --to-crs to reproject all into one system."
                )
            own, theirs = _crs.vertical(own), _crs.vertical(theirs)
            if own and theirs and not _crs.is_same(own, theirs):
                raise ValueError(
                    f"{path} has heights in {own.name}, but {other_path} in {theirs.name}. "
                    "Convert them to one system first."
                )
        elif part.is_degrees != other.is_degrees:
            for each in (part, other):
                if not each.is_degrees and (each.crs or (abs(each.points[:, :2]) > 360).any()):
                    raise ValueError(
                        f"Only one of {path} and {other_path} is in degrees. "
                        "Give --crs for files that have none, and --to-crs."
                    )


def _stacked(tables: Sequence[dict[str, np.ndarray] | None]) -> dict[str, np.ndarray] | None:
    known = [each or {} for each in tables]
    return {name: np.concatenate([each[name] for each in known]) for name in known[0]} or None


def _is_small(path: str) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) < _SMALL_FILE


def _without_gaps(survey: Survey) -> tuple[Survey, np.ndarray]:
    """Drops the rows that lack a covariate or their noise. Also returns which rows are kept."""
    covariates, noise = survey.covariates or {}, survey.noise
    if survey._helpers and noise is not None:  # the noise is that of the value alone
        noise = np.where(np.isnan(survey.values), 0, noise)
    notes, is_kept = [], np.ones(len(survey.values), bool)
    for name, cells in [*covariates.items(), *([] if noise is None else [("noise", noise)])]:
        is_lacking = is_gap(cells)
        if count := int(np.count_nonzero(is_lacking & is_kept)):
            notes.append(f"{count:,} rows have no {name}, and are dropped")
        is_kept &= ~is_lacking
    complete = replace(
        survey,
        points=survey.points[is_kept],
        values=survey.values[is_kept],
        covariates={name: cells[is_kept] for name, cells in covariates.items()} or None,
        noise=None if noise is None else noise[is_kept],
        _helpers={name: cells[is_kept] for name, cells in (survey._helpers or {}).items()} or None,
        dropped=survey.dropped + int(np.count_nonzero(~is_kept)),
        notes=(*survey.notes, *notes),
    )
    return complete, is_kept


def _detail(crs: str | None) -> int:
    return 0 if crs is None else 1 + crs.startswith("COMPOUND")


def _covering(parts: Sequence[Survey]) -> tuple[float, ...] | None:
    """The region of rasters whose pixels line up."""
    if any(each.region is None for each in parts):
        return None
    regions, sides = np.array([p.region for p in parts]), np.array([p.spacing for p in parts])
    steps = (regions - regions[0]) / np.repeat(sides[0], 2)
    if not np.allclose(sides, sides[0], atol=0) or abs(steps - steps.round()).max() > 1e-3:
        return None
    return tuple(np.where([True, False] * 2, regions.min(axis=0), regions.max(axis=0)).tolist())


def read_points(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    coords: Sequence[Column] | None = None,
    value: Column | None = None,
    nodata: float | Sequence[float] = (),
    classes: Sequence[int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    layer: str | None = None,
    date_order: str | None = None,
    below_limit: str | None = None,
    crs: Any = None,
    to_crs: Any = None,
    covariates: Sequence[str | os.PathLike[str]] = (),
    noise: Column | None = None,
) -> Survey:
    """Read any input of the command line: tables, point clouds, vector files or rasters.

    Parameters
    ----------
    path : path, or a list of them
        Each is a file, a folder or a pattern; "-" is standard input.
    coords, value : names in any letter case, or positions from 1
        By default they are told by their names, or are the three numeric columns. A column of
        dates must be named, and becomes the last coordinate. A `value` of text, or one given as
        ``class:COLUMN``, is read as classes.
    nodata : float or list of float
        Rows with this in a chosen column are dropped, like those with an empty cell.
    classes : list of int
        The LAS classes to keep; 2 is the ground. By default all but the noise classes.
    encoding, delimiter, decimal : str
        Of text. By default they are detected.
    layer : str
        The layer, sheet or netCDF variable, if there are several.
    date_order : {"dmy", "mdy", "ymd"}
        Of dates such as 03/04/2020, where their column does not show it. With "ymd", columns
        of digits such as 20200403 are dates.
    below_limit : {"half", "drop"}
        For cells such as ``<70``. By default they are an error.
    crs, to_crs : anything that pyproj takes
        The system of the input, and the one to reproject it to. Of several files, those that
        have a system keep it.
    covariates : list of columns or rasters
        As for ``--covariate``. Rows that lack one are dropped.
    noise : a name in any letter case, or a position from 1
        The column of the values' standard deviations, for `Survey.noise`. Rows that lack one are
        dropped.
    """
    if noise is not None and not isinstance(noise, (str, int, np.integer)):
        raise TypeError(
            f"noise must name a column or give its position, not be {type(noise).__name__}. "
            "Pass the noise itself to the fit."
        )
    markers = np.atleast_1d(nodata).tolist()
    options = ReadOptions(
        markers,
        classes,
        encoding,
        delimiter,
        decimal,
        layer=layer,
        date_order=date_order,
        below_limit=below_limit,
        takes_classes=True,
    )
    coords = coords.split(",") if isinstance(coords, str) else coords
    paths = [path] if isinstance(path, (str, os.PathLike)) else list(path)
    if not paths:
        raise ValueError("path is an empty list. Name at least one file.")
    sources = sources_of([covariates] if isinstance(covariates, (str, os.PathLike)) else covariates)
    settled = [each.settled(markers) for each in sources]
    reading = Reading(coords, value, options, crs, to_crs, settled, noise)
    return reading.all(*list_files(paths, options))
