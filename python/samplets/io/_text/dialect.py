"""Finds the delimiter, the header and the first data line in the head of a text file."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from .._axes import is_degrees, pairs
from .._dates import is_clock, is_date
from .._numbers import angle, decimal_mark, is_angle, is_missing, is_number, is_reading
from .._table import NoNumbersError
from .._wkt import WKT_TAG

BLANKS = " "
# With how many more numbers per line another delimiter must be found to beat each.
_DELIMITERS = {"\t": 1.0, ";": 1.0, "|": 1.0, ",": 0.5, BLANKS: 0.0}
COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|>|!)+")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[ckm]?m|ft|feet|met(er|re)s?|deg(rees?)?.*|°.?|nt|mgal|-?", re.IGNORECASE
)
_GEOMETRY = re.compile(
    WKT_TAG + r"(\([-+.,\deE ()]*\d[ )]*\)|EMPTY)"
    r"|\b(010[1-6]0000[02468ACE]0|01E[9A-E]030000)[0-9A-F]{32,}",
    re.IGNORECASE,
)
_RDB_FORMAT = re.compile(r"\d*[sdn]", re.IGNORECASE)  # the USGS has a row of these below the header
MAX_COLUMNS, MAX_LINE = 10_000, 50 * 10**6
_HASH_NAME = re.compile(r"\s*#\s?\d+[\w-]*(?![\w.-])")  # such as a well's
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])\s*"[^"]*$')
_SHAPE = "0e-999"  # stands for a cell of geometry, whose blanks and commas would mislead


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str
    skipped: int  # the lines above the first row of data
    header: list[str] | None
    width: int
    widest: int  # with trailing separators
    numeric: list[int]
    geometry: int | None  # the column of WKT or WKB
    is_north_first: bool  # by a line above that names the columns, but does not match them
    hemispheres: dict[int, str]  # "longitude" or "latitude", for columns whose cells show it
    dated: dict[int, bool]  # the columns of dates, and whether the next has their time of day
    units: list[str]  # from a row below the header, if there is one

    def is_comment(self, line: str) -> bool:
        return is_comment(line) and (0 in self.numeric or not self._has_name(line))

    def looks_like_a_row(self, line: str) -> bool:
        """Once any comment mark is off."""
        cells = _split(COMMENT.sub("", line, 1) if is_comment(line) else line, self.delimiter)
        if not filled(cells) <= self.width <= len(cells) or cells[: self.width] == self.header:
            return False
        return 2 * sum(is_reading(cells[i]) for i in self.numeric) >= max(len(self.numeric), 2)

    def _has_name(self, line: str) -> bool:
        return bool(_HASH_NAME.match(line)) and self.looks_like_a_row(line)


def is_comment(line: str) -> bool:
    return COMMENT.match(line) is not None


def row_reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == BLANKS:
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def filled(cells: list[str]) -> int:
    """The length of a row without its trailing empty cells."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(row_reader([line], delimiter), [])]


def _split_all(lines: list[str], delimiter: str) -> list[list[str]]:
    """One reader is faster than one for each line, but an open quote would join its lines."""
    if any('"' in line for line in lines):
        return [_split(line, delimiter) for line in lines]
    return [list(map(str.strip, row)) for row in row_reader(lines, delimiter)]


def _score(lines: list[str], delimiter: str) -> float:
    rows = _split_all(lines, delimiter)
    # A title, a header and empty rows say nothing about the delimiter.
    rows = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
    if not rows:
        return 0
    # Blanks in a cell may group digits, but more likely part it.
    numbers = sum(
        len(cell.split())
        if " " in cell and is_angle(cell)
        else is_number(cell) and (delimiter in ";," or " " not in cell)
        for row in rows
        for cell in row
    )
    is_ragged = Counter(map(len, rows)).most_common(1)[0][1] < 0.9 * len(rows)
    return (numbers + len(rows) * (-0.1 if is_ragged else _DELIMITERS[delimiter])) / len(lines)


