"""Learns one variogram for the indicators of all classes.

An indicator is 1 within its class and 0 elsewhere. It is mostly constant, and then steps, so the
likelihood of other values does not suit it. The semivariances of all indicators add up to the
chance that two sites differ in class, which is simply counted. With one variogram for all, the
kriged indicators sum to 1, and a rare class needs none of its own.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._algebra.variogram import power_law
from .._prior.prior import FieldPrior
from .._prior.residuals import Residuals
from .._runtime.ordered import quantile
from .empirical import pairs_at_all_distances

# The fit's error at a distance counts relative to the semivariance there plus this floor; and in
# full from so many pairs.
_FLOOR, _ENOUGH_PAIRS, _ROUNDS = 0.01, 500, 3
_LEAST_VARIANCE = 1e-4  # of the linear variogram, so that no scale is zero


def shared_field(residuals: Residuals) -> FieldPrior:
    """Fits a nugget and linear variograms that level off at different distances, none negative.
    The result is half the chance that two sites differ in class."""
    from scipy.optimize import nnls

    linear, repeats = power_law(residuals.hierarchy), residuals.repeats
    distances, halves, counts = _semivariances(residuals)
    # Column l keeps the scales of the linear variogram from l on, and has a sill of 1.
    shapes = np.tril(linear.variances[:, None] * np.ones(len(linear.variances)))
    shapes /= shapes.sum(axis=0)
    # A shape that levels off within the sites' spacing cannot be told from the nugget.
    shapes = shapes[:, : 1 + linear.scale_of(residuals.hierarchy.spacing or linear.widest)]
    columns = [replace(linear, variances=each)(distances) for each in shapes.T]
    design = np.column_stack([np.ones(len(distances)), *columns])
    amounts = np.zeros(design.shape[1])
    # The weights follow the last round's fit. With the counted chances instead, a few close pairs
    # that happen to agree would outweigh all others.
    for _ in range(_ROUNDS if len(distances) else 0):
        weights = np.sqrt(np.minimum(counts, _ENOUGH_PAIRS)) / (design @ amounts + _FLOOR)
        amounts = nnls(design * weights[:, None], halves * weights, maxiter=1000)[0]
    variances = shapes @ amounts[1:] + _LEAST_VARIANCE * shapes[:, 0]
    nugget = max(amounts[0], np.sum(repeats.scatter**2) / 2) if repeats else 0.0
    return FieldPrior(replace(linear, variances=variances), math.sqrt(nugget))


def _semivariances(residuals: Residuals) -> np.ndarray:
    """Returns a column for each half octave of distance: the mean distance, half the sum of the
    indicators' semivariances, and the weighted number of pairs."""
    points = residuals.hierarchy.sites.points
    first, second = pairs_at_all_distances(points, residuals.threads)
    distances = np.linalg.norm(points[first] - points[second], axis=1)
    first, second, distances = (each[distances > 0] for each in (first, second, distances))
    columns = zip(residuals.values.T, residuals.scale, strict=True)
    squares = sum((scale * (each[first] - each[second])) ** 2 for each, scale in columns)
    octave = np.unique(np.floor(2 * np.log2(distances)), return_inverse=True)[1]
    shares = _shares_of_space(residuals)
    weights = np.minimum(shares[first], shares[second])
    counts = np.bincount(octave, weights)
    means = (np.bincount(octave, weights * each) / counts for each in (distances, squares / 4))
    return np.array([*means, counts])


def _shares_of_space(residuals: Residuals) -> np.ndarray:
    """Returns a weight of up to 1 for each site, which is small in a cluster. A dense patch would
    otherwise decide the variogram of the whole map. It is the site's squared distance from its
    neighbours, over that of the sites that hold most of the space."""
    sites = residuals.hierarchy.sites
    reach = sites.tree.nearest(sites.points, min(5, sites.size), residuals.threads)[1][:, -1]
    usual = quantile(
        reach[residuals.hierarchy.entry <= residuals.hierarchy.net_of_at_most(100)], 0.5
    )
    return np.asarray((reach / (usual or 1)).clip(1e-6, 1) ** 2)
