"""Writes tables as text that a spreadsheet will not run."""

from __future__ import annotations

import os
from pathlib import Path
from typing import IO, Any

from ..._runtime.atomic import is_stream
from .._numbers import is_number

SEPARATORS = {".csv": ",", ".tsv": "\t", ".xyz": " ", ".txt": " "}


def output_suffix(path: str | os.PathLike[str]) -> str:
    """A stream without one, such as /dev/stdout, gets CSV."""
    return Path(path).suffix.lower() or (".csv" if is_stream(path) else "")


def inert(cell: Any) -> Any:
    """Spreadsheets show a cell that starts with an apostrophe as text."""
    if isinstance(cell, bytes):
        return cell.hex()
    if (
        isinstance(cell, str)
        and cell.lstrip().startswith(("=", "+", "-", "@"))
        and not is_number(cell)
    ):
        return "'" + cell
    return cell


def write_rows(frame: Any, stream: IO[str], separator: str, header: bool) -> None:
    safe = frame.copy(deep=False)
    for i, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            cells = frame.iloc[:, i].astype(object).map(inert)
            safe.isetitem(i, cells.where(cells != "", None) if separator == " " else cells)
    safe.to_csv(
        stream,
        sep=separator,
        index=False,
        header=header and [inert(name) for name in frame.columns],
        na_rep="NaN" if separator == " " else "",
        lineterminator="\n",
    )
