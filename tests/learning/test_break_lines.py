"""Break lines: the map follows them, bends at them, and keeps working with the other options."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import rms

import samplets
from samplets import DataWarning, MultiscaleInterpolator

RIDGE = np.array([[-5, 50, 10.0], [105, 50, 12.2]])


def roof(x):
    return 10.1 + 0.02 * x[:, 0] - 0.3 * abs(x[:, 1] - 50)


def hills(x):
    return np.sin(x[:, 0] / 15) * np.cos(x[:, 1] / 20)


def banked(x):
    return hills(x) + np.interp(x[:, 1], [45, 48, 52, 55], [0, 3, 3, 0])


def with_heights(places, truth):
    return np.column_stack([places, truth(np.asarray(places, float))])


def bank_lines():
    along = np.linspace(-5, 105, 45)
    return [with_heights(np.c_[along, 0 * along + y], banked) for y in (45, 48, 52, 55)]


def between_vertices(lines):
    return np.vstack([a + [[0], [0.13], [0.5], [1]] * (b - a) for a, b in _sides(lines)])


def _sides(lines):
    return [(a, b) for line in lines for a, b in zip(line[:-1], line[1:], strict=True)]


@pytest.fixture
def points(rng):
    return rng.uniform(0, 100, (400, 2))


@pytest.fixture(scope="module")
def bank():
    """No site lies on the bank."""
    points = np.random.default_rng(1).uniform(0, 100, (600, 2))
    points = points[abs(points[:, 1] - 50) > 6]
    return MultiscaleInterpolator(points, banked(points), break_lines=bank_lines())


@given(st.integers(0, 999))
def test_the_map_meets_the_sites_and_runs_straight_along_any_lines(seed):
    """The lines cross, close, repeat vertices and leave the data. One plane has their heights."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (rng.choice([1, 3, 60]), 2))
    paths = [rng.integers(-1, 7, (4, 2))[rng.integers(0, 4, 6)] * 20.0 for _ in range(3)]
    lines = [with_heights(each, lambda x: x @ [0.01, -0.005]) for each in paths]
    s = MultiscaleInterpolator(points, hills(points), break_lines=lines)
    on_lines = between_vertices(lines)
    np.testing.assert_allclose(s(on_lines[:, :2]), on_lines[:, 2], atol=1e-4)
    np.testing.assert_allclose(s(points), hills(points), atol=1e-5)


def test_the_slope_steps_at_a_ridge(points):
    s = MultiscaleInterpolator(points, roof(points), break_lines=[RIDGE])
    x = np.c_[np.linspace(20, 80, 31), np.full(31, 50)]
    for side in -1, 1:
        beside = x + [0, side * 0.5]
        np.testing.assert_allclose(s(beside), roof(beside), atol=1e-8)
        np.testing.assert_allclose(s.gradient(beside) - [0.02, -0.3 * side], 0, atol=1e-8)


def test_far_from_the_lines_the_map_is_as_without_them(points):
    far, short = points[points[:, 1] > 70] + 0.5, [[40, 5, 1], [60, 5, 1]]
    far = far[(far < 95).all(axis=1) & (far[:, 0] > 5)]
    maps = [MultiscaleInterpolator(points, hills(points), break_lines=x) for x in ([short], None)]
    np.testing.assert_array_equal(maps[0](far), maps[1](far))


def test_a_lake_is_level(points):
    angles = np.linspace(0, 2 * np.pi, 30)
    shore = np.c_[50 + 25 * np.cos(angles), 50 + 25 * np.sin(angles), np.full(30, 7.0)]
    ashore = np.hypot(*(points - 50).T) - 25
    s = MultiscaleInterpolator(points[ashore > 0], 7 + ashore[ashore > 0], break_lines=[shore])
    np.testing.assert_allclose(s(points[ashore < -1]), 7)


def test_a_bank_without_sites_and_its_error_bars(bank, rng):
    x = rng.uniform(5, 95, (3000, 2))
    errors = bank(x) - banked(x)
    assert rms(errors) < 0.02 and np.mean(abs(errors) < 1.96 * bank.std(x)) > 0.9
    assert bank.std(between_vertices(bank_lines())[:, :2]).max() < 1e-4
    assert bank.report.map_error < 0.1 and "break lines: 4, with 180" in str(bank.report)


