"""The file of --outliers: the rows of the input that --robust left out."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence

import numpy as np

from ..io._parts import check_output
from ..io._reading.rows import InputRows
from ._tables import real_path, table_suffix, write_table


def check_outliers(flags: Namespace, inputs: Sequence[str]) -> None:
    """Refuses a file that would stay empty, cannot be written, or would replace another."""
    if (path := flags.outliers) is None:
        return
    if not flags.robust:
        raise ValueError("--outliers lists the rows that --robust leaves out. Add --robust.")
    table_suffix(path)
    # Some file systems take names in any letter case for the same.
    if flags.output and real_path(path).casefold() == real_path(flags.output).casefold():
        raise ValueError(f"--outliers and -o both lead to {path}. Give each a name of its own.")
    if path != "-":
        check_output(path, inputs)


def write_outliers(path: str, rows: InputRows, outliers: np.ndarray) -> str:
    """Writes the rows that are `outliers` among the fitted ones. Returns what to tell the user."""
    write_table(path, *rows.cells(outliers), rows.has_header)
    return f"wrote {path}: {np.count_nonzero(outliers):,} rows that --robust left out"
