"""From the values at the sites to levels, by the scheme that the options and the noise call for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._sample.fit_options import FitOptions
from .._sample.hierarchy import Hierarchy
from .field import Field
from .kriging import exact_below, krige
from .levels import Ledger, Levels, Observer
from .refinement import SystemCache, interpolate
from .smoothing import smooth
from .variogram import Variogram

# Below this, rounding in the sum of the levels can exceed the residual that they track.
_ROUNDING = 1e-10


def solve(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray | None,
    variograms: Sequence[Variogram],
    options: FitOptions,
    observer: Observer | None = None,
    cache: SystemCache | None = None,
) -> Levels:
    sites, residual = hierarchy.sites, values.copy()
    ledger = Ledger(Field.none(values.shape[1]), observer)
    if options.is_kriged:
        krige(hierarchy, residual, variances, variograms, options, ledger)
    if variances is None:
        interpolate(hierarchy, residual, options, ledger, cache)
        if options.tol < _ROUNDING:
            total = ledger.kriged(
                np.ascontiguousarray(sites.points), len(ledger.reports), options.threads
            )
            total += sum(correction(sites, options) for correction in ledger.corrections)
            ledger.misfit = float(np.abs(values - total).max())
    elif options.is_kriged:
        # What is left at the noisy sites is their noise.
        noise = np.where(variances > exact_below(options.tol), residual, 0)
        residual -= noise
        interpolate(hierarchy, residual, options, ledger, cache)
        ledger.misfit = float(np.abs(residual + noise).max())
    else:
        smooth(hierarchy, residual, variances, options, ledger)
    sites.forget_basis()
    return ledger.closed()
