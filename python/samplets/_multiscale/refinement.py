"""Interpolation at arbitrary sites: each level solves only where the residual needs it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._data.hierarchy import Hierarchy
from .._data.point_set import PointSet
from .._data.settings import Settings
from .._runtime.native import core
from ..kernels import Matern
from .levels import Ledger
from .system import LevelSystem

# Once all sites are in, the kernel narrows until the matrix is the identity.
_EXTRA_LEVELS = 12
_SMALLEST_TOLERANCE = 1e-14


@dataclass
class _Kept:
    sites: PointSet
    members: np.ndarray  # in the tree order of the system's points
    system: LevelSystem


class SystemCache:
    """Level systems that a later fit on the same sites, with the same kernel, can use again."""

    def __init__(self, budget: float = 0.0) -> None:
        self.budget = budget
        self._kept: dict[int, _Kept] = {}

    def find(self, sites: PointSet, level: int, wanted: np.ndarray, count: int) -> _Kept | None:
        """Returns the level's cached system if it has all `count` wanted points, and not many
        more."""
        kept = self._kept.get(level)
        if kept is None or kept.sites is not sites or len(kept.members) > 1.5 * count:
            return None
        return kept if np.count_nonzero(wanted[kept.members]) == count else None

    def offer(self, level: int, kept: _Kept) -> None:
        """Caches the level's system if it fits in the budget of bytes."""
        others = sum(each.system.nbytes for key, each in list(self._kept.items()) if key != level)
        if others + kept.system.nbytes <= self.budget:
            self._kept[level] = kept


def interpolate(
    hierarchy: Hierarchy,
    values: np.ndarray,
    settings: Settings,
    ledger: Ledger,
    cache: SystemCache | None = None,
) -> None:
    """Add levels until the misfit is below the tolerance. `values` becomes the residual."""
    sites, threads = hierarchy.sites, settings.threads
    tol = max(settings.tol, _SMALLEST_TOLERANCE)
    residual, ones = values, np.ones(values.shape[1])
    ledger.misfit = float(core.column_maxima(residual, threads).max())
    misses = None
    for level in range(len(hierarchy.radii) + _EXTRA_LEVELS):
        if ledger.misfit <= 0.9 * tol:
            break
        kernel = Matern(settings.nu, settings.eta * hierarchy.radius(level))
        if misses is None:
            misses = core.rows_beyond(residual, tol / 2, threads)
        seeds = misses[hierarchy.entry.take(misses) <= level]
        if len(seeds) == 0:
            continue
        excess = np.abs(residual.take(seeds, axis=0)).max(axis=1) / tol
        wanted = _needing_correction(hierarchy, level, seeds, excess, kernel, threads)
        count, misses = int(np.count_nonzero(wanted)), None
        kept = cache.find(sites, level, wanted, count) if cache else None
        if kept is None:
            points, members = sites.subset(np.flatnonzero(wanted), threads)
            ranks = hierarchy.entry.take(members)
            kept = _Kept(sites, members, LevelSystem(points, kernel.length_scale, ranks, settings))
        solved = kept.system.solve(residual.take(kept.members, axis=0), tol / 4)
        if cache:
            cache.offer(level, kept)
        del kept
        core.combine_columns(residual, ones, solved.correction(sites, settings), -ones, threads)
        share = hierarchy.sizes[min(level, len(hierarchy.sizes) - 1)] / sites.size
        ledger.add(solved, float(core.column_maxima(residual, threads).max()), 0.95 * share**2)


def _needing_correction(
    hierarchy: Hierarchy,
    level: int,
    seeds: np.ndarray,
    excess: np.ndarray,
    kernel: Matern,
    threads: int,
) -> np.ndarray:
    """Flags the points of the net that a level is solved on: the `seeds`, whose misfit is `excess`
    times the tolerance, and the points that a correction at the seeds would disturb."""
    sites = hierarchy.sites
    in_net = hierarchy.entry <= level
    size = hierarchy.sizes[min(level, len(hierarchy.sizes) - 1)]
    if len(seeds) > 0.4 * size or size <= 256:
        return in_net
    sources = PointSet(sites.rows(seeds), threads)
    strength = excess.take(sources.order)[:, None]
    cutoff = min(0.01 / float(strength.max()), 1e-3)
    influence = core.kernel_sum(
        kernel._native, sites.tree, sources.tree, strength, cutoff, True, threads
    )
    return in_net & (influence[:, 0] > 0.05)
