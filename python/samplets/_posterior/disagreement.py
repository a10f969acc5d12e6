"""Where close sites disagree, and by how much."""

from __future__ import annotations

import numpy as np

from .._algebra.pooling import MAX_NOISE_VARIANCE, weights_of_squares
from .._algebra.variogram import power_law
from .._prior.residuals import Residuals
from .._runtime.frozen import frozen
from .._runtime.ordered import quantile
from .local_errors import LocalErrors

# A site disagrees if its miss exceeds both the first number of standard deviations and the second
# share of the range.
_SURPRISING, _NOTABLE = 10.0, 1e-3
_PLACES = 3


@frozen
class Disagreement:
    """How far the close sites of one column disagree, in units of the column's range."""

    sizes: np.ndarray  # (sites,): how far each site differs from the sites near it; mostly zero
    of_closest: float  # the median square of the closest sites' misses, beyond their noise
    unmet: float  # the mean square of what the map leaves at the sites, beyond twice their noise

    @classmethod
    def of(cls, errors: LocalErrors, left: np.ndarray | None, threads: int) -> Disagreement:
        """Measures the disagreement in three places: in the cells in conflict, at the sites too
        close to be kriged, and at the noisy sites, where the map leaves the residual `left`."""
        column, conflicts = errors.problem.column, errors.problem.conflicts
        hierarchy, noise, unmet = column.hierarchy, column.variances, 0.0
        sizes = np.sqrt(np.append(conflicts.scatter, 0)).astype(np.float32).take(conflicts.cell)
        is_close = hierarchy.entry > hierarchy.last_net(power_law(hierarchy).resolution)
        rows = np.flatnonzero(is_close & (conflicts.cell < 0) & (noise < MAX_NOISE_VARIANCE))
        x = hierarchy.sites.rows(rows)
        found = errors.kriged(x, threads)
        misses = np.abs(column.values[rows] - found.mean)
        is_off = misses > np.maximum(_SURPRISING * np.sqrt(found.variance + noise[rows]), _NOTABLE)
        if is_off.any():
            sizes[hierarchy.sites.tree.nearest(x[is_off], 2, threads)[0]] = misses[is_off, None]
        if left is not None:
            is_off = np.abs(left) > np.maximum(_SURPRISING * np.sqrt(noise), _NOTABLE)
            sizes[is_off] = np.abs(left[is_off])
            weights = weights_of_squares(noise)
            unmet = max(float(np.average(left**2 - 2 * noise, weights=weights + 1e-300)), 0)
        of_closest = max(float(quantile(misses**2 - noise[rows], 0.5)), 0) if len(rows) else 0.0
        return cls(sizes, of_closest, unmet)

    def shared_variance(self, gaps: np.ndarray, spacing: float) -> float:
        """Estimates the variance of the errors that whole tracks may share.

        It is 2 * of_closest + unmet, times the share of the `gaps` that exceed twice the sites'
        spacing, since only sites in dense runs share their errors.
        """
        return (
            (2 * self.of_closest + self.unmet) * float(np.mean(gaps > 2 * spacing))
            if len(gaps)
            else 0.0
        )


def worst_places(residuals: Residuals, sizes: np.ndarray) -> tuple[tuple[float, ...], ...]:
    """Returns the few points whose disagreement is largest, in the caller's coordinates. They are a
    tenth of the diameter or more apart."""
    if not sizes.any():
        return ()
    network, sizes = residuals.network, residuals.sites.spread(sizes)
    points, sizes = network.kept(network.points)[sizes > 0], sizes[sizes > 0]
    mapped, found = network.coordinates(points), list[int]()
    while len(found) < _PLACES and sizes.any():
        found.append(worst := int(sizes.argmax()))
        distances = np.linalg.norm(mapped - mapped[worst], axis=1)
        sizes[distances <= 0.1 * residuals.hierarchy.sites.tree.diameter] = 0
    return tuple(map(tuple, points[found].tolist()))
