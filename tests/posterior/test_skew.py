"""Fits of transformed values, whose results are in the values' own units."""

import pickle

import numpy as np
import pytest
from oracles import gaussian_field, ridged, rms, wave

import samplets
from samplets import MultiscaleInterpolator


def lognormal(seed, count=500, noise=0.0):
    rng = np.random.default_rng(seed)
    points = rng.random((count + 700, 2))
    values = np.exp(gaussian_field(rng, 0.5, 0.1, points) + rng.normal(0, noise, len(points)))
    return points[:count], values[:count], points[count:], values[count:]


@pytest.mark.parametrize("method", ["kriging", "multiscale"])
@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_exact_data_are_met_and_the_gradient_is_that_of_the_map(transform, method):
    points, values, x, _ = lognormal(0)
    s = MultiscaleInterpolator(points, values, transform=transform, method=method)
    np.testing.assert_allclose(s(points), values, rtol=0, atol=1e-6 * np.ptp(values))
    assert (
        s.std(points).max() < 1e-6 and s.report.misfit <= 1e-6 and s.report.transform == transform
    )
    steps = 1e-6 * np.eye(2)
    differences = np.column_stack([s(x + step) - s(x - step) for step in steps]) / 2e-6
    assert np.quantile(abs(s.gradient(x) - differences), 0.98) < 1e-3 * rms(differences)


@pytest.mark.parametrize("noise", [0, 0.6])
def test_the_map_is_the_mean_and_its_errors_are_in_the_units_of_the_values(noise):
    totals, squares = np.zeros(3), np.zeros(4)
    for seed in range(4):
        points, values, x, truth = lognormal(seed, noise=noise)
        options = {"noise": "auto" if noise else 0}
        s = MultiscaleInterpolator(points, 1000 * values, transform="log", **options)
        median = np.exp(MultiscaleInterpolator(points, np.log(values), **options)(x))
        totals += truth.sum(), s(x).sum() / 1000, median.sum()
        report, std = s.report, rms(s.std(x, include_noise=True))
        claimed = std, report.holdout_error, np.hypot(report.map_error, report.noise)
        squares += np.square([rms(s(x) - 1000 * truth), *claimed])
    assert totals[1] == pytest.approx(totals[0], rel=0.05) and totals[2] < 0.92 * totals[1]
    np.testing.assert_allclose(np.sqrt(squares[1:] / squares[0]), 1, atol=0.3)


def test_draws_scatter_about_the_map_by_std():
    points, values, x, _ = lognormal(1, noise=0.3)
    s = MultiscaleInterpolator(points, values, transform="log", noise="auto")
    draws = s.simulate(x[:20], 20_000, 0)
    assert draws.min() > 0
    np.testing.assert_allclose(draws.mean(axis=1), s(x[:20]), rtol=0.03)
    np.testing.assert_allclose(draws.std(axis=1), s.std(x[:20]), rtol=0.1)


def test_given_noise_and_bounds_are_in_the_units_of_the_values(rng):
    points, x = rng.random((2, 2000, 2))
    truth, at_x = (np.minimum(500 * np.exp(wave(each)), 1500) for each in (points, x))
    values = np.minimum(truth + rng.normal(0, 10, 2000), 1500)
    s = MultiscaleInterpolator(points, values, transform="log", noise=10, bounds=(None, 1500))
    assert s.report.noise == pytest.approx(10) and s(x).max() == 1500
    np.testing.assert_allclose(s.std(x, True), np.hypot(s.std(x), 10))
    assert np.median(abs(s(x) - at_x)) < 4
    noise = np.where(np.arange(2000) % 9, 10.0, 0)
    s = MultiscaleInterpolator(points, values, transform="log", noise=noise)
    np.testing.assert_allclose(s(points[::9]), values[::9], atol=0.01)
    assert np.median(np.sqrt(s.std(x, True) ** 2 - s.std(x) ** 2)) == pytest.approx(9.4, rel=0.1)
    saved = pickle.loads(pickle.dumps(s))
    assert np.array_equal(saved(x), s(x)) and saved.report == s.report
    np.testing.assert_allclose(saved.refit(values)(x), s(x), rtol=1e-6)


def test_auto_transforms_each_column_only_where_that_gains():
    points, values, x, _ = lognormal(3, 1500)
    normal = 9 + np.log(values)
    s = MultiscaleInterpolator(points, np.c_[values, normal], transform="auto")
    assert s.report.transform.split(", ")[0] in ("log", "power 1/4")
    np.testing.assert_allclose(s(x)[:, 1], MultiscaleInterpolator(points, normal)(x), atol=0.02)
    s = MultiscaleInterpolator(points, normal - 9, transform="auto")
    assert np.array_equal(s(x), MultiscaleInterpolator(points, normal - 9)(x))
    assert "negative" in str(s.report) and not s.report.transform


