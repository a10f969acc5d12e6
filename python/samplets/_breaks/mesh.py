"""The triangles between the break lines and the sites near them."""

from __future__ import annotations

import numpy as np

from .._data.coordinates import bounding_box
from .._runtime.frozen import frozen
from .._runtime.native import core
from .._runtime.resources import require_memory

# The field's share in the map at a vertex, by the number of edges between it and a line. The field
# does not know of the lines, so beside a step it still swings at the second and third sites.
_FIELD_SHARES = 0.0, 0.0, 0.0, 0.5, 1.0
# A frame of far vertices surrounds all others. Shares are cut off at 1, so beyond the data the
# field takes over within a tenth of the way to the frame.
_FRAME_VERTICES, _FRAME_SHARE = 32, 10.0
_MOST_CROSSINGS = 1_000_000
_BYTES_PER_VERTEX = 250.0


@frozen
class Mesh:
    """Only the triangles that have a corner with a field's share below 1, and their vertices."""

    vertices: np.ndarray  # (V, 2), in the plane
    triangles: np.ndarray  # (T, 3), anticlockwise
    is_line: np.ndarray  # (T, 3): whether the side from corner i to corner i + 1 is on a line
    field_shares: np.ndarray  # (V,)
    site: np.ndarray  # (V,): the site at each vertex; -1 for those of the lines and the frame
    # A row for each vertex and each side of a line that passes through it: their two numbers.
    incidences: np.ndarray

    @classmethod
    def of(cls, nodes: np.ndarray, starts: np.ndarray, sites: np.ndarray) -> Mesh:
        """The lines' sides run from `nodes[starts]` to `nodes[starts + 1]`. A site on a line gives
        way to the line."""
        count = len(nodes) + len(sites)
        work = f"A triangulation of {count:,} points and vertices of break lines"
        require_memory(_BYTES_PER_VERTEX * count, work, "Fit the area in parts.")
        points = np.vstack([nodes, sites])
        points = np.vstack([points, _frame(points)])
        sides = np.column_stack([starts, starts + 1]).astype(np.int32)
        try:
            crossings, _, triangles, side_of, incidences = core.triangulate(
                points, sides, len(points) + 2 * _MOST_CROSSINGS
            )
        except ValueError as error:
            if "cross" not in str(error):
                raise
            raise ValueError(
                f"The break lines cross over {_MOST_CROSSINGS:,} times, which is the limit. Check "
                "that each line's vertices are in order, and that the lines are kept apart."
            ) from error
        rings = _rings(triangles, incidences[:, 0], slice(count, len(points)), len(crossings))
        shares = np.take(_FIELD_SHARES, rings)
        shares[count : len(points)] = _FRAME_SHARE
        site = np.full(len(rings), -1, np.int32)
        site[len(nodes) : count] = np.arange(len(sites))
        site[incidences[:, 0]] = -1

        is_kept = has_corner(triangles, shares < 1)
        is_used = np.zeros(len(rings), bool)
        is_used[triangles := triangles[is_kept]] = True
        number = (np.cumsum(is_used) - 1).astype(np.int32)
        return cls(
            np.vstack([points, crossings])[is_used],
            number[triangles],
            side_of[is_kept] >= 0,
            shares[is_used],
            site[is_used],
            np.column_stack([number[incidences[:, 0]], incidences[:, 1]]),
        )

    @property
    def is_frame(self) -> np.ndarray:
        return self.field_shares > 1


def _frame(points: np.ndarray) -> np.ndarray:
    low, high = bounding_box(points).T
    angles = 2 * np.pi * np.arange(_FRAME_VERTICES) / _FRAME_VERTICES
    radius = 1.5 * np.hypot(*(high - low)) or 1.0
    return np.asarray((low + high) / 2 + radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def has_corner(triangles: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
    first, second, third = is_wanted[triangles].T
    return np.asarray(first | second | third)


def _rings(triangles: np.ndarray, on_lines: np.ndarray, frame: slice, crossings: int) -> np.ndarray:
    """The number of edges from each vertex to a line, up to the last of _FIELD_SHARES. No path
    leads through the frame."""
    last = len(_FIELD_SHARES) - 1
    rings = np.full(frame.stop + crossings, last, np.int8)
    rings[on_lines] = 0
    for ring in range(1, last):
        reached = triangles[has_corner(triangles, rings < ring)].ravel()
        rings[reached[rings[reached] == last]] = ring
        rings[frame] = last
    return rings
