"""What every reader gives: named columns, and what the format says about them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import dates
from .._runtime.extras import require
from ._dates import ORDERS, is_date, order_shown, parse_date
from ._numbers import (
    BELOW_LIMIT,
    DetectionLimits,
    is_beyond_limit,
    is_missing,
    is_reading,
    plain_number,
)

# As the `value` of `ReadOptions`, this picks the first variable of a netCDF file. It names no
# column, because positions count from 1.
FIRST_VARIABLE = 0
FIRST_ROWS = 500  # which show what a column holds
PIECE_ROWS = 2**19  # of a file that is read in pieces


@dataclass(frozen=True)
class ReadOptions:
    nodata: Sequence[float] = ()
    classes: Sequence[int] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    workers: int | None = None
    layer: str | None = None
    dim: int | None = None  # of the points, where the work needs one and the file allows either
    keeps_rows: bool = False  # as targets do, also those that are no measurements
    date_order: str | None = None
    takes_time: bool = False  # a column of dates is a coordinate, though none are named
    keeps_shapes: bool = False  # lines and polygons are wanted whole, and no points of them
    below_limit: str | None = None
    takes_classes: bool = False  # whether the value may be text
    # What is asked for, where a format must know before it reads.
    value: str | int | None = None
    has_third_axis: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.date_order not in (None, *ORDERS):
            raise ValueError(f'date_order must be "dmy", "mdy" or "ymd", not {self.date_order!r}.')
        if self.below_limit not in (None, *BELOW_LIMIT):
            raise ValueError(f'below_limit must be "half" or "drop", not {self.below_limit!r}.')
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {self.delimiter!r}.")


# Where lines with heights are read together with points.
BREAK_LINE_NOTE = (
    "note: the vertices of the 3D lines are taken as points, so the map may sag between them. If "
    "they are break lines, give them with --break-lines, or as break_lines in Python"
)


class Refusal(ValueError):
    """Of a file that is not damaged. The message goes on from the file's name."""


class NoNumbersError(ValueError):
    """Of text that holds no table."""


class Table(ABC):
    name = ""
    has_header = True
    crs: str | None = None
    placed: tuple[int, ...] = ()  # the columns of x, y and any z, where the format tells
    # Of a raster that lies along the axes: its west, east, south and north, and a pixel's sides.
    pixels: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    band_tags: Sequence[dict[str, str]] = ()  # of a netCDF grid: any `day` and `flag_values`
    is_north_first = False  # by a remark, which gives no positions
    dropped = 0  # rows that the format marks as no measurements
    dated: Sequence[int] = ()  # the columns of dates, whose numbers are days since 1970
    has_3d_lines = False  # whether rows are the vertices of lines with heights
    piece = ""  # where it starts, such as "row 1,000,001", if it is a later piece of its file
    only_value: int | None = None  # where the format tells

    def __init__(self, names: list[str], numeric: list[int]) -> None:
        self.names, self.numeric = names, numeric
        self.notes: list[str] = []
        self.meanings: dict[int, str] = {}  # better names, where the cells show what they are
        self.units: dict[int, str] = {}  # where they are not part of the name
        self.aliases: dict[str, int] = {}  # names that earlier releases gave
        self.refusals: dict[str, str] = {}  # why the columns of these names were not read
        self.limits = DetectionLimits()

    @abstractmethod
    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]: ...

    @abstractmethod
    def cells(self, columns: Sequence[int]) -> tuple[Any, list[np.ndarray]]:
        """A DataFrame of all columns; and the given ones as numbers."""

    def from_row(self, start: int) -> Table:
        """Marks it as the piece of its file that comes after `start` rows."""
        self.piece = f"row {start + 1:,}" if start else ""
        return self

    def texts(self, column: int) -> list[str]:
        """Empty where a cell is missing."""
        cells = self.cells([])[0].iloc[:, column].astype(object)
        return [str(cell) for cell in cells.where(cells.notna(), "")]

    def first_texts(self, column: int) -> list[str]:
        """Some of the `texts`, without the cost of all. Some formats give none."""
        return []

    def take_as_dates(self, columns: Sequence[int]) -> None:
        """For columns of digits such as 20200403."""
        self.dated = sorted([*self.dated, *columns])
        self.numeric = [i for i in self.numeric if i not in columns]

    def defaults(self, value: int | None, dim: int | None) -> tuple[Sequence[int], int | None]:
        """The coordinates and the value, as far as the format tells. A cloud is z over x and y."""
        value = self.only_value if value is None else value
        if len(self.placed) == 3 and value is None and dim != 3:
            return self.placed[:2], self.placed[2]
        return self.placed[: 3 if dim == 3 and value not in self.placed else 2], value


