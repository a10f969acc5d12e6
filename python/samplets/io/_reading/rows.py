"""The rows of the input, and which of them became the rows of a survey."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._runtime.extras import require
from ..._runtime.frozen import frozen
from .._source import Source
from .._table import ReadOptions, Table
from .._text.delimited import TextTable
from .opening import open_table


@frozen
class FileRows:
    """The table of one file, and for each of its rows whether the survey has it."""

    source: Source
    table: Table
    is_used: np.ndarray

    @classmethod
    def of(
        cls, source: Source, options: ReadOptions, table: Table, count: int, used: Any
    ) -> FileRows:
        """`used` indexes the `count` rows of the `table`, which was opened with these options."""
        is_used = np.zeros(count, bool)
        is_used[used] = True
        if not table.dropped:
            return cls(source, table, is_used)
        # The format has left out rows by their cells, as LAS does those that are withheld. So a
        # row of the whole file was read if an equal row was.
        whole = open_table(source, replace(options, keeps_rows=True))
        hashed = require("pandas", "io").util.hash_pandas_object
        every, read = (hashed(each.cells([])[0], index=False) for each in (whole, table))
        return cls(source, whole, _within(every.isin(read).to_numpy(), is_used))

    def among(self, is_kept: np.ndarray) -> FileRows:
        """Returns the same table, after the survey has kept only these of its rows."""
        return FileRows(self.source, self.table, _within(self.is_used, is_kept))

    def cells(self, is_wanted: np.ndarray) -> Any:
        """Returns a DataFrame of all columns, in the wanted rows of the file."""
        if isinstance(self.table, TextTable):
            return self.table.cells_where(is_wanted)
        return self.table.cells([])[0][is_wanted].reset_index(drop=True)


@frozen
class InputRows:
    """The rows of all files, one file after the other, as the survey has them."""

    files: Sequence[FileRows]

    @property
    def is_used(self) -> np.ndarray:
        """Says for each row of the input whether the survey has it."""
        return np.concatenate([each.is_used for each in self.files])

    @property
    def has_header(self) -> bool:
        return any(each.table.has_header for each in self.files)

    def check_cells(self, is_parquet: bool) -> None:
        """Refuses an input whose rows cannot be written, such as lines with several vertices."""
        for each in self.files:
            table = each.table
            if not isinstance(table, TextTable):
                table.cells([])
            if is_parquet and (twice := [n for n, k in Counter(table.names).items() if k > 1]):
                raise ValueError(
                    f"{table.name} has several columns {twice[0]!r}, which Parquet does not allow. "
                    "Rename them, or write a .csv."
                )

    def cells(self, of_survey: np.ndarray | None = None) -> tuple[Any, list[int]]:
        """Returns a DataFrame of all columns, and the positions of those that hold numbers.

        It has every row of the input, or those that a mask `of_survey` picks among the used rows.
        """
        is_used = self.is_used
        is_wanted = np.ones_like(is_used) if of_survey is None else _within(is_used, of_survey)
        ends = np.cumsum([len(each.is_used) for each in self.files])
        parts = zip(self.files, np.split(is_wanted, ends[:-1]), strict=True)
        frames = [each.cells(wanted) for each, wanted in parts]
        if len(frames) == 1:
            return frames[0], self.files[0].table.numeric
        return _stacked(frames, [each.table.numeric for each in self.files])


def _within(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Makes a mask of all rows, from a mask `inner` of the rows that `outer` picks."""
    both = np.array(outer)
    both[outer] = inner
    return both


def _stacked(frames: Sequence[Any], numeric: Sequence[Sequence[int]]) -> tuple[Any, list[int]]:
    """Joins the columns that have the same name in any letter case. A file that lacks a column
    gets empty cells. Also returns the positions of the columns that hold only numbers."""
    pandas = require("pandas", "io")
    columns: dict[tuple[str, int], dict[int, Any]] = {}
    texts = set()
    for file, frame in enumerate(frames):
        seen: Counter[str] = Counter()
        for i, (name, cells) in enumerate(frame.items()):
            seen[name.casefold()] += 1
            key = name.casefold(), seen[name.casefold()]
            columns.setdefault(key, {})[file] = cells
            if i not in numeric[file]:
                texts.add(key)
    joined, names = [], []
    for found in columns.values():
        parts = list(found.values())
        names.append(parts[0].name)
        kinds = {"number" if each.dtype.kind in "iuf" else each.dtype for each in parts}
        if len(kinds) > 1 or len(found) < len(frames):
            parts = [
                _as_text(found[file]) if file in found else pandas.Series([""] * len(frame))
                for file, frame in enumerate(frames)
            ]
            parts = [each.astype(object) for each in parts]
        joined.append(pandas.concat(parts, ignore_index=True))
    whole = pandas.concat(joined, axis=1).set_axis(names, axis=1)
    return whole, [i for i, key in enumerate(columns) if key not in texts]


def _as_text(cells: Any) -> Any:
    """Returns the cells as text, which is empty where a cell is missing."""
    cells = cells.astype(object).where(cells.notna(), "")
    return cells.map(lambda cell: cell.hex() if isinstance(cell, bytes) else str(cell))
