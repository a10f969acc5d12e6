import itertools

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from oracles import irregular, wave

from samplets import SampletBasis


def test_transform_is_orthogonal(rng):
    basis = SampletBasis(irregular(rng, 5000), q=4)
    t = basis.to_sparse()
    assert abs(t @ t.T - scipy.sparse.eye(5000)).max() < 1e-11
    values = rng.normal(size=(5000, 2)) + 1j * rng.normal(size=(5000, 2))
    np.testing.assert_allclose(basis.transform(values), t @ values, atol=1e-12)
    np.testing.assert_allclose(basis.inverse_transform(values), t.T @ values, atol=1e-12)


SHAPES = {
    "irregular": lambda p: p[:, :2],
    "1d": lambda p: p[:, :1],
    "3d": lambda p: p,
    "line": lambda p: p[:, :1] * [1, 2, -1],
    "plane": lambda p: p * [1, 1, 0],
    "sphere": lambda p: p / np.linalg.norm(p, axis=1, keepdims=True),
    "repeats": lambda p: p.round(1),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_samplets_annihilate_polynomials(rng, shape):
    points = SHAPES[shape](irregular(rng, 5000, 3))
    powers = [p for p in itertools.product(range(5), repeat=points.shape[1]) if sum(p) <= 4]
    monomials = np.column_stack([(points**p).prod(axis=1) for p in powers])
    basis = SampletBasis(points, q=4)
    assert basis.scaling_count == len(powers)
    assert abs(basis.transform(monomials)[len(powers) :]).max() < 1e-11


@given(size=st.integers(1, 300), dim=st.integers(1, 5), q=st.integers(0, 4))
def test_any_size_and_dimension_keeps_norms(size, dim, q):
    rng = np.random.default_rng(size)
    basis, values = SampletBasis(rng.random((size, dim)), q), rng.normal(size=size)
    coefficients = basis.transform(values)
    assert np.linalg.norm(coefficients) == pytest.approx(np.linalg.norm(values), rel=1e-12)
    np.testing.assert_allclose(basis.inverse_transform(coefficients), values, atol=1e-12)


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_threshold_keeps_the_fewest_coefficients_that_meet_tol(rng, tol):
    points = rng.random((4000, 2))
    basis, values = SampletBasis(points), 1e-200 * wave(points)
    kept = basis.threshold(values, tol)
    lost = np.linalg.norm(1e200 * (basis.inverse_transform(kept) - values))
    allowed = tol * np.linalg.norm(1e200 * values)
    assert lost <= allowed < np.hypot(lost, 1e200 * abs(kept.data).min())
    assert kept.nnz < 1000


def test_too_many_moments_names_a_q_that_works(rng):
    with pytest.raises(ValueError, match="q=3 or less"):
        SampletBasis(rng.random((10, 10)), q=6)
