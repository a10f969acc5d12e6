"""From the inputs of a command to a fitted function, on one machine or on Dask."""

from __future__ import annotations

import os
import re
import sys
import zipfile
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._data.bins import Bins
from .._data.coordinates import check_anisotropy
from .._data.globe import check_geographic
from .._loading import load
from .._products.grids import Extent, axis_names
from ..classifier import Classifier
from ..gradients import Gradients
from ..interpolator import MultiscaleInterpolator
from ..io._axes import NORTH, certain_axis
from ..io._crs import parse_crs
from ..io._parts import check_output
from ..io._reading.covariates import sources_of
from ..io._reading.folders import list_files
from ..io._reading.gradients import read_gradients
from ..io._reading.holes.reading import Drilling
from ..io._reading.inputs import Reading
from ..io._reading.rows import InputRows
from ..io._survey import Survey
from ..io._table import ReadOptions
from ..io._writing.grid_formats import Labels
from ..options import SolverOptions
from ._arguments import (
    DASK_FLAGS,
    FITTING_FLAGS,
    HOLE_FLAGS,
    as_flags,
    changed_flags,
    names_time,
    noise_column,
)
from ._classes import classifier_of, refuse_flags
from ._covariates import fitting_sources, named_by_header
from ._groups import check_group_files, groups_of, write_group_files
from ._many_files import connected, read_many
from ._outliers import check_outliers, write_outliers
from ._outlines import lines_of, other_inputs
from ._streaming import streamed
from ._tables import table_suffix

_LONG_WORK = 20_000  # points or nodes
# Of a folder or pattern. As LAZ that is some millions of points; more go to Dask, in tiles.
_BYTES_AT_ONCE = 20 * 10**6
_FIT_OPTIONS = (
    "method nu eta noise degree anisotropy geographic robust bounds transform period tol workers "
    "variogram"
)

# Refuses work that is bound to fail, before the fit.
Check = Callable[[Extent, Survey], Any]


def say(message: str) -> None:
    print(message, file=sys.stderr)


def shows_bar(size: int = _LONG_WORK) -> bool:
    return size >= _LONG_WORK and sys.stderr.isatty() and find_spec("tqdm") is not None


def read_options(flags: Namespace, **more: Any) -> ReadOptions:
    names = (
        "nodata",
        "classes",
        "encoding",
        "delimiter",
        "decimal",
        "workers",
        "layer",
        "date_order",
        "below_limit",
    )
    return ReadOptions(**{name: getattr(flags, name) for name in names}, **more)


def load_model(path: str, workers: int | None) -> Any:
    if not os.path.isdir(path):
        return load(path, workers=workers)
    from .. import distributed

    return distributed.load(path, workers=workers)


@contextmanager
def fitted(flags: Namespace, dim: int | None, check: Check) -> Iterator[tuple[Any, Survey]]:
    """`dim` is taken where the input allows a choice. A cluster stays connected meanwhile."""
    _check_output(flags, other_inputs(flags))
    # The command fit takes no model, but it too refuses --outliers for one by name.
    takes_model = flags.command != "fit" or flags.outliers is not None
    if takes_model and input_is_model(flags):
        yield loaded(flags, check)
        return
    files, reading = planned_reading(flags, dim)
    if not _asks_for_dask(flags) and (binned := streamed(flags, files, reading, say)):
        survey, bins = binned
        yield fit_at_once(flags, survey, check, bins=bins), survey
    elif _needs_dask(flags, files):
        if unused := changed_flags(flags, "outliers groups break_lines collar helper gradients"):
            raise ValueError(
                f"{unused[0]} does not work on Dask, which fits large folders and any input with "
                "--scheduler, --tile-points or --store. Leave it out, or give it to samplets fit."
            )
        reading = replace(reading, options=replace(reading.options, takes_classes=False))
        with connected(flags.scheduler):
            frame, survey = read_many(files, reading)
            yield _fit_in_tiles(flags, frame, survey, check), survey
    elif flags.outliers is None and flags.groups is None:
        survey = reading.all(files)
        yield fit_at_once(flags, survey, check), survey
    else:
        survey, rows = reading.traced(files)
        if flags.outliers is not None:
            rows.check_cells(table_suffix(flags.outliers) == ".parquet")
        s = fit_at_once(flags, survey, check, groups_of(flags, rows))
        yield s, survey
        write_row_files(flags, rows, s)


def write_row_files(flags: Namespace, rows: InputRows, s: MultiscaleInterpolator) -> None:
    if flags.outliers is not None:
        say(write_outliers(flags.outliers, rows, s.outliers))
    for line in write_group_files(flags, rows, s):
        say(line)


