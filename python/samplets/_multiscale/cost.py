"""The cost model behind "auto": nanoseconds on one AVX-512 core, fitted to `benchmarks/`.

It uses no clock and no thread count, so a fit is reproducible.
"""

from __future__ import annotations

import math

from .._data.point_set import PointSet
from .._data.settings import Settings
from .._runtime.native import core

_CLOSED_FORMS = (0.5, 1.5, 2.5)
# Below this many points a compressed matrix is all but dense.
_FEW_POINTS = 300
# A far-field sum costs about half as much as this many direct pairs a point, for any nu, in one,
# two and three dimensions. Direct sums are exact, so they are kept until then.
_TRANSFER_PAIRS = {1: 300, 2: 6000, 3: 50_000}
# The nanoseconds per point, by dimension, to assemble a compressed matrix and to multiply by it.
_ASSEMBLY = {1: 4000.0, 2: 70_000.0, 3: 1_500_000.0}
_PRODUCT = {1: 150.0, 2: 1200.0, 3: 10_000.0}


def _pair_cost(nu: float, columns: int, single_precision: bool) -> float:
    if nu not in _CLOSED_FORMS:
        return 50.0
    return (0.8 if single_precision else 1.7) if columns == 1 else 2.2 + 0.1 * columns


def _kernel_share(nu: float) -> float:
    """Returns the factor on the cost of assembly. Kernel values are a quarter of that work for a
    closed form, and cost far more for any other nu."""
    return 1.0 if nu in _CLOSED_FORMS else 8.0


def choose_transfer(settings: Settings, targets: PointSet, sources: PointSet, reach: float) -> str:
    """Chooses how a level is evaluated at other points: "direct", or "samplet" for a far-field
    sum."""
    if settings.solver.transfer != "auto":
        return settings.solver.transfer
    least = _TRANSFER_PAIRS.get(sources.dim, math.inf)
    if sources.size < least:
        return "direct"
    pairs = core.estimate_pairs(targets.tree, sources.tree, reach)
    return "samplet" if pairs > least * (targets.size + 2 * sources.size) else "direct"


def choose_operator(
    settings: Settings,
    points: PointSet,
    reach: float,
    *,
    products: float,
    columns: int,
    single_precision: bool,
) -> str:
    """Returns the operator, "direct" or "samplet", that is cheaper for that many `products`."""
    if points.size < _FEW_POINTS or points.dim not in _ASSEMBLY:
        return "direct"
    neighbours = core.estimate_pairs(points.tree, points.tree, reach) / points.size
    direct = products * neighbours * _pair_cost(settings.nu, columns, single_precision)
    # A small or narrow matrix has fewer entries than the asymptotic pattern.
    assembly = min(_ASSEMBLY[points.dim], 4000 + 25 * neighbours) * _kernel_share(settings.nu)
    product = min(_PRODUCT[points.dim], 150 + 0.6 * neighbours) * (1 + 0.4 * (columns - 1))
    return "samplet" if assembly + products * product < direct else "direct"
