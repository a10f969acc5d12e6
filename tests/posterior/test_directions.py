"""Values that wrap."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ridged, rms

import samplets
from samplets import MultiscaleInterpolator


def apart(a, b, period=360):
    return (a - b + period / 2) % period - period / 2


def test_a_wind_turns_through_north(rng):
    points, x = rng.random((2, 400, 2))
    s = MultiscaleInterpolator(points, (200 * points[:, 0] - 100) % 360, period=360)
    assert s(x).min() >= 0 and s(x).max() < 360
    assert abs(apart(s(x), 200 * x[:, 0] - 100)).max() < 0.5
    np.testing.assert_allclose(np.median(s.gradient(x), axis=0), [200, 0], atol=0.1)
    assert abs(apart(s(points), 200 * points[:, 0] - 100)).max() < 360e-6
    assert np.array_equal(pickle.loads(pickle.dumps(s))(x), s(x))
    assert abs(apart(s.refit(-150 * points[:, 0])(x), -150 * x[:, 0])).max() < 0.5


@given(st.floats(-400, 400), st.sampled_from([2 * np.pi, 24, 180]))
def test_the_map_does_not_depend_on_the_origin_or_the_unit(turn, period):
    points, x = np.random.default_rng(0).random((2, 100, 2))
    angles = 40 * ridged(points)
    expected = (MultiscaleInterpolator(points, angles, period=360)(x) + turn) * period / 360
    s = MultiscaleInterpolator(points, (angles + turn) * period / 360, period=period)
    assert abs(apart(s(x), expected, period)).max() < 1e-4 * period


@pytest.mark.parametrize("noise", [0, 8, "auto"])
@pytest.mark.parametrize("size", [10, 50])
def test_errors_are_angles(rng, noise, size):
    points, x = rng.random((2, 2000, 2))
    values, readings = (
        size * ridged(p) + rng.normal(0, 8 * bool(noise), 2000) for p in (points, x)
    )
    s = MultiscaleInterpolator(points, values % 360, period=360, noise=noise)
    errors, report = apart(s(x), readings), s.report
    assert 0.9 < np.mean(abs(errors) < 1.96 * s.std(x, include_noise=True)) < 0.99
    for claimed in report.holdout_error, np.hypot(report.map_error, report.noise):
        assert claimed == pytest.approx(rms(errors), rel=0.2)
    draws = s.simulate(x[:30], 500, 0)
    assert 0 <= draws.min() <= draws.max() < 360
    assert rms(apart(draws, s(x[:30])[:, None])) == pytest.approx(rms(s.std(x[:30])), rel=0.4)
    assert s.std([1e3, 1e3]) <= 360 / np.sqrt(12)


def test_several_columns_and_covariates(rng):
    points, z = rng.random((300, 2)), rng.normal(size=300)
    values = np.c_[30 * points[:, 0] + 5 * z - 15, 180 + 20 * points[:, 1]] % 360
    s = MultiscaleInterpolator(points, values, period=360, covariates=z)
    assert abs(apart(s([0.5, 0.5], covariates=1), [5, 190])).max() < 0.5
    assert s.gradient([0.5, 0.5], covariates=1).shape == (1, 2, 2)


def test_contours_and_plots_do_not_bunch_where_the_values_wrap(rng):
    pytest.importorskip("contourpy")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    points = rng.random((400, 2))
    s = MultiscaleInterpolator(points, (100 * points[:, 0] - 50) % 360, period=360)
    lines = s.contours(interval=20, spacing=0.02)
    assert [line.level for line in lines] == [0, 20, 40, 320, 340]
    for level, line in lines:
        np.testing.assert_allclose(line[:, 0], 0.5 + apart(level, 0) / 100, atol=0.005)
    pyplot.switch_backend("agg")
    ax = samplets.plot.map(s.grid(0.02), contours=20)
    assert ax.images[0].get_clim() == (0, 360) and len(ax.collections[0].get_paths()) == 5
    pyplot.close("all")
    with pytest.raises(ValueError, match="period"):
        MultiscaleInterpolator(rng.random((50, 3)), rng.random(50), period=1).isosurface(0.5)


@pytest.mark.parametrize("size", [10, 60])
def test_draws_scatter_about_the_map_by_std(rng, size):
    points, x = rng.random((2, 200, 2))
    s = MultiscaleInterpolator(points, size * ridged(points) / 4 % 360, period=360)
    offsets = (s.simulate(x, 500, 0) - s(x)[:, None] + 180) % 360 - 180
    assert rms(offsets / s.std(x)[:, None]) == pytest.approx(1, abs=0.08)
