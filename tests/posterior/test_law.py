import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ridged
from scipy import stats

from samplets import MultiscaleInterpolator
from samplets._data.bounds import Bounds
from samplets._posterior.law import Law
from samplets._prior.transforms import LOG, Identity, Root

SCORES = stats.norm.ppf((np.arange(40_000) + 0.5) / 40_000)[:, None, None]


@given(
    st.sampled_from([None, LOG, 1, 2, 4]),
    st.sampled_from([0.0, 0.3]),
    st.sampled_from([None, Bounds(0.0), Bounds(0.5, 3.0), Bounds(high=2.0)]),
    st.floats(-1, 4),
)
def test_the_law_agrees_with_a_sum_over_its_values(order, noise, bounds, level):
    transform = Identity() if order is None else Root((order,), np.array([noise]), np.array([0.6]))
    law = Law(np.array([[0.1], [0.7], [1.2]]), np.array([[0.3], [0.9], [0.05]]), transform, bounds)
    values = law.values(SCORES)
    assert (abs(values.mean(axis=0) - law.mean) < 0.04 * law.half_width + 1e-3).all()
    for side in 1, -1:
        beyond = np.maximum(side * (values - level), 0).mean(axis=0)
        np.testing.assert_allclose(law.excess(level, side), beyond, atol=3e-3, rtol=3e-3)
    if not 0 < abs(level) < 1e-4:  # a root's values would underflow there
        np.testing.assert_allclose(law.probability(level, 1), (values > level).mean(0), atol=1e-3)
    np.testing.assert_allclose(law.quantile(0.9), np.quantile(values, 0.9, axis=0), atol=1e-3)


@pytest.mark.parametrize("order", [LOG, 2, 3])
def test_a_law_with_a_given_mean_has_that_mean(order):
    means, root = (
        np.geomspace(1e-4, 50, 30)[:, None],
        Root((order,), np.array([0.1]), np.array([9.0])),
    )
    np.testing.assert_allclose(
        Law.with_mean(means, 0 * means + 0.5, root, None).mean, means, rtol=1e-3
    )


def test_plain_probabilities_and_quantiles_are_normal(rng):
    points, x = rng.random((2, 200, 2))
    s = MultiscaleInterpolator(points, np.c_[ridged(points), ridged(points, seed=1)], noise=0.1)
    x[3] = np.nan
    for noise in False, True:
        normal = stats.norm(s(x)[:, None], s.std(x, noise)[:, None])
        levels, shares = np.array([-0.2, 0.1, 0.5]), np.array([0.1, 0.9])
        found = s.probability(x, levels, include_noise=noise)
        np.testing.assert_allclose(found, normal.sf(levels[:, None]), atol=1e-12)
        found = s.quantile(x, shares, include_noise=noise)
        np.testing.assert_allclose(found, normal.ppf(shares[:, None]))
    np.testing.assert_allclose(
        s.probability(x, below=0.1), 1 - s.probability(x, above=0.1), atol=1e-12
    )
    assert s.quantile(x, 0.5).shape == (200, 2)


@pytest.mark.parametrize("options", [{"transform": "sqrt"}, {"bounds": (0, None)}])
def test_a_range_for_rain_is_skewed_and_never_negative(rng, options):
    points, x = rng.random((2, 150, 2))
    s = MultiscaleInterpolator(points, np.maximum(ridged(points), 0) ** 2, **options)
    low, middle, high = s.quantile(x, [0.05, 0.5, 0.95]).T
    assert low.min() == 0 and (high - middle >= middle - low - 1e-9).all()
    draws = s.simulate(x, 1000, seed=0)
    assert abs(s.probability(x, above=0.1) - (draws > 0.1).mean(axis=1)).max() < 0.07


def test_grids_of_probabilities_quantiles_and_draws(rng):
    pytest.importorskip("xarray")
    points = rng.random((100, 2))
    s, where = MultiscaleInterpolator(points, ridged(points)), {"spacing": 0.1, "max_distance": 0.1}
    chance = s.grid(**where, probability_above=0.2)
    x = np.stack(np.meshgrid(chance.x, chance.y), axis=-1).reshape(-1, 2)
    x[np.isnan(chance.values.ravel())] = np.nan
    np.testing.assert_allclose(chance.values.ravel(), s.probability(x, 0.2))
    np.testing.assert_allclose(s.grid(**where, quantile=0.9).values.ravel(), s.quantile(x, 0.9))
    draws = s.grid(**where, simulate=3, seed=5)
    assert draws.dims == ("draw", "y", "x") and chance.name == "probability"
    np.testing.assert_allclose(draws.values.reshape(3, -1).T, s.simulate(x, 3, 5))
    for clash, words in (
        ({"std": True, "quantile": 0.5}, "std does not"),
        ({"seed": 1}, "seed is for"),
    ):
        with pytest.raises(ValueError, match=words):
            s.grid(**clash)


def test_questions_without_an_answer_are_refused(rng):
    points = rng.random((50, 2))
    s = MultiscaleInterpolator(points, points[:, 0])
    for ask, words in (
        (lambda: s.probability(points), "needs a level"),
        (lambda: s.probability(points, 1, 2), "not both"),
        (lambda: s.probability(points, np.nan), "finite"),
        (lambda: s.quantile(points, 90), "between 0 and 1"),
        (
            lambda: MultiscaleInterpolator(points, points[:, 0], period=1).quantile(points, 0.5),
            "period",
        ),
        (lambda: MultiscaleInterpolator(points, points @ [1, 1j]).probability(points, 0), "real"),
    ):
        with pytest.raises(ValueError, match=words):
            ask()
