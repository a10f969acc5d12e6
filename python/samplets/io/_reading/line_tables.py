"""Lines from a table with a row for each vertex."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...exceptions import DataWarning, _warn
from .._axes import is_label, is_third_axis
from .._table import Table
from .columns import place_columns

_ID = re.compile(r"line|fault|poly|ring|part|seg|feature|name|group|\bf?id\b|_id$", re.IGNORECASE)
_NINES = [float("9" * count + end) for count in range(3, 10) for end in ("", ".25", ".9", ".99")]


def id_columns(table: Table) -> list[int]:
    others = range(len(table.names))
    named = [i for i in others if _ID.search(table.names[i]) or is_label(table.names[i])]
    return named or [i for i in others if i not in table.numeric]


def lines_by_id(table: Table, heights: bool) -> tuple[list[np.ndarray], list[int]]:
    """Returns the lines, and the first row of each. A new line begins wherever the id changes, and
    after a row of marks. With neither, the rows are one line."""
    ids = id_columns(table)
    may_have_id = not ids and not table.has_header and len(table.numeric) > 2
    if may_have_id and not _are_marks(np.column_stack(table.numbers(table.numeric[:2]))).any():
        ids = _unnamed_id_beside_heights(table) if heights else [_most_repeated(table)]
    places = place_columns(table, ids)
    points = np.column_stack(
        table.numbers(places + _height_column(table, ids + places) if heights else places)
    )
    rows = np.flatnonzero(~_are_marks(points))
    _warn_of_doubtful_marks(points, rows, table.name)
    labels = _line_ids(table, ids, rows)
    is_first = np.diff(rows, prepend=-2) > 1
    for cells in labels:
        is_first[1:] |= cells[1:] != cells[:-1]

    def line_at(place: int) -> str:
        names = " ".join(cells[place] for cells in labels).strip()
        return f"the line {names!r}" if names else "a line"

    if len(gaps := np.flatnonzero(~np.isfinite(points[rows, :2]).all(axis=1))):
        raise ValueError(
            f"{table.name} has NaN or a gap in row {rows[gaps[0]] + 1}, in {line_at(gaps[0])}. "
            "Mend it; to part two lines, give each an id instead."
        )
    if len(starts := np.flatnonzero(is_first)) == 1:
        _warn_of_unused_ids(table, [*ids, *places])
    if len(lone := starts[np.diff(starts, append=len(rows)) == 1]):
        raise ValueError(
            f"In {table.name}, {line_at(lone[0])} is a single point, in row {rows[lone[0]] + 1}. "
            "Join it to a line, or remove it."
        )
    return np.split(points[rows], starts[1:]), rows[starts].tolist()


def _warn_of_unused_ids(table: Table, taken: Sequence[int]) -> None:
    for i in table.numeric:
        if i in taken or is_third_axis(table.names[i]):
            continue
        cells = table.texts(i)
        changes = sum(a != b for a, b in pairwise(cells))
        if all(map(str.isdecimal, cells)) and 0 < 2 * changes < len(cells):
            _warn(
                f"All rows of {table.name} are taken as one line. If {table.names[i]!r} tells "
                "several apart, call that column line.",
                DataWarning,
            )
            return


def _are_marks(points: np.ndarray) -> np.ndarray:
    """Mapping packages end a line with a row such as 999 999 999, or with their null, 1e30."""
    sizes = np.abs(points[:, 0])
    return np.asarray((points[:, 0] == points[:, 1]) & (np.isin(sizes, _NINES) | (sizes > 1e20)))


def _warn_of_doubtful_marks(points: np.ndarray, rows: np.ndarray, name: str) -> None:
    if not len(rows):
        raise ValueError(f"{name} has only rows of marks, and no vertex.")
    marks, vertices = np.delete(points[:, :2], rows, axis=0), points[rows, :2]
    is_among = ((marks >= vertices.min(axis=0)) & (marks <= vertices.max(axis=0))).all(axis=1)
    if is_among.any():
        _warn(
            f"In {name}, rows of {marks[is_among][0, 0]:g} are taken to end a line. If one is a "
            "vertex, move it a little.",
            DataWarning,
        )


def _line_ids(table: Table, ids: Sequence[int], rows: np.ndarray) -> list[np.ndarray]:
    """The cells of the columns that tell the lines apart. One that numbers the vertices, or the
    rows, does not."""
    found = {i: np.array([each.strip() for each in table.texts(i)], object)[rows] for i in ids}
    found = {i: cells for i, cells in found.items() if cells.any()}
    lasting = {i: x for i, x in found.items() if 2 * np.count_nonzero(x[1:] != x[:-1]) < len(x)}
    with_gaps = [i for i, cells in found.items() if not cells.all()]
    if with_gaps and not lasting.keys() - with_gaps:
        row = rows[np.argmin(found[with_gaps[0]].astype(bool))] + 1
        raise ValueError(
            f"{table.name} has no {table.names[with_gaps[0]]!r} in row {row}, so its lines cannot "
            "be told apart. Give every row the id of its line."
        )
    if found and not lasting:
        raise ValueError(
            f"{table.name} has a new {table.names[ids[0]]!r} in most rows, so it holds points. "
            "If they are lines, remove that column, and give each line an id in one called line."
        )
    return list(lasting.values())


def _height_column(table: Table, taken: Sequence[int]) -> list[int]:
    """The one that is named like a height, or else the only one left. Empty if none is left."""
    left = [i for i in table.numeric if i not in taken and table.names[i]]
    found = [i for i in left if is_third_axis(table.names[i])] or left
    if len(found) > 1:
        names = ", ".join(repr(table.names[i]) for i in found)
        raise ValueError(f"In {table.name}, any of {names} may be the height. Call just one z.")
    if found and table.has_header and not is_third_axis(name := table.names[found[0]]):
        _warn(
            f"The heights of {table.name} are taken from {name!r}. Call it z, or remove it.",
            DataWarning,
        )
    return found


def _unnamed_id_beside_heights(table: Table) -> list[int]:
    """Without a header, a column of ids has whole numbers that repeat from row to row. The heights
    of level lines may look the same, and then the file is refused."""
    columns = zip(table.numeric, table.numbers(table.numeric), strict=True)
    found = [i for i, x in columns if (x % 1 == 0).all() and np.mean(np.diff(x) != 0) <= 0.5]
    expected = 1 if len(table.numeric) > 3 else 0
    if len(found) != expected:
        raise ValueError(
            f"{table.name} has no header, and its ids cannot be told from its heights. Add a "
            "header, such as line,x,y,z."
        )
    return found


def _most_repeated(table: Table) -> int:
    counts = [np.count_nonzero(np.diff(each)) for each in table.numbers(table.numeric)]
    return table.numeric[len(counts) - 1 - int(np.argmin(counts[::-1]))]