def planned_reading(flags: Namespace, dim: int | None) -> tuple[list[str], Reading]:
    """Lists the files of the input, which no output may replace, and says how to read them."""
    for crs in (flags.crs, flags.to_crs):
        parse_crs(crs)
    options = read_options(
        flags,
        dim=dim or (2 if flags.geographic else None),
        takes_time=names_time(flags),
        takes_classes=True,
    )
    if not flags.collar and (unused := changed_flags(flags, HOLE_FLAGS)):
        raise ValueError(f"{unused[0]} is for drill holes, and needs their collars. Add --collar.")
    sources, noise = fitting_sources(flags), noise_column(flags)
    groups = [each for each in (flags.groups, getattr(flags, "by", None)) if each is not None]
    placed = _drilling(flags, options).placed if flags.collar else None
    reading = Reading(
        flags.coords,
        flags.value,
        options,
        flags.crs,
        flags.to_crs,
        sources,
        noise,
        groups,
        placed,
        flags.helper,
    )
    files, notes = list_files(flags.input, options)
    _check_output(flags, files)
    for check in check_outliers, check_group_files:
        check(flags, [*files, *other_inputs(flags)])
    for note in notes:
        say(note)
    return files, replace(reading, covariates=named_by_header(sources, files[0], options))


def _drilling(flags: Namespace, options: ReadOptions) -> Drilling:
    if flags.geographic:
        raise ValueError("--collar needs projected coordinates, so --geographic does not apply.")
    with as_flags("composite"):
        return Drilling.of(flags.collar, flags.survey, flags.composite, flags.dips, options)


def _check_output(flags: Namespace, inputs: Sequence[str]) -> None:
    if flags.output not in (None, "-"):
        check_output(flags.output, inputs)


def input_is_model(flags: Namespace) -> bool:
    return len(flags.input) == 1 and is_model(flags.input[0])


def is_model(path: str) -> bool:
    if os.path.isdir(path):
        return os.path.isfile(os.path.join(path, "manifest.json")) and any(
            Path(path).glob("parts-*")
        )
    if not os.path.isfile(path) or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "format.npy" in archive.namelist()


def loaded(flags: Namespace, check: Check) -> tuple[Any, Survey]:
    if unused := changed_flags(flags, f"{FITTING_FLAGS} coords"):
        raise ValueError(
            f"{flags.input[0]} is fitted already, so {unused[0]} does not apply. Give the points."
        )
    parse_crs(flags.crs)
    _check_output(flags, flags.input)
    s = load_model(flags.input[0], flags.workers)
    _require_suitable(flags, isinstance(s, Classifier))
    known, extent = s.metadata, s._extent()
    names = known.get("coordinates") or axis_names(s.dim, extent.geographic, extent.time_axis)
    crs = known.get("crs") or ("EPSG:4326" if extent.geographic else None)
    survey = Survey(
        np.zeros((0, s.dim)),
        np.zeros(0),
        tuple(map(str, names)),
        str(known.get("value", "value")),
        crs,
        0,
        (),
        units=str(known.get("units", "")),
    )
    check(extent, survey)
    return s, survey


def _require_suitable(flags: Namespace, has_classes: bool) -> None:
    if has_classes:
        refuse_flags(flags)
    elif getattr(flags, "solids", False):
        raise ValueError("--solids is for classes. Give --level, or --value class:COLUMN.")


def _asks_for_dask(flags: Namespace) -> bool:
    return bool(changed_flags(flags, DASK_FLAGS))


def _needs_dask(flags: Namespace, files: Sequence[str]) -> bool:
    if "scheduler" not in flags or flags.command == "total":
        return False
    is_large = (
        set(files) != set(flags.input)
        and sum(map(os.path.getsize, filter(os.path.isfile, files))) > _BYTES_AT_ONCE
    )
    needs_one_machine = changed_flags(flags, "period groups break_lines collar helper gradients")
    return bool(_asks_for_dask(flags) or (is_large and find_spec("dask") and not needs_one_machine))


def _fit_options(flags: Namespace, survey: Survey) -> dict[str, Any]:
    contours = "auto" if flags.contours is None else flags.contours
    options = {name: getattr(flags, name) for name in _FIT_OPTIONS.split()}
    if survey.noise is not None:
        options["noise"] = survey.noise
    crs = labels(flags, survey).crs
    options["faults"] = lines_of(flags.faults, crs)
    options["break_lines"] = lines_of(flags.break_lines, crs, heights=True)
    solver = SolverOptions(operator=flags.operator, bins=not flags.no_bins)
    return options | {"contours": contours, "solver": solver}


