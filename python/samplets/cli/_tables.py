"""The tables that commands write: rows of the input, with any new columns."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence
from typing import Any

from .._runtime.atomic import replacing
from .._runtime.extras import require
from ..io._writing.tables import SEPARATORS, output_suffix, write_rows


def table_suffix(path: str, others: Sequence[str] = ()) -> str:
    """Returns the suffix of an output. It must be that of a table, or one of the `others`."""
    suffix = ".csv" if path == "-" else output_suffix(path)
    *some, last = known = (*SEPARATORS, ".parquet", *others)
    if suffix not in known:
        raise ValueError(
            f"The format of {path} is not known. End the name in {', '.join(some)} or {last}."
        )
    return suffix


def real_path(path: str) -> str:
    """Returns where an output leads. All names of standard output give the same text."""
    return os.path.realpath("/dev/stdout" if path == "-" else path)


def append(frame: Any, label: str, columns: Any) -> list[str]:
    """Adds a column, or one for each of an (N, k) array, under free names. Returns the names."""
    names = []
    for number, column in enumerate([columns] if columns.ndim == 1 else columns.T, 1):
        name = label if columns.ndim == 1 else f"{label}_{number}"
        while name in frame.columns:
            name += "_new"
        frame[name] = column
        names.append(name)
    return names


def write_table(path: str, frame: Any, numeric: Sequence[int], has_header: bool) -> None:
    """Writes the frame atomically. The `numeric` columns may hold their numbers as text."""
    if path == "-":
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding == "ascii":
            sys.stdout.reconfigure(encoding="utf-8")  # as in a file; a batch job may have no locale
        write_rows(frame, sys.stdout, ",", has_header)
        return
    suffix = table_suffix(path)
    with replacing(path) as temporary:
        if suffix == ".parquet":
            _with_numbers(frame, numeric).to_parquet(temporary, index=False)
        else:
            with temporary.open("w", encoding="utf-8", newline="") as stream:
                write_rows(frame, stream, SEPARATORS[suffix], has_header)


def _with_numbers(frame: Any, numeric: Sequence[int]) -> Any:
    """Numbers that were read as text become numbers, unless a cell would be lost."""
    for column in numeric:
        cells = frame.iloc[:, column]
        numbers = require("pandas", "io").to_numeric(cells, errors="coerce")
        if cells.dtype == object and (numbers.notna() | (cells == "")).all():
            frame.isetitem(column, numbers)
    return frame
