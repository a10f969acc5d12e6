"""The patches of a local grain, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import gaussian_sum
from scipy.spatial.distance import cdist

from samplets._runtime.native import core

VARIANCES = 3.0 ** -np.arange(9)
VARIOGRAM = core.Variogram(1.0, VARIANCES)
STRETCHES = np.array([[0, 1, 1, 0.8], [0.4, 4, 0.6, 0.8], [2.0, 8, 1, 0.5]])


def rises(stretch, x, y):
    angle, along, across, share = stretch
    cos, sin = np.cos(angle), np.sin(angle)
    matrix = np.array([[cos / along, -sin / across], [sin / along, cos / across]])
    plain = gaussian_sum(1.0, VARIANCES, x, y)
    stretched = gaussian_sum(1.0, VARIANCES, x @ matrix, y @ matrix)
    return VARIANCES.sum() - (1 - share) * plain - share * stretched


def kriged(stretch, points, values, noise, targets):
    """Ordinary kriging: the means and the variances."""
    matrix = np.pad(rises(stretch, points, points) - np.diag(noise), (0, 1), constant_values=1)
    matrix[-1, -1] = 0
    sides = np.vstack([rises(stretch, points, targets), np.ones(len(targets))])
    weights = np.linalg.solve(matrix, sides)
    return values @ weights[:-1], np.sum(weights * sides, axis=0)


def survey(seed, size):
    rng = np.random.default_rng(seed)
    return rng.random((size, 2)), rng.normal(size=size), 1e-3 * rng.random(size)


@given(st.integers(0, 99), st.integers(3, 24))
def test_likelihoods_are_those_of_predicting_each_member_from_the_earlier(seed, size):
    points, values, noise = survey(seed, size)
    members, weights = np.full((1, 24), -1, np.int32), np.linspace(1, 0.3, 6)
    members[0, :size], tried = np.arange(size), np.array([[2, 0, 1]], np.int32)
    found = core.stretch_likelihoods(
        VARIOGRAM, points, values, noise, 0.0, points[:1], members, STRETCHES, tried, weights, 1
    )[0]
    expected, w = [], weights.repeat(4)[1:size]
    for stretch in STRETCHES[tried[0]]:
        means, variances = np.hstack(
            [
                kriged(stretch, points[:i], values[:i], noise[:i], points[[i]])
                for i in range(1, size)
            ]
        )
        variances += noise[1:]
        energy = w @ ((values[1:] - means) ** 2 / variances)
        expected.append(-(w @ np.log(variances) + w.sum() * np.log(energy)) / 2)
    np.testing.assert_allclose(found - found[0], np.subtract(expected, expected[0]), atol=1e-5)


CENTRES, RADII = np.array([[0.3, 0.4], [0.6, 0.5], [0.5, 0.9]]), np.array([0.4, 0.5, 0.3])
CHOSEN = np.array([[1, 2], [2, 0], [0, 0]], np.int32)
SHARES = np.array([[0.6, 0.3], [0.9, 0], [0, 0]])


def patches_of(points, values, noise, **changes):
    members = np.argsort(cdist(CENTRES, points))[:, :13].astype(np.int32)
    parts = {"centres": CENTRES, "radii": RADII, "members": members, "stretches": STRETCHES}
    parts |= {"chosen": CHOSEN, "shares": SHARES} | changes
    return core.Patches(VARIOGRAM, points, values, noise, 0.0, *parts.values(), 2), members


@given(st.integers(0, 99))
def test_patches_blend_the_differences_from_plain_kriging(seed):
    data, x = survey(seed, 30), 1.4 * survey(seed + 100, 50)[0] - 0.2
    patches, members = patches_of(*data)
    weights = (1 - (cdist(x, CENTRES) / RADII) ** 2).clip(0) ** 3
    weights /= 0.02 + weights.sum(axis=1, keepdims=True)
    expected = 0
    for p, rows in enumerate(members):
        means = np.array([kriged(s, *(each[rows] for each in data), x)[0] for s in STRETCHES])
        expected += weights[:, p] * (SHARES[p] @ (means[CHOSEN[p]] - means[0]))
    np.testing.assert_allclose(patches(x, False, 2)[:, 0], expected, atol=1e-6)
    np.testing.assert_allclose(patches.blend(SHARES, x, 2), weights @ SHARES, atol=1e-12)


def test_slopes_are_the_limit_of_differences():
    (patches, _), x = patches_of(*survey(0, 30)), survey(1, 200)[0]
    steps = [patches(x + h, False, 1) - patches(x - h, False, 1) for h in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(patches(x, True, 1)[:, 1:], np.hstack(steps) / 2e-6, atol=1e-4)


@pytest.mark.parametrize(
    "name, wrong",
    [
        ("radii", -RADII),
        ("members", np.full((3, 4), 30, np.int32)),
        ("members", np.full((3, 4), -1, np.int32)),
        ("stretches", 0 * STRETCHES),
        ("chosen", CHOSEN + 2),
        ("shares", SHARES[:2]),
        ("shares", SHARES * np.nan),
    ],
)
def test_unsound_patches_are_refused(name, wrong):
    with pytest.raises(ValueError):
        patches_of(*survey(0, 30), **{name: wrong})


@given(st.integers(0, 99), st.integers(10, 300))
def test_each_candidate_lies_in_a_core_and_no_centre_in_an_earlier_one(seed, size):
    points, candidates = survey(seed, size)[0], survey(seed + 100, 200)[0]
    ranking = core.Ranking(core.ClusterTree(points, 1), np.zeros(size, np.int32), 1)
    rows, radii = core.lay_patches(ranking, candidates, np.ones(200), np.int32([3, 5, 9]), 1)
    inside = cdist(candidates, candidates[rows]) < radii
    assert inside.any(axis=1).all()
    assert (inside[rows].argmax(axis=1) == np.arange(len(rows))).all()
    counts = np.sum(cdist(points, candidates[rows]) <= radii * (1 + 1e-12), axis=0)
    assert counts.tolist() == ([3, 5] + [9] * len(rows))[: len(rows)]
