"""From the values at the sites to Matérn levels, by the scheme that the noise calls for."""

from __future__ import annotations

import numpy as np

from .._data.hierarchy import Hierarchy
from .._data.settings import Settings
from .levels import Ledger, Levels, Observer
from .refinement import SystemCache, interpolate
from .smoothing import smooth


def solve_levels(
    hierarchy: Hierarchy,
    residual: np.ndarray,
    variances: np.ndarray | None,
    settings: Settings,
    observer: Observer | None = None,
    cache: SystemCache | None = None,
) -> Levels:
    """Fits Matérn levels to the `residual`, and subtracts them from it in place. The levels
    interpolate if `variances` is None, and smooth otherwise."""
    ledger = Ledger(observer)
    if variances is None:
        interpolate(hierarchy, residual, settings, ledger, cache)
    else:
        smooth(hierarchy, residual, variances, settings, ledger)
    return ledger.closed()