def find_dialect(lines: list[str], delimiter: str | None, decimal: str | None) -> Dialect:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))  # a whole contour is one field
    lines, firsts = _unwrapped([_shortened(line) for line in lines])
    content = _content(lines)
    late = [line for _, line in content[-200:]]
    mark = delimiter or max(_DELIMITERS, key=lambda each: _score(late, each))
    if not delimiter and _score(late, mark) == 0:
        mark = ";" if any("," in line for line in late[1:]) else ","  # one column
    split = _split_all([line for _, line in content], mark)
    rows = [(n, cells) for (n, _), cells in zip(content, split, strict=True)]
    with_numbers = (cells for cells in reversed(split) if any(map(is_number, cells)))
    body = list(itertools.islice(with_numbers, 500))
    if not body:
        raise NoNumbersError("no rows of numbers were found. Check the file, or give --delimiter.")
    # Ties go to the later rows, which are further from any title.
    width = Counter(map(filled, body)).most_common(1)[0][0]
    typical = _numeric_columns(body, width)
    start = next(
        (
            i
            for i, (_, cells) in enumerate(rows)
            if (len(cells) >= width or filled(cells) > 1 and all(map(is_number, cells)))
            and _is_data(cells, typical)
        ),
        None,
    )
    if start is None:
        raise NoNumbersError("no column holds numbers. Check the file, or give --delimiter.")
    while start and _is_mistyped(rows[start - 1][1], typical, width):
        start -= 1
    start += _is_numbered_header(rows[start][1], [cells for _, cells in rows[start + 1 :]])
    first_line, data = firsts[rows[start][0] - 1], [cells for _, cells in rows[start:]]
    widest = max(map(len, data))
    found = _find_header(lines[: first_line - 1], mark, width, width if mark == BLANKS else widest)
    header, units = found or (None, [])
    if header:
        width = len(header)
    elif mark != BLANKS:
        usual = Counter(map(len, data)).most_common(1)[0][0]
        width = min(usual, max(map(filled, data)))
    numeric = _numeric_columns(data, width)
    numeric, hemispheres = _with_angles(data[:50], header, width, numeric)
    named = (
        pairs(dict(enumerate(each))) for line in lines[: first_line - 1] for each in _readings(line)
    )
    is_north_first = any(each and each[0].north == each[0].east - 1 for each in named)
    shapes = [i for i in numeric if any(row[i : i + 1] == [_SHAPE] for row in data)]
    numeric = [i for i in numeric if i not in shapes]
    cells = ((n, row[i]) for n, row in rows[start:] for i in numeric if i < len(row))
    decimal = decimal or decimal_mark(cells, mark)
    return Dialect(
        mark,
        decimal,
        first_line - 1,
        header,
        width,
        max(widest, width),
        numeric,
        next(iter(shapes), None),
        is_north_first,
        hemispheres,
        _dated_columns(data[:200], width),
        units,
    )


def _shortened(line: str) -> str:
    """Without what would slow the search down, or mislead it."""
    if len(line) > 2**14 and not _GEOMETRY.search(line):
        if (
            max(*map(line.count, "\t;|,"), len(line[: 2**22].split())) > MAX_COLUMNS
            and line.count('"') != 2
        ):
            raise ValueError(
                f"a line has over {MAX_COLUMNS:,} columns, which is the limit. Give each point a "
                "row, and cut the table to the columns that you need."
            )
        line = re.sub(r'[^\t;|,"]{1000,}', "text", line)
    return _GEOMETRY.sub(_SHAPE, line)


def _unwrapped(lines: list[str]) -> tuple[list[str], list[int]]:
    """A row with line breaks in a quoted cell stands whole on its last line. Also returns, for each
    line, the number of the line where its row begins."""
    out, firsts, i = list(lines), list(range(1, len(lines) + 1)), 0
    while i < len(lines):
        last = i
        if lines[i].count('"') % 2 and _OPEN_QUOTE.search(lines[i]) and not is_comment(lines[i]):
            ends = range(i + 1, min(i + 100, len(lines)))
            last = next((j for j in ends if lines[j].count('"') % 2), i)
            out[i : last + 1] = [
                *[""] * (last - i),
                " ".join(x.strip("\n") for x in lines[i : last + 1]),
            ]
            firsts[last] = i + 1
        i = last + 1
    return out, firsts


def _content(lines: list[str]) -> list[tuple[int, str]]:
    """The numbered lines that are no comments. In a first column of names, #12 is one more."""
    plain = [(n, line) for n, line in enumerate(lines, 1) if line.strip() and not is_comment(line)]
    named = [
        (n, line)
        for n, line in enumerate(lines, 1)
        if _HASH_NAME.match(line)
        and len(each := re.split(r"[\s;|,]+", line.strip())) > 3
        and sum(is_number(x.strip('"')) for x in each) > 1
    ]
    if not named:
        return plain
    starts = [re.split(r"[\s;|,]", line.strip())[0] for _, line in plain[1:]]
    return plain if 2 * sum(map(is_number, starts)) > len(starts) else sorted(plain + named)


