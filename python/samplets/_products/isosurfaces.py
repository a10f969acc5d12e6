"""The surface where a function of three coordinates takes a level."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._data.places import enclosed_places
from .._posterior.cokriging import Fitted
from .._runtime import checks
from ..exceptions import DataWarning, OptionWarning, _warn
from ..mesh import Mesh
from .cell_table import cell_table
from .grid_planning import make_grid, require_no_dates
from .grids import Extent, Footprint, Grid, Sampler
from .level_set import LevelSet, distinct
from .limits import Limits

_MOST_NODES = 10**18
# As shares of an edge. Vertices keep the first from its ends, so that no two coincide.
_CLEARANCE, _PRECISION = 1e-3, 1e-2
_STEPS = 6
_SAMPLED = 2000  # of the sites or the vertices


def mesh_grid(extent: Extent, spacing: ArrayLike | None, region: ArrayLike | None) -> Grid:
    if len(extent.box) != 3:
        way_out = "Use contours for 2D." if len(extent.box) == 2 else "Fit x, y, z and a value."
        raise ValueError(f"An isosurface needs points in 3D, not {len(extent.box)}D. {way_out}")
    require_no_dates(extent, "Isosurfaces")
    if extent.geographic:
        raise ValueError("An isosurface has no volume in degrees. Project the points first.")
    grid = make_grid(replace(extent, count=10**6), spacing, None, region, _MOST_NODES)
    if min(grid.counts) < 2:
        raise ValueError("The region is flat. Give one with some width along each axis.")
    return grid


def warn_of_coarse_cells(max_distance: float | None, grid: Grid) -> None:
    if max_distance is not None and max_distance < grid.spacings.max():
        _warn(
            f"max_distance is below the spacing of {grid.spacings.max():.3g}, so much of the "
            "solid is missed. Give a spacing of a third of it, or less.",
            OptionWarning,
        )


def require_plain_values(covariates: object, period: float | None) -> None:
    if covariates or period:
        name = "covariates" if covariates else "period"
        raise ValueError(f"An isosurface does not take a fit with {name}. Write a grid instead.")


def isosurface(
    function: Sampler,
    sites: np.ndarray,
    grid: Grid,
    level: float,
    closed: bool,
    above: bool,
    limits: Limits | None = None,
) -> Mesh:
    level = checks.real_number(level, "level", -math.inf, math.inf)
    closed, sign = checks.flag(closed, "closed"), -1 if checks.flag(above, "above") else 1
    cell_table()  # a missing extra is named before the work

    def outside(x: np.ndarray) -> np.ndarray:
        return sign * (function(x) - level)

    if limits:
        return _within_limits(outside, sites, grid, closed, limits)
    inside = LevelSet(outside, grid)
    seeds = inside.seeds(sites, closed)
    if not inside.span[0] < 0 <= inside.span[1]:
        low, high = sorted(level + sign * each for each in inside.span)
        raise ValueError(
            f"The function does not cross {level:g} in the region, where it runs from about "
            f"{low:.4g} to {high:.4g}. Choose a level between those, or a finer spacing."
        )
    return triangulated(inside, seeds, closed)


def _within_limits(
    outside: Sampler, sites: np.ndarray, grid: Grid, closed: bool, limits: Limits
) -> Mesh:
    """The solid is where both `outside` and the distance beyond the limits are negative. Its faces
    on the limits are its caps, which an open surface lacks."""
    # The distance gets about the function's slope, so that vertices near a cap's rim are found
    # fast.
    some = sites[:: 1 + len(sites) // _SAMPLED]
    slope = float(np.abs(outside(some + grid.spacings) - outside(some)).mean()) or 1.0
    slope /= float(np.linalg.norm(grid.spacings))
    inside = LevelSet(lambda x: np.maximum(outside(x), slope * limits.beyond(x)), grid)
    if len(seeds := inside.seeds(sites, closed)):
        solid = triangulated(inside, seeds, closed)
        if closed:
            return solid
        is_cap = slope * limits.beyond(solid.vertices) > outside(solid.vertices)
        kept, faces = np.unique(solid.faces[~is_cap[solid.faces].any(axis=1)], return_inverse=True)
        if len(kept):
            return Mesh(solid.vertices[kept], faces.reshape(-1, 3))
    raise ValueError(
        "The function does not cross the level within max_distance, the mask and the ground. Check "
        "those, or choose another level or a finer spacing."
    )


def warn_if_far(surface: Mesh, posterior: Fitted, footprint: Footprint) -> None:
    """Warns if most of a surface is further from the sites than twice their typical gap. The
    `footprint` has the distance 0."""
    network, threads = posterior.observations.network, posterior.request.threads
    if not len(places := enclosed_places(network.hierarchy(threads), threads)):
        return
    far = 2 * np.median(footprint.beyond(network.coordinates.inverse(places)))
    vertices = surface.vertices[:: 1 + len(surface.vertices) // _SAMPLED]
    if (share := np.mean(footprint.beyond(vertices) > far)) > 0.5:
        _warn(
            f"{share:.0%} of the surface lies over {far:.3g} from any point, which is twice the "
            "typical gap. There it is a guess. To keep it near the data, pass max_distance.",
            DataWarning,
        )


def triangulated(inside: LevelSet, seeds: np.ndarray, closed: bool, steps: int = _STEPS) -> Mesh:
    """With up to `steps` evaluations to place each vertex."""
    cells, cases = inside.follow(seeds, closed)
    cell, slot = np.nonzero((cell_table()[:, :, 0] >= 0)[cases])
    corner, axis = np.divmod(cell_table()[cases[cell], slot], 3)
    # A vertex is named by its edge: four times the low node, plus the axis.
    names = 4 * (cells[cell, None] + inside.corners[corner]) + axis
    edges = distinct(names)
    faces = np.searchsorted(edges, names)
    if closed:
        # A cap's vertices are the nodes themselves, and those on its rim have several edges.
        ends = _ends(inside, edges)
        is_outer = np.isinf(inside.values(ends))
        edges = np.where(is_outer.any(axis=0), 4 * np.where(is_outer[0], *ends[::-1]) + 3, edges)
        edges, merged = np.unique(edges, return_inverse=True)
        faces = merged[faces]
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    vertices, on_edge = inside.places(edges // 4), edges % 4 < 3
    vertices[on_edge] = _crossings(inside, _ends(inside, edges[on_edge]), steps)
    return Mesh(vertices, faces)


def _ends(inside: LevelSet, edges: np.ndarray) -> np.ndarray:
    return np.array([edges // 4, edges // 4 + inside.strides[edges % 4]])


def _crossings(inside: LevelSet, ends: np.ndarray, steps: int) -> np.ndarray:
    """By the Illinois method, which copes with the kinks of a distance."""
    start, end = inside.places(ends[0]), inside.places(ends[1])
    old, new = inside.values(ends)
    before, share = np.zeros(len(old)), np.ones(len(old))
    goal, rows = _PRECISION * abs(new - old), np.arange(len(old))
    for step in range(steps + 1):
        f, g, s, t = old[rows], new[rows], before[rows], share[rows]
        share[rows] = t - g * (t - s) / (g - f)
        if step == steps or len(rows) == 0:
            break
        found = inside.function(start[rows] + share[rows, None] * (end[rows] - start[rows]))
        is_passed = (found < 0) != (g < 0)
        before[rows], old[rows] = np.where(is_passed, t, s), np.where(is_passed, g, f / 2)
        new[rows] = found
        rows = rows[abs(found) > goal[rows]]
    return start + share.clip(_CLEARANCE, 1 - _CLEARANCE)[:, None] * (end - start)
