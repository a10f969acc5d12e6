"""The standard deviation of each value, from a column of its table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._runtime import checks
from .._axes import units_in
from .._numbers import without_nodata
from .._table import Table


def checked_noise(
    table: Table, column: int, cells: np.ndarray, rows: np.ndarray | slice, nodata: Sequence[float]
) -> np.ndarray:
    """Returns the column's `cells` in the `rows` that are used, with NaN for the gaps."""
    noise, name = without_nodata(cells, nodata)[rows], table.names[column]
    if (is_bad := (noise < 0) | (noise > checks.MAX_VALUE)).any():
        first, count = int(np.argmax(is_bad)), int(np.count_nonzero(is_bad))
        row, cell = np.arange(len(cells))[rows][first], noise[first]
        raise ValueError(
            f"{table.name}: the noise {name!r} is {cell:.8g} in row {row + 1} of the data"
            f"{f' (and wrong in {count - 1:,} more)' * (count > 1)}, but a standard deviation "
            f"cannot be {'negative' if cell < 0 else 'that large'}. Mend it, or give "
            f"--nodata {cell:.8g} if it marks a gap."
        )
    return np.array(noise)


def doubts_of_units(table: Table, column: int, value: int) -> list[str]:
    """Returns a warning if the header gives the noise other units than the value."""
    own, wanted = (table.units.get(i) or units_in(table.names[i]) for i in (column, value))
    if not own or not wanted or own.casefold() == wanted.casefold():
        return []
    return [
        f"warning: the noise {table.names[column]!r} is in {own}, but is taken to be in the "
        f"values' units, {wanted}. Convert it first, if they differ."
    ]
