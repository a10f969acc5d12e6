"""The variogram that pairs of sites show, at every scale."""

from __future__ import annotations

import numpy as np

from .._data.point_set import PointSet

_CENTRES, _NEIGHBOURS, _FEWEST_PAIRS = 4000, 24, 20
_MEDIAN_SQUARE = 0.4549  # of a standard normal


def empirical_variogram(
    points: np.ndarray, values: np.ndarray, threads: int, within: np.ndarray | None = None
) -> np.ndarray:
    """Returns the empirical variogram, with a column for each half octave of distance.

    The three rows are the mean distance, half the mean square difference, and a robust estimate of
    the latter from the median, which is right for Gaussian values.

    Random pairs would nearly all be far apart, so the pairs are nearest neighbours in ever smaller
    samples. With `within`, only pairs within 25° of the span of those orthonormal rows count.
    """
    rows, gaps, halves = np.random.default_rng(0).permutation(len(points)), [], []
    while len(rows) > 1:
        some, centres = PointSet(points[rows], threads), rows[:_CENTRES]
        near, gap = some.tree.nearest(points[centres], min(_NEIGHBOURS, len(rows)), threads)
        others, is_pair = rows[some.order[near]], gap > 0
        if within is not None:
            along = np.einsum("nki,ji->nkj", points[others] - points[centres, None], within)
            is_pair &= np.linalg.norm(along, axis=2) > 0.9 * gap
        gaps.append(gap[is_pair])
        halves.append((values[centres, None] - values[others])[is_pair] ** 2 / 2)
        rows = rows[: len(rows) // 2 if len(rows) > _NEIGHBOURS else 0]
    distances, squares = np.concatenate(gaps), np.concatenate(halves)
    bins = np.floor(2 * np.log2(distances))
    names, counts = np.unique(bins, return_counts=True)
    members = (bins == name for name in names[counts >= min(_FEWEST_PAIRS, counts.max(initial=0))])
    return np.transpose(
        [
            (
                distances[each].mean(),
                squares[each].mean(),
                np.median(squares[each]) / _MEDIAN_SQUARE,
            )
            for each in members
        ]
    ).reshape(3, -1)
