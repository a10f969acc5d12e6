"""A folder or pattern of files as one Dask DataFrame."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.extras import require
from ..io._columns import Column, choose_columns
from ..io._source import Source
from ..io._survey import Survey, read_survey, without_nodata
from ..io._tables import BinaryTable, ReadOptions

_SUFFIXES = {
    ".parquet",
    ".parq",
    ".pq",
    ".csv",
    ".tsv",
    ".xyz",
    ".las",
    ".laz",
    ".gz",
    ".bz2",
    ".xz",
    ".part",
}


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Without an address, Dask's local threads do the work."""
    if address is None:
        yield
        return
    with require("distributed", "dask").Client(address, timeout=15):
        yield


def _list_files(where: str, output: str) -> list[str]:
    if os.path.isdir(where):
        found = [
            str(p)
            for p in Path(where).rglob("*")
            if p.suffix.lower() in _SUFFIXES and p.name[0] not in "._"
        ]
    else:
        found = [where] if os.path.isfile(where) else glob.glob(where)
    files = sorted(os.path.realpath(path) for path in found if os.path.isfile(path))
    if not files:
        raise FileNotFoundError(f"No Parquet or CSV files were found at {where}.")
    if os.path.realpath(output) in files:
        raise ValueError(f"{output} is among the input files. Write it elsewhere.")
    return files


def _read_file(path: str, names: Sequence[str], given: Sequence[Any], options: ReadOptions) -> Any:
    survey = read_survey(path, given[0], given[1], options)
    if [name.casefold() for name in (*survey.coordinate_names, survey.value_name)] != [
        name.casefold() for name in names
    ]:
        raise ValueError(
            f"{path} does not have the first file's columns, {', '.join(names)}. "
            "Name them with --coords and --value."
        )
    # The dropped rows stay as NaN, for the fit to count.
    rows = np.vstack(
        [
            np.column_stack([survey.points, survey.values]),
            np.full((survey.dropped, len(names)), np.nan),
        ]
    )
    return require("pandas", "dask").DataFrame(rows, columns=names)


def _marked_missing(frame: Any, nodata: Sequence[float]) -> Any:
    return type(frame)(
        {
            name: without_nodata(np.asarray(column, np.float64), nodata)
            for name, column in frame.items()
        }
    )


def read_many(
    where: str,
    coords: Sequence[Column] | None,
    value: Column | None,
    options: ReadOptions,
    output: str,
) -> tuple[Any, Survey]:
    """The coordinates and the value, lazily; and a Survey without rows that names them."""
    options = replace(options, workers=1)  # Dask runs one task per core
    frames, files = require("dask.dataframe", "dask"), _list_files(where, output)
    if Source(files[0]).head(4) == b"PAR1":
        frame = frames.read_parquet(files, parquet_file_extension=None)
        empty = [np.zeros(0, float if dtype.kind in "iuf" else object) for dtype in frame.dtypes]
        table = BinaryTable(list(frame.columns), empty, files[0])
        chosen = choose_columns(table, coords, value)
        table.numbers(chosen)
        names = [table.names[i] for i in chosen]
        frame = frame[names].map_partitions(
            _marked_missing, options.nodata, meta=dict.fromkeys(names, "f8")
        )
        return frame, Survey(
            np.zeros((0, len(names) - 1)), np.zeros(0), tuple(names[:-1]), names[-1], None, 0, ()
        )
    first = (
        require("dask", "dask").delayed(_describe_file)(files[0], coords, value, options).compute()
    )
    names = [*first.coordinate_names, first.value_name]
    read = partial(_read_file, names=names, given=(coords, value), options=options)
    return frames.from_map(read, files, meta=dict.fromkeys(names, "f8")), first


def _describe_file(path: str, coords: Any, value: Any, options: ReadOptions) -> Survey:
    survey = read_survey(path, coords, value, options)
    return replace(survey, points=survey.points[:0].copy(), values=survey.values[:0].copy())
