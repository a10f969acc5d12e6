"""Points and values from a file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from .._runtime import checks
from .._runtime.resources import thread_count
from ._columns import Column, choose_columns
from ._tables import ReadOptions, open_table

_COPIED_ROWS = 2**18


@dataclass(frozen=True)
class Survey:
    """What `read_points` found.

    Attributes
    ----------
    points : ndarray, shape (N, d)
    values : ndarray, shape (N,)
    coordinate_names : tuple of str
    value_name : str
    crs : str or None
        As well-known text, if the file has one.
    dropped : int
        The rows left out for an empty or no-data cell.
    notes : tuple of str
        What the reader assumed or filtered.
    """

    points: np.ndarray
    values: np.ndarray
    coordinate_names: tuple[str, ...]
    value_name: str
    crs: str | None
    dropped: int
    notes: tuple[str, ...]


def without_nodata(column: np.ndarray, nodata: Sequence[float]) -> np.ndarray:
    for marker in nodata:
        # A marker such as -9999.9 may have been stored as float32, or parsed a bit differently.
        with np.errstate(over="ignore"):
            is_marker = np.isclose(column, marker, rtol=1e-15, atol=0) | (
                column == np.float32(marker)
            )
        column = np.where(is_marker, np.nan, column)
    return column


def _side_by_side(columns: Sequence[np.ndarray], threads: int) -> np.ndarray:
    """On one thread, this copy would add a fifth to the time that a large CSV file takes."""
    table = np.empty((len(columns[0]), len(columns)))

    def copy_from(start: int) -> None:
        rows = slice(start, start + _COPIED_ROWS)
        np.stack([column[rows] for column in columns], axis=1, out=table[rows])

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(copy_from, range(0, len(table), _COPIED_ROWS)))
    return table


def read_survey(
    path: str | os.PathLike[str],
    coords: Sequence[Column] | None,
    value: Column | None,
    options: ReadOptions,
) -> Survey:
    with open_table(path, options) as table:
        chosen = choose_columns(table, coords, value)
        columns = [without_nodata(column, options.nodata) for column in table.numbers(chosen)]
    names = [table.names[i] for i in chosen]
    missing = np.zeros(len(columns[0]), bool)
    for name, column in zip(names, columns, strict=True):
        checks.require_finite(column, f"{table.name}: {name!r}", checks.MAX_VALUE, advice=None)
        missing |= np.isnan(column)
    if missing.any():
        columns = [column[~missing] for column in columns]
    return Survey(
        _side_by_side(columns[:-1], thread_count(options.workers)),
        np.require(columns[-1], requirements=["C_CONTIGUOUS", "WRITEABLE"]),
        tuple(names[:-1]),
        names[-1],
        table.crs,
        int(missing.sum()),
        tuple(table.notes),
    )


def require_rows(survey: Survey, path: str | os.PathLike[str]) -> Survey:
    if len(survey.values) == 0:
        causes = "; ".join([*survey.notes, f"{survey.dropped:,} rows have missing values"])
        raise ValueError(f"No rows of {path} are left: {causes}.")
    return survey


def read_points(
    path: str | os.PathLike[str],
    *,
    coords: Sequence[Column] | None = None,
    value: Column | None = None,
    nodata: float | Sequence[float] = (),
    classes: Sequence[int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Read delimited text (plain, gz, bz2 or xz), LAS, LAZ, PLY, Parquet or NPY.

    Parameters
    ----------
    path : path, or "-" for standard input
    coords, value : names in any letter case, or positions from 1
        By default a table of three numeric columns is x, y and the value.
    nodata : float or list of float
        Rows with this in a chosen column are dropped, like those with an empty cell.
    classes : list of int
        The LAS classes to keep; 2 is the ground.
    encoding, delimiter, decimal : str
        Of text. By default they are detected.
    """
    options = ReadOptions(np.atleast_1d(nodata).tolist(), classes, encoding, delimiter, decimal)
    if isinstance(coords, str):
        coords = coords.split(",")
    return require_rows(read_survey(path, coords, value, options), path)
