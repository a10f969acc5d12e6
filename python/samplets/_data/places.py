"""Places without data: all over the enclosed area, and in the middle of gaps."""

from __future__ import annotations

import numpy as np
from numpy.random import default_rng

from .._runtime.native import core
from .._runtime.ordered import distinct, has_few_values
from .coordinates import times_matrix
from .hierarchy import Hierarchy
from .point_set import PointSet

_PLACES, _TRIES = 1000, 2500
_OUTLINE_SITES, _SHEPARD_SITES = 2000, 6


def nets_as_coarse_as(distances: np.ndarray, hierarchy: Hierarchy) -> np.ndarray:
    """Counts, for each distance, the nets whose radius exceeds it; the count is at least 1. As a
    limit in `Ranking.nearest`, the count restricts a search to the sites of those nets."""
    return np.searchsorted(-np.array(hierarchy.radii), -distances).clip(1).astype(float)


def enclosed_places(hierarchy: Hierarchy, threads: int) -> np.ndarray:
    """Returns up to _PLACES places, spread evenly over the region that the sites enclose."""
    rng = default_rng(0)
    outline = hierarchy.points(hierarchy.net_of_at_most(_OUTLINE_SITES), threads)
    centre = outline.mean(axis=0)
    spreads, axes = np.linalg.eigh(np.einsum("ni,nj->ij", outline - centre, outline - centre))
    axes = axes[:, spreads > 1e-12 * spreads.max()]
    if axes.shape[1] == 0:
        return outline[:0]
    if hierarchy.on_sphere:
        third = outline[:, 3:]
        cap = _in_cap(outline[:, :3], rng)
        places = np.c_[
            cap, rng.uniform(third.min(axis=0), third.max(axis=0), (_TRIES, third.shape[1]))
        ]
    else:
        local = times_matrix(outline - centre, axes)
        drawn = rng.uniform(local.min(axis=0), local.max(axis=0), (_TRIES, axes.shape[1]))
        places = centre + times_matrix(drawn, axes.T)
    found = places[:0]
    for some in np.array_split(places, 2):
        if len(found) < _PLACES:
            found = np.vstack([found, some[enclosed_rows(some, hierarchy, threads)]])
    return found[:_PLACES]


def enclosed_rows(places: np.ndarray, hierarchy: Hierarchy, threads: int) -> np.ndarray:
    """The rows of the places that have sites on all sides. The test takes the nearest sites of a
    net about as coarse as the place's distance from the data, so a wide gap's inside passes too."""
    sites = hierarchy.sites
    order = core.Ranking(sites.tree, hierarchy.entry, threads)
    gaps = sites.tree.nearest(places, 1, threads)[1][:, 0]
    near = order.nearest(places, nets_as_coarse_as(gaps, hierarchy), 8 * sites.dim, threads)
    return sites.tree.enclosed_rows(places, near, hierarchy.on_sphere, threads)


def _in_cap(outline: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws places evenly over a cap of the unit sphere that holds the outline."""
    pole = outline.mean(axis=0)
    pole = pole / np.linalg.norm(pole) if pole.any() else outline[0]
    # The area of a cap goes with the square of its chord.
    drops = rng.uniform(0, np.sum((outline - pole) ** 2, axis=1).max() / 2, (_TRIES, 1))
    across = np.cross(rng.normal(size=(_TRIES, 3)), pole)
    across /= np.linalg.norm(across, axis=1)[:, None]
    return (1 - drops) * pole + np.sqrt(np.maximum(drops * (2 - drops), 0)) * across


def around(
    centres: np.ndarray,
    distance: np.ndarray | float,
    count: int,
    on_sphere: bool,
    threads: int,
    is_level: bool = False,
) -> np.ndarray:
    """Returns `count` places at that distance from each centre, in opposite pairs of random
    directions. With `is_level`, a place has the same last coordinate as its centre."""
    steps = default_rng(0).standard_normal((len(centres), count // 2, centres.shape[1]))
    steps[..., -1] *= not is_level
    if on_sphere:
        up = centres[:, :3]
        steps[..., :3] -= up[:, None] * np.einsum("nki,ni->nk", steps[..., :3], up)[..., None]
    distances = np.full(len(centres), distance)
    places = core.opposite_places(
        centres, steps.reshape(len(centres), count // 2 * centres.shape[1]), distances, threads
    )
    if on_sphere:
        places[:, :3] /= np.linalg.norm(places[:, :3], axis=1, keepdims=True)
    return places


def thinned(places: np.ndarray, side: float) -> np.ndarray:
    """Returns the row of the first place in each cube of a lattice of that `side`. The lattice is
    anchored at the first place, so a shift of all places changes nothing."""
    cubes = np.floor((places - places[:1]) / side + 0.4731).astype(np.int64)
    keys = np.einsum(
        "ni,i->n",
        cubes,
        (2_097_143 if places.shape[1] < 4 else 55_103) ** np.arange(places.shape[1]),
    )
    return np.sort(np.unique(keys, return_index=True)[1])


def layer_step(sites: PointSet, on_sphere: bool) -> float:
    """Returns the least distance between the layers that a third coordinate forms, such as days; or
    0 if the sites do not lie in layers."""
    heights = sites.points[:, -1]
    if sites.dim - on_sphere != 3 or not has_few_values(heights):
        return 0.0
    return float(np.diff(distinct(heights)).min(initial=np.inf))


def gap_middles(
    sites: PointSet,
    centres: np.ndarray,
    radius: float,
    is_level: bool,
    on_sphere: bool,
    threads: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Finds places that are about `radius` from the nearest site, and flags the open ones.

    A place is open if the gap goes on well beyond it: the gap is much wider than the radius, or
    lies outside the data. Each centre gives at most one open place and one other.
    """
    tries = 4 * sites.dim - 2
    places = around(centres, 1.3 * radius, tries, on_sphere, threads, is_level)
    apart = sites.tree.rows_apart(places, 0.8 * radius, threads)
    places = places[apart]
    near, distances = sites.tree.nearest(places, min(2, sites.size), threads)
    nearest, gaps = near[:, 0], distances[:, 0]
    # The widest gaps come first. All places whose nearest site is their own centre have the same
    # gap, so the second nearest site orders those, and rounding does not.
    rows = np.lexsort(-np.round(distances / radius, 6).T[::-1])
    rows = rows[thinned(places[rows], radius)]
    places, nearest = places[rows], sites.rows(nearest[rows])
    further = sites.tree.nearest(nearest + 2.5 * (places - nearest), 1, threads)[1][:, 0]
    is_open = further > 2 * gaps[rows]
    widest = np.unique(apart[rows] // tries * 2 + is_open, return_index=True)[1]
    return places[widest], is_open[widest]


def shepard_mean(
    sites: PointSet, numbers: np.ndarray, places: np.ndarray, threads: int
) -> np.ndarray:
    """The mean of the nearest sites' numbers, with the weights (1 / d - 1 / d_last)^2. The last
    site that is taken has none, which keeps the mean continuous."""
    nearest, distances = sites.tree.nearest(places, min(_SHEPARD_SITES, sites.size), threads)
    closeness = (distances[:, :1] + 1e-300) / (distances + 1e-300)
    weights = (closeness - closeness[:, -1:]) ** 2 + 1e-30
    return np.asarray(np.sum(weights * numbers[nearest], axis=1) / weights.sum(axis=1))
