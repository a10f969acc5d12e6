"""The prior's variograms as users read them: in their units, and at a few distances."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._algebra.approximation import miss_of
from .._data.hierarchy import Hierarchy
from .._variogram_parts import Gaussians
from ..report import Report
from ..variogram import Variogram
from .prior import Prior

_QUOTED_COLUMNS, _QUOTED_DISTANCES = 4, 4


def public_variograms(prior: Prior) -> tuple[Variogram, ...]:
    """Returns a `Variogram` for each real column, as given or learnt. The nugget of a learnt one is
    the variance of the learnt noise."""
    return prior.given or tuple(_learnt(prior, c) for c in range(len(prior.fields)))


def _learnt(prior: Prior, c: int) -> Variogram:
    field, scale, metric = prior.fields[c], float(prior.scale[c]), prior.metric
    with np.errstate(over="ignore"):  # the squares of huge values
        variances = np.append(field.variogram.variances, field.noise**2) * scale * scale
    *variances, nugget = np.minimum(variances, 1e300)
    part = Gaussians(tuple(field.variogram.widths * metric.coordinates.unit), tuple(variances))
    return Variogram._of([part], nugget, () if metric.anisotropy is None else metric.anisotropy)


def with_variograms(report: Report, prior: Prior, hierarchy: Hierarchy) -> Report:
    """The report, with a line for each of the first columns' variograms."""
    if hierarchy.sites.size < 2:
        return report
    unit, columns = prior.metric.coordinates.unit, range(min(len(prior.fields), _QUOTED_COLUMNS))
    distances = _round_distances(unit * hierarchy.spacing, unit * hierarchy.sites.tree.diameter / 3)
    variograms = prior.given or [_learnt(prior, c) for c in columns]
    lines = tuple(_quoted(variograms[c], distances, prior.metric.axes.geographic) for c in columns)
    misses = (
        miss_of(variogram, field.variogram, hierarchy, unit, scale)
        for variogram, field, scale in zip(prior.given, prior.fields, prior.scale, strict=False)
    )
    return replace(report, variograms=lines, variogram_miss=max(misses, default=None))


def _quoted(variogram: Variogram, distances: Sequence[float], in_degrees: bool) -> str:
    pairs = zip(variogram(distances), distances, strict=True)
    rises = ", ".join(f"{value:.3g} at {r:g}{'°' * in_degrees}" for value, r in pairs)
    return f"nugget {variogram.nugget:.3g}; semivariance {rises}"


def _round_distances(shortest: float, longest: float) -> list[float]:
    """A few distances in about that range, each 1, 2 or 5 times a power of ten."""
    first, last = (round(3 * math.log10(each)) for each in (shortest, max(longest, 2 * shortest)))
    steps = dict.fromkeys(round(each) for each in np.linspace(first, last, _QUOTED_DISTANCES))
    return [(1, 2, 5)[step % 3] * 10.0 ** (step // 3) for step in steps]
