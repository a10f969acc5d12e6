"""The variogram that pairs of sites show.

`by_octaves` and `by_equal_steps` return three rows, with an entry for each class of distances: the
mean distance, half the mean square difference, and the same estimated from the median, as for
Gaussian values. With `within`, only those pairs count that lie within 25° of the span of its
orthonormal rows.
"""

from __future__ import annotations

import numpy as np

from .._data.point_set import PointSet

_CENTRES, _NEIGHBOURS, _FEWEST_PAIRS = 4000, 24, 20
_PAIRED_SITES, _STEPS = 1500, 15
_MEDIAN_SQUARE = 0.4549  # of a standard normal


def by_octaves(
    points: np.ndarray, values: np.ndarray, threads: int, within: np.ndarray | None = None
) -> np.ndarray:
    """Has a class for each half octave."""
    pairs = pairs_at_all_distances(points, threads)
    distances, halves = _differences(points, values, pairs, within)
    return _by_class(np.floor(2 * np.log2(distances)), distances, halves)


def pairs_at_all_distances(points: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Random pairs of rows are nearly all far apart. So these are neighbours in ever smaller
    samples."""
    rows = np.random.default_rng(0).permutation(len(points))
    firsts, seconds = list[np.ndarray](), []
    while len(rows) > 1 or not firsts:
        some, centres = PointSet(points[rows], threads), rows[:_CENTRES]
        near = some.tree.nearest(points[centres], min(_NEIGHBOURS, len(rows)), threads)[0]
        firsts.append(centres.repeat(near.shape[1]))
        seconds.append(rows[some.order[near]].ravel())
        rows = rows[: len(rows) // 2 if len(rows) > _NEIGHBOURS else 0]
    return np.concatenate(firsts), np.concatenate(seconds)


def by_equal_steps(
    points: np.ndarray, values: np.ndarray, within: np.ndarray | None = None
) -> np.ndarray:
    """Has classes of equal width up to half the longest distance, from all pairs of a sample."""
    rows = np.random.default_rng(0).permutation(len(points))[:_PAIRED_SITES]
    first, second = np.triu_indices(len(rows), 1)
    distances, halves = _differences(points, values, (rows[first], rows[second]), within)
    classes = np.floor(2 * _STEPS * distances / distances.max(initial=1e-300))
    is_near = classes < max(_STEPS, classes.min(initial=0) + 1)
    return _by_class(classes[is_near], distances[is_near], halves[is_near])


def _differences(
    points: np.ndarray,
    values: np.ndarray,
    pairs: tuple[np.ndarray, np.ndarray],
    within: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The distance and half the squared difference of each pair of rows that counts."""
    steps = points[pairs[0]] - points[pairs[1]]
    distances = np.linalg.norm(steps, axis=1)
    counts = distances > 0
    if within is not None:
        counts &= np.linalg.norm(np.einsum("ni,ji->nj", steps, within), axis=1) > 0.9 * distances
    return distances[counts], (values[pairs[0]] - values[pairs[1]])[counts] ** 2 / 2


def _by_class(classes: np.ndarray, distances: np.ndarray, halves: np.ndarray) -> np.ndarray:
    names, counts = np.unique(classes, return_counts=True)
    enough = names[counts >= min(_FEWEST_PAIRS, counts.max(initial=0))]
    found = [
        (distances[rows].mean(), halves[rows].mean(), np.median(halves[rows]) / _MEDIAN_SQUARE)
        for rows in (classes == name for name in enough)
    ]
    return np.transpose(found).reshape(3, -1)
