"""The sparse Cholesky factor, against the dense one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import irregular, wave
from scipy import linalg, stats

from samplets import Gaussian, Matern, RadialKernel, factor


def assert_as_dense(kernel, points, nugget):
    matrix = kernel(points) + nugget * np.eye(len(points))
    values = np.c_[np.random.default_rng(1).normal(size=len(points)), np.cos(3 * points[:, 0])]
    found, dense = factor(kernel, points, nugget), linalg.cho_factor(matrix)
    exact = linalg.cho_solve(dense, values)
    errors = np.linalg.norm(found.solve(values) - exact, axis=0) / np.linalg.norm(exact, axis=0)
    assert errors.max() < 1e-3
    assert found.log_determinant == pytest.approx(2 * np.log(np.diag(dense[0])).sum(), abs=0.05)


@pytest.mark.parametrize(
    ("kernel", "nugget", "dim"),
    [
        (Matern(1.5, 0.1), 1e-2, 2),
        (Matern(0.5, 0.3), 0, 2),
        (Matern(1.0, 0.2), 1e-4, 3),
        (Matern(2.5, 0.02), 1e-3, 1),
        (Matern(1.5, 0.5), 1e-2, 6),
        (Gaussian(0.1), 1e-3, 2),
        (RadialKernel(lambda r: 50 * (1 + r / 0.2) ** -1.5), 0.1, 2),
    ],
)
def test_solves_and_determinants(rng, kernel, nugget, dim):
    assert_as_dense(kernel, rng.random((2000, dim)), nugget)


@given(
    seed=st.integers(0, 2**31),
    size=st.sampled_from([1, 2, 33, 97, 700]),
    dim=st.integers(1, 3),
    scale=st.sampled_from([1e-3, 0.1, 10]),
    nugget=st.sampled_from([1e-5, 1e-2, 100]),
)
def test_any_cloud_with_clusters_and_repeats(seed, size, dim, scale, nugget):
    points = irregular(np.random.default_rng(seed), size, dim)
    assert_as_dense(Matern(1.5, scale), np.r_[points, points[: size // 10]], nugget)


def test_a_tiny_nugget_is_met(rng):
    points, kernel = rng.random((3000, 2)), Matern(2.5, 0.3)
    values, found = rng.normal(size=3000), factor(kernel, points, 1e-7)
    x = found.solve(values)
    residual = np.linalg.norm(kernel(points) @ x + 1e-7 * x - values) / np.linalg.norm(values)
    assert residual < 1e-3 and 0.2 < found.residual / residual < 5


@pytest.mark.parametrize(
    ("kernel", "repeats"),
    [(Gaussian(0.3), 0), (Matern(0.5, 0.1), 5), (RadialKernel(lambda r: 1 - r**2 * 9), 0)],
)
def test_a_singular_or_indefinite_matrix_is_refused(rng, kernel, repeats):
    points = rng.random((500, 2))
    with pytest.raises(ValueError, match="Raise the nugget"):
        factor(kernel, np.r_[points, points[:repeats]])


def test_the_likelihood_is_that_of_the_normal_distribution(rng):
    points, kernel = rng.random((800, 2)), Matern(1.5, 0.2)
    values = np.c_[wave(points), rng.normal(0, 0.1, 800)]
    exact = stats.multivariate_normal(cov=kernel(points) + 0.01 * np.eye(800)).logpdf(values.T)
    found = factor(kernel, points, 0.01)
    np.testing.assert_allclose(found.log_likelihood(values), exact, atol=0.02)
    assert found.log_likelihood(values[:, 0]) == pytest.approx(exact[0], abs=0.02)


def test_draws_have_the_covariance(rng):
    points, kernel = rng.random((400, 2)), Matern(1.5, 0.2)
    found = factor(kernel, points, 0.01)
    draws = found.sample(5000, seed=1)
    white = linalg.solve_triangular(
        np.linalg.cholesky(kernel(points) + 0.01 * np.eye(400)), draws, lower=True
    )
    assert abs(white @ white.T / 5000 - np.eye(400)).max() < 6 * (2 / 5000) ** 0.5
    assert np.array_equal(found.sample(3, seed=2), found.sample(3, seed=2))


def test_threads_do_not_change_the_bits_and_columns_keep_their_scale(rng):
    points, values = rng.random((3000, 2)), rng.normal(size=3000)
    one, three = (factor(Matern(1.5, 0.05), points, 0.01, workers=n) for n in (1, 3))
    assert one.log_determinant == three.log_determinant
    assert np.array_equal(x := one.solve(values), three.solve(values))
    scaled = one.solve(np.outer(values, [0, 1e-200, 1e200j]))
    np.testing.assert_allclose(scaled, np.outer(x, [0, 1e-200, 1e200j]), rtol=1e-6)


def test_bad_arguments_are_named(rng):
    points = rng.random((50, 2))
    with pytest.raises(ValueError, match="nugget"):
        factor(Matern(), points, -1)
    for values in np.ones(49), np.full(50, np.nan):
        with pytest.raises(ValueError, match="values"):
            factor(Matern(), points, 1).solve(values)


@pytest.mark.parametrize("kernel", [Matern(1.5, 0.2), Gaussian(0.1)])
def test_predictions_within_and_beyond_the_points(rng, kernel):
    points, targets = rng.random((1500, 2)), 3 * rng.random((100, 2)) ** 3
    values = np.c_[wave(points), rng.normal(size=1500)]
    across = kernel(targets, points)
    weights = linalg.solve(kernel(points) + 0.01 * np.eye(1500), across.T, assume_a="pos")
    found = factor(kernel, points, 0.01)
    mean, variance = found.predict(values, targets)
    np.testing.assert_allclose(mean, weights.T @ values, atol=1e-3)
    np.testing.assert_allclose(variance, 1 - np.sum(across * weights.T, axis=1), rtol=1e-3)
    alone, nothing = found.predict(values[:, 0], targets, variance=False)
    assert nothing is None and np.allclose(alone, mean[:, 0], atol=1e-5)
