"""Noisy sites that lie too close to be told apart are replaced by their mean."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._data.hierarchy import Hierarchy
from .._data.point_set import PointSet
from .._runtime.frozen import frozen
from .variogram import Scales

# A cell is pooled if the field varies within it by less than this share of its mean's noise.
# The second share is for strict settings.
NEGLIGIBLE, STRICTLY_NEGLIGIBLE = 0.02, 1e-6
# Over the squared range. Noisier values are ignored: they would add only rounding error.
MAX_NOISE_VARIANCE = 100.0


@frozen
class KrigingData:
    """One column's data as a kriging system takes them: at sites, or at the centroids of pooled
    sites, in tree order."""

    points: PointSet
    entry: np.ndarray  # the net that each belongs to
    values: np.ndarray
    variances: np.ndarray  # of the noise
    rows: np.ndarray | None = None  # among the sites, if these are the exact sites of a net

    @cached_property
    def variances_or_empty(self) -> np.ndarray:
        """The variances as the core takes them: an empty array if all are zero."""
        return np.ascontiguousarray(self.variances) if has_noise(self.variances) else np.zeros(0)


def largest(variances: np.ndarray) -> float:
    """The largest of the variances. Those of exact values may be one broadcast 0."""
    return float(variances[: None if variances.strides[0] else 1].max(initial=0))


def has_noise(variances: np.ndarray) -> bool:
    return largest(variances) > 0


def are_all_usable(variances: np.ndarray) -> bool:
    return largest(variances) < MAX_NOISE_VARIANCE


def exact_below(tol: float) -> float:
    """Returns the noise variance below which a site counts as exact, and is met to `tol`."""
    return (tol / 4) ** 2


def weights_of_squares(variances: np.ndarray) -> np.ndarray:
    """Weights for a mean of squared misfits at sites with these variances of noise. A square varies
    by its variance squared, and a misfit without noise is taken to be a tenth of the range."""
    return 1 / (1 + variances / 1e-2) ** 2


def pooled(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray,
    kept: np.ndarray,
    variogram: Scales,
    threads: int,
    negligible: float = NEGLIGIBLE,
) -> KrigingData:
    """Returns the `kept` sites, with close noisy ones replaced by their precision-weighted mean."""
    sites, rows = hierarchy.sites, np.flatnonzero(kept)
    precision = 1 / np.maximum(variances.take(rows), 1e-100)
    cell = pools(hierarchy, rows, precision, variogram, negligible, threads)
    totals = np.bincount(cell, precision)
    shares = precision / totals.take(cell)
    if len(totals) == sites.size:
        return KrigingData(sites, hierarchy.entry, values, 1 / precision)
    centroids = [np.bincount(cell, shares * axis.take(rows)) for axis in sites.points.T]
    entry = np.full(len(totals), len(hierarchy.radii), np.int32)
    np.minimum.at(entry, cell, hierarchy.entry.take(rows))
    points = PointSet(np.column_stack(centroids), threads)
    means, order = np.bincount(cell, shares * values.take(rows)), points.order
    return KrigingData(points, entry.take(order), means.take(order), 1 / totals.take(order))


def pools(
    hierarchy: Hierarchy,
    rows: np.ndarray,
    precision: np.ndarray,
    variogram: Scales,
    negligible: float,
    threads: int,
) -> np.ndarray:
    """Numbers the pool of each of these sites, from 0. Most may be alone in theirs.

    The nets are tried from coarse to fine. The noisy sites of a cell are pooled as soon as

        variogram.unresolved(radius) * (sum of their precision) < negligible
    """
    cell, waiting = np.full(len(rows), -1), np.flatnonzero(precision < 1e100)
    count, least = 0, precision.min(initial=np.inf)
    for radius, nearest in hierarchy.cells(threads):
        if least * variogram.unresolved(radius) >= negligible:
            continue
        owner = nearest.take(rows.take(waiting))
        totals = np.bincount(owner, precision.take(waiting), 1)
        is_pool = (totals > 0) & (totals * variogram.unresolved(radius) < negligible)
        joins = is_pool.take(owner)
        cell[waiting[joins]] = count + (np.cumsum(is_pool) - 1).take(owner[joins])
        count, waiting = count + int(is_pool.sum()), waiting[~joins]
        if len(waiting) == 0:
            break
    alone = np.flatnonzero(cell < 0)
    cell[alone] = count + np.arange(len(alone))
    return cell