def test_the_map_is_continuous_and_gradient_is_its_slope(bank, rng):
    path = np.c_[np.linspace(-60, 160, 40_000), np.linspace(-40, 140, 40_000)]
    assert abs(np.diff(bank(path))).max() < 0.01
    x, steps = rng.uniform(-20, 120, (300, 2)), 1e-5 * np.eye(2)
    differences = np.column_stack([bank(x + each) - bank(x - each) for each in steps]) / 2e-5
    np.testing.assert_allclose(bank.gradient(x), differences, atol=1e-4)


def test_blocks_draws_and_folds_see_the_lines(bank):
    region = {"region": (20, 80, 30, 70), "registration": "pixel"}
    pytest.importorskip("xarray")
    fine = bank.grid(0.25, **region).values.reshape(2, 80, 3, 80).mean(axis=(1, 3))
    np.testing.assert_allclose(bank.grid(20, block=True, **region), fine, atol=0.02)
    on_line = bank_lines()[1][10:20]
    np.testing.assert_allclose(bank.simulate(on_line[:, :2], 5, 0) - on_line[:, 2:], 0, atol=1e-3)
    assert bank.cross_validate(folds=4).error < 0.06
    assert np.isfinite(bank.grid(2, max_distance=3).sel(x=-6, y=48))


def test_noise_is_smoothed_but_not_across_a_wall(rng):
    def walled(x):
        return hills(x) + np.interp(x[:, 1], [50, 50.1], [0, 3])

    points, along = rng.uniform(0, 100, (3000, 2)), np.linspace(0, 100, 60)
    lines = [with_heights(np.c_[along, 0 * along + y], walled) for y in (50, 50.1)]
    values = walled(points) + rng.normal(0, 0.1, len(points))
    s = MultiscaleInterpolator(points, values, break_lines=lines, noise=0.1)
    beside = points[abs(points[:, 1] - 50) < 3]
    assert rms(s(beside) - walled(beside)) < 0.04


def test_robust_keeps_the_sites_on_a_bank_and_drops_a_spike(points):
    points = np.vstack([points[abs(points[:, 1] - 50) > 6], [[20, 50], [50, 50], [80, 50]]])
    values = banked(points) + 30 * (np.arange(len(points)) == 0)
    plain = MultiscaleInterpolator(points, values, robust=True)
    s = MultiscaleInterpolator(points, values, robust=True, break_lines=bank_lines())
    assert plain.outliers[-3:].any() and np.flatnonzero(s.outliers).tolist() == [0]


def test_with_a_fault(points):
    def thrown(x):
        return roof(x) + 5 * (x[:, 0] > 60)

    line = with_heights([[0, 50], [59.9, 50], [60.1, 50], [100, 50]], thrown)
    s = MultiscaleInterpolator(
        points, thrown(points), break_lines=[line], faults=[[[60, -50], [60, 150]]]
    )
    x = np.array([[59, 45], [61, 45], [59, 55], [61, 55], [30, 50.0]])
    np.testing.assert_allclose(s(x), thrown(x), atol=0.2)


@pytest.mark.parametrize("size", [0.01, 1.2])
def test_on_the_sphere_across_the_date_line(points, size):
    def degrees(x):
        return np.c_[((x[:, 0] - 50) * size) % 360 - 180, (x[:, 1] - 40) * size]

    line = np.c_[degrees(RIDGE), RIDGE[:, 2]]
    s = MultiscaleInterpolator(degrees(points), roof(points), break_lines=[line], geographic=True)
    x = np.c_[np.linspace(20, 80, 31), np.full(31, 50)]
    np.testing.assert_allclose(s(degrees(x)), roof(x), atol=1e-3)
    slopes = s.gradient(degrees(x + [0, 1])) * size
    np.testing.assert_allclose(slopes - [0.02, -0.3], 0, atol=0.03)


def test_a_line_without_heights_takes_those_of_its_sites(points):
    on_line = np.c_[[0, 17, 40, 100], np.full(4, 50)]
    points = np.vstack([points, on_line])
    values = roof(points) + (points[:, 0] == 40)
    s = MultiscaleInterpolator(points, values, break_lines=[[[0, 50], [70, 50], [100, 50]]])
    x = np.c_[np.linspace(0, 100, 41), np.full(41, 50)]
    np.testing.assert_allclose(s(x), np.interp(x[:, 0], on_line[:, 0], values[-4:]), atol=1e-6)
    s = MultiscaleInterpolator(points, values, break_lines=[on_line + 0.001])
    with pytest.warns(DataWarning, match="4 sites are vertices"):
        s.cross_validate(folds=2)
    with pytest.raises(ValueError, match=r"Line 1 of break_lines has no height at its end \(3, 4"):
        MultiscaleInterpolator(points, values, break_lines=[RIDGE, [[0, 50], [3, 4]]])
    with pytest.warns(DataWarning, match="taken to have no heights"):
        s = MultiscaleInterpolator(
            points, values + 90, break_lines=[[[0, 50, 0], [17, 50, 0]]], bounds=(80, None)
        )
    assert s([[9, 50]])[0] == pytest.approx(100.28)


