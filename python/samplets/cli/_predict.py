"""Adds a model's prediction to each row of a table."""

from __future__ import annotations

import sys
from argparse import Namespace
from typing import Any

import numpy as np

from .._runtime.atomic import replacing
from .._runtime.extras import require
from ..io._crs import described, is_same_map, parse_crs, reprojected
from ..io._parts import check_output
from ..io._reading.columns import choose_targets
from ..io._reading.one_file import measured
from ..io._reading.opening import open_table
from ..io._writing.tables import SEPARATORS, output_suffix, write_rows
from ._covariates import target_covariates
from ._fitting import load_model, read_options, say
from ._outlines import other_inputs


def predict(flags: Namespace) -> None:
    suffix = ".csv" if flags.output == "-" else output_suffix(flags.output)
    if suffix not in (*SEPARATORS, ".parquet"):
        raise ValueError(
            f"The format of {flags.output} is not known. "
            f"End the name in {', '.join(SEPARATORS)} or .parquet."
        )
    if flags.output != "-":
        check_output(flags.output, [flags.input, flags.model, *other_inputs(flags)])
    s = load_model(flags.model, flags.workers)
    table = open_table(flags.input, read_options(flags, keeps_rows=True))
    names, time_axis = s.metadata.get("coordinates", ()), s._extent().time_axis
    chosen = choose_targets(table, flags.coords, s.dim, names, time_axis)
    frame, columns = table.cells(chosen)
    targets = np.column_stack(measured(table, chosen, columns, flags.nodata))
    if table.crs and s.metadata.get("crs") and tuple(chosen[:2]) == table.placed[:2]:
        own, fitted = parse_crs(table.crs), parse_crs(s.metadata["crs"])
        if not is_same_map(own, fitted):
            targets = reprojected(targets, own, fitted, table.name)
            say(f"reprojected from {described(own)} to the model's {described(fitted)}")
    targets = np.hstack([targets, target_covariates(flags, s, table, targets)])
    predicted = s._values(targets)
    for note in table.notes:
        say(note)
    say(f"coordinates: {', '.join(table.names[i] for i in chosen)}")
    blank = np.isnan(predicted).reshape(len(frame), -1).any(axis=1)
    lacking = "coordinates" + " or covariates" * (targets.shape[1] > s.dim)
    say(f"{len(frame):,} rows, {np.count_nonzero(blank):,} without {lacking}")
    _append(frame, "prediction", predicted)
    if flags.std:
        _append(frame, "std", s._std(targets))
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
