import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import irregular, matern

from samplets import Matern, SampletBasis, compress


def dense(nu, scale, x, rows, y, columns):
    return rows.transform(columns.transform(matern(nu, scale, y, x)).T)


def relative_error(matrix, expected):
    return np.linalg.norm(matrix.to_sparse().toarray() - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("nu", "scale", "columns"),
    [(1.5, 0.005, None), (0.5, 0.3, None), (0.5, 0.005, 1500), (2.5, 3.0, 1500)],
)
def test_matrix_is_within_1e7_of_dense(rng, nu, scale, columns):
    x = irregular(rng, 5000)
    y = rng.random((columns, 2)) if columns else x
    rows, other = SampletBasis(x, 4), SampletBasis(y, 4)
    matrix = compress(Matern(nu, scale), rows, other if columns else None)
    assert relative_error(matrix, dense(nu, scale, x, rows, y, other)) < 1e-7
    assert matrix.nnz < 0.6 * len(x) * len(y)


@given(
    sizes=st.tuples(st.integers(1, 400), st.integers(1, 400)),
    dim=st.integers(1, 4),
    nu=st.sampled_from([0.5, 1.0, 1.5]),
    scale=st.sampled_from([0.03, 0.3, 10.0]),
    shift=st.sampled_from([0.0, 0.9, 4.0]),
)
def test_blocks_of_any_shape_act_like_dense_ones(sizes, dim, nu, scale, shift):
    rng = np.random.default_rng(sizes)
    x, y = rng.random((sizes[0], dim)), rng.random((sizes[1], dim)) + shift * min(scale, 1)
    rows, columns = SampletBasis(x, 4), SampletBasis(y, 4)
    matrix, expected = (
        compress(Matern(nu, scale), rows, columns),
        dense(nu, scale, x, rows, y, columns),
    )
    close = {"rtol": 0, "atol": 1e-6 * np.linalg.norm(expected)}
    right, left = rng.normal(size=(len(y), 2)), rng.normal(size=len(x)) * 1j
    np.testing.assert_allclose(matrix @ right, expected @ right, **close)
    np.testing.assert_allclose(matrix.T @ left, expected.T @ left, **close)
    np.testing.assert_allclose(matrix.diagonal(), expected.diagonal(), **close)


@pytest.mark.parametrize("scale", [0.02, 1.0])
def test_compression_error_stays_below_threshold(rng, scale):
    x = irregular(rng, 1500)
    basis = SampletBasis(x, 3)
    expected, entries = dense(1.5, scale, x, basis, x, basis), []
    for threshold in (1e-3, 1e-6, 1e-10):
        matrix = compress(Matern(1.5, scale), basis, rho=50, threshold=threshold)
        assert relative_error(matrix, expected) < threshold
        entries.append(matrix.nnz)
    assert entries[0] < entries[1] < entries[2]
    np.testing.assert_allclose(matrix.diagonal(), expected.diagonal(), atol=1e-11)
    assert (matrix.to_sparse() != matrix.to_sparse().T).nnz == 0


def test_error_of_dropping_falls_with_rho(rng):
    x = rng.random((2000, 2))
    basis = SampletBasis(x, 2)
    expected = dense(0.5, 0.3, x, basis, x, basis)
    near, far = (
        relative_error(compress(Matern(0.5, 0.3), basis, rho=rho, threshold=0), expected)
        for rho in (1, 2)
    )
    assert far < near / 10


def test_bad_arguments_are_named(rng):
    basis = SampletBasis(rng.random((20, 2)))
    with pytest.raises(ValueError, match="rho"):
        compress(Matern(), basis, rho=0)
    with pytest.raises(ValueError, match="same dimension"):
        compress(Matern(), basis, SampletBasis([1, 2, 3]))
    with pytest.raises(TypeError, match="basis must be"):
        compress(Matern(), rng.random((20, 2)))
