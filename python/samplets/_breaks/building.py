"""From break lines and the residuals of a fit to their zone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.pooling import MAX_NOISE_VARIANCE
from .._algebra.variogram import Scales
from .._data import globe
from .._data.break_lines import BreakLines
from .._prior.link import Link
from .._prior.plane import Plane
from .._prior.residuals import Residuals
from .._request import Request
from .._runtime.native import core
from .mesh import Mesh
from .plate import Plate
from .sides import among_sites
from .zone import Zone

# In degrees from the plane's centre. The projection sends the far side of the globe to infinity.
_FARTHEST_LINE, _FARTHEST_SITE = 150, 170
# Lines that meet may differ by this share of the values' range without a warning.
_SAME_HEIGHT = 1e-3
_NAMED_CLASHES = 3


def build_zone(residuals: Residuals, variogram: Scales, link: Link, request: Request) -> Zone:
    """The zone of the request's break lines. `variogram` is that of the field."""
    assert request.break_lines
    network, threads, scale = residuals.network, residuals.threads, residuals.scale[0]
    lines = among_sites(request.break_lines, network, threads)
    places = network.coordinates.inverse(residuals.sites.points.points)
    plane = Plane.of(np.vstack([places, lines.places]), residuals.rest.axes, (lines.places,))
    noise = residuals.column(0).variances
    sites = np.flatnonzero((noise < MAX_NOISE_VARIANCE) & _are_in_view(plane, lines, places))
    nodes, places = plane(lines.places), plane(places[sites])
    mesh = Mesh.of(nodes, lines.starts, places)

    of_incidences, values = _heights_of_incidences(mesh, nodes, lines), residuals.means[sites, 0]
    heights = _heights_on_lines(mesh, of_incidences, plane, link, threads)
    variances, is_site = np.zeros(len(heights)), mesh.site >= 0
    heights[is_site] = values[mesh.site[is_site]]
    variances[is_site] = noise[sites[mesh.site[is_site]]]
    middle, frame = heights[~mesh.is_frame].mean(), mesh.vertices[mesh.is_frame]
    heights[mesh.is_frame] = _overall_slope(places, values, frame) if len(sites) else middle

    to_plane = np.sqrt(plane.coordinates.stretches.prod() / network.coordinates.stretches.prod())
    variogram = replace(variogram, widest=variogram.widest * to_plane)
    plate, relative = Plate.of(mesh, variogram, variances), (heights - middle) / scale
    of_smoothing = of_errors = 1.0
    if not request.variograms:
        # Smoothing must spare any sharp edge that has no line. But one line with wrong heights must
        # not widen the error bars beside all others.
        of_smoothing, of_errors = (plate.amplitude(relative, cap) for cap in (np.inf, 5))
    smoothed, variances = plate.smoothed(relative, of_smoothing, threads)
    return Zone(
        plane,
        mesh.vertices,
        mesh.triangles,
        mesh.is_line,
        mesh.field_shares,
        heights + (smoothed - relative) * scale,
        variances,
        variogram.times(of_errors),
        core.TriangleFinder(mesh.vertices, mesh.triangles, threads),
        _describe_clashes(mesh, plane, lines, of_incidences, scale),
    )


def _overall_slope(places: np.ndarray, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The least-squares plane at x. A ridge keeps the slope across a narrow survey near zero."""
    centre, middle = places.mean(axis=0), values.mean()
    normal = np.einsum("na,nb->ab", places - centre, places - centre)
    normal += (0.01 * np.trace(normal) + 1e-300) * np.eye(2)
    slope = np.linalg.solve(normal, np.einsum("na,n->a", places - centre, values - middle))
    return np.asarray(middle + np.sum((x - centre) * slope, axis=1))


def _are_in_view(plane: Plane, lines: BreakLines, places: np.ndarray) -> np.ndarray | bool:
    """Flags the places that the plane can hold, and refuses lines that it cannot."""
    if (centre := plane.coordinates.centre) is None:
        return True

    def are_within(points: np.ndarray, degrees: float) -> np.ndarray:
        cosines = np.sum(globe.unit_vectors(points) * globe.unit_vectors(np.array([centre])), 1)
        return np.asarray(cosines > np.cos(np.radians(degrees)))

    if not are_within(lines.places, _FARTHEST_LINE).all():
        raise ValueError(
            f"With geographic=True, break_lines must lie within {_FARTHEST_LINE}° of their middle. "
            "Fit each part of the globe with its own lines."
        )
    return are_within(places, _FARTHEST_SITE)


def _heights_of_incidences(mesh: Mesh, nodes: np.ndarray, lines: BreakLines) -> np.ndarray:
    """The height of each side at each vertex that it passes through."""
    starts = lines.starts[mesh.incidences[:, 1]]
    side, offset = (
        nodes[starts + 1] - nodes[starts],
        mesh.vertices[mesh.incidences[:, 0]] - nodes[starts],
    )
    squares = np.sum(side**2, axis=1)
    shares = np.full(len(starts), 0.5)
    np.divide(np.sum(side * offset, axis=1), squares, out=shares, where=squares > 0)
    first, last = lines.heights[starts], lines.heights[starts + 1]
    return np.asarray(first + shares.clip(0, 1) * (last - first))


def _heights_on_lines(
    mesh: Mesh, of_incidences: np.ndarray, plane: Plane, link: Link, threads: int
) -> np.ndarray:
    """For each vertex, the mean height of the lines through it, less any terms; 0 off the lines."""
    on_lines, vertex = np.unique(mesh.incidences[:, 0], return_inverse=True)
    heights = np.zeros(len(mesh.vertices))
    heights[on_lines] = np.bincount(vertex, of_incidences) / np.bincount(vertex)
    if link.terms:
        points = plane.coordinates.inverse(mesh.vertices[on_lines])
        heights[on_lines] -= link.sum(points, np.zeros((len(points), 0)), threads)[:, 0]
    return heights


def _describe_clashes(
    mesh: Mesh, plane: Plane, lines: BreakLines, heights: np.ndarray, scale: float
) -> str:
    """`heights` are those of the mesh's incidences."""
    vertex, line = mesh.incidences[:, 0], lines.line[lines.starts[mesh.incidences[:, 1]]]
    lowest, highest = np.full((2, len(mesh.vertices)), [[np.inf], [-np.inf]])
    np.minimum.at(lowest, vertex, heights)
    np.maximum.at(highest, vertex, heights)
    clashes = np.flatnonzero(highest - lowest > _SAME_HEIGHT * max(scale, np.ptp(heights)))
    if not len(clashes):
        return ""
    named = []
    for worst in clashes[np.argsort((lowest - highest)[clashes], kind="stable")[:_NAMED_CLASHES]]:
        rows = np.flatnonzero(vertex == worst)
        low, high = rows[heights[rows].argmin()], rows[heights[rows].argmax()]
        x, y = plane.coordinates.inverse(mesh.vertices[[worst]])[0]
        named.append(
            f"line {line[low]} has {heights[low]:.6g} and line {line[high]} has "
            f"{heights[high]:.6g} at ({x:.8g}, {y:.8g})"
        )
    return (
        f"Break lines meet at different heights in {len(clashes):,} "
        f"place{'s' * (len(clashes) > 1)}, where the map takes their mean: {'; '.join(named)}. "
        "Lines count from 0. Mend the heights; for a wall, draw its top and its foot a little "
        "apart."
    )
