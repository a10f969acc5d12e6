"""The error of a map between contours."""

from __future__ import annotations

import numpy as np

from .._algebra.neighbourhoods import Neighbourhoods
from .._algebra.variogram import Scales
from .._data.point_set import PointSet
from .._runtime.native import core

_PER_NET = 12


def between_contours(
    places: np.ndarray,
    sites: PointSet,
    values: np.ndarray,
    level: np.ndarray,
    interval: float,
    variogram: Scales,
    threads: int,
) -> np.ndarray:
    """Estimates the variance of a contour map's error at the places.

    Kriging's own variance is far too small there. So the contour beside each place is predicted
    from the contours of other heights, which is the map's task at twice the interval.
    """
    orders = {sign: core.Ranking(sites.tree, sign * level, threads) for sign in (1, -1)}

    def other_levels(x: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
        limits = level[rows].astype(float)
        return np.hstack(
            [order.nearest(x, sign * limits, count, threads) for sign, order in orders.items()]
        )

    def squared_errors(rows: np.ndarray) -> np.ndarray:
        x = sites.rows(rows)
        around = Neighbourhoods.of(sites, x, other_levels(x, rows, _PER_NET), values, None)
        return (values[rows] - around.predict(variogram, threads).mean[:, 0]) ** 2

    nearest = sites.tree.nearest(places, 1, threads)[0][:, 0]
    squares, own = squared_errors(nearest), sites.rows(nearest) - places
    # The outermost contour of a slope cannot be predicted, but the one that faces it can.
    is_outermost = np.isin(level[nearest], (level.min(), level.max()))
    facing = other_levels(places, nearest, 1).max(axis=1)
    is_between = (
        is_outermost & (facing >= 0) & (np.sum(own * (sites.rows(facing) - places), axis=1) < 0)
    )
    squares[is_between] = squared_errors(facing[is_between])
    # The error halves with the interval. Across a band its square is a parabola, of mean 2/3.
    return np.minimum(squares, interval**2) / 4 * 2 / 3
