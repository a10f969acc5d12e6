"""The zone beside the break lines, in which the map passes from the field to a triangulation."""

from __future__ import annotations

import numpy as np

from .._algebra.variogram import Scales
from .._data.axes import Axes
from .._prior.plane import Plane
from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core


@frozen
class Located:
    """The query points that lie in the zone, with their triangles."""

    rows: np.ndarray
    triangle: np.ndarray
    corners: np.ndarray  # (rows, 3): their vertices
    weights: np.ndarray  # (rows, 3): barycentric

    def between(self, at_vertices: np.ndarray) -> np.ndarray:
        """Interpolates linearly."""
        return np.asarray(np.sum(at_vertices[self.corners] * self.weights, axis=1))


@frozen
class Zone:
    """In the zone, the rest is  share * field + (1 - share) * triangulation.

    Both the share and the triangulation are linear in each triangle. The share is 0 on the lines,
    and 1 at the zone's edge and beyond it. All methods take the caller's points.
    """

    plane: Plane
    vertices: np.ndarray  # (V, 2), in the plane
    triangles: np.ndarray  # (T, 3)
    is_line: np.ndarray  # (T, 3): whether the side from corner i to corner i + 1 is on a line
    field_shares: np.ndarray  # (V,); between the vertices they are cut off at 1
    heights: np.ndarray  # (V,), in the units of the rest
    height_variances: np.ndarray  # (V,): of their errors, over the squared range
    variogram: Scales  # of the ground between the vertices, over the squared range
    finder: core.TriangleFinder
    clashes: str = ""  # a warning, if lines meet at different heights; it is not saved

    def locate(self, points: np.ndarray, threads: int) -> Located:
        triangle, weights = self.finder(self.plane(points), threads)
        rows = np.flatnonzero(triangle >= 0)
        return Located(rows, triangle[rows], self.triangles[triangle[rows]], weights[rows])

    def shares(self, points: np.ndarray, threads: int) -> np.ndarray:
        """The field's share in the map, (M,)."""
        found, out = self.locate(points, threads), np.ones(len(points))
        out[found.rows] = self._share(found)
        return out

    def values(self, points: np.ndarray, field: np.ndarray, threads: int) -> np.ndarray:
        """The rest, (M, 1), given the `field` there."""
        found, out = self.locate(points, threads), field.copy()
        share = self._share(found)
        out[found.rows, 0] = share * field[found.rows, 0] + (1 - share) * found.between(
            self.heights
        )
        return out

    def slopes(
        self, points: np.ndarray, field: np.ndarray, field_slopes: np.ndarray, threads: int
    ) -> np.ndarray:
        """The rest's derivatives by the caller's coordinates, (M, 2, 1), given the field's. On an
        edge, they are those of one of its triangles."""
        found, out = self.locate(points, threads), field_slopes.copy()
        share, rows = self._share(found)[:, None], found.rows
        difference = (field[rows] - found.between(self.heights)[:, None]) * (share < 1)
        in_plane = (1 - share) * self._slopes(found, self.heights)
        in_plane += difference * self._slopes(found, self.field_shares)
        out[rows] = share[..., None] * out[rows] + self.plane.slopes(
            points[rows], in_plane[..., None]
        )
        return out

    def variances(self, points: np.ndarray, of_field: np.ndarray, threads: int) -> np.ndarray:
        """The variances of the error, (M,), given those `of_field`.

        With barycentric weights w and the semivariance g, linear interpolation at x has the error
        variance 2 sum_i w_i g(x - corner_i) - 2 sum_(i<j) w_i w_j g(side_ij). This is multiplied by
        the fraction of the second sum that comes from sides not on a line, so it is 0 on a line.
        The corners' own errors add to it.
        """
        found, out = self.locate(points, threads), of_field.copy()
        corners, weights = self.vertices[found.corners], found.weights
        x = np.einsum("mi,mia->ma", weights, corners)[:, None]
        to_corners, of_sides = (
            self.variogram(np.linalg.norm(corners - other, axis=2).ravel()).reshape(-1, 3)
            for other in (x, np.roll(corners, -1, axis=1))
        )
        of_sides *= weights * np.roll(weights, -1, axis=1)
        total, unknown = of_sides.sum(axis=1), np.sum(of_sides * ~self.is_line[found.triangle], 1)
        own = 2 * (np.sum(weights * to_corners, axis=1) - total).clip(0)
        own *= unknown / total.clip(1e-300)
        own += np.sum(weights**2 * self.height_variances[found.corners], axis=1)
        share = self._share(found)
        out[found.rows] = share * of_field[found.rows] + (1 - share) * own
        return out

    def _share(self, found: Located) -> np.ndarray:
        return np.minimum(found.between(self.field_shares), 1)

    def _slopes(self, found: Located, at_vertices: np.ndarray) -> np.ndarray:
        """Of the linear interpolant, in the plane: (rows, 2)."""
        corners, values = self.vertices[found.corners], at_vertices[found.corners]
        (ax, ay), (bx, by) = (corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0)
        a, b = (values[:, 1:] - values[:, :1]).T
        area = (ax * by - ay * bx).clip(1e-300)[:, None]
        return np.asarray(np.column_stack([a * by - b * ay, b * ax - a * bx]) / area)

    def save(self, archive: Archive) -> None:
        archive.header["zone"] = self.plane.save(archive, "zone_origin")
        self.variogram.save(archive, "zone_variogram")
        columns = self.vertices, self.field_shares, self.heights, self.height_variances
        archive.put(
            zone_vertices=np.column_stack(columns),
            zone_triangles=self.triangles,
            zone_lines=self.is_line.ravel(),
        )

    @classmethod
    def read(cls, archive: Archive, axes: Axes, width: int, threads: int) -> Zone | None:
        if (header := archive.header.get("zone")) is None:
            return None
        if (axes.dim, width) != (2, 1):
            raise ValueError("break lines need two coordinates and one column")
        table = archive.floats("zone_vertices", None, 5)
        vertices, (shares, heights, variances) = table[:, :2].copy(), table[:, 2:].T.copy()
        triangles = archive.indices("zone_triangles", len(table), None, 3)
        if (is_line := archive.row_flags("zone_lines", triangles.size)) is None:
            raise KeyError("zone_lines")
        if min(shares.min(), variances.min()) < 0 or np.abs(vertices).max() > checks.MAX_COORDINATE:
            raise ValueError("zone_vertices is out of range")
        return cls(
            Plane.read(archive, "zone_origin", header, axes),
            vertices,
            triangles,
            is_line.reshape(-1, 3),
            shares,
            heights,
            variances,
            Scales.read(archive, "zone_variogram"),
            core.TriangleFinder(vertices, triangles, threads),
        )