@pytest.mark.parametrize("transform", ["sqrt", "auto"])
def test_zeros_are_met_and_a_root_is_never_negative(transform):
    points, values, x, truth = lognormal(3, 1500)
    values, truth = (np.maximum(each - np.quantile(values, 0.02), 0) for each in (values, truth))
    s = MultiscaleInterpolator(points, values, transform=transform)
    np.testing.assert_allclose(s(points), values, atol=1e-6 * values.max())
    assert s.report.transform and s(x).min() >= 0
    assert rms(s(x) - truth) < 1.03 * rms(MultiscaleInterpolator(points, values)(x) - truth)


def test_far_from_the_data_the_mean_stays_within_their_range():
    points, values, *_ = lognormal(2)
    s = MultiscaleInterpolator(points, values**2, transform="log")
    assert s(np.geomspace([1.01, 1.01], [1e6, 1e6], 40)).max() < (values**2).max()


@pytest.mark.parametrize("values", [[2.0], [2.0, 5.0], [3.0] * 50])
@pytest.mark.parametrize("transform", ["log", "auto"])
def test_few_or_constant_values(rng, values, transform):
    points = rng.random((len(values), 2))
    s = MultiscaleInterpolator(points, values, transform=transform)
    np.testing.assert_allclose(s(points), values, rtol=1e-5)
    assert min(values) * 0.99 < s([0.5, 0.5]) < max(values) * 1.2 and s.report.misfit < 1e-6


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ([1, 0, 2], {"transform": "log"}, r"positive, .* row 1"),
        ([1, 0, -2], {"transform": "sqrt"}, r"zero or more, .* row 2"),
        ([1, 2, 3], {"transform": "boxcox"}, "transform must be one of"),
        ([1, 2, 3j], {"transform": "log"}, "real values"),
        (np.ones((3, 2)), {"transform": "log", "noise": 1}, "one column"),
        ([1, 2, 3], {"period": 360, "transform": "auto"}, "transform does not apply"),
        ([1, 2, 3], {"period": 360, "bounds": (0, 360)}, "bounds does not apply"),
        ([1, 2, 3], {"period": 0}, "period must be"),
    ],
)
def test_bad_input_is_named(values, options, words):
    with pytest.raises(ValueError, match=words):
        MultiscaleInterpolator([0, 1, 2], values, **options)


def test_a_refit_does_not_repeat_the_notes_of_earlier_fits(rng):
    points, values = rng.random((50, 2)), rng.normal(size=(50, 3))
    s = MultiscaleInterpolator(points, values, transform="auto").refit(values[:, :2])
    assert len(s.refit(values[:, 0]).report.fallbacks) == 1


@pytest.mark.parametrize("floor", [1e-3, 1e-9])
def test_a_logarithm_with_a_floor_is_given_up(rng, floor):
    points, x = rng.random((2, 150, 2))
    rain, truth = (np.maximum(ridged(each), 0) ** 2 for each in (points, x))
    with pytest.warns(samplets.DataWarning, match="tiny values stand for zeros"):
        s = MultiscaleInterpolator(points, rain + floor, transform="log")
    assert rms(s(x) - truth) < 1.2 * rms(MultiscaleInterpolator(points, rain)(x) - truth)
    assert s.report.transform != "log" and "logarithm" in s.report.fallbacks[0]


def test_a_floor_is_seen_even_where_the_logarithm_happens_to_predict_well(rng):
    points = rng.random((400, 2))
    rain = np.where(points[:, 0] > 0.8, rng.uniform(0.5, 1, 400), 0) + 0.001
    with pytest.warns(samplets.DataWarning, match="tiny values stand for zeros"):
        MultiscaleInterpolator(points, rain, transform="log", noise="auto")


@pytest.mark.parametrize("least", [0.01, 0, None])
def test_a_refit_chooses_its_own_transform(least):
    points, values, x, _ = lognormal(3, 1500)
    s = MultiscaleInterpolator(points, values, transform="auto")
    refitted = s.refit(other := np.clip(values - np.median(values), least, np.inf))
    assert s.report.transform in ("log", "power 1/4") and refitted.report.transform != "log"
    assert refitted(x).max() < 2 * other.max()


def test_the_tails_of_a_plume_do_not_lift_its_map(rng):
    points = rng.random((400, 2))
    points = points[np.hypot(*(points - 0.5).T) < 0.5]
    values = 100 * np.exp(-np.sum((points - 0.5) ** 2, axis=1) / 0.005)
    assert (
        MultiscaleInterpolator(points, values, transform="log")(rng.random((2000, 2))).max() < 150
    )


def test_a_logarithm_at_one_site_is_kept(rng):
    with pytest.warns(samplets.DataWarning, match="repeat the site"):
        s = MultiscaleInterpolator(np.zeros((35, 2)), 10 ** rng.uniform(-8, 8, 35), transform="log")
    assert s.report.transform == "log"
