"""What each command does. All but its results goes to standard error."""

from __future__ import annotations

import glob
import os
import re
import sys
from argparse import Namespace
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._products.grids import Extent, Grid, check_max_distance
from .._runtime.atomic import check_writable, replacing
from .._runtime.extras import require
from .._sample.coordinates import check_anisotropy, check_geographic
from ..interpolator import MultiscaleInterpolator, load
from ..io._columns import choose_targets
from ..io._grid_files import grid_format, parse_crs, plan_grid, write_strips
from ..io._grid_writers import Labels
from ..io._survey import Survey, read_survey, require_rows, without_nodata
from ..io._table_files import SEPARATORS, output_suffix, write_rows
from ..io._tables import ReadOptions, open_table
from ._many_files import connected, read_many

_LONG_WORK = 20_000  # points or nodes


def say(message: str) -> None:
    print(message, file=sys.stderr)


def _shows_bar(size: int) -> bool:
    return size >= _LONG_WORK and sys.stderr.isatty() and find_spec("tqdm") is not None


def _read_options(flags: Namespace) -> ReadOptions:
    return ReadOptions(
        flags.nodata, flags.classes, flags.encoding, flags.delimiter, flags.decimal, flags.workers
    )


def _fit_options(flags: Namespace) -> dict[str, Any]:
    names = (
        "nu",
        "eta",
        "noise",
        "degree",
        "anisotropy",
        "geographic",
        "robust",
        "bounds",
        "tol",
        "workers",
    )
    contours = "auto" if flags.contours is None else flags.contours
    return {name: getattr(flags, name) for name in names} | {"contours": contours}


def _check_output(output: str, *inputs: str) -> None:
    target = check_writable(output)
    if target.is_file() and any(os.path.exists(each) and target.samefile(each) for each in inputs):
        raise ValueError(f"{output} is also the input. Choose another name for the output.")


def _describe(survey: Survey) -> None:
    for note in survey.notes:
        say(note)
    say(f"coordinates: {', '.join(survey.coordinate_names)}; value: {survey.value_name}")
    if survey.coordinate_names[0].lower().startswith("lat"):
        say("warning: latitude is first, so it is taken as x. Name longitude first in --coords.")


def _read(flags: Namespace) -> Survey:
    survey = require_rows(
        read_survey(flags.input, flags.coords, flags.value, _read_options(flags)), flags.input
    )
    if flags.geographic:
        check_geographic(survey.points, flags.input)
    return survey


def _fit(flags: Namespace, survey: Survey) -> MultiscaleInterpolator:
    _describe(survey)
    say(f"{len(survey.values):,} rows used, {survey.dropped:,} dropped for missing values")
    progress = _shows_bar(len(survey.values))
    s = MultiscaleInterpolator(
        survey.points, survey.values, progress=progress, **_fit_options(flags)
    )
    say(str(s.report))
    return s


def _labels(flags: Namespace, survey: Survey) -> Labels:
    crs = parse_crs(flags.crs or survey.crs or ("EPSG:4326" if flags.geographic else None))
    if flags.geographic and not crs.is_geographic:
        raise ValueError(
            f"--geographic needs degrees, but the CRS is {crs.name}. Drop one of them."
        )
    names = survey.coordinate_names
    if flags.geographic and all(re.fullmatch(r"column \d+", name) for name in names):
        names = ("longitude", "latitude")
    return Labels(names, survey.value_name, crs)


def _planned(flags: Namespace, extent: Extent) -> Grid:
    return plan_grid(flags.output, extent, flags.spacing, None, flags.region, flags.registration)


