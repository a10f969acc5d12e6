"""The error of the map between the data: kriging's own, at places all over the enclosed area."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._algebra.variogram import Variogram
from .._runtime.native import core
from .._sample.coordinates import times_matrix
from .._sample.hierarchy import Hierarchy
from .._sample.point_set import PointSet
from .._statistics.neighbourhoods import Neighbourhoods, ranking
from .local_errors import nets_as_coarse_as

_PLACES, _TRIES = 1000, 2500
_OUTLINE_SITES = 2000
_PER_NET = 12


@dataclass(frozen=True)
class Gaps:
    """What kriging makes of each column at the places, over its range."""

    places: np.ndarray
    means: np.ndarray  # (places, k)
    variances: np.ndarray


def enclosed_places(hierarchy: Hierarchy, on_sphere: bool, threads: int) -> np.ndarray:
    """Evenly spread over where the sites lie on all sides, seen from as far as the gap is wide."""
    sites, rng = hierarchy.sites, np.random.default_rng(0)
    net = max(0, int(np.searchsorted(hierarchy.sizes, _OUTLINE_SITES, side="right")) - 1)
    outline = sites.rows(np.flatnonzero(hierarchy.entry <= net))
    centre = outline.mean(axis=0)
    spreads, axes = np.linalg.eigh(np.einsum("ni,nj->ij", outline - centre, outline - centre))
    axes = axes[:, spreads > 1e-12 * spreads.max()]
    if axes.shape[1] == 0:
        return outline[:0]
    if on_sphere:
        places = _in_cap(outline, rng)
    else:
        local = times_matrix(outline - centre, axes)
        drawn = rng.uniform(local.min(axis=0), local.max(axis=0), (_TRIES, axes.shape[1]))
        places = centre + times_matrix(drawn, axes.T)
    order = ranking(sites, hierarchy.entry, None, threads)
    gaps = sites.tree.nearest(places, 1, threads)[1][:, 0]
    around = order.nearest(places, nets_as_coarse_as(gaps, hierarchy), 8 * sites.dim, threads)
    around = np.where(around < 0, around[:, :1], around)
    offsets = np.stack([axis[around.T] for axis in sites.points.T]) - places.T[:, None]
    if on_sphere:
        offsets -= places.T[:, None] * np.einsum("ikn,ni->kn", offsets, places)
    # Gilbert's iteration seeks a direction in which all of them lie ahead.
    offsets /= np.maximum(np.sqrt(np.einsum("ikn,ikn->kn", offsets, offsets)), 1e-300)
    is_enclosed, direction = np.ones(len(places), bool), offsets.mean(axis=1)
    for step in range(8):
        along = np.einsum("ikn,in->kn", offsets, direction)
        is_enclosed &= along.min(axis=0) <= 0
        direction += (offsets[:, along.argmin(axis=0), np.arange(len(places))] - direction) / (
            step + 4
        )
    return places[is_enclosed][:_PLACES]


def _in_cap(outline: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Evenly over a cap of the unit sphere that holds the outline."""
    pole = outline.mean(axis=0)
    pole = pole / np.linalg.norm(pole) if pole.any() else outline[0]
    # The area of a cap goes with the square of its chord.
    drops = rng.uniform(0, np.sum((outline - pole) ** 2, axis=1).max() / 2, (_TRIES, 1))
    across = np.cross(rng.normal(size=(_TRIES, 3)), pole)
    across /= np.linalg.norm(across, axis=1)[:, None]
    return (1 - drops) * pole + np.sqrt(np.maximum(drops * (2 - drops), 0)) * across


def between_contours(
    places: np.ndarray,
    sites: PointSet,
    values: np.ndarray,
    level: np.ndarray,
    interval: float,
    variogram: Variogram,
    threads: int,
) -> np.ndarray:
    """The variances of a map from contours, where kriging's own are far too small. The contours
    beside a place are predicted from the other levels: the same task at twice the interval."""
    orders = {sign: core.Ranking(sites.tree, sign * level, threads) for sign in (1, -1)}

    def other_levels(x: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
        limits = level[rows].astype(float)
        return np.hstack(
            [order.nearest(x, sign * limits, count, threads) for sign, order in orders.items()]
        )

    def squared_errors(rows: np.ndarray) -> np.ndarray:
        x = sites.rows(rows)
        around = Neighbourhoods.of(sites, x, other_levels(x, rows, _PER_NET), values, None)
        return (values[rows] - around.predict(variogram, threads).mean[:, 0]) ** 2

    nearest = sites.tree.nearest(places, 1, threads)[0][:, 0]
    squares, own = squared_errors(nearest), sites.rows(nearest) - places
    # The outermost contour of a slope cannot be predicted, but the one that faces it can.
    is_outermost = np.isin(level[nearest], (level.min(), level.max()))
    facing = other_levels(places, nearest, 1).max(axis=1)
    is_between = (
        is_outermost & (facing >= 0) & (np.sum(own * (sites.rows(facing) - places), axis=1) < 0)
    )
    squares[is_between] = squared_errors(facing[is_between])
    # The error halves with the interval. Across a band its square is a parabola, of mean 2/3.
    return np.minimum(squares, interval**2) / 4 * 2 / 3
