"""Delimited text. Arrow reads a regular file; any other is read row by row, with line numbers."""

from __future__ import annotations

import codecs
import copy
import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ..._runtime.extras import require
from ..._runtime.resources import require_memory
from .._dates import needs_order, order_shown, parse_date
from .._numbers import DetectionLimits, advice_on, angle, is_missing, plain_number
from .._source import DAMAGE, Source, damaged
from .._table import FIRST_ROWS, NoNumbersError, Table
from .dialect import BLANKS, MAX_LINE, filled, find_dialect, is_comment, row_reader
from .layouts import rewriter
from .regular import read_regular, text_blocks

_HEAD_LINES, _HEAD_CHARACTERS = 2000, 4 * 10**6
_PIECE_BLOCKS = 16
_FALLBACK_ENCODINGS = ("cp1252", "latin-1")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|mean|average):?", re.IGNORECASE)
_T = TypeVar("_T")


class TextTable(Table):
    _lines_before = 0  # of its file, if it is a piece

    def __init__(
        self,
        source: Source,
        encoding: str | None,
        delimiter: str | None,
        decimal: str | None,
        threads: int,
        date_order: str | None = None,
    ) -> None:
        self.source, self.name, self.threads = source, source.name, threads
        super().__init__([], [])
        if encoding is not None:
            try:
                encoding = "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
            except LookupError:
                raise ValueError(f"{encoding!r} is not an encoding. Try utf-8 or cp1252.") from None
        self._encodings = [encoding or source.marked_encoding()]
        if encoding is None and self._encodings == ["utf-8"]:
            self._encodings += _FALLBACK_ENCODINGS
        head = self._decoding(self._head)
        try:
            if rewrite := rewriter(head):
                self.source = source.holding(
                    self._decoding(lambda: "".join(rewrite(self._lines())))
                )
                self._encodings = ["utf-8"]
                head = self._head()
            self.dialect = find_dialect(head, delimiter, decimal)
        except NoNumbersError as error:
            raise NoNumbersError(f"{self.name}: {error}") from None
        except (ValueError, csv.Error) as error:
            raise ValueError(f"{self.name}: {error}") from None
        self.has_header = self.dialect.header is not None
        self.names = self.dialect.header or [f"column {i + 1}" for i in range(self.dialect.width)]
        self.is_north_first = self.dialect.is_north_first
        self.numeric, self.meanings = self.dialect.numeric, self.dialect.hemispheres
        self.dated, self._date_order = list(self.dialect.dated), date_order
        self._orders: dict[int, str] = {}
        self.units = {i: unit.strip("()[]-") for i, unit in enumerate(self.dialect.units)}
        above = enumerate(head[: self.dialect.skipped], 1)
        self._commented_above = [n for n, x in above if self.dialect.looks_like_a_row(x)]
        self._note_comments([])
        self._line_length = sum(map(len, head)) / len(head)

    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]:
        rows = self._decoding(self.source.unpacked_size) / self._line_length
        way_out = "Split it into a folder of files, which are fitted in tiles."
        require_memory(
            8 * rows * len(columns), f"Reading about {rows:,.0f} rows of {self.name}", way_out
        )
        return self._decoding(lambda: self._read_regular(columns) or self._read_by_row(columns))

    def pieces(self) -> Iterator[TextTable]:
        """Yields tables of consecutive lines, all in this one's dialect. Bytes that are not in its
        encoding are replaced, which cannot turn one number into another."""
        line, held, quotes = self.dialect.skipped + 1, list[bytes](), 0
        blocks = text_blocks(self.source, self._encodings[0], self.dialect.skipped, "replace")
        above, notes = self._commented_above, self.notes
        for block in itertools.chain(blocks, [b""]):
            held.append(block)
            quotes += block.count(b'"') if b'"' in block else 0
            # A quoted cell may go on in the next block. A lone quote must not hold up all others.
            if block and len(held) < _PIECE_BLOCKS * (8 if quotes % 2 else 1):
                continue
            text, piece = b"".join(held), copy.copy(self)
            is_first = line == self.dialect.skipped + 1
            if not (text or is_first):
                return
            piece.source, piece._encodings = (
                self.source.holding(b"\n" * (line - 1) * is_first + text),
                ["utf-8"],
            )
            piece.dialect = self.dialect if is_first else replace(self.dialect, skipped=0)
            piece.piece = "" if is_first else f"line {line:,}"
            piece._lines_before = 0 if is_first else line - 1
            piece.notes, piece.limits = list(notes) * is_first, DetectionLimits()
            piece._commented_above = above * is_first
            line, held, quotes = line + text.count(b"\n"), [], 0
            del text
            yield piece

    def texts(self, column: int) -> list[str]:
        return self._decoding(lambda: [cells[column] for _, cells in self._rows()])

    def first_texts(self, column: int) -> list[str]:
        return [cells[column] for cells in self._first_rows]

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        return self._decoding(
            lambda: [row for _, row in itertools.islice(self._rows(), FIRST_ROWS)]
        )

    def take_as_dates(self, columns: Sequence[int]) -> None:
        super().take_as_dates(columns)
        dated = self.dialect.dated | dict.fromkeys(columns, False)
        self.dialect = replace(self.dialect, dated=dated, numeric=self.numeric)

    def cells(self, columns: Sequence[int]) -> tuple[Any, list[np.ndarray]]:
        """All cells as text, with decimal points; and the given columns as numbers."""
        frame = self._frame(self._decoding(lambda: [cells for _, cells in self._rows()]))
        return frame, self._decoding(lambda: self._read_by_row(columns)) if columns else []

    def cells_where(self, is_wanted: np.ndarray) -> Any:
        """Returns the cells of some rows, in the form of `cells`. The other rows take no memory."""

        def read() -> list[list[str]]:
            rows = []
            for wanted, row in itertools.zip_longest(is_wanted, self._rows()):
                if wanted is None or row is None:
                    raise ValueError(f"{self.name} has changed since it was read. Run this again.")
                if wanted:
                    rows.append(row[1])
            return rows

        return self._frame(self._decoding(read))

    def _frame(self, rows: list[list[str]]) -> Any:
        for row, column in itertools.product(rows, self.numeric):
            row[column] = plain_number(row[column], self.dialect.decimal) or row[column]
        return require("pandas", "io").DataFrame(rows, columns=self.names, dtype=object)

    def _is_not_a_point(self, first_cell: str) -> bool:
        return is_comment(first_cell) or bool(_SUMMARY.fullmatch(first_cell.strip()))

    def _head(self) -> list[str]:
        lines, size = [], 0
        for line in itertools.islice(self._lines(), _HEAD_LINES):
            lines.append(line)
            if (size := size + len(line)) > _HEAD_CHARACTERS and len(lines) > 3:
                break
        return lines

    def _note_comments(self, numbers: list[int]) -> None:
        """Of all that look like rows."""
        self.notes[:] = [note for note in self.notes if "look like rows" not in note]
        if numbers := sorted({*self._commented_above, *numbers}):
            self.notes.append(
                f"warning: {len(numbers):,} lines of {self.name} look like rows, but are skipped "
                f"as comments or titles (first: line {numbers[0]})"
            )

    def _decoding(self, read: Callable[[], _T]) -> _T:
        """Digits are the same in all legacy code pages, so a wrong guess only garbles names."""
        while True:
            try:
                return read()
            except DAMAGE as error:
                raise damaged(self.name, error) from error
            except UnicodeError as error:
                failed = self._encodings.pop(0)
                if not self._encodings:
                    raise ValueError(
                        f"{self.name} is not {failed} text. Name its encoding with --encoding."
                    ) from error
                self.notes[:] = [
                    f"{self.name} is not UTF-8; read as {self._encodings[0]} (see --encoding)"
                ]

    def _lines(self) -> Iterator[str]:
        with self.source.text(self._encodings[0]) as stream:
            # Joined files leave byte-order marks inside, and DOS an end-of-file mark.
            for number, line in enumerate(
                iter(partial(stream.readline, MAX_LINE), ""), 1 + self._lines_before
            ):
                if len(line) == MAX_LINE:
                    raise ValueError(
                        f"{self.name}, line {number} is longer than {MAX_LINE // 10**6} MB, "
                        "which is the limit. Remove its long cell, or give each point a row."
                    )
                yield line.lstrip("\ufeff").rstrip("\x1a")

    def _read_regular(self, columns: Sequence[int]) -> list[np.ndarray] | None:
        blocks = text_blocks(self.source, self._encodings[0], self.dialect.skipped)
        return read_regular(
            blocks,
            self.source.size,
            self.dialect,
            columns,
            self._is_not_a_point,
            self._day,
            self.threads,
        )

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        dialect, width = self.dialect, self.dialect.width
        commented: list[int] = []
        above = self._lines_before + dialect.skipped

        def lines() -> Iterator[str]:
            for number, line in itertools.islice(
                enumerate(self._lines(), 1 + self._lines_before), dialect.skipped, None
            ):
                if not dialect.is_comment(line):
                    yield line
                    continue
                commented.extend([number] * dialect.looks_like_a_row(line))
                yield ""
            self._note_comments(commented)

        reader = row_reader(lines(), dialect.delimiter)
        try:
            for raw in reader:
                cells, line = [cell.strip() for cell in raw], above + reader.line_num
                count = filled(cells)
                if count == 0 or cells[:width] == dialect.header:
                    continue
                if _SUMMARY.fullmatch(cells[0]):
                    raise ValueError(
                        f"{self.name}, line {line} looks like a summary ({cells[0]!r}), not a "
                        "point. Remove it, or rename the point."
                    )
                # Between blanks, nothing shows which cell of a short row is missing.
                if count > width or (count < width and dialect.delimiter == BLANKS):
                    raise ValueError(
                        f"{self.name}, line {line} has {count} fields, but the table has {width}. "
                        "Mend it, start it with #, or check --delimiter."
                    )
                yield line, cells[:width] + [""] * (width - len(cells))
        except csv.Error as error:
            raise ValueError(
                f"{self.name}, line {above + reader.line_num}: {error}. Is a quote left open?"
            ) from None

    def _read_by_row(self, columns: Sequence[int]) -> list[np.ndarray]:
        cells = (self._plain(line, row, column) for line, row in self._rows() for column in columns)
        numbers = np.fromiter((float(cell or "nan") for cell in cells), float)
        return list(numbers.reshape(-1, len(columns)).T)

    def _day(self, cell: str, column: int) -> float:
        if is_missing(cell.partition(" ")[0]):
            return np.nan
        return parse_date(cell, self._order(column) if needs_order(cell) else "")

    def _order(self, column: int) -> str:
        if column not in self._orders:
            cells = (row[column] for _, row in self._rows())
            self._orders[column] = self._date_order or order_shown(cells)
        return self._orders[column]

    def _plain_date(self, line: int, cells: list[str], column: int) -> str:
        cell = " ".join(cells[column : column + 1 + self.dialect.dated[column]]).strip()
        try:
            return repr(self._day(cell, column))
        except ValueError as error:
            raise ValueError(
                f"{self.name}, line {line}: {cell[:40]!r} in {self.names[column]!r} is not read as "
                f"a date: {error}."
            ) from None

    def _plain(self, line: int, cells: list[str], column: int) -> str | None:
        if column in self.dated:
            return self._plain_date(line, cells, column)
        number = plain_number(cells[column], self.dialect.decimal)
        if number is None and (degrees := angle(cells[column])) is not None:
            return repr(degrees)
        if number is None:
            place = f"{self.name}, line {line}: {self.names[column]!r}"
            number = self.limits.read(cells[column], self.dialect.decimal, place)
        if number is None and not is_missing(cells[column]):
            raise ValueError(
                f"{self.name}, line {line}: "
                f"{cells[column][:40]!r} in {self.names[column]!r} is not a number"
                f"{advice_on(cells[column], self.dialect.decimal)}"
            )
        return number
