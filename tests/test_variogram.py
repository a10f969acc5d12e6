"""The public variogram, and the scales that stand in for it."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import kv

from samplets import Variogram
from samplets._algebra.approximation import miss_of, scales_of
from samplets._data.hierarchy import Hierarchy
from samplets._data.point_set import PointSet

LAGS = np.geomspace(1e-3, 30, 50)
NETS = Hierarchy(PointSet(np.random.default_rng(0).random((500, 2)), 1), 1)


@pytest.mark.parametrize("nu", [0.2, 0.5, 1, 1.5, 2.5, 7.3])
def test_matern_is_the_bessel_form(nu):
    s = math.sqrt(2 * nu) * LAGS / 3
    expected = 0.1 + 2 * (1 - 2 ** (1 - nu) / math.gamma(nu) * s**nu * kv(nu, s))
    np.testing.assert_allclose(Variogram.matern(nu, 3, 2, 0.1)(LAGS), expected, rtol=1e-7)


def test_the_shortest_distances_keep_their_digits():
    tiny = np.geomspace(1e-9, 1e-3, 7)
    np.testing.assert_allclose(Variogram.matern(0.5, 1)(tiny), -np.expm1(-tiny), rtol=1e-6)


def test_models_and_sums_follow_their_formulas():
    bell, ball = Variogram.gaussian(2, 3, 0.5), Variogram.spherical(4, 5)
    t = np.minimum(LAGS / 4, 1)
    expected = 0.5 + 3 * (1 - np.exp(-(LAGS**2) / 8)) + 5 * (1.5 * t - 0.5 * t**3)
    both = bell + ball + Variogram(nugget=0.25)
    np.testing.assert_allclose(both(LAGS), expected + 0.25, rtol=1e-4)
    assert (both.sill, both.nugget, both(0), both(np.inf)) == (8, 0.75, 0, 8.75)
    assert both(np.ones((2, 3))).shape == (2, 3) and np.isnan(both(np.nan))


@pytest.mark.parametrize("gamma", [np.sqrt, math.sqrt, lambda r: r**0.5 if r > 0 else 0])
def test_a_function_is_kept_as_a_table(gamma):
    v = Variogram.from_function(gamma, 30, nugget=1) + Variogram.matern(1.5, 2, 0)
    again = pickle.loads(pickle.dumps(v))
    np.testing.assert_allclose(again(LAGS), 1 + np.sqrt(LAGS), rtol=1e-5)
    assert again == v and hash(again) == hash(v) and again != Variogram(nugget=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Variogram.matern(0.5, 1, -1), "sill is a variance"),
        (lambda: Variogram.gaussian(1, 1, -0.1), "nugget is a variance"),
        (lambda: Variogram.spherical(1, np.nan), "sill"),
        (lambda: Variogram.matern(0.5, 0), "length_scale"),
        (lambda: Variogram.from_function(lambda r: np.exp(-r), 5), "covariance"),
        (lambda: Variogram.from_function(lambda r: 0.1 + r, 5), "nugget="),
        (lambda: Variogram.from_function(lambda r: -r, 5), "negative at"),
        (lambda: Variogram.from_function(lambda r: r**2.5, 5), "negative variance"),
        (lambda: Variogram.from_function(lambda r: 1.0 * (r > 1), 5), "negative variance"),
        (lambda: Variogram.from_function(lambda r: np.where(r > 1, np.nan, r), 5), "not finite"),
        (lambda: Variogram.from_function(lambda r: 1.0, 5), "one semivariance for each"),
        (lambda: Variogram.gaussian(1)([-1]), "negative"),
    ],
)
def test_what_is_no_variogram_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@given(st.floats(0.01, 30), st.sampled_from([(0.5, 0.003), (1.5, 0.01), (2.5, 0.01)]))
def test_scales_follow_a_matern_variogram(length, nu_and_miss):
    v = Variogram.matern(nu_and_miss[0], 7 * length, 5)
    assert miss_of(v, scales_of(v, NETS, 7, 3), NETS, 7, 3) < nu_and_miss[1]


@given(st.floats(0.01, 30))
def test_a_gaussian_is_one_scale(length):
    v = Variogram.gaussian(length, 5)
    assert miss_of(v, scales_of(v, NETS, 1, 1), NETS, 1, 1) < 1e-6
