"""Text whose lines are parted by rows of their own: GMT's and Geosoft's headers, and the counts of
Surfer's BLN."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._numbers import is_number
from .._source import Source
from .dialect import is_comment
from .layouts import FLIGHT_LINE, GMT_HEIGHT

_HEADER = re.compile(rf"-?>|\s*poly\s+\d+\s*$|(?=.*\d){FLIGHT_LINE.pattern}", re.IGNORECASE)

_Row = tuple[int, str, list[str]]  # its number, its text and its cells


@dataclass(frozen=True)
class Segments:
    lines: list[np.ndarray]
    blanks_inside: bool = False  # whether Surfer would blank the inside of a ring


def read_segments(source: Source, heights: bool) -> Segments | None:
    """None if the file is of another kind. With `heights` the lines have a third column."""
    head = source.head(4096).removeprefix(b"\xef\xbb\xbf")
    if head.lstrip()[:1] in (b"<", b"{", b"[") or (b"\0" in head and head[:2] != b"\xff\xfe"):
        return None
    encoding = source.marked_encoding()
    with source.text("latin-1" if encoding == "utf-8" else encoding) as stream:
        lines = stream.readlines(2**22)
        has_headers, first = any(map(_HEADER.match, lines)), next(_rows(lines), None)
        if not (has_headers or (first and _count_in(first[2]))):
            return None
        rows = list(_rows(lines + stream.readlines()))
    if has_headers:
        return Segments(_under_headers(rows, source.name, heights))
    return _counted(rows, source, heights)


def _rows(lines: list[str]) -> Iterator[_Row]:
    for number, line in enumerate(lines, 1):
        is_remark = not _HEADER.match(line) and (is_comment(line) or line.startswith("/"))
        if not is_remark and (cells := re.findall(r"[^\s,;\x1a]+", line.partition("#")[0])):
            yield number, line, cells


def _vertex(row: _Row, name: str, heights: bool, level: str = "nan") -> list[float]:
    number, _, cells = row
    try:
        if len(cells) >= 2:
            return [float(cell) for cell in [*cells, level][: 2 + heights]]
    except ValueError:
        pass
    wanted = "x, y and height" if heights else "x and y"
    raise ValueError(f"{name}, line {number} has no {wanted}. Mend it.")


def _under_headers(rows: list[_Row], name: str, heights: bool) -> list[np.ndarray]:
    segments: list[list[list[float]]] = [[]]
    level = "nan"
    for row in rows:
        if _HEADER.match(row[1]):
            segments.append([])
            found = GMT_HEIGHT.search(row[1])
            level = found[1] if found and is_number(found[1]) else "nan"
        elif len(segments) > 1 or all(re.search(r"\d", cell) for cell in row[2][:2]):
            segments[-1].append(_vertex(row, name, heights, level))
    return [np.array(each) for each in segments if each]


def _count_in(cells: list[str]) -> int:
    """The count of vertices in a header of BLN, or else 0. A flag and a name may follow it."""
    has_flag = len(cells) == 1 or cells[1] in ("0", "1") or not is_number(cells[1])
    return int(cells[0]) if has_flag and re.fullmatch(r"[0-9]{1,9}", cells[0]) else 0


def _counted(rows: list[_Row], source: Source, heights: bool) -> Segments | None:
    """The counts must lead exactly to the end. Even so, one short table of whole numbers may look
    alike, so a single line needs the suffix, or a header of another width than its rows."""
    is_named, starts, at = ".bln" in source.path.name.lower(), [], 0
    while at < len(rows) and (count := _count_in(rows[at][2])):
        starts.append(at)
        at += 1 + count
    if at != len(rows):
        if not is_named:
            return None
        raise ValueError(
            f"{source.name}, line {rows[starts[-1]][0]} announces {rows[starts[-1]][2][0]} "
            "vertices, but the rows after it do not match. Correct the count."
        )
    is_plain = len(starts) == 1 and len(rows[0][2]) == len(rows[1][2])
    if not is_named and (is_plain or min(np.diff([*starts, len(rows)])) < 3):
        return None
    ends = zip(starts, [*starts[1:], len(rows)], strict=True)
    lines = [np.array([_vertex(x, source.name, heights) for x in rows[a + 1 : b]]) for a, b in ends]
    return Segments(lines, any(rows[each][2][1:2] == ["1"] for each in starts))