def test_lines_that_cross_at_different_heights_are_named(points):
    lines = [RIDGE, [[0, 0, 1], [9, 0, 1]], [[50, 0, 3], [50, 100, 3]]]
    with pytest.warns(DataWarning, match=r"1 place.*line 2 has 3 and line 0 has 11.1 at \(50, 50"):
        s = MultiscaleInterpolator(points, roof(points), break_lines=lines)
    assert s([[50, 50]])[0] == pytest.approx(7.05, abs=1e-4)


def test_shapely_lines_and_scikit_learn(points):
    shapely, regressors = map(pytest.importorskip, ("shapely", "samplets.sklearn"))
    fit = regressors.MultiscaleRegressor(break_lines=shapely.LineString(RIDGE)).fit
    assert fit(points, roof(points)).predict([[50, 50]])[0] == pytest.approx(11.1)


def test_a_saved_model_keeps_its_lines(bank, rng, tmp_path):
    bank.save(path := tmp_path / "bank.npz")
    x = rng.uniform(0, 100, (200, 2))
    for other in samplets.load(path), pickle.loads(pickle.dumps(bank)):
        np.testing.assert_array_equal([other(x), other.std(x)], [bank(x), bank.std(x)])
        assert other.report == bank.report
    assert other.cross_validate(folds=2).error == pytest.approx(bank.cross_validate(folds=2).error)
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {"zone_triangles": arrays["zone_triangles"] + 1})
    with pytest.raises(ValueError, match="damaged: zone_triangles is out of range"):
        samplets.load(path)
    with pytest.raises(ValueError, match="refit does not apply with break_lines"):
        bank.refit(np.zeros(3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariates": np.arange(400.0)}, "does not work with covariates"),
        ({"transform": "auto"}, "does not work with transform"),
        ({"period": 360}, "does not work with period"),
        ({"values": np.ones((400, 2))}, "one column of real"),
        ({"points": np.ones((400, 3))}, "just two coordinates"),
        ({"bounds": (None, 12.15)}, "heights of break_lines lie outside the bounds"),
        ({"break_lines": "lines.shp"}, "read_lines"),
        ({"break_lines": [[[0, 0, 1]]]}, "single point"),
        ({"break_lines": [[[0, 0, 1], [1, np.nan, 1]]]}, "Line 0 of break_lines"),
        ({"break_lines": [[[0, 0, 1], [1, 1, np.inf]]]}, "Line 0 of break_lines"),
        ({"break_lines": [np.zeros((1_000_001, 3))]}, "more than 1,000,000 vertices"),
        ({"break_lines": [RIDGE, RIDGE + [0, 7e6, 0]]}, "Line 1 .* coordinate system"),
        ({"groups": np.arange(400) % 2}, "groups does not work with break_lines"),
    ],
)
def test_what_is_refused(points, change, message):
    arguments = {"points": points, "values": roof(points), "break_lines": [RIDGE]} | change
    with pytest.raises((ValueError, TypeError), match=message):
        MultiscaleInterpolator(**arguments)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (RIDGE + [900, 0, 0], r"reaches \(1005, 50\)"),
        (RIDGE * [1, 1, 3.28], "height of 40.016"),
        ([[0, 50, 10], [50, 50, -9999]], "height of -9999"),
    ],
)
def test_lines_that_do_not_belong_are_named(points, line, message):
    with pytest.warns(DataWarning, match=message):
        MultiscaleInterpolator(points, roof(points), break_lines=[line])


def test_a_chainage_is_no_height(points):
    line = pytest.importorskip("shapely").from_wkt("LINESTRING M (10 20 0, 90 20 8)")
    with pytest.raises(ValueError, match="has no height"):
        MultiscaleInterpolator(points, roof(points), break_lines=[line])
