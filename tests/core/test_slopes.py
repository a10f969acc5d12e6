"""The core's algebra of values and slopes, against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from samplets._runtime.native import core

VARIANCES = 8.0 ** -np.arange(7)


def covariance(a, jets_a, b, jets_b, variances=VARIANCES):
    """Of rows at points a and b, from the derivatives of each Gaussian."""
    offsets, total = a[:, None] - b, 0
    along_a = np.einsum("ia,ija->ij", jets_a[:, 1:], offsets)
    along_b = np.einsum("ja,ija->ij", jets_b[:, 1:], offsets)
    for scale, variance in enumerate(variances):
        rate = 4.0**scale
        factor = (jets_a[:, :1] - rate * along_a) * (jets_b[:, 0] + rate * along_b)
        factor += rate * jets_a[:, 1:] @ jets_b[:, 1:].T
        total = total + variance * factor * np.exp(-rate / 2 * np.sum(offsets**2, axis=2))
    return total


def measurements(seed, dim, sites):
    """Each site has up to 1 + dim rows, which are any mixtures of the value and the slopes."""
    rng = np.random.default_rng(seed)
    points, counts = rng.random((sites, dim)), rng.integers(0, dim + 2, sites)
    counts[-1] = 1 + dim
    jets = rng.normal(size=(counts.sum(), 1 + dim))
    data = core.Measurements(points, np.r_[0, counts.cumsum()].astype(np.int32), jets)
    return data, points, points.repeat(counts, axis=0), jets, rng.uniform(0.01, 0.1, len(jets))


def all_earlier(sites):
    return np.where(np.tri(sites, k=-1, dtype=bool), np.arange(sites), -1).astype(np.int32)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_products_and_sums_are_those_of_the_dense_matrix(dim, rng):
    data, points, at, jets, noise = measurements(0, dim, 500)
    variogram, x = core.Variogram(1.0, VARIANCES), rng.normal(size=len(jets))
    matrix = core.SlopedMatrix(variogram, data, noise, (1e-4, 1), 2)
    expected = covariance(at, jets, at, jets) @ x + noise * x
    np.testing.assert_allclose(matrix.multiply(x, 2), expected, atol=3e-3 * expected.std())
    np.testing.assert_array_equal(matrix.multiply(x, 1), matrix.multiply(x, 2))
    total = core.DipoleSum(variogram, points, matrix.site_weights(x), (1e-4, 1), 2)
    targets = rng.random((100, dim))
    found = np.hstack([total.partial(targets, len(VARIANCES), 2), total.gradient(targets, 2)])
    for own, jet in zip(found.T, np.eye(1 + dim), strict=True):
        expected = covariance(targets, np.tile(jet, (100, 1)), at, jets) @ x
        np.testing.assert_allclose(own, expected, atol=3e-3 * np.abs(expected).max())


@given(st.integers(0, 99), st.integers(1, 3))
def test_with_all_earlier_sites_the_factor_is_the_inverse(seed, dim):
    data, _, at, jets, noise = measurements(seed, dim, 15)
    factor = core.SlopedFactor(core.Variogram(1.0, VARIANCES), data, noise, all_earlier(15), 2)
    matrix, x = covariance(at, jets, at, jets) + np.diag(noise), np.cos(np.arange(len(jets)))
    np.testing.assert_allclose(matrix @ factor.apply(x, 2), x, atol=1e-8)
    sparse = csr_array(factor.to_sparse(), matrix.shape)
    np.testing.assert_allclose(sparse @ x, factor.innovations(x, 2), atol=1e-10)
    np.testing.assert_allclose(np.linalg.cholesky(matrix) @ factor.innovations(x, 2), x, atol=1e-8)


@given(st.integers(0, 99), st.integers(1, 3))
def test_a_trial_and_its_derivatives(seed, dim):
    data, _, at, jets, noise = measurements(seed, dim, 8)
    values = np.cos(np.arange(len(jets)))

    def last_row(logs):
        matrix = covariance(at, jets, at, jets, VARIANCES * np.exp(logs[:-1]))
        inverse = np.linalg.inv(matrix[:-1, :-1] + np.diag(noise[:-1] * np.exp(logs[-1])))
        weights, known = inverse @ matrix[-1, :-1], values[:-1]
        variance = matrix[-1, -1] - weights @ matrix[-1, :-1]
        return np.array([weights @ known, variance, known @ inverse @ known])

    last, variogram = np.array([7], np.int32), core.Variogram(1.0, VARIANCES)
    found = core.sloped_trials(
        variogram, data, values, noise, noise, last, all_earlier(8)[7:], True, 1
    )
    changes = [(last_row(step) - last_row(-step)) / 2e-5 for step in 1e-5 * np.eye(8)]
    expected = np.column_stack([last_row(np.zeros(8)), *changes])
    np.testing.assert_allclose([each[-1] for each in found[:3]], expected, rtol=1e-5, atol=1e-6)
    assert found[3][-1] == len(jets) - 1


def test_bad_rows_and_members_are_refused():
    data, points, _, jets, noise = measurements(0, 2, 5)
    with pytest.raises(ValueError, match="starts must span"):
        core.Measurements(points, np.zeros(6, np.int32), jets)
    with pytest.raises(ValueError, match="out of range"):
        core.SlopedFactor(core.Variogram(1.0, VARIANCES), data, noise, all_earlier(5) + 9, 1)