def _dated_columns(rows: list[list[str]], width: int) -> dict[int, bool]:
    def mostly(is_so: Callable[[str], bool], column: int) -> bool:
        cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
        return 2 * sum(map(is_so, cells)) > len(cells)

    return {
        column: mostly(is_clock, column + 1) and not mostly(lambda cell: ":" in cell, column)
        for column in range(width)
        if mostly(lambda cell: is_date(re.sub(r"(?<=:\d\d) ?[A-Z]{3,5}$", "", cell)), column)
    }


def _numeric_columns(rows: list[list[str]], width: int) -> list[int]:
    def is_numeric(column: int) -> bool:
        cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
        return 0 < len(cells) <= 2 * sum(map(is_reading, cells))

    return [column for column in range(width) if is_numeric(column)]


def _with_angles(
    rows: list[list[str]], header: list[str] | None, width: int, numeric: list[int]
) -> tuple[list[int], dict[int, str]]:
    """Cells such as 2:21:46 count as numbers under the name of a longitude or latitude."""
    found, hemispheres = set(numeric), {}
    for i in range(width):
        cells = [row[i] for row in rows if i < len(row) and not is_missing(row[i])]
        angles = [cell for cell in cells if angle(cell) is not None]
        if 2 * len(angles) <= len(cells):
            continue
        if is_degrees(header[i]) if header else len(numeric) < 2:
            found.add(i)
        for name, letters in {"longitude": "EW", "latitude": "NS"}.items():
            if i in found and all(cell[0] in letters or cell[-1] in letters for cell in angles):
                hemispheres[i] = name
    return sorted(found), hemispheres


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    """A first row with one mistyped number must not pass for a header."""
    present = [cells[i] for i in numeric if i < len(cells) and not is_missing(cells[i])]
    return 2 * sum(map(is_reading, present)) > len(present)


def _is_mistyped(cells: list[str], numeric: list[int], width: int) -> bool:
    """Whether it is a row with numbers, whose other cells begin like numbers. Of two columns, one
    such cell would make it pass for a header."""
    is_row = filled(cells) == width and not all(map(_RDB_FORMAT.fullmatch, cells))
    own = [cells[i] for i in numeric] if is_row else []
    return any(map(is_number, own)) and all(re.match(r"[-+.]*\d", cell) for cell in own)


def _is_numbered_header(cells: list[str], below: list[list[str]]) -> bool:
    """pandas names the columns of an array 0, 1, 2."""
    names = [cell for cell in cells if cell]
    is_counting = len(names) > 1 and names == [str(i) for i in range(len(names))]
    return (
        is_counting
        and bool(below)
        and not any(row[-1].isdigit() or row[-2].isdigit() for row in below[:5] if len(row) > 1)
    )


def _has_coordinates(names: list[str]) -> bool:
    return bool(pairs(dict(enumerate(names))))


def _readings(line: str) -> Iterator[list[str]]:
    line = COMMENT.sub("", line, 1) if is_comment(line) else line
    line = re.sub(r"^[\w ]*[:=]\s+", "", line.strip())  # such as "Columns: "
    for mark in "\t;|,":
        yield [cell for cell in _split(line, mark) if cell]
    yield re.findall(r"[^\s,;(\[]+(?:\s*[(\[].*?[)\]])?", line)


def _find_header(
    above: list[str], delimiter: str, least: int, most: int
) -> tuple[list[str], list[str]] | None:
    """The names, and any units below them."""

    def candidates(commented: bool) -> Iterator[list[str]]:
        for line in reversed(above):
            if is_comment(line) == commented:
                cells = _split(COMMENT.sub("", line, 1) if commented else line, delimiter)
                if least <= filled(cells) <= most and not all(
                    set(cell) <= set("-=_") for cell in cells
                ):
                    yield cells[: filled(cells)]

    # Names of coordinates show a header, even behind a comment mark or with other separators.
    plain = list(candidates(False))
    for line in reversed(above[-200:]) if not any(map(_has_coordinates, plain)) else ():
        for names in _readings(line):
            is_needed = not plain or len(plain[0]) != len(names) or delimiter == BLANKS
            if is_needed and least <= len(names) <= most and _has_coordinates(names):
                return names, []
    numbers = sum(map(is_number, plain[0])) if len(plain) > 1 else 0
    if numbers and (2 * numbers >= len(plain[0]) or _has_coordinates(plain[1])):
        plain = plain[1:] if not any(map(is_number, plain[1])) else plain  # a faulty first row
    if len(plain) > 1 and all(map(_RDB_FORMAT.fullmatch, plain[0])):
        plain = plain[1:]
    found = plain or list(candidates(True))[:1]
    if len(found) > 1 and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in found[0]) > len(found[0]):
        return found[1], found[0]
    return (found[0], []) if found else None
