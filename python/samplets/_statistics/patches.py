"""Bounded stand-ins for a data set, with some sites held out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.native import core
from .._sample.hierarchy import Hierarchy
from .._sample.point_set import PointSet

_BUDGET = 24_000
_CONTEXT = 1500
_HELD_OUT = 10  # one site in this many
_SURVEYED = 100_000


@dataclass(frozen=True)
class Split:
    """Indices are those of the whole data set, in the tree order of their own point sets."""

    hierarchy: Hierarchy
    training: np.ndarray
    targets: PointSet
    held_out: np.ndarray
    patch: np.ndarray  # of each held-out site


def difficulty(sites: PointSet, values: np.ndarray, rows: np.ndarray, threads: int) -> np.ndarray:
    """Squared errors of a cheap prediction of each row from its neighbours: (rows, k)."""
    neighbours = min(4 + 3 * sites.dim, 20, sites.size - 1)
    return core.local_residuals(sites.tree, values, rows.astype(np.int32), neighbours, threads) ** 2


def surveyed_rows(sites: PointSet, most: int = _SURVEYED) -> np.ndarray:
    """All sites, or one at random from each of many equal stretches of the tree order."""
    step = -(-sites.size // most)
    starts = np.arange(0, sites.size - step + 1, step)
    return starts + np.random.default_rng(0).integers(step, size=len(starts))


def patch_members(sites: PointSet, centres: np.ndarray, size: int, threads: int) -> np.ndarray:
    """(patches, size): the sites around each centre, nearest first."""
    return sites.tree.nearest(sites.rows(centres), min(size, sites.size), threads)[0]


def patch_shape(dim: int, most_sites: int = _BUDGET) -> tuple[int, int]:
    """The number of patches, and the sites in each."""
    budget = min(most_sites, _BUDGET)
    size = min(500 if dim <= 2 else 1000, budget)
    return budget // size, size


def error_floor(tol: float) -> float:
    """Squared errors below this are all alike."""
    return (1e-3 * tol) ** 2


def hard_places(surveyed: np.ndarray, count: int, floor: float) -> np.ndarray:
    """Positions in `surveyed`, drawn in proportion to its squared errors."""
    importance = surveyed.mean(axis=1) + floor
    # A few wild values must not draw all the patches.
    total = np.cumsum(np.minimum(importance, np.quantile(importance, 0.995)))
    return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])


def draw_patches(
    sites: PointSet, rows: np.ndarray, surveyed: np.ndarray, floor: float, threads: int
) -> np.ndarray | None:
    """Contiguous patches at full density where the data are hard; None for small data."""
    if sites.size <= 1.5 * _BUDGET:
        return None
    count, size = patch_shape(sites.dim)
    return patch_members(sites, rows[hard_places(surveyed, count, floor)], size, threads)


def inner_sites(patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sites that have their neighbours in a patch, and that patch."""
    size = patches.shape[1] * 2 // 3
    inner, first = np.unique(patches[:, :size], return_index=True)
    return inner, first // size


def make_splits(
    hierarchy: Hierarchy, patches: np.ndarray | None, folds: int, threads: int
) -> list[Split]:
    """Of the patches and a coarse net around them or, without patches, of all sites."""
    sites = hierarchy.sites
    if patches is None:
        members = inner = np.arange(sites.size)
        patch = np.zeros(sites.size, np.intp)
        folds = max(1, min(folds, 2 * _BUDGET // sites.size))
    else:
        inner, patch = inner_sites(patches)
        coarse = int(np.searchsorted(hierarchy.sizes, _CONTEXT, side="right")) - 1
        members = np.union1d(patches, np.flatnonzero(hierarchy.entry <= coarse))
    fold = np.random.default_rng(0).permutation(min(sites.size, 2 * _BUDGET)) % _HELD_OUT
    splits = []
    for number in range(folds):
        is_out = fold[: len(inner)] == number
        points, training = sites.subset(np.setdiff1d(members, inner[is_out]), threads)
        targets, held_out = sites.subset(inner[is_out], threads)
        levels = Hierarchy(points, threads, hierarchy.radii[0])
        splits.append(Split(levels, training, targets, held_out, patch[is_out][targets.order]))
    return splits
