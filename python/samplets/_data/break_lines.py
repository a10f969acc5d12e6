"""Break lines as the caller gives them: lines with heights, which the map follows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .globe import check_geographic
from .lines import in_degrees, vertex_lists

MAX_VERTICES = 1_000_000
_SHAPES = "a list of arrays of shape (n, 3), or of shapely lines and polygons"


@frozen
class BreakLines:
    """The vertices of all lines, one line after the other."""

    vertices: np.ndarray  # (n, 3): two coordinates, and a height or NaN
    line: np.ndarray  # (n,): the number of each vertex's line among those given

    @classmethod
    def checked(cls, given: Any, geographic: bool) -> BreakLines | None:
        if given is None:
            return None
        if isinstance(given, str):
            raise TypeError(
                f"break_lines must be {_SHAPES}, not {given!r}. "
                "samplets.io.read_lines(path, heights=True) reads a file."
            )
        lines, count = [], 0
        for line in lines_with_heights(in_degrees(given) if geographic else given, "break_lines"):
            lines.append(line)
            if (count := count + len(line)) > MAX_VERTICES:
                raise ValueError(
                    f"The break lines have more than {MAX_VERTICES:,} vertices, which is the "
                    "limit. Simplify them, or fit the area in parts."
                )
        if count == 0:
            return None
        found = cls(np.vstack(lines), np.repeat(np.arange(len(lines)), list(map(len, lines))))
        if geographic:
            check_geographic(found.places, "break_lines")
        return found

    @property
    def places(self) -> np.ndarray:
        return self.vertices[:, :2]

    @property
    def heights(self) -> np.ndarray:
        return self.vertices[:, 2]

    @property
    def starts(self) -> np.ndarray:
        """The vertices at which a side starts. It ends at the next vertex."""
        return np.flatnonzero(np.diff(self.line) == 0)

    def described(self) -> str:
        """Their line in the report."""
        return f"{len(self.vertices) - len(self.starts):,}, with {len(self.vertices):,} vertices"

    def split(self, starts: np.ndarray, shares: np.ndarray, geographic: bool) -> BreakLines:
        """Adds a vertex to the side from each of the `starts`, at that share of its length."""
        sides = self.vertices[starts + 1] - self.vertices[starts]
        if geographic:  # the shorter way round
            sides[:, 0] -= 360 * np.round(sides[:, 0] / 360)
        return self.with_vertices(starts, shares, self.vertices[starts] + shares[:, None] * sides)

    def with_vertices(self, starts: np.ndarray, ranks: np.ndarray, new: np.ndarray) -> BreakLines:
        """Adds the `new` vertices after their `starts`. Those of one side go by their `ranks`."""
        order = np.lexsort((ranks, starts))
        at = starts[order] + 1
        return BreakLines(
            np.insert(self.vertices, at, new[order], axis=0),
            np.insert(self.line, at, self.line[at]),
        )

    def side_lengths(self, geographic: bool) -> np.ndarray:
        """In the caller's units. Longitude and latitude count as if they were flat."""
        sides = self.places[self.starts + 1] - self.places[self.starts]
        if geographic:
            sides[:, 0] -= 360 * np.round(sides[:, 0] / 360)
        return np.asarray(np.hypot(*sides.T))

    def with_sides_up_to(self, longest: float, geographic: bool) -> BreakLines:
        """Splits longer sides evenly. `longest` grows if that would add over MAX_VERTICES."""
        lengths = self.side_lengths(geographic)
        added = (lengths // max(longest, lengths.sum() / MAX_VERTICES, 1e-300)).astype(int)
        side = np.repeat(np.arange(len(added)), added)
        number = np.arange(len(side)) - (np.cumsum(added) - added)[side] + 1
        return self.split(self.starts[side], number / (added[side] + 1), geographic)

    def save(self, archive: Archive) -> None:
        archive.put(break_vertices=self.vertices, break_line_numbers=self.line.astype(np.int32))

    @classmethod
    def read(cls, archive: Archive) -> BreakLines | None:
        if "break_vertices" not in archive:
            return None
        vertices = archive.floats("break_vertices", None, 3)
        found = cls(vertices, archive.indices("break_line_numbers", 2**31, len(vertices)))
        if not len(found.starts):
            raise ValueError("break_vertices has no lines")
        return found


def lines_with_heights(given: Any, name: str) -> Iterator[np.ndarray]:
    """Yields each line as a checked (n, 3) array. Heights that it lacks are NaN."""
    for number, cells in enumerate(vertex_lists(given, name, _SHAPES)):
        yield _checked_line(cells, name, number)


def _checked_line(cells: Any, name: str, number: int) -> np.ndarray:
    line = checks.numeric_array(cells, name).astype(np.float64)
    if line.size == 0:
        return np.zeros((0, 3))
    if line.ndim != 2 or line.shape[1] not in (2, 3, 4):
        raise ValueError(f"{name} must be {_SHAPES}, but line {number} has shape {line.shape}.")
    if len(line) == 1:
        raise ValueError(f"Line {number} of {name} is a single point. Give it with the points.")
    title, advice = f"Line {number} of {name}", "Give each part as a line of its own."
    checks.require_finite(line[:, :2], title, checks.MAX_COORDINATE, advice=advice)
    if line.shape[1] == 2:
        return np.column_stack([line, np.full(len(line), np.nan)])
    checks.require_finite(line[:, 2], title, checks.MAX_VALUE, advice=None)
    return line[:, :3]
