"""Local kriging from neighbours that fade."""

import numpy as np
from oracles import gaussian_sum

from samplets._runtime.native import core

VARIANCES = 2.0 ** -np.arange(8)


def kriging(points, values, target):
    across = gaussian_sum(1.0, VARIANCES, points, target)[:, 0]
    weights = np.linalg.solve(gaussian_sum(1.0, VARIANCES, points, points), across)
    return weights @ values, VARIANCES.sum() - weights @ across


def test_shares_mix_the_results_of_the_first_members(rng):
    points, values, target = rng.random((6, 2)), rng.normal(size=6), rng.random((1, 2))
    shares, members = np.array([[1, 1, 1, 0.7, 0.7, 0.2]]), np.arange(6, dtype=np.int32)[None]
    data = points, values, np.zeros(0), 0.0
    variogram, others = core.Variogram(1.0, VARIANCES), rng.normal(size=(6, 2))
    found = core.faded_kriging(variogram, *data, target, members, shares, others, 1)[0]
    parts = [kriging(points[:count], values[:count], target) for count in (3, 5, 6)]
    np.testing.assert_allclose(found[:2], np.dot([0.3, 0.5, 0.2], parts), rtol=1e-6)
    assert found[3] == shares.sum()
    means = [kriging(points[:count], others[:count], target)[0] for count in (3, 5, 6)]
    np.testing.assert_allclose(found[4:], np.dot([0.3, 0.5, 0.2], means), rtol=1e-6)
