"""Many files as one Dask DataFrame."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._runtime.dates import dates_of
from .._runtime.extras import require
from ..io._axes import counts_backward
from ..io._formats.parquet import columns_alone
from ..io._numbers import without_nodata
from ..io._reading.columns import choose_columns, find_noise, is_degrees
from ..io._reading.inputs import Reading
from ..io._reading.pieces import with_few_rows
from ..io._reading.side_columns import is_side_column
from ..io._source import Source
from ..io._survey import Survey


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Without an address, Dask's local threads do the work."""
    if address is None:
        yield
        return
    with require("distributed", "dask").Client(address, timeout=15):
        yield


def read_many(files: Sequence[str], reading: Reading) -> tuple[Any, Survey]:
    """The coordinates, the value, any noise and any covariates, lazily and in this order; and a
    Survey with a few rows that describes them."""
    reading = replace(reading, options=replace(reading.options, workers=1))  # a task per core
    files = [os.path.realpath(path) for path in files]
    if found := _as_parquet(files, reading):
        return found
    # A pass of its own refuses a file in another system before any work is done.
    dask, read = require("dask", "dask"), partial(reading.one, is_alone=len(files) == 1)
    whole = reading.joined(files, dask.compute(*(dask.delayed(_described)(f, read) for f in files)))
    names = [f"c{i}" for i in range(whole.points.shape[1] + 1)]
    own, covariates = [*whole.coordinate_names, whole.value_name], whole.covariates or {}
    if len({*own, *covariates}) == len(names) + len(covariates):
        names = own
    if whole.noise is not None:
        names.append("noise")
        while names[-1] in (*names[:-1], *covariates):
            names[-1] += "_"
    frames = require("dask.dataframe", "dask")
    rows = partial(_rows, read=read, names=names)
    meta = _as_frame(np.zeros((0, len(names))), names, whole.time_axis)
    meta = _with_covariates(meta, {name: cells[:0] for name, cells in covariates.items()})
    return frames.from_map(rows, files, meta=meta), whole


def _described(path: str, read: Any) -> Survey:
    return with_few_rows(read(path))


def _rows(path: str, read: Any, names: Sequence[str]) -> Any:
    survey = read(path)
    # The dropped rows stay as NaN, for the fit to count.
    dropped = np.full((survey.dropped, len(names)), np.nan)
    noise = [] if survey.noise is None else [survey.noise]
    rows = np.vstack([np.column_stack([survey.points, survey.values, *noise]), dropped])
    return _with_covariates(_as_frame(rows, names, survey.time_axis), survey.covariates or {})


def _with_covariates(frame: Any, covariates: dict[str, np.ndarray]) -> Any:
    """They are missing in any further rows of the frame."""
    for name, cells in covariates.items():
        frame[name] = require("pandas", "dask").Series(cells, dtype=cells.dtype)
    return frame


def _as_frame(rows: np.ndarray, names: Sequence[str], time_axis: int | None) -> Any:
    frame = require("pandas", "dask").DataFrame(rows, columns=names)
    if time_axis is not None:
        frame.isetitem(time_axis, dates_of(rows[:, time_axis]))
    return frame


def _as_parquet(files: Sequence[str], reading: Reading) -> tuple[Any, Survey] | None:
    """Dask splits large files of plain columns, and reads only those that are needed."""
    from ..distributed._interpolator import with_columns

    if (
        reading.to_crs
        or reading.covariates
        or any(Source(path).head(4) != b"PAR1" for path in files)
    ):
        return None
    if (table := columns_alone(files[0])) is None:
        return None
    # Without rows, only columns of numbers are known for what they are.
    if reading.options.takes_time or reading.options.date_order == "ymd":
        return None
    if any(is_side_column(name) for i, name in enumerate(table.names) if i not in table.numeric):
        return None
    spread = [] if reading.noise is None else [find_noise(table, reading.noise)]
    chosen = choose_columns(table, reading.coords, reading.value, reading.options, (), spread)
    is_backward = any(counts_backward(table.names[i], "") for i in chosen)
    if is_backward or not {*chosen, *spread} <= set(table.numeric):
        return None
    # The fit would learn the noise in place of reading a column that is called auto.
    if any(i in chosen or table.names[i] == "auto" for i in spread):
        return None
    names = [table.names[i] for i in (*chosen, *spread)]
    for path in files[1:]:
        if (other := columns_alone(path)) is None or not set(names) <= set(other.names):
            return None
    frame = require("dask.dataframe", "dask").read_parquet(files, parquet_file_extension=None)
    if not set(names) <= {*frame.columns, frame.index.name}:
        return None
    meta = dict.fromkeys(names, "f8")
    frame = with_columns(frame, names).map_partitions(_marked, reading.options.nodata, meta=meta)
    *coords, value = names[: len(chosen)]
    points, noise = np.zeros((0, len(coords))), np.zeros(0) if spread else None
    survey = Survey(points, np.zeros(0), tuple(coords), value, reading.crs, 0, (), noise=noise)
    return frame, replace(survey, is_degrees=len(chosen) > 2 and is_degrees(table, chosen))


def _marked(frame: Any, nodata: Sequence[float]) -> Any:
    columns = {name: each.to_numpy(np.float64, na_value=np.nan) for name, each in frame.items()}
    return type(frame)({name: without_nodata(each, nodata) for name, each in columns.items()})
