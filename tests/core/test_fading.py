"""Local kriging from neighbours that fade."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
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
    found = core.faded_kriging(variogram, *data, target, members, shares, shares, others, 1)[0]
    parts = [kriging(points[:count], values[:count], target) for count in (3, 5, 6)]
    np.testing.assert_allclose(found[:2], np.dot([0.3, 0.5, 0.2], parts), rtol=1e-6)
    assert found[3] == shares.sum()
    means = [kriging(points[:count], others[:count], target)[0] for count in (3, 5, 6)]
    np.testing.assert_allclose(found[4:], np.dot([0.3, 0.5, 0.2], means), rtol=1e-6)


@given(st.integers(0, 99), st.integers(1, 400), st.sampled_from([12, 16]))
def test_members_are_distinct_and_their_shares_fall_from_the_nearest(seed, size, per_search):
    rng = np.random.default_rng(seed)
    tree, targets = core.ClusterTree(rng.random((size, 2)), 1), rng.random((9, 2))
    ranking = core.Ranking(tree, rng.integers(0, 3, size, np.int32), 1)
    members, shares = core.faded_members(
        ranking, 0.5, np.array([1.0, 2, 3]), per_search, 0.35, targets, 1
    )
    assert ((members >= 0) == (shares > 0)).all()
    assert (np.diff(shares) <= 0).all()
    assert (shares <= 1).all()
    for row, target in zip(members, targets, strict=True):
        found = row[row >= 0].tolist()
        assert len(set(found)) == len(found)
        assert size == 1 or np.linalg.norm(tree.points - target, axis=1).argmin() in found


def test_targets_with_unlike_numbers_of_members_keep_their_rows(rng):
    points, values, targets = rng.random((9, 2)), rng.normal(size=9), rng.random((150, 2))
    counts = rng.integers(1, 10, len(targets))
    members = np.where(np.arange(9) < counts[:, None], np.arange(9, dtype=np.int32), -1)
    data = core.Variogram(1.0, VARIANCES), points, values, np.zeros(0), 0.0
    shares = 1.0 * (members >= 0)
    found = core.faded_kriging(*data, targets, members, shares, shares, np.zeros((9, 0)), 2)
    pairs = zip(counts, targets, strict=True)
    expected = [kriging(points[:count], values[:count], x[None]) for count, x in pairs]
    np.testing.assert_allclose(found[:, :2], expected, rtol=1e-5, atol=1e-6)


def test_a_noisy_first_neighbour_does_not_drown_the_exact_ones(rng):
    """Its noise is 1e20 times what the field varies by among them."""
    points, values = 1e-3 * rng.random((17, 3)), np.r_[0.2, np.zeros(16)]
    variogram, noise = core.Variogram(1.0, 1e-9 * 32.0 ** -np.arange(14)), np.r_[0.03, np.zeros(16)]
    members = np.tile(np.arange(17, dtype=np.int32), (20, 1))
    data, x = (points, values, noise, 1.0, 1e-23), 1e-3 * rng.random((20, 3))
    assert abs(core.local_kriging(variogram, *data, x, members, 0, False, 1)[0]).max() < 1e-6
