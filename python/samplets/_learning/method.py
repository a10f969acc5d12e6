"""Chooses between kriging and the multiscale method, and the kernel of the Matérn levels."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._algebra.variogram import Scales
from .._data.axes import Axes
from .._data.hierarchy import Hierarchy
from .._prior.prior import FieldPrior, Method
from .._request import Request
from .._runtime.progress import logger

# The narrowest scale, over the radius of the first net, for which the lattices have enough digits.
_FINEST_SCALE = 2.0**-38


def choose_method(
    request: Request,
    axes: Axes,
    hierarchy: Hierarchy,
    fields: Sequence[FieldPrior],
    earlier: Method | None = None,
) -> tuple[Method, tuple[str, ...]]:
    """The method, and a note if kriging was not possible. A refit keeps the `earlier` choice."""
    is_kriged, nu, eta = request.kriges(axes), request.nu, request.eta
    cause = "" if is_kriged or request.asks_for_levels else "kriging takes up to three coordinates"
    if earlier:
        is_kriged, nu, eta, cause = earlier.is_kriged, earlier.nu, earlier.eta, ""
    variograms = [each.variogram for each in fields]
    if is_kriged and min(v.widths[-1] for v in variograms) < _FINEST_SCALE * hierarchy.radii[0]:
        is_kriged, cause = False, "the sites extend over too many times their spacing for kriging"
        if request.method == "kriging" or request.variograms:
            way_out = "drop variogram" if request.variograms else 'pass method="auto"'
            raise ValueError(f"{cause.capitalize()}. Drop the far sites, or {way_out}.")
    if nu is None and request.variograms:
        nu = 0.5  # the levels only meet what rounding leaves, and this kernel overshoots least
    if nu is None:  # that of the roughest column, at the sites' spacing
        nu = min(_smoothness(v, max(hierarchy.spacing / 4, 2 * v.resolution)) for v in variograms)
    if eta is None:
        # After kriging only close pairs are left. Otherwise the levels must reach across the gaps,
        # which costs eta to the power of the dimension.
        is_flat = hierarchy.sites.dim - hierarchy.on_sphere <= 2
        eta = 2.0 if is_kriged else (8.0 if nu < 1 else 4.0) / (1 if is_flat else 2)
    logger.info("nu %g, eta %g", nu, eta)
    notes = (f"{cause}, so the multiscale method was used",) if cause else ()
    return Method(is_kriged, nu, eta), notes


def _smoothness(variogram: Scales, width: float) -> float:
    """The nu of 1/2, 3/2 or 5/2 that is nearest to the variogram at that width. A Matérn kernel's
    variances fall by 4^nu from one scale to the next."""
    scale = max(variogram.scale_of(width), 2)
    nu = math.log2(variogram.variances[scale - 2] / variogram.variances[scale]) / 4
    return float(np.clip(math.floor(nu), 0, 2) + 0.5)
