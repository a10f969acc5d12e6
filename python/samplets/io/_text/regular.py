"""Reads the rows of a well-formed text table with Arrow, in blocks and on several threads."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from ..._runtime.dates import days_of
from ..._runtime.extras import require
from .._numbers import MISSING
from .._source import Source
from .dialect import BLANKS, COMMENT, Dialect

_BLOCK = 2**21
_LIKE_ASCII = ("utf-8", "cp1252", "latin-1")


def read_regular(
    blocks: Iterator[bytes],
    size: int,
    dialect: Dialect,
    columns: Sequence[int],
    is_no_point: Callable[[str], bool],
    day_of: Callable[[str, int], float],
    threads: int,
) -> list[np.ndarray] | None:
    """None if anything calls for a closer look, such as a first cell that `is_no_point`.
    `size` is a guess at the bytes of all blocks. `day_of` reads a date in a column."""
    # The rows go straight to their place, so that each block's memory serves the next one.
    # All but the last column lie side by side, as a survey's points will.
    tables, count = [np.empty((0, len(columns) - 1)), np.empty(0)], 0
    for part in _in_order(_BlockParser(dialect, columns, is_no_point, day_of), blocks, threads):
        if part is None:
            return None
        end = count + len(part[0])
        if end > len(tables[1]):
            room = 2 * end if count else int(1.1 * end * (1 + size / _BLOCK))
            tables = [_with_room(each[:count], room) for each in tables]
        for column, values in zip([*tables[0].T, tables[1]], part, strict=True):
            column[count:end] = values
        count = end
    for each in tables:
        each.resize((count, *each.shape[1:]), refcheck=False)
    return [*tables[0].T, tables[1]] if count else None


def _with_room(rows: np.ndarray, room: int) -> np.ndarray:
    out = np.empty((room, *rows.shape[1:]))
    out[: len(rows)] = rows
    return out


def text_blocks(
    source: Source, encoding: str, skipped: int, errors: str = "strict"
) -> Iterator[bytes]:
    """Whole lines in UTF-8, each ending in a newline, from below the `skipped` ones."""
    if encoding not in _LIKE_ASCII or re.search(rb"\r(?!\n|\Z)", source.head(2**18)):
        with source.text(encoding) as text:
            for _ in range(skipped):
                text.readline()
            while lines := text.read(_BLOCK):
                yield (lines + text.readline()).encode()
        return
    # Decoding and encoding again would take a fifth of the time.
    with source.open() as stream:
        for _ in range(skipped):
            stream.readline()
        while block := stream.read(_BLOCK):
            block += stream.readline()
            block = block if block.isascii() else block.decode(encoding, errors).encode()
            yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _in_order(work: Callable[[bytes], Any], blocks: Iterator[bytes], threads: int) -> Iterator[Any]:
    """Unlike the pool's own map, this reads only a few blocks ahead."""
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Any]] = deque()
        for block in blocks:
            waiting.append(pool.submit(work, block))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


def _with_single_blanks(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


class _BlockParser:
    def __init__(
        self,
        dialect: Dialect,
        columns: Sequence[int],
        is_no_point: Callable[[str], bool],
        day_of: Callable[[str, int], float],
    ) -> None:
        self.day_of = day_of
        self.dated = {i: dialect.dated[i] for i in columns if i in dialect.dated}
        self.arrow, self.csv = require("pyarrow", "io"), require("pyarrow.csv", "io")
        self.dialect, self.columns, self.is_no_point = dialect, columns, is_no_point
        first = self.arrow.float64() if 0 in dialect.numeric else self.arrow.string()
        self.types = (
            {"0": first}
            | {str(i): self.arrow.float64() for i in columns}
            | {
                str(i + k): self.arrow.string()
                for i, has_clock in self.dated.items()
                for k in range(1 + has_clock)
            }
            | {str(i): self.arrow.null() for i in range(dialect.width, dialect.widest)}
        )
        empty = rf'(?:[ \t{re.escape(dialect.delimiter)}]|""(?!"))+$'
        self.idle_lines = re.compile(f"(?m)^(?:{empty}|{COMMENT.pattern}.*)".encode())

    def __call__(self, block: bytes) -> list[np.ndarray] | None:
        if self.dialect.delimiter == BLANKS:
            block = _with_single_blanks(block)
        found = self._parse(block)
        if found is None or np.isnan(found[0]).any():
            idle = (each[0].decode() for each in self.idle_lines.finditer(block))
            if any(map(self.dialect.looks_like_a_row, idle)):
                return None
            block, count = self.idle_lines.subn(b"", block)
            return self._parse(block) if count else found
        return found

    def _parse(self, block: bytes) -> list[np.ndarray] | None:
        csv, dialect = self.csv, self.dialect
        if (b'"' in block and block.count(b'"') % 2) or not dialect.delimiter.isascii():
            return None
        names = [str(i) for i in range(dialect.widest)]
        try:
            table = csv.read_csv(
                self.arrow.BufferReader(block),
                csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
                csv.ParseOptions(delimiter=dialect.delimiter),
                csv.ConvertOptions(
                    column_types=self.types,
                    null_values=[*MISSING, "NA", "N/A", "NULL", "#N/A"],
                    decimal_point=dialect.decimal,
                    include_columns=list(self.types),
                ),
                self.arrow.system_memory_pool(),
            )
        except self.arrow.ArrowInvalid:
            return None
        is_text = table["0"].type == self.arrow.string() and 0 not in self.dated
        if is_text and any(map(self.is_no_point, table["0"].unique().to_pylist())):
            return None
        try:
            return [
                self._days(table, i) if i in self.dated else _floats(table[str(i)])
                for i in self.columns
            ]
        except ValueError:
            return None

    def _days(self, table: Any, column: int) -> np.ndarray:
        """Arrow reads ISO dates that all have a zone, or none. Others are read once each."""
        cells = table[str(column)].combine_chunks()
        if self.dated[column]:
            join = require("pyarrow.compute", "io").binary_join_element_wise
            cells = join(cells, table[str(column + 1)].combine_chunks(), " ")
        for zone in None, "UTC":
            with suppress(self.arrow.ArrowInvalid):
                stamps = cells.cast(self.arrow.timestamp("us", zone))
                return days_of(np.frombuffer(stamps.buffers()[1], "M8[us]", len(stamps)))
        coded = cells.dictionary_encode()
        days = np.array(
            [self.day_of(cell.strip(), column) for cell in coded.dictionary.to_pylist()]
        )
        return days[np.frombuffer(coded.indices.buffers()[1], np.int32, len(coded))]


def _floats(column: Any) -> np.ndarray:
    """With NaN for nulls. Arrow's own conversion imports pandas."""
    parts = []
    for chunk in filter(len, column.chunks):
        valid, data = chunk.buffers()
        parts.append(np.frombuffer(data, np.float64, len(chunk)))
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(valid, np.uint8), None, len(chunk), "little")
            parts[-1] = np.where(bits, parts[-1], np.nan)
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0), *parts])