class BinaryTable(Table):
    """Columns that need no parsing. Each is anything that NumPy can make an array of."""

    def __init__(
        self, names: Sequence[str], columns: Sequence[Any], date_order: str | None = None
    ) -> None:
        numeric = [
            i
            for i, column in enumerate(columns)
            if column.dtype.kind in "iuf" or _holds_limits(column)
        ]
        super().__init__(list(names), numeric)
        self.columns, self._date_order = list(columns), date_order
        self.dated = [i for i, column in enumerate(columns) if _holds_dates(column)]

    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]:
        return [self._numbers(i) for i in columns]

    def first_texts(self, column: int) -> list[str]:
        return [_text(cell) for cell in self.columns[column][:FIRST_ROWS]]

    def take_as_dates(self, columns: Sequence[int]) -> None:
        super().take_as_dates(columns)
        for i in columns:
            self.columns[i] = np.array(
                [_text(cell) for cell in np.asarray(self.columns[i])], object
            )

    def _numbers(self, column: int) -> np.ndarray:
        if self.columns[column].dtype.kind in "iuf":
            return np.asarray(self.columns[column], np.float64)
        return self._days(column) if column in self.dated else self._from_text(column)

    def _days(self, column: int) -> np.ndarray:
        try:
            if not any(isinstance(cell, str) for cell in self.columns[column][:FIRST_ROWS]):
                days, axis = dates.with_days(self.columns[column], "it")
                if axis is not None:
                    return np.asarray(days)
            cells = [str(cell).strip() for cell in self.columns[column]]
            known = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
            order = self._date_order or order_shown(known)
            found = {cell: parse_date(cell, order) for cell in known}
        except (ValueError, TypeError) as error:
            cause = str(error).rstrip(".")
            raise ValueError(
                f"{self.name}: a date in {self.names[column]!r} is not read: {cause}."
            ) from None
        return np.array([found.get(cell, np.nan) for cell in cells])

    def _from_text(self, column: int) -> np.ndarray:
        """GIS layers often hold their numbers as text."""
        cells = [str(cell).strip() for cell in self.columns[column]]
        place = f"{self.name}, {self.names[column]!r}"
        numbers = [
            "nan" if is_missing(c) else plain_number(c, ".") or self.limits.read(c, ".", place)
            for c in cells
        ]
        if self.columns[column].dtype.kind not in "OU" or None in numbers or "," in "".join(cells):
            raise ValueError(
                f"{self.name}: column {self.names[column]!r} does not hold numbers alone. "
                "Choose another."
            )
        return np.array(numbers, np.float64)

    def cells(self, columns: Sequence[int]) -> tuple[Any, list[np.ndarray]]:
        frame = require("pandas", "io").DataFrame(dict(enumerate(self.columns)))
        return frame.set_axis(self.names, axis=1), self.numbers(columns)


def _text(cell: Any) -> str:
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
    return "" if is_missing(text) else text


def _holds_limits(column: Any) -> bool:
    cells = [str(cell).strip() for cell in column[:1000]] if column.dtype.kind in "OU" else []
    return any(map(is_beyond_limit, cells)) and all(is_reading(c) or is_missing(c) for c in cells)


def _holds_dates(column: Any) -> bool:
    if column.dtype.kind not in "OU":
        return bool(column.dtype.kind == "M")
    first = next((cell for cell in column if not is_missing(str(cell).strip())), None)
    return is_date(first.strip()) if isinstance(first, str) else dates.is_date(first)


def point_cloud(columns: dict[str, np.ndarray]) -> BinaryTable:
    table = BinaryTable(list(columns), list(columns.values()))
    if set("xyz") <= set(columns):
        table.placed = tuple(table.names.index(axis) for axis in "xyz")
    return table


def chosen_layer(names: Sequence[str], usable: Sequence[str], options: ReadOptions) -> str:
    """Of a file with several tables."""
    wanted, way = options.layer, "FILE:LAYER" if options.keeps_shapes else "--layer"
    if wanted is None and len(usable) == 1:
        return usable[0]
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if wanted and name.casefold() == wanted.casefold()]
    if found:
        return found[0]
    if not usable:
        raise Refusal("holds no table of points.")
    cause = "has several tables" if wanted is None else f"has no table {wanted!r}"
    raise Refusal(f"{cause}. Give {way} with one of: {', '.join(usable)}.")