def _write_map(flags: Namespace, s: Any, labels: Labels) -> None:
    grid, labels = _planned(flags, s._extent()), replace(labels, has_std=flags.std)
    progress = _shows_bar(int(np.prod(grid.counts)) // 20)
    write_strips(flags.output, s, grid, flags.max_distance, labels, progress)
    spacing, region = (
        "/".join(f"{x:.10g}" for x in each.ravel()) for each in (grid.spacings, grid.region)
    )
    say(
        f"wrote {flags.output}: "
        f"{' x '.join(map(str, grid.counts))} nodes, spacing {spacing}, region {region}"
    )


def grid(flags: Namespace) -> None:
    grid_format(flags.output)
    _check_output(flags.output, flags.input)
    check_max_distance(flags.max_distance)
    parse_crs(flags.crs)
    if flags.region and flags.spacing and len(flags.region) in (2, 4, 6):
        # An absurd grid can be refused even before a long read.
        unknown = Extent(np.zeros((len(flags.region) // 2, 2)), 0, flags.geographic)
        _planned(flags, unknown)
    is_many = not os.path.isfile(flags.input) and (
        os.path.isdir(flags.input)
        or bool(glob.glob(flags.input))
        and not os.path.exists(flags.input)
    )
    if flags.scheduler or flags.store or flags.tile_points or is_many:
        _grid_on_dask(flags)
        return
    survey = _read(flags)
    anisotropy = check_anisotropy(flags.anisotropy, survey.points.shape[1], flags.geographic)
    _planned(flags, Extent.of(survey.points, flags.geographic, anisotropy))
    labels = _labels(flags, survey)
    _write_map(flags, _fit(flags, survey), labels)


def _grid_on_dask(flags: Namespace) -> None:
    from ..distributed._fit import TILE_POINTS, fit_frame

    with connected(flags.scheduler):
        frame, first = read_many(
            flags.input, flags.coords, flags.value, _read_options(flags), flags.output
        )
        labels = _labels(flags, first)
        _describe(first)
        *coords, value = frame.columns
        s = fit_frame(
            frame,
            coords,
            value,
            flags.tile_points or TILE_POINTS,
            flags.store,
            _fit_options(flags) | {"on_missing": "drop", "progress": _shows_bar(_LONG_WORK)},
            lambda extent: _planned(flags, extent),
        )
        say(f"{s._extent().count:,} rows used, in {s.tile_count:,} tiles")
        say(str(s.report))
        _write_map(flags, s, labels)


def fit(flags: Namespace) -> None:
    if (
        Path(flags.output).suffix.lower() in (*SEPARATORS, ".nc", ".tif", ".tiff", ".png")
        or flags.output == "-"
    ):
        raise ValueError(
            f"A model is an .npz file, not {flags.output}. For a map, use samplets grid."
        )
    _check_output(flags.output, flags.input)
    survey = _read(flags)
    crs = _labels(flags, survey).crs
    s = _fit(flags, survey)
    s.metadata.update(
        coordinates=survey.coordinate_names, value=survey.value_name, crs=crs and crs.to_string()
    )
    s.save(flags.output)
    say(f"wrote {flags.output}")


def _load(flags: Namespace) -> Any:
    if not os.path.isdir(flags.model):
        return load(flags.model, workers=flags.workers)
    from .. import distributed

    return distributed.load(flags.model, workers=flags.workers)


def predict(flags: Namespace) -> None:
    suffix = ".csv" if flags.output == "-" else output_suffix(flags.output)
    if suffix not in (*SEPARATORS, ".parquet"):
        raise ValueError(
            f"The format of {flags.output} is not known. "
            f"End the name in {', '.join(SEPARATORS)} or .parquet."
        )
    if flags.output != "-":
        _check_output(flags.output, flags.input, flags.model)
    s = _load(flags)
    with open_table(flags.input, _read_options(flags)) as table:
        chosen = choose_targets(table, flags.coords, s.dim, s.metadata.get("coordinates", ()))
        frame, columns = table.cells(chosen)
    targets = np.column_stack([without_nodata(column, flags.nodata) for column in columns])
    predicted = s(targets)
    for note in table.notes:
        say(note)
    say(f"coordinates: {', '.join(table.names[i] for i in chosen)}")
    blank = np.isnan(predicted).reshape(len(frame), -1).any(axis=1)
    say(f"{len(frame):,} rows, {np.count_nonzero(blank):,} without coordinates")
    _append(frame, "prediction", predicted)
    if flags.std:
        _append(frame, "std", s.std(targets))
    if flags.output == "-":
        write_rows(frame, sys.stdout, ",", table.has_header)
        return
    with replacing(flags.output) as temporary:
        if suffix == ".parquet":
            _with_numbers(frame, table.numeric).to_parquet(temporary, index=False)
        else:
            with temporary.open("w", encoding="utf-8", newline="") as stream:
                write_rows(frame, stream, SEPARATORS[suffix], table.has_header)


def _append(frame: Any, label: str, columns: np.ndarray) -> None:
    for number, column in enumerate(columns.reshape(len(frame), -1).T, 1):
        name = label if columns.ndim == 1 else f"{label}_{number}"
        while name in frame.columns:
            name += "_new"
        frame[name] = column


def _with_numbers(frame: Any, numeric: list[int]) -> Any:
    """Numbers that were read as text become numbers, unless a cell would be lost."""
    for column in numeric:
        cells = frame.iloc[:, column]
        numbers = require("pandas", "io").to_numeric(cells, errors="coerce")
        if cells.dtype == object and (numbers.notna() | (cells == "")).all():
            frame.isetitem(column, numbers)
    return frame


def info(flags: Namespace) -> None:
    s = _load(flags)
    extent = s._extent()
    print(f"{extent.count:,} points in {s.dim}D{', on the sphere' if extent.geographic else ''}")
    print("region:", "/".join(f"{bound:.10g}" for bound in extent.box.ravel()))
    for key, value in s.metadata.items():
        if value is not None:
            print(f"{key}: {', '.join(map(str, value)) if isinstance(value, list) else value}")
    print(s.report)


COMMANDS = {"grid": grid, "fit": fit, "predict": predict, "info": info}
