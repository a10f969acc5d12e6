"""Checks the factor on the third axis for a map of classes.

The likelihood of indicators can miss thin beds that repeat. Counting how often a site's neighbours
across a gap have its class does not.
"""

from __future__ import annotations

import numpy as np

from ..._data.coordinates import times_matrix
from ..._data.observations import Observations
from ..._data.places import enclosed_places

_FACTORS = 2.0 ** np.arange(-6, 9)
_TRIALS, _MOST_SITES, _VOTERS = 300, 6000, 8
_CLEAR = 4  # standard errors, by which another factor must lower the error


def with_best_layers(
    matrix: np.ndarray | None, indicators: Observations, threads: int
) -> np.ndarray | None:
    """Returns the matrix, with another factor on the third axis if that is clearly better.

    Each trial is the site nearest to a place of the map. The sites within twice the place's gap are
    hidden from it, and the nearest of the others vote on its class.
    """
    from scipy.spatial.distance import cdist

    network = indicators.network
    hierarchy, sites = network.hierarchy(threads), network.sites(threads)
    places = enclosed_places(hierarchy, threads)[:_TRIALS]
    if len(places) < _TRIALS or hierarchy.sites.size < 5 * _VOTERS:
        return matrix
    trials, gaps = (each[:, 0] for each in hierarchy.sites.tree.nearest(places, 1, threads))
    points, values = hierarchy.sites.points, sites.average(indicators.used_values())
    others = np.random.default_rng(0).permutation(len(points))[:_MOST_SITES]
    is_hidden = cdist(points[trials], points[others], "sqeuclidean") <= 4 * gaps[:, None] ** 2
    base = np.eye(3) if matrix is None else matrix

    def errors(metric: np.ndarray) -> np.ndarray:
        squares = cdist(
            *(times_matrix(points[x], metric.T) for x in (trials, others)), "sqeuclidean"
        )
        near = np.argpartition(np.where(is_hidden, np.inf, squares), _VOTERS, axis=1)[:, :_VOTERS]
        votes = ~np.take_along_axis(is_hidden, near, axis=1)
        found = np.einsum("tv,tvc->tc", votes, values[others[near]]) / votes.sum(1)[:, None].clip(1)
        return np.asarray(np.sum((found - values[trials]) ** 2, axis=1))

    gains = errors(base) - np.array([errors(base * [1, 1, factor]) for factor in _FACTORS])
    best = int(np.argmax(gains.mean(axis=1)))
    is_clear = gains[best].mean() > _CLEAR * gains[best].std() / np.sqrt(len(set(trials)))
    return base * [1, 1, _FACTORS[best]] if is_clear else matrix
