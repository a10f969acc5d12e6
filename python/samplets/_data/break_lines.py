"""Break lines as the caller gives them: lines with heights, which the map follows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .globe import check_geographic
from .lines import checked_lines, in_degrees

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
        sides = self._sides(starts, geographic)
        return self.with_vertices(starts, shares, self.vertices[starts] + shares[:, None] * sides)

    def with_heights(self, heights: np.ndarray) -> BreakLines:
        return BreakLines(np.column_stack([self.places, heights]), self.line)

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
        return np.asarray(np.hypot(*self._sides(self.starts, geographic)[:, :2].T))

    def _sides(self, starts: np.ndarray, geographic: bool) -> np.ndarray:
        sides = self.vertices[starts + 1] - self.vertices[starts]
        if geographic:  # the shorter way round
            sides[:, 0] -= 360 * np.round(sides[:, 0] / 360)
        return np.asarray(sides)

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
    for number, line in enumerate(checked_lines(given, name, _SHAPES, "Give it with the points.")):
        if line.shape[1] == 2:
            yield np.column_stack([line, np.full(len(line), np.nan)])
        else:
            title = f"Line {number} of {name}"
            checks.require_finite(line[:, 2], title, checks.MAX_VALUE, advice=None)
            yield line[:, :3]
