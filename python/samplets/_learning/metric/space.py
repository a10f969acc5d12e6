"""The metrics that a fit may take. A metric M measures distances between the points M @ x."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ..._data import globe
from ..._data.axes import Axes
from ..._data.coordinates import Coordinates
from ..._data.point_set import PointSet
from ..._runtime.frozen import frozen
from ..._runtime.ordered import quantile


def of_symmetric(function: Callable[[np.ndarray], np.ndarray], matrix: np.ndarray) -> np.ndarray:
    values, axes = np.linalg.eigh(matrix)
    return np.einsum("ik,k,jk->ij", axes, function(values), axes)


def ratio(metric: np.ndarray, other: np.ndarray) -> float:
    """The longest over the shortest axis of one's ball, as the other measures them."""
    sizes = np.linalg.norm(other, axis=0)
    axes = np.linalg.svd(metric / sizes @ np.linalg.inv(other / sizes), compute_uv=False)
    return float(axes[0] / max(axes[-1], 1e-300 * axes[0]))


def _stretches(metric: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The principal axes of the map from the `other` metric's points to this one's; and the
    logarithms of its stretches along those, less their mean."""
    sizes = np.linalg.norm(other, axis=0)
    axes, lengths, _ = np.linalg.svd(metric / sizes @ np.linalg.inv(other / sizes))
    logs = np.log(np.maximum(lengths / lengths[0], 1e-16))
    return axes, logs - logs.mean()


def between(plain: np.ndarray, metric: np.ndarray, share: float) -> np.ndarray:
    """The metric that has this share of the logarithms of the stretches from the plain one."""
    axes, logs = _stretches(metric, plain)
    return np.asarray((axes * np.exp((share - 1) * logs)) @ axes.T @ metric)


@frozen
class Space:
    box: np.ndarray
    axes: Axes

    @property
    def centre(self) -> globe.Centre | None:
        return globe.centre_of(self.box) if self.axes.geographic else None

    @property
    def on_sphere(self) -> bool:
        return self.axes.geographic and self.centre is None

    def coordinates(self, metric: np.ndarray) -> Coordinates:
        if self.on_sphere:
            return Coordinates.spherical(self.box, metric)
        return Coordinates.flat(self.box, metric, self.centre)

    def changes(self) -> np.ndarray:
        """(m, D, D): symmetric matrices G, for the changes u -> expm(G) u of mapped points. They
        leave out a change of size, which is the variogram's to make."""
        dim = len(self.box)
        if self.on_sphere:
            return np.diag([0.0, 0, 0, 1])[None][: dim - 2]
        axes = np.eye(dim)
        stretches = [np.diag(axis - axes[0]) for axis in axes[1:]]
        shears = [np.outer(a, b) + np.outer(b, a) for a, b in itertools.combinations(axes, 2)]
        return np.array(stretches + shears).reshape(-1, dim, dim)

    def changed(self, metric: np.ndarray, change: np.ndarray) -> np.ndarray:
        return (change[1:, 1:] if self.on_sphere else change) @ metric

    def amounts(self, metric: np.ndarray, other: np.ndarray) -> np.ndarray:
        """How much of each of the `changes` leads from the other metric to this one."""
        axes, logs = _stretches(metric, other)
        change, changes = (axes * logs) @ axes.T, self.changes()
        if self.on_sphere:
            return np.array([change[2, 2] - change[0, 0]])
        return np.linalg.lstsq(changes.reshape(len(changes), -1).T, change.ravel(), rcond=None)[0]

    def start(self, points: np.ndarray, count: int) -> tuple[np.ndarray, int | None]:
        """A metric for some of the `count` sites, which does not depend on the axes' units, since
        each is divided by its spread. And the axis of time, or of series that share their steps.

        Series at stations can be far longer than the network is wide. Readings of one day would
        then never be neighbours, and their likeness never seen. So a step along a series is made
        no shorter than the stations' spacing.
        """
        low, high = quantile(points, 0.1), quantile(points, 0.9)
        spreads = np.where(high > low, high - low, np.ptp(points, axis=0))
        if self.axes.geographic:
            spreads[:2] = 2.5 * np.degrees(globe.unit_vectors(points).std(axis=0).max())
        is_wide = spreads > 1e-12 * np.abs(points).max(axis=0) + 1e-100
        factors = 1 / np.where(is_wide, spreads, spreads[is_wide].max(initial=1e-100))
        axes = range(2 * self.axes.geographic, len(factors))
        stations, axis = min(
            ((_distinct(np.delete(points, axis, axis=1)), axis) for axis in axes),
            default=(len(points), 0),
        )
        if stations >= len(points) / 2 or not is_wide[axis]:
            return np.diag(factors), self.axes.time_axis
        factors[axis] *= max(1, count / stations / stations ** (1 / (len(factors) - 1)))
        has_steps = _distinct(points[:, [axis]]) < len(points) / 2
        return np.diag(
            factors
        ), axis if has_steps and self.axes.time_axis is None else self.axes.time_axis

    def upright(self, metric: np.ndarray, series: int | None) -> np.ndarray | None:
        """With no grain but a factor on the odd axis, which is time, a series, or the third. None
        if there is no such axis."""
        dim = len(metric)
        if self.axes.time_axis is None and dim < 3:
            return None
        odd = dim - 1 if series is None else series
        level, own = _mean_stretch(np.delete(metric, odd, axis=1)), np.linalg.norm(metric[:, odd])
        return np.diag(np.where(np.arange(dim) == odd, own, level))

    def tidied(self, metric: np.ndarray) -> np.ndarray:
        """The same ball as a triangular matrix, which keeps areas in the plane of the map."""
        sizes = np.linalg.norm(metric, axis=0)
        upper = np.linalg.qr(metric / sizes, mode="r") * sizes
        upper *= np.sign(np.diag(upper))[:, None]
        return upper / _mean_stretch(upper[:, self.axes.of_map]) + 0.0


def _mean_stretch(columns: np.ndarray) -> float:
    """The factor on all of these axes that would change their volume as much."""
    sides = np.abs(np.diag(np.linalg.qr(columns, mode="r")))
    return float(np.exp(np.log(sides).mean()))


def _distinct(points: np.ndarray) -> int:
    first = PointSet(points, 1).tree.first_occurrences(1)
    return int(np.count_nonzero(first == np.arange(len(points))))
