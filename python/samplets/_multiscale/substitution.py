"""The paper's Algorithm 1: forward substitution on levels that the caller gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._sample.fit_options import FitOptions
from .._sample.hierarchy import Hierarchy
from .._sample.point_set import PointSet
from .levels import Levels, Observer
from .system import LevelSystem

# Of the range of the values. The paper's finest errors are near 1e-8.
_KERNEL_TAIL = 1e-10


@dataclass(frozen=True)
class GivenLevel:
    points: PointSet
    values: np.ndarray
    spacing: float


def estimate_fill_distance(points: PointSet, threads: int) -> float:
    """The widest gap between a point and its nearest neighbour, but for stray outliers."""
    gaps = points.tree.nearest(np.ascontiguousarray(points.points), 2, threads)[1][:, 1]
    return float(min(gaps.max(), 3 * np.quantile(gaps, 0.95)))


def forward_substitution(
    given: Sequence[GivenLevel], options: FitOptions, observer: Observer | None
) -> Levels:
    solver, threads = options.solver, options.threads
    options = replace(options, solver=replace(solver, cg_tol=solver.cg_tol or options.tol))
    levels, done = Levels(observer), 0
    for level in given:
        residual = level.values.copy()
        for correction in levels.corrections:
            residual -= correction(level.points, options)
        is_ordered = solver.preconditioner in ("auto", "inverse_cholesky")
        ranks = Hierarchy(level.points, threads).entry if is_ordered else np.zeros(0, np.int32)
        solved = LevelSystem(level.points, options.eta * level.spacing, ranks, options).solve(
            residual, _KERNEL_TAIL
        )
        done += level.points.size
        levels.add(solved, solved.misfit, done / sum(each.points.size for each in given))
    return levels
