import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ridged, rms

import samplets
from samplets import MultiscaleInterpolator

POINTS = np.random.default_rng(0).random((500, 2))
RAIN = np.maximum(1 - 4 * np.hypot(*(POINTS - 0.5).T), 0)


@given(seed=st.integers(0, 99), bounds=st.sampled_from([(0, None), (None, 1), (0, 1)]))
def test_function_and_draws_stay_within_and_meet_the_data(seed, bounds):
    rng = np.random.default_rng(seed)
    points, targets = rng.random((80, 2)), rng.uniform(-1, 2, (500, 2))
    values = rng.normal(0.5, 1, 80).clip(0, 1)
    s = MultiscaleInterpolator(points, values, bounds=bounds, degree=1)
    np.testing.assert_allclose(s(points), values, atol=1e-6)
    for found in (s(targets), s.simulate(targets, 5, seed)):
        np.testing.assert_array_equal(found, found.clip(*bounds))


def test_gradient_std_and_saved_models_agree_with_the_bounds(tmp_path, rng):
    MultiscaleInterpolator(POINTS, RAIN, bounds=(0, None)).save(tmp_path / "rain.npz")
    s, x = samplets.load(tmp_path / "rain.npz"), rng.random((400, 2))
    assert MultiscaleInterpolator(POINTS, RAIN)(x).min() < 0 == s(x).min() == s.refit(RAIN)(x).min()
    slopes = np.transpose([(s(x + h) - s(x - h)) / 2e-7 for h in 1e-7 * np.eye(2)])
    assert np.quantile(abs(s.gradient(x) - slopes), 0.99) < 1e-4
    scatter = np.sqrt(np.mean((s.simulate(x, 2000, seed=0) - s(x)[:, None]) ** 2, axis=1))
    # Close to the bound, draws whose mean is the map cannot scatter that far.
    has_room = s(x) > s.std(x)
    assert rms(np.log(scatter / s.std(x))[has_room]) < 0.1 and scatter.min() > 0


@pytest.mark.parametrize(
    ("bounds", "error", "message"),
    [
        ((0, 2), ValueError, "outside the bounds.*2 rows.*first: row 1.*-3"),
        ((1, 1), ValueError, "low below high"),
        ((np.nan, 1), ValueError, "low below high"),
        (0, TypeError, "low, high"),
        (("0", None), TypeError, "number or None"),
    ],
)
def test_wrong_bounds_or_data_beyond_them_are_refused(bounds, error, message):
    with pytest.raises(error, match=message):
        MultiscaleInterpolator([0, 1, 2, 3], [0, -3, 1, 5], bounds=bounds)


@pytest.mark.parametrize("bounds", [(0, None), (0, 2), (None, 0.5)])
def test_the_mean_of_the_draws_is_the_map(rng, bounds):
    points, x = rng.random((2, 100, 2))
    s = MultiscaleInterpolator(points, ridged(points).clip(*bounds), bounds=bounds)
    shifts = s.simulate(x, 4000, 0).mean(axis=1) - s(x)
    assert abs(shifts).max() < 0.12 * s.std(x).max() and abs(shifts.mean()) < 0.03 * rms(s.std(x))
