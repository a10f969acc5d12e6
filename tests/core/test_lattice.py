"""The fast sums of a variogram, and local kriging, against dense algebra."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import gaussian_sum, irregular

from samplets import Matern
from samplets._runtime.native import core

VARIANCES = 0.5 ** np.arange(12)


@pytest.mark.parametrize("dim, tolerance", [*product([1, 2, 3], [1e-2, 1e-4, 1e-6]), (4, 1e-2)])
def test_each_scale_is_summed_to_the_tolerance(rng, dim, tolerance):
    sources = irregular(rng, 200 if (dim, tolerance) == (3, 1e-6) else 1200, dim)
    targets, weights = (
        np.r_[sources + 0.003, 8 * rng.normal(size=(50, dim))],
        np.eye(len(sources))[0],
    )
    for scale in (0, 3, 6, 9):
        variances = np.eye(10)[scale]
        found = core.LatticeSum(core.Variogram(1, variances), sources, weights, (tolerance, 1), 2)
        exact = gaussian_sum(1, variances, targets, sources[:1])
        assert abs(found.partial(targets, 10, 2) - exact).max() < tolerance


@given(
    seed=st.integers(0, 999),
    dim=st.integers(1, 3),
    size=st.integers(1, 900),
    scales=st.integers(0, 12),
    crowding=st.sampled_from([1, 8]),
)
def test_partial_sums_and_products_are_those_of_the_dense_matrix(seed, dim, size, scales, crowding):
    rng, variogram = np.random.default_rng(seed), core.Variogram(0.7, VARIANCES)
    points, weights = irregular(rng, size, dim), rng.normal(size=size)
    found = core.LatticeSum(variogram, points, weights, (1e-2, crowding), 1)
    exact = gaussian_sum(0.7, VARIANCES * (np.arange(12) < scales), points, points) @ weights
    assert abs(found.partial(points, scales, 1)[:, 0] - exact).max() < 0.02 * size**0.5
    product = core.LatticeMatrix(variogram, points, np.ones(size), (1e-2, crowding), 1).multiply(
        weights, 1
    )
    np.testing.assert_allclose(product - weights, found.partial(points, 12, 1)[:, 0], atol=1e-9)


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_the_sum_has_no_jumps_between_cubes(rng, dim):
    sources = irregular(rng, 3000, dim)
    found = core.LatticeSum(
        core.Variogram(1, VARIANCES), sources, rng.normal(size=3000), (1e-2, 1), 2
    )
    direction = np.full(dim, 1e-5)
    line = np.arange(-2e4, 8e4)[:, None] * direction + 0.01 * np.arange(dim)
    middle = found.gradient(line[1:] - direction / 2, 2) @ direction
    np.testing.assert_allclose(np.diff(found.partial(line, 12, 2)[:, 0]), middle, atol=1e-7)


def test_local_kriging_and_its_derivatives(rng):
    tree, targets = core.ClusterTree(rng.random((60, 2)), 1), rng.random((11, 2))
    members = tree.nearest(targets, 9, 1)[0]
    members[0, 4:], members[1] = -1, -1
    members[2, 5] = members[2, 1]
    values, noise = rng.normal(size=60), 0.01 * rng.random(60)

    def dense(logs):
        rows, variances, (xx, xy, yy) = [], VARIANCES * np.exp(logs[:12]), logs[13:]
        metric = np.linalg.cholesky([[1 + xx, xy / 2], [xy / 2, 1 + yy]])
        points = tree.points @ metric
        for target, near in zip(targets @ metric, members, strict=True):
            x, y, own = (each[np.unique(near[near >= 0])] for each in (points, values, noise))
            inverse = np.linalg.inv(
                gaussian_sum(1, variances, x, x) + np.diag(own * np.exp(logs[12]))
            )
            k = gaussian_sum(1, variances, x, target[None])[:, 0]
            rows.append([k @ inverse @ y, variances.sum() - k @ inverse @ k, y @ inverse @ y])
        return np.transpose(rows)

    *found, _, weights = core.local_kriging(
        core.Variogram(1, VARIANCES),
        tree.points,
        values,
        noise,
        1,
        0,
        targets,
        members,
        2,
        True,
        1,
    )
    found = np.array(found)
    np.testing.assert_allclose(np.sum(weights * values[members], axis=1), found[0, :, 0])
    np.testing.assert_allclose(found[..., 0], dense(np.zeros(16)), rtol=1e-9, atol=1e-12)
    slopes = np.stack([(dense(h) - dense(-h)) / 2e-5 for h in 1e-5 * np.eye(16)], axis=-1)
    np.testing.assert_allclose(found[..., 1:], slopes, atol=1e-5)


def test_neighbours_beyond_a_ball(rng):
    tree, queries = core.ClusterTree(rng.random((500, 3)), 1), rng.random((40, 3))
    order, radii = core.Ranking(tree, np.zeros(500, np.int32), 1), 0.4 * rng.random(40)
    distances = np.linalg.norm(queries[:, None] - tree.points, axis=2)
    distances[(distances <= radii[:, None]) | (order.ranks >= 0.5)] = np.inf
    found = order.nearest_beyond(queries, np.full(40, 0.5), radii, 7, 2)
    np.testing.assert_array_equal(found, np.argsort(distances, axis=1)[:, :7])


@given(seed=st.integers(0, 99), dim=st.integers(1, 3), reach=st.sampled_from([1e-17, 1e-9, 1e-4]))
def test_vicinity_has_all_points_in_reach_and_few_others(seed, dim, reach):
    rng = np.random.default_rng(seed)
    centres = rng.normal(size=(50, dim)).round(1)
    vicinity = core.Vicinity(centres, reach)
    close = np.tile(centres, (20, 1)) + reach * rng.uniform(-0.5, 0.5, (1000, dim))
    assert vicinity.contains(close, 2).all()
    assert vicinity.contains(rng.normal(size=(1000, dim)), 2).mean() < 0.2


@pytest.mark.parametrize(("dim", "fall"), [(2, 16), (3, 4)])
def test_the_preconditioner_leaves_a_narrow_spectrum_though_it_is_rounded(rng, dim, fall):
    tree, variances = core.ClusterTree(rng.random((2100, dim)), 1), float(fall) ** -np.arange(12)
    levels, nets = np.zeros(2100, np.int32), core.NestedNets(tree, 1)
    for level in range(30):
        levels[nets.refine(0.5**level, 1)] = level
    ridge = np.full(2100, 1e-11)
    factor = core.InverseCholesky(core.Variogram(1, variances), tree, levels, 20, ridge, 1)
    root = np.linalg.cholesky(gaussian_sum(1, variances, tree.points, tree.points) + np.diag(ridge))
    spectrum = np.linalg.eigvalsh(root.T @ factor.apply(root, 1))
    assert 0.2 < spectrum[0] < spectrum[-1] < 4


def test_a_matrix_becomes_the_sum_of_its_weights(rng):
    variogram, points = core.Variogram(0.7, VARIANCES), irregular(rng, 3000, 2)
    weights, lattices = rng.normal(size=3000), (1e-2, 1)
    made = core.LatticeMatrix(variogram, points, np.zeros(0), lattices, 1).into_sum(weights, 1)
    again = core.LatticeSum(variogram, made.sources.copy("C"), made.weights, lattices, 1)
    given = core.LatticeSum(variogram, points, weights, lattices, 1)
    for other in again, given:
        np.testing.assert_array_equal(made.partial(points, 12, 1), other.partial(points, 12, 1))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_target_in_a_crowd_has_the_bits_that_it_has_alone(rng, dim):
    sources = irregular(rng, 2000, dim)
    variogram, weights = core.Variogram(1, VARIANCES), rng.normal(size=2000)
    found = core.LatticeSum(variogram, sources, weights, (1e-2, 1), 1)
    crowd = (sources[:30, None] + 2e-3 * rng.normal(size=(30, 40, dim))).reshape(-1, dim)
    alone = [found.partial(each[None], 12, 1)[0] for each in crowd[::7]]
    np.testing.assert_array_equal(found.partial(crowd, 12, 1)[::7], alone)


def test_a_matrix_that_became_a_sum_refuses_further_work(rng):
    variogram, weights = core.Variogram(0.7, VARIANCES), rng.normal(size=300)
    matrix = core.LatticeMatrix(variogram, irregular(rng, 300, 2), np.zeros(0), (1e-2, 1), 1)
    matrix.into_sum(weights, 1)
    for call in matrix.multiply, matrix.into_sum:
        for vector in weights, weights[:0]:
            with pytest.raises(ValueError, match="become a sum"):
                call(vector, 1)


def test_one_ridge_stands_for_that_of_every_point(rng):
    variogram, tree = core.Variogram(0.7, VARIANCES), core.ClusterTree(irregular(rng, 500, 2), 1)
    x, levels = rng.normal(size=(500, 1)), np.zeros(500, np.int32)
    matern = Matern(1.5, 0.1)._native
    one, each, none = (
        (
            core.LatticeMatrix(variogram, tree.points, ridge, (1e-2, 1), 1).multiply(x[:, 0], 1),
            core.InverseCholesky(variogram, tree, levels, 16, ridge, 1).apply(x, 1)[:, 0],
            core.InverseCholesky(matern, tree, levels, 16, ridge, 1).apply(x, 1)[:, 0],
        )
        for ridge in (np.array([0.1]), np.full(500, 0.1), np.zeros(0))
    )
    np.testing.assert_array_equal(one, each)
    assert not any(map(np.allclose, one, none))
