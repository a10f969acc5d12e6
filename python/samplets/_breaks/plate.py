"""The heights of the sites beside break lines, found without looking across a line.

The model is a plate that is hinged at the lines. A site's true height differs from the plane
through its neighbours in the mesh by an error whose variance the variogram gives. No edge of the
mesh crosses a line, so a bend at a line costs nothing.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._algebra.cg import conjugate_gradient, two_norms
from .._algebra.variogram import Scales
from .._runtime.frozen import frozen
from .mesh import Mesh, has_corner

# The variogram's own amplitude counts as much as this many sites.
_PRIOR_SITES = 3
_SAMPLE = 20_000  # sites; they give the amplitude to a few percent
_REDUCTION, _MOST_STEPS = 1e-3, 200  # of CG; the changes are only as large as the noise
_TABLE_SIZE = 512  # lengths at which the variogram is evaluated


@frozen
class Plate:
    rows: np.ndarray  # the sites among the vertices that have all their neighbours in the mesh
    planes: Any  # sparse, (rows, vertices): planes @ heights predicts each from its neighbours
    expected: np.ndarray  # (rows,): the variance of each plane's error, by the variogram
    noise: np.ndarray  # (vertices,): the variance of each height
    plane_noise: np.ndarray  # (rows,): the variance that this noise adds to each plane

    @classmethod
    def of(cls, mesh: Mesh, variogram: Scales, noise: np.ndarray) -> Plate:
        """A plane's weights are the mean value coordinates: they are positive, and exact for
        planes. The `variogram` takes distances in the mesh's plane. Exact sites are not smoothed,
        so a sample of them will do, for the `amplitude`."""
        from scipy.sparse import csr_array

        is_inner = (mesh.site >= 0) & (mesh.field_shares < 1)
        is_inner[mesh.triangles[has_corner(mesh.triangles, mesh.is_frame)]] = False
        if not noise.any():
            is_inner &= np.arange(len(is_inner)) % (1 + np.count_nonzero(is_inner) // _SAMPLE) == 0
        rows, corners = np.flatnonzero(is_inner), np.flatnonzero(is_inner[mesh.triangles.ravel()])
        own, first = mesh.triangles.ravel()[corners], corners - corners % 3
        ends = np.stack([mesh.triangles.ravel()[first + (corners + i) % 3] for i in (1, 2)])
        x, y = (axis.take(ends) - axis.take(own) for axis in np.ascontiguousarray(mesh.vertices.T))
        lengths = np.sqrt(x * x + y * y)
        cross, dot = x[0] * y[1] - y[0] * x[1], x[0] * x[1] + y[0] * y[1]
        product = lengths[0] * lengths[1]
        tangents = np.abs(cross) / np.maximum(product + dot, 1e-14 * product)  # of half the angle
        row = np.tile((np.cumsum(is_inner) - 1).astype(np.int32)[own], 2)
        weights = (tangents / lengths).ravel()
        weights /= np.bincount(row, weights, len(rows))[row]
        reach = np.bincount(row, weights * lengths.ravel(), len(rows))
        planes = csr_array((weights, (row, ends.ravel())), (len(rows), len(mesh.vertices)))
        expected = _midpoint_variances(variogram, 2 * reach)
        return cls(rows, planes, expected, noise, planes.power(2) @ noise)

    def amplitude(self, heights: np.ndarray, cap: float) -> float:
        """The factor on the variogram that the planes' errors call for. The field's variogram is
        too large here, since it has taken the bends at the lines for roughness. Noise can hide
        the errors, so their excess over the noise counts as at least its own standard error.
        An error counts for at most `cap` times its deviation by the variogram."""
        if len(self.rows) == 0:
            return 1.0
        of_noise = self.noise[self.rows] + self.plane_noise
        squares, usual = (heights[self.rows] - self.planes @ heights) ** 2, self.expected + of_noise
        excess = np.sum(np.minimum(squares, cap**2 * usual) - of_noise)
        unseen, prior = np.sqrt(2 * np.sum(of_noise**2)), _PRIOR_SITES * self.expected.mean()
        return float((max(excess, unseen) + prior) / (self.expected.sum() + prior))

    def smoothed(
        self, heights: np.ndarray, amplitude: float, threads: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the likeliest true heights, and about the variances of their errors. They
        minimise sum (true - height)^2 / noise + sum (true - plane)^2 / (amplitude * expected)."""
        noise = self.noise
        if not (len(self.rows) and noise.any()):
            return heights, noise
        from scipy.sparse import csr_array, diags_array

        variances, count = amplitude * self.expected, len(self.rows)
        own = csr_array((np.ones(count), self.rows, np.arange(count + 1)), self.planes.shape)
        bends = diags_array(variances**-0.5) @ (own - self.planes)
        # The unknowns are the changes, each over its noise's deviation.
        scaled = (bends @ diags_array(deviations := np.sqrt(noise))).tocsr()
        diagonal = 1 + scaled.power(2).sum(axis=0)[:, None]
        changes = conjugate_gradient(
            lambda u: u + scaled.T @ (scaled @ u),
            lambda residual: residual / diagonal,
            -(scaled.T @ (bends @ heights))[:, None],
            norm=lambda residual, threads: two_norms(residual / np.sqrt(diagonal), threads),
            reduction=_REDUCTION,
            max_iterations=_MOST_STEPS,
            threads=threads,
        ).x[:, 0]
        # A site is known from itself, and from a plane through noisy neighbours.
        of_plane, left = variances + self.plane_noise, noise.copy()
        left[self.rows] *= of_plane / (of_plane + noise[self.rows])
        return heights + deviations * changes, left


def _midpoint_variances(variogram: Scales, lengths: np.ndarray) -> np.ndarray:
    """The variance of the field halfway along edges of these lengths, about the mean of their ends:
    2 g(length / 2) - g(length) / 2, for the semivariance g."""
    logs = np.linspace(np.log(variogram.widths[-1] / 16), np.log(4 * variogram.widest), _TABLE_SIZE)
    table = 2 * variogram(np.exp(logs) / 2) - variogram(np.exp(logs)) / 2
    return np.interp(np.log(lengths.clip(1e-300)), logs, table.clip(1e-300))
