"""Levels, boxes, weights and pickles of the basis and the compressed matrix."""

import pickle

import numpy as np
import pytest
from oracles import irregular, wave

from samplets import Matern, SampletBasis, compress


@pytest.mark.parametrize(("size", "dim"), [(1, 1), (700, 1), (1500, 2), (900, 3)])
def test_each_function_lives_in_its_box_and_levels_halve_the_support(rng, size, dim):
    points = irregular(rng, size, dim)
    basis = SampletBasis(points, q=2)
    levels, boxes, matrix = basis.levels, basis.boxes, basis.to_sparse()
    assert boxes.shape == (size, dim, 2) and not levels[: basis.scaling_count].any()
    assert (np.diff(levels) >= 0).all()
    for i in range(0, size, 7):
        support = points[matrix.indices[matrix.indptr[i] : matrix.indptr[i + 1]]]
        assert np.array_equal(boxes[i].T, [support.min(axis=0), support.max(axis=0)])
        assert abs(len(support) - size / 2 ** levels[i]) < 32


def test_weights_move_the_kept_coefficients_between_levels(rng):
    points = rng.random((4000, 2))
    basis, values = SampletBasis(points), wave(points) + rng.normal(0, 0.01, 4000)
    weights = 2.0 ** np.arange(basis.levels.max() + 1)
    kept, exact = basis.threshold(values, 0.05, weights).toarray(), basis.transform(values)
    norms = [np.linalg.norm(weights[basis.levels] * each) for each in (kept - exact, exact)]
    assert 0.048 < norms[0] / norms[1] <= 0.05
    assert np.count_nonzero(kept) > 10 * basis.threshold(values, 0.05).nnz
    with pytest.raises(ValueError, match="one for each level"):
        basis.threshold(values, 0.05, weights[1:])


@pytest.mark.parametrize("is_square", [True, False])
@pytest.mark.parametrize("threshold", [0, 1e-6])
def test_pickles_and_the_sparse_form_act_as_the_original(rng, is_square, threshold):
    rows = SampletBasis(np.argwhere(np.ones((30, 30))) / 30, workers=2)
    columns = rows if is_square else SampletBasis(rng.random((500, 2)))
    matrix, x = (
        compress(Matern(1.5, 0.2), rows, columns, threshold=threshold),
        rng.random(len(columns)),
    )
    basis, again = pickle.loads(pickle.dumps((columns, matrix)))
    assert np.array_equal(basis.transform(x), columns.transform(x))
    assert np.array_equal(again @ x, matrix @ x) and again.nbytes == matrix.nbytes
    assert np.array_equal(again.T @ (matrix @ x), matrix.T @ (matrix @ x))
    sparse = again.to_sparse()
    sparse.check_format()
    assert sparse.has_canonical_format and sparse.data.all()
    np.testing.assert_allclose(sparse.toarray(), matrix @ np.eye(len(columns)), atol=1e-13)
