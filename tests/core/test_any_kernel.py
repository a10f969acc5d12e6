"""Kernels beside Matérn's, against dense algebra."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from samplets import Gaussian, Matern, RadialKernel, SampletBasis, compress

POINTS = np.random.default_rng(0).random((3000, 2))
FUNCTIONS = {
    "no decay": lambda r: (1 + r / 0.2) ** -1.5,
    "grows from zero": lambda r: r**3,
    "changes sign": lambda r: 1e6 * np.sinc(4 * r) * np.exp(-r),
    "compact": lambda r: np.maximum(1 - r / 0.5, 0) ** 6 * (35 * (2 * r) ** 2 + 36 * r + 3),
}


def product_error(kernel, function, rows, columns=None, **options):
    left = SampletBasis(rows, q=4)
    right = left if columns is None else SampletBasis(columns, q=4)
    x = np.random.default_rng(1).normal(size=len(right))
    found = left.inverse_transform(compress(kernel, left, right, **options) @ right.transform(x))
    exact = function(cdist(rows, rows if columns is None else columns)) @ x
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("scale", [0.01, 0.1, 3])
def test_gaussian_products(scale):
    assert product_error(Gaussian(scale), lambda r: np.exp(-((r / scale) ** 2) / 2), POINTS) < 1e-7


@pytest.mark.parametrize("name", FUNCTIONS)
def test_products_with_any_function(name):
    function = FUNCTIONS[name]
    assert product_error(RadialKernel(function), function, POINTS) < 1e-5
    assert product_error(RadialKernel(function), function, POINTS[:900], POINTS[900:] + 0.4) < 1e-5


def test_without_dropped_blocks_the_error_is_the_threshold():
    function = FUNCTIONS["no decay"]
    assert product_error(RadialKernel(function), function, POINTS, rho=1e3, threshold=1e-12) < 1e-11


def test_the_function_is_tabulated_and_not_called_for_each_block():
    calls = []
    compress(RadialKernel(lambda r: calls.append(r.size) or np.exp(-r)), SampletBasis(POINTS))
    assert len(calls) <= 3 and sum(calls) < 50_000


def test_dense_matrices():
    x, y = POINTS[:5], POINTS[5:9]
    np.testing.assert_allclose(Gaussian(0.3)(x, y), np.exp(-cdist(x, y, "sqeuclidean") / 0.18))
    np.testing.assert_allclose(RadialKernel(np.cos)(x), np.cos(cdist(x, x)))


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda r: r**2 * np.log(r), ValueError, "nan at the distance 0.*limit"),
        (lambda r: np.sqrt(1 - r), ValueError, "nan at the distance 1"),
        (lambda r: 1.0, ValueError, "one real number for each"),
        (lambda r: r[:, None], ValueError, "gave shape"),
        (lambda r: 1j * r, ValueError, "complex"),
        (lambda r: np.maximum(1 - r / 0.3, 0), ValueError, "kink.*near the distance 0.(3|2999)"),
        (lambda r: 1.0 * (r < 0.3), ValueError, "a jump"),
        (lambda r: 0 * r, ValueError, "largest value is 0"),
        (lambda r: {}["mine"], KeyError, "mine"),
    ],
)
def test_bad_functions_are_refused(function, error, message):
    with pytest.raises(error, match=message):
        compress(RadialKernel(function), SampletBasis(POINTS[:200]))


def test_a_function_and_a_kernel_are_not_mixed_up():
    with pytest.raises(TypeError, match="RadialKernel"):
        compress(np.exp, SampletBasis(POINTS[:20]))
    with pytest.raises(TypeError, match="array of distances"):
        RadialKernel(Matern())
