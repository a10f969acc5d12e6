"""Rewrites the text formats of geophysics, and OBJ, as plain tables, line for line."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from .._numbers import is_number, plain_number
from .dialect import is_comment

Rewriter = Callable[[Iterable[str]], Iterator[str]]

GMT_HEIGHT = re.compile(r"(?:^>|\s)-Z\s*(\S+)")
FLIGHT_LINE = re.compile(r"\s*(line|tie|trend|base|test|random|special)\s+[\w.:-]+\s*$", re.I)
_VERTEX = re.compile(r"v(\s+[-+.\d][-+.\deE]*){3}(?!\S)")
_OBJ_LINE = re.compile(r"\s*(#|$|(v[ntp]?|[flpogs]|mtllib|usemtl)(\s|$))")
_ZMAP_TABLE = re.compile(r"@[^,]*,\s*(?!GRID)[A-Z]+\s*,\s*\d+\s*(,\s*\d+\s*)?,?\s*$")
_ZMAP_NAMES = {"1": "x", "2": "y", "35": "segment"}  # by the code of a field's kind
_GEOSOFT_DUMMY = re.compile(r"(?<!\S)(\*+|-1(\.0*)?[eE]\+?0?32)(?!\S)")


def rewriter(head: list[str]) -> Rewriter | None:
    if any(map(_VERTEX.match, head)) and all(map(_OBJ_LINE.match, head)):
        return _obj
    if any(map(_ZMAP_TABLE.match, head[:200])):
        return _zmap
    if count := _gslib_columns(head):
        return partial(_gslib, count=count)
    if any(line.startswith(">") and GMT_HEIGHT.search(line) for line in head):
        rows = [_cells(line) for line in head if line.strip() and not is_comment(line)]
        return _gmt if rows and len(rows[-1]) == 2 else None
    if any(FLIGHT_LINE.match(line) or re.match(r"/[\s=-]", line) for line in head):
        return _geosoft
    return None


def _obj(lines: Iterable[str]) -> Iterator[str]:
    """The vertices, without any colours."""
    return (f"{found[0]}\n" if (found := _VERTEX.match(line)) else "\n" for line in lines)


def _cells(line: str) -> list[str]:
    return line.replace(",", " ").split()


def _gslib_columns(head: list[str]) -> int:
    """After a title comes the number of columns, and then their names, one to a line."""
    first = _cells(head[1])[:1] if len(head) > 1 else []
    count = int(first[0]) if first and first[0].isdecimal() and len(first[0]) < 6 else 0
    if not 2 <= count < len(head) - 2:
        return 0
    names, row = head[2 : 2 + count], _cells(head[2 + count])
    has_names = all(name.strip() and not all(map(is_number, _cells(name))) for name in names)
    is_row = len(row) == count and all(map(is_number, row))
    # Rows of a table with a text column would have as many cells.
    return count * (has_names and is_row and sum(map(is_number, _cells(names[0]))) < count - 1)


def _gslib(lines: Iterable[str], count: int) -> Iterator[str]:
    rows = iter(lines)
    names = [next(rows) for _ in range(2 + count)][2:]
    yield "\n" * (1 + count)
    # Names are often followed by their units or a remark, after a gap.
    yield (
        "\t".join(re.split(r"\s{2,}|\t", name.strip())[0].replace('"', "") for name in names) + "\n"
    )
    yield from ("\t".join(_cells(line)) + "\n" for line in rows)


def _gmt(lines: Iterable[str]) -> Iterator[str]:
    level = None
    for number, line in enumerate(lines, 1):
        cells = _cells(line)
        if line.startswith(">"):
            level = found[1] if (found := GMT_HEIGHT.search(line)) else None
        if not cells or is_comment(line) or not is_number(cells[0]) and not cells[0][-1].isdigit():
            is_header = level is None and len(_cells(line.lstrip("#"))) == 2 and line[0] != ">"
            yield " ".join([*cells, "level\n"]) if is_header else line
        elif level is None:
            raise ValueError(
                f"line {number} is in a segment without a level. Add -Z to its header."
            )
        else:
            yield " ".join([*cells, level]) + "\n"


def _zmap(lines: Iterable[str]) -> Iterator[str]:
    """Between two lines of @, each field has: its name, number, kind, line, first and last column,
    an empty cell, and its null."""
    fields: list[list[str]] = []
    marks = 0
    for line in lines:
        if line.startswith("@") and (marks := marks + 1) == 2:
            if not fields or not all(f[3] == "1" and (f[4] + f[5]).isdecimal() for f in fields):
                raise ValueError("its ZMAP header has no fields on one line. Export it as CSV.")
            yield "\t".join(_ZMAP_NAMES.get(each[2], each[0]) for each in fields) + "\n"
        elif line.startswith(("!", "@")) or not line.strip() or marks == 0:
            yield "\n"
        elif marks == 1:
            fields.append([*(each.strip() for each in line.split(",")), *[""] * 8])
            yield "\n"
        else:
            yield "\t".join(_zmap_cells(line, fields)) + "\n"


def _zmap_cells(line: str, fields: list[list[str]]) -> Iterator[str]:
    """Many writers ignore their own columns, so blanks count first. A null in x and y stays, since
    it ends a line."""
    cells = line.split()
    if len(cells) != len(fields):
        cells = [line[int(each[4]) - 1 : int(each[5])].strip() for each in fields]
    for cell, field in zip(cells, fields, strict=True):
        numbers = [plain_number(each, ".") for each in (cell, field[7])]
        is_null = all(numbers) and len({float(each) for each in numbers if each}) == 1
        yield ("1e30" if field[2] in ("1", "2") else "") if is_null else cell


def _geosoft(lines: Iterable[str]) -> Iterator[str]:
    for line in lines:
        if line.startswith("/"):
            yield "#" + line.lstrip("/")
        elif FLIGHT_LINE.match(line):
            yield "\n"
        else:
            yield _GEOSOFT_DUMMY.sub("NaN", line) if "*" in line or "32" in line else line
