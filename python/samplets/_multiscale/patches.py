"""Bounded stand-ins for a data set, with some sites held out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._native import core
from .hierarchy import Hierarchy
from .point_set import PointSet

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


def make_splits(
    hierarchy: Hierarchy, rows: np.ndarray, importance: np.ndarray, folds: int, threads: int
) -> list[Split]:
    """Small data are used whole. Large data give contiguous patches at full density, placed in
    proportion to the `importance` of `rows`, and a coarse net of all the data around them."""
    sites = hierarchy.sites
    fold = np.random.default_rng(0).permutation(min(sites.size, 2 * _BUDGET)) % _HELD_OUT
    if sites.size <= 1.5 * _BUDGET:
        members = inner = np.arange(sites.size)
        patch = np.zeros(sites.size, np.intp)
        folds = max(1, min(folds, 2 * _BUDGET // sites.size))
    else:
        size = 500 if sites.dim <= 2 else 1000
        count = _BUDGET // size
        total = np.cumsum(importance)
        centres = rows[np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])]
        around = patch_members(sites, centres, size, threads)
        inner, first = np.unique(around[:, : size * 2 // 3], return_index=True)
        patch = first // (size * 2 // 3)
        coarse = int(np.searchsorted(hierarchy.sizes, _CONTEXT, side="right")) - 1
        members = np.union1d(around, np.flatnonzero(hierarchy.entry <= coarse))
        folds = 1
    splits = []
    for number in range(folds):
        is_out = fold[: len(inner)] == number
        points, training = sites.subset(np.setdiff1d(members, inner[is_out]), threads)
        targets, held_out = sites.subset(inner[is_out], threads)
        levels = Hierarchy(points, threads, hierarchy.radii[0])
        splits.append(Split(levels, training, targets, held_out, patch[is_out][targets.order]))
    return splits
