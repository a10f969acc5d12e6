"""Recognises digitised contours: few distinct values, each on lines of its own."""

from __future__ import annotations

import numpy as np

from .._data.point_set import PointSet
from .._runtime.ordered import has_few_values

# A contour has only equal values, so it says nothing of the roughness between it and the next.
# This exponent of the variogram's power law is a little smoother than the linear one.
EXPONENT = 1.25
_FEWEST_SITES = 8  # of a level; rarer values are spot heights
_EXAMINED = 1000


def contour_levels(
    sites: PointSet, values: np.ndarray, is_given: bool, threads: int
) -> np.ndarray | None:
    """Returns the ascending contour levels of one column, or None if its values do not come from
    contours. With `is_given` the caller has said that they do."""
    if not is_given and not has_few_values(values):
        return None
    steps = np.round((values - values.min()) / (np.ptp(values) or 1) * 1e7)
    counts = np.unique(steps, return_counts=True)[1]
    is_level = counts >= _FEWEST_SITES
    if np.count_nonzero(is_level) < 2:
        return None
    if is_given or (
        counts[is_level].sum() > 0.95 * len(values) and _is_on_lines(sites, steps, threads)
    ):
        return values[np.unique(steps, return_index=True)[1][is_level]]
    return None


def _is_on_lines(sites: PointSet, level: np.ndarray, threads: int) -> bool:
    """Whether sites of equal value lie on lines, and the value changes across those lines.

    That tells contours from other data with few values: the rounded values of a raster fill areas,
    and those of a track change along its line.
    """
    if sites.size < 50:
        return False
    rows = np.linspace(0, sites.size - 1, min(sites.size, _EXAMINED), dtype=int)
    near = sites.tree.nearest(sites.rows(rows), 33, threads)[0][:, 1:]
    offsets = sites.rows(near.ravel()).reshape(*near.shape, -1) - sites.rows(rows)[:, None]
    is_equal = level[near] == level[rows, None]
    equal = np.argsort(~is_equal, axis=1, kind="stable")[:, :4, None]
    along = np.take_along_axis(offsets, equal, axis=1)
    spreads, axes = np.linalg.eigh(np.einsum("nki,nkj->nij", along, along))
    is_line = (spreads[:, -2] < 0.15 * spreads[:, -1]) & (is_equal.sum(axis=1) >= 4)
    other = offsets[np.arange(len(rows)), np.argmin(is_equal, axis=1)]
    is_ahead = np.sum(other * axes[..., -1], axis=1) ** 2 > 0.9 * np.sum(other**2, axis=1)
    has_other = is_line & ~is_equal.all(axis=1)
    changes_along = np.count_nonzero(is_ahead & has_other) > 0.25 * np.count_nonzero(has_other)
    return bool(is_equal[:, 0].mean() > 0.8 and is_line.mean() > 0.5 and not changes_along)
