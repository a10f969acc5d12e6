"""From the values at the sites to levels, by the scheme that their noise calls for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._sample.fit_options import FitOptions
from .._sample.hierarchy import Hierarchy
from .levels import Levels, Observer
from .refinement import SystemCache, interpolate
from .smoothing import smooth

# Below this, rounding in the sum of the levels can exceed the residual that they track.
_ROUNDING = 1e-10


def solve(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray | None,
    options: FitOptions,
    observer: Observer | None = None,
    cache: SystemCache | None = None,
) -> Levels:
    sites, residual = hierarchy.sites, values.copy()
    if variances is not None:
        levels = smooth(hierarchy, residual, variances, options, observer)
    else:
        levels = interpolate(hierarchy, residual, options, observer, cache)
        if options.tol < _ROUNDING:
            total = sum(correction(sites, options) for correction in levels.corrections)
            levels = replace(levels, misfit=float(np.abs(values - total).max()))
    sites.forget_basis()
    return levels
