"""A closed surface from a scan."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ._data.coordinates import bounding_box
from ._data.point_set import PointSet
from ._products.cell_table import cell_table
from ._products.grids import Extent, Sampler
from ._products.isosurfaces import mesh_grid, triangulated
from ._products.level_set import LevelSet
from ._products.orientation import agreements, is_oriented, oriented
from ._products.pinholes import mend
from ._products.scans import Scan, prepare_scan
from ._runtime import checks
from ._runtime.graphs import components
from ._runtime.resources import thread_count
from .interpolator import MultiscaleInterpolator
from .mesh import Mesh

__all__ = ["reconstruct"]

_FEWEST_POINTS = 50
# The distance of the fitted points from the scan, in its spacings; and their noise, in that.
_OFFSET, _SLACK = 0.4, 0.1
# A site whose normal has less of its neighbours' votes is left out.
_AGREEMENT = 0.7
# A piece of the mesh needs this share of the sites.
_LEAST_SUPPORT = 0.005


def reconstruct(
    points: ArrayLike,
    normals: ArrayLike | None = None,
    *,
    spacing: float | None = None,
    workers: int | None = None,
) -> Mesh:
    """A closed surface through a point cloud. Holes in the scan are bridged.

    Parameters
    ----------
    points : array_like, shape (N, 3)
    normals : array_like, shape (N, 3), optional
        Of any sign. By default they are estimated.
    spacing : float, optional
        The finest detail. By default the points' own spacing, but coarser for noisy scans, and
        for those of over 150,000 points.
    workers : int, optional
        Threads. By default, the cores that the job was given.
    """
    threads, cloud = thread_count(workers), checks.point_array(points)
    if cloud.shape[1] != 3 or len(cloud) < _FEWEST_POINTS:
        raise ValueError(
            f"points must be at least {_FEWEST_POINTS} rows of x, y and z, not {cloud.shape}."
        )
    checks.require_finite(cloud, "points", checks.MAX_COORDINATE)
    directions = None if normals is None else _unit_normals(normals, cloud.shape)
    box = bounding_box(cloud)
    centre, size = box.mean(axis=1), float(np.ptp(box, axis=1).max()) or 1.0
    detail = (
        None if spacing is None else checks.real_number(spacing, "spacing", 1e-300, math.inf) / size
    )
    cell_table()  # a missing extra is named before the work
    scan = prepare_scan((cloud - centre) / size, directions, detail, threads)
    outward = scan.normals if directions is not None and is_oriented(scan) else oriented(scan)
    if np.sum((scan.sites - scan.sites.mean(axis=0)) * outward * scan.spacings[:, None] ** 2) < 0:
        outward = -outward
    places, distances = _beside(scan, outward, threads)
    if len(places) < _FEWEST_POINTS:
        raise ValueError("points do not lie on a surface, or normals do not suit it. Check both.")
    noise = _SLACK * float(np.median(abs(distances)))
    function = _SignedDistance(
        places, distances, noise=noise, anisotropy=np.ones(3), tol=1e-3, workers=threads
    )
    mesh = _zero_surface(function, scan, detail or 0.8 * scan.spacing, threads)
    return Mesh(centre + size * mesh.vertices, mesh.faces)


class _SignedDistance(MultiscaleInterpolator):
    """The pairs of sites look like a wall, but their slope is meant to be carried on."""

    _trusts_slopes = True


def _unit_normals(normals: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    found = checks.numeric_array(normals, "normals").astype(np.float64)
    if found.shape != shape:
        raise ValueError(f"normals must have the shape of points, {shape}, not {found.shape}.")
    checks.require_finite(found, "normals", 1e150, advice="Remove those rows, or give no normals.")
    lengths = np.linalg.norm(found, axis=1)
    if not lengths.all():
        raise ValueError(
            f"normals is zero in {checks.describe_rows(lengths == 0)}. "
            "Remove those, or give no normals."
        )
    return np.asarray(found / lengths[:, None])


def _beside(scan: Scan, normals: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Points on either side of the sites, and their signed distances. Each pair draws closer until
    no other part of the scan is nearer to it than its site."""
    tree = PointSet(scan.sites, threads).tree
    votes = agreements(scan, normals)
    rows = np.flatnonzero(votes.sum(axis=1) > _AGREEMENT * abs(votes).sum(axis=1))
    reach, places, distances = _OFFSET * np.minimum(scan.spacings, 2 * scan.spacing), [], []
    for share in (1, 0.5, 0.25):
        signed = share * np.array([reach[rows], -reach[rows]])
        pairs = scan.sites[rows] + signed[..., None] * normals[rows]
        gaps = tree.nearest(pairs.reshape(-1, 3), 1, threads)[1].reshape(2, -1)
        is_clear = (gaps > 0.95 * abs(signed)).all(axis=0)
        places.append(pairs[:, is_clear].reshape(-1, 3))
        distances.append(signed[:, is_clear].ravel())
        rows = rows[~is_clear]
    return np.concatenate(places), np.concatenate(distances)


def _zero_surface(function: Sampler, scan: Scan, spacing: float, threads: int) -> Mesh:
    box = bounding_box(scan.sites)
    box += (0.05 * np.ptp(box, axis=1).max() + 2 * spacing) * np.array([-1, 1])
    inside = LevelSet(function, mesh_grid(Extent(box, 0, False), spacing, None))
    cells, cases = inside.follow(inside.seeds(scan.sites, True), True)
    mend(inside, cells, cases)
    mesh = triangulated(inside, cells, True, steps=1)
    faces = mesh.faces.astype(np.int32)
    piece = components(faces, np.roll(faces, 1, axis=1), len(mesh.vertices))
    vertices = PointSet(mesh.vertices, threads)
    nearest = vertices.order[vertices.tree.nearest(scan.sites, 1, threads)[0][:, 0]]
    support = np.bincount(piece[nearest], minlength=piece.max() + 1)
    is_kept = (support >= min(_LEAST_SUPPORT * len(nearest), support.max()))[piece]
    return Mesh(mesh.vertices[is_kept], (np.cumsum(is_kept) - 1)[faces[is_kept[faces[:, 0]]]])
