"""Joins the two methods: kriging where it is chosen, and Matérn levels for what is left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._algebra.pooling import exact_below
from .._algebra.slope_sites import SlopeSites
from .._data.hierarchy import Hierarchy
from .._data.settings import Settings
from .._kriging.field import Field
from .._kriging.solve import Kriging, krige
from .._multiscale.levels import Levels, Observer
from .._multiscale.refinement import SystemCache
from .._multiscale.solve import solve_levels
from .._prior.problems import Problem
from .._runtime.frozen import frozen
from ..report import LevelReport

# Below this, rounding in the sum of the levels can exceed the residual that they track.
_ROUNDING = 1e-10


@frozen
class Solution:
    kriging: Kriging
    levels: Levels
    smoothed: np.ndarray | None = None  # (sites, k): what kriging leaves at the noisy sites

    @classmethod
    def of_levels(cls, levels: Levels, columns: int) -> Solution:
        return cls(Kriging(Field.none(columns)), levels)

    @property
    def reports(self) -> tuple[LevelReport, ...]:
        return self.kriging.reports + self.levels.reports

    @property
    def stalled(self) -> list[int]:
        """The levels, from 1, where CG gave up."""
        kriged = len(self.kriging.reports)
        own = [] if self.kriging.converged else [kriged]
        return own + [kriged + level for level in self.levels.stalled]


def solve(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray | None,
    problems: Sequence[Problem],
    settings: Settings,
    observer: Observer | None = None,
    cache: SystemCache | None = None,
    slopes: SlopeSites | None = None,
) -> Solution:
    """Kriges the `problems`, if there are any, and fits Matérn levels to what that leaves."""
    noise = None
    if not problems:
        kriging, residual = Kriging(Field.none(values.shape[1])), values.copy()
    else:
        kriging, residual = krige(problems, values, settings, slopes)
        if observer:
            for report in kriging.reports:
                observer(report, 0.9)
        if variances is not None:
            # What is left at the noisy sites is their noise.
            noise = np.where(variances > exact_below(settings.tol), residual, 0)
            residual -= noise
    left = None if problems else variances
    levels = solve_levels(hierarchy, residual, left, settings, observer, cache)
    if noise is not None:
        levels = replace(levels, misfit=float(np.abs(residual + noise).max()))
    elif variances is None and settings.tol < _ROUNDING:
        sites = hierarchy.sites
        total = kriging.field(sites.span(settings.threads), len(kriging.reports), settings.threads)
        total += sum(correction(sites, settings) for correction in levels.corrections)
        levels = replace(levels, misfit=float(np.abs(values - total).max()))
    return Solution(kriging, levels, noise)