def fit_at_once(
    flags: Namespace,
    survey: Survey,
    check: Check,
    groups: np.ndarray | None = None,
    bins: Bins | None = None,
) -> Any:
    """Fits a survey on this machine, and prints the report. Its rows may be the means of `bins`."""
    points, has_classes = survey.points, survey.values.dtype.kind == "U"
    _require_suitable(flags, has_classes)
    if flags.geographic:
        check_geographic(points, flags.input[0])
    anisotropy = check_anisotropy(flags.anisotropy, points.shape[1])
    extent = Extent.of(points, flags.geographic, anisotropy, survey.time_axis, bins)
    check(extent, survey)
    _describe(flags, survey)
    say(f"{extent.count:,} rows used, {survey.dropped:,} dropped for missing values")
    if has_classes:
        c = classifier_of(flags, survey, labels(flags, survey).crs, shows_bar(len(points)))
        say(f"classes: {', '.join(c.classes)}\n{c.report}")
        return c
    options = _fit_options(flags, survey)
    options.update(covariates=survey.covariates, groups=groups, progress=shows_bar(len(points)))
    if flags.gradients is not None:
        options["gradients"] = _gradients(flags, survey)
    if survey._helpers:
        for name, cells in (("value", survey.values), *survey._helpers.items()):
            say(f"{name}: in {np.count_nonzero(~np.isnan(cells)):,} of those rows")
        s = MultiscaleInterpolator._helped(
            survey.dated_points, survey.values, survey._helpers, options
        )
    elif bins:
        s = MultiscaleInterpolator._of_bins(survey.dated_points, survey.values, bins, options)
    else:
        s = MultiscaleInterpolator(survey.dated_points, survey.values, **options)
    say(str(s.report))
    return s


def _gradients(flags: Namespace, survey: Survey) -> Gradients:
    if flags.to_crs:
        raise ValueError(
            "--gradients does not work with --to-crs, since slopes are not reprojected. Give the "
            "points and the slopes in the system of the map."
        )
    options = ReadOptions(flags.nodata, date_order=flags.date_order, workers=flags.workers)
    found, notes = read_gradients(flags.gradients, survey, labels(flags, survey).crs, options)
    for note in notes:
        say(note)
    return found


def _fit_in_tiles(flags: Namespace, frame: Any, survey: Survey, check: Check) -> Any:
    from ..distributed._fit import TILE_POINTS, fit_frame

    _require_suitable(flags, has_classes=False)
    _describe(flags, survey)
    covariates = list(survey.covariates or ())
    names, options = list(frame.columns), _fit_options(flags, survey)
    *coords, value = names[: len(survey.coordinate_names) + 1]
    if survey.noise is not None:
        options["noise"] = names[len(coords) + 1]
    s = fit_frame(
        frame,
        coords,
        value,
        flags.tile_points or TILE_POINTS,
        flags.store,
        options | {"covariates": covariates or None, "on_missing": "drop", "progress": shows_bar()},
        lambda extent: check(extent, survey),
        metadata(flags, survey),
    )
    say(f"{s._extent().count:,} rows used, in {s.tile_count:,} tiles")
    say(str(s.report))
    return s


def _describe(flags: Namespace, survey: Survey) -> None:
    labels(flags, survey)
    for note in survey.notes:
        say(note)
    say(f"coordinates: {', '.join(survey.coordinate_names)}; value: {survey.value_name}")
    if column := noise_column(flags):
        say(f"noise: the column {column}")
    for name, cells in (survey.covariates or {}).items():
        say(f"covariate: {name}, as {'classes' if cells.dtype == object else 'a number'}")
    if certain_axis(survey.coordinate_names[0]) == NORTH and len(survey.coordinate_names) > 1:
        say(
            f"warning: {survey.coordinate_names[0]} is first, so it is taken as x. "
            "Name the eastward column first in --coords."
        )
    if survey.is_degrees and not flags.geographic and not isinstance(flags.anisotropy, list):
        say(
            "note: longitudes and latitudes are fitted as if flat. Add --geographic for the sphere."
        )


def labels(flags: Namespace, survey: Survey) -> Labels:
    given = None if flags.to_crs else flags.crs
    crs = parse_crs(given or survey.crs or ("EPSG:4326" if flags.geographic else None))
    if flags.geographic and not crs.is_geographic:
        raise ValueError(
            f"--geographic needs degrees, but the CRS is {crs.name}. Drop one of them."
        )
    names = survey.coordinate_names
    if flags.to_crs or (flags.geographic and all(re.fullmatch(r"column \d+", n) for n in names)):
        names = (*(("longitude", "latitude") if crs.is_geographic else "xy"), *names[2:])
    return Labels(names, survey.value_name, crs, units=survey.units)


def metadata(flags: Namespace, survey: Survey) -> dict[str, Any]:
    """What a saved model keeps of its input."""
    found = labels(flags, survey)
    names = found.coordinates if flags.to_crs else survey.coordinate_names
    given = (each.name for each in sources_of(flags.covariate))
    positions = {a: b for a, b in zip(given, survey.covariates or (), strict=False) if a != b}
    more = {"units": survey.units, "covariate_positions": positions}
    return {
        "coordinates": list(names),
        "value": found.value,
        "crs": found.crs and found.crs.to_string(),
    } | {key: each for key, each in more.items() if each}
