"""cross_validate, against dense algebra and against real fits of the same folds."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import dense_kriging, drawn_from, on_lines, ridged, rms, wave

import samplets
from samplets import DataWarning, MultiscaleInterpolator, Variogram

VARIOGRAM = Variogram.matern(0.5, 0.3, 2.0, 0.05)
EACH = 10**9  # folds


def densely(fold, variogram, points, values, noise=0.0, drift=None):
    """Each fold's predictions, and their deviations with the noise."""
    drift = np.ones((len(points), 1)) if drift is None else drift
    noise, found = np.broadcast_to(noise, len(points)), np.empty((2, len(points)))
    for each in np.unique(fold):
        out = fold == each
        known = points[~out], values[~out], points[out], noise[~out], (drift[~out], drift[out])
        found[:, out] = dense_kriging(variogram, *known)
    return found[0], np.sqrt(found[1] ** 2 + variogram.nugget + noise**2)


def by_real_fits(fold, points, values, **options):
    found = np.empty(values.shape, values.dtype)
    for each in np.unique(fold):
        out = fold == each
        found[out] = MultiscaleInterpolator(points[~out], values[~out], **options)(points[out])
    return found


def assert_agrees(cv, expected):
    assert rms((cv.predicted - expected[0]) / expected[1]) < 0.02
    np.testing.assert_allclose(cv.std, expected[1], rtol=0.03)


def test_leaving_one_out_of_meuse_agrees_with_dense_algebra(data_folder):
    table = np.genfromtxt(data_folder / "fields/meuse.csv", delimiter=",", names=True)
    points, values = np.c_[table["x"], table["y"]], np.log(table["zinc"])
    variogram = Variogram.matern(0.5, 400, 0.7, 0.03)
    cv = MultiscaleInterpolator(points, values, variogram=variogram).cross_validate(folds=155)
    expected = densely(np.arange(155), variogram, points, values)
    assert cv.error == pytest.approx(rms(expected[0] - values), rel=0.002)
    assert_agrees(cv, expected)


@pytest.mark.parametrize("folds", [4, EACH])
@pytest.mark.parametrize("has_repeats", [False, True])
def test_folds_agree_with_dense_universal_kriging(rng, folds, has_repeats):
    points, heights, noise = rng.random((110, 2)), rng.normal(size=110), rng.uniform(0, 0.5, 110)
    if has_repeats:
        points[90:] = np.tile(points[:10], (2, 1))
    values = drawn_from(rng, VARIOGRAM, points) + heights + 4 * points[:, 0]
    s = MultiscaleInterpolator(
        points, values, variogram=VARIOGRAM, degree=1, noise=noise, covariates={"h": heights}
    )
    cv, drift = s.cross_validate(np.arange(110), folds), np.c_[np.ones(110), points, heights]
    assert_agrees(cv, densely(cv.fold, VARIOGRAM, points, values, noise, drift))


def test_whole_lines_give_the_error_of_real_fits_and_rows_flatter_it(rng):
    points, lines = on_lines(rng, 30, 150), np.arange(30).repeat(150)
    s = MultiscaleInterpolator(points, values := ridged(points))
    cv = s.cross_validate([f"L{each}" for each in lines], folds=5)
    assert len(np.unique(np.c_[lines, cv.fold], axis=0)) == 30 and not cv.notes
    assert cv.error == pytest.approx(rms(by_real_fits(cv.fold, points, values) - values), rel=0.08)
    assert 0.88 < cv.coverage < 0.99
    with pytest.warns(DataWarning, match="flatters the map. Pass groups"):
        by_rows = s.cross_validate()
    assert by_rows.error < cv.error / 2 and "flatters" in str(by_rows)


@pytest.mark.parametrize("field", [ridged, lambda x: wave(12 * x)], ids=["rough", "smooth"])
def test_the_shortcut_for_many_rows_gives_what_solves_give(rng, field):
    points = rng.random((9000, 2))
    points[:300] = points[-300:]
    with pytest.warns(DataWarning, match="repeat"):
        s = MultiscaleInterpolator(points, field(points))
    quick = s.cross_validate(folds=4)
    solved = s.cross_validate(quick.fold)  # groups take no shortcut
    assert quick.error == pytest.approx(solved.error, rel=0.01)
    assert np.median(quick.std) == pytest.approx(np.median(solved.std), rel=0.1)
    assert rms(quick.predicted - solved.predicted) < 0.15 * solved.error
    assert not np.array_equal(quick.std, solved.std)


@pytest.mark.parametrize("folds", [5, EACH])
@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda v: v, {"noise": "auto"}),
        (lambda v: v, {"method": "multiscale"}),
        (lambda v: np.c_[v, 100 * v**2], {}),
        (lambda v: v + 1j * v**2, {"noise": 0.05}),
        (lambda v: np.exp(v / 2), {"transform": "log", "noise": 0.05}),
        (lambda v: 20 * v % 360, {"period": 360, "noise": "auto"}),
        (lambda v: v.clip(0), {"bounds": (0, None)}),
    ],
)
def test_options_give_the_error_of_real_fits(rng, folds, change, options):
    points = rng.random((101 if folds == EACH else 400, 2))
    values = change(ridged(points))
    options |= {"anisotropy": None}
    cv = MultiscaleInterpolator(points, values, **options).cross_validate(folds=folds)
    misses = by_real_fits(cv.fold, points, values, **options) - values
    misses = (misses + 180) % 360 - 180 if "period" in options else misses
    assert cv.error == pytest.approx(rms(misses), rel=0.1)
    assert cv.predicted.shape == cv.std.shape == values.shape and cv.coverage > 0.85
    assert "bounds" not in options or cv.predicted.min() == 0


def test_a_fold_does_not_see_its_own_values_through_the_terms(rng):
    """The class of one group is known from that group alone."""
    points, groups = rng.random((200, 2)), np.arange(200) % 4
    classes = {"soil": np.where(groups == 3, "peat", "sand")}
    s = MultiscaleInterpolator(points, wave(points) + 5 * (groups == 3), covariates=classes)
    with pytest.warns(DataWarning, match="All rows of the class 'soil=peat' lie in one fold"):
        cv = s.cross_validate(groups)
    np.testing.assert_allclose(cv.residuals, 5 * (groups == 3), atol=0.1)


def test_one_of_a_few_rows_is_left_out_of_the_trend_too(rng):
    points = rng.random((25, 2))
    s = MultiscaleInterpolator(points, values := ridged(points), degree=3)
    real = by_real_fits(np.arange(25), points, values, degree=3)
    assert s.cross_validate(folds=25).error == pytest.approx(rms(real - values), rel=0.1)


def test_missing_rows_and_blunders_keep_their_places(rng):
    points = rng.random((300, 2))
    values = wave(points) + rng.normal(0, 0.01, 300)
    values[5], values[9] = np.nan, values[9] + 7
    with pytest.warns(DataWarning, match="Dropped"):
        s = MultiscaleInterpolator(points, values, noise="auto", robust=True, on_missing="drop")
    for cv in s.cross_validate(), s.cross_validate(folds=300):
        assert cv.fold[5] == -1 and np.isnan([cv.predicted[5], cv.std[5]]).all()
        assert cv.outliers[9] and cv.residuals[9] == pytest.approx(7, abs=0.1) and cv.error < 0.02


@given(st.integers(3, 40), st.integers(2, 50), st.integers(0, 99))
def test_folds_are_even_and_follow_the_seed(count, folds, seed):
    points = np.random.default_rng(count).random((count + 2, 2))
    s, rows = MultiscaleInterpolator(points, wave(points)), np.arange(count + 2)
    cv, again = (s.cross_validate(rows, folds, seed) for _ in range(2))
    sizes = np.bincount(cv.fold)
    assert len(sizes) == min(folds, count + 2) and np.ptp(sizes) <= 1
    assert np.array_equal(cv.predicted, again.predicted) and (cv.std > 0).all()


@pytest.mark.parametrize("options", [{"noise": "auto"}, {"period": 360}, {"variogram": VARIOGRAM}])
def test_a_saved_model_gives_the_same_whatever_became_of_the_array(rng, tmp_path, options):
    points = rng.random((200, 2))
    s = MultiscaleInterpolator(points, values := ridged(points), **options, workers=1)
    cv, values[:] = s.cross_validate(), 0
    s.save(tmp_path / "model.npz")
    for other in s, samplets.load(tmp_path / "model.npz", workers=3), pickle.loads(pickle.dumps(s)):
        found = other.cross_validate()
        np.testing.assert_allclose([found.predicted, found.std], [cv.predicted, cv.std], rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": ["a"] * 20}, "All rows are in one group"),
        ({"groups": [1, 2]}, "one label for each of the 20 rows"),
        ({"groups": "hole"}, "one label for each of the 20 rows"),
        ({"groups": [np.nan, *range(19)]}, "no label in 1 row"),
        ({"groups": [None, *"ab" * 9, 1]}, "no label in 1 row"),
        ({"groups": [0] + [1] * 19}, "fewer than two sites"),
        ({"groups": [np.nan, *"ab" * 9, "c"]}, "no label in 1 row"),
        ({"seed": -1}, "seed must be"),
        ({"folds": 1}, "folds must be 2 or more"),
        ({"folds": 2.5}, "folds must be an integer"),
    ],
)
def test_bad_arguments_are_refused(rng, arguments, message):
    s = MultiscaleInterpolator(rng.random((20, 2)), rng.random(20))
    with pytest.raises((ValueError, TypeError), match=message):
        s.cross_validate(**arguments)


def test_models_that_cannot_be_validated_name_the_way_out(rng):
    with pytest.raises(ValueError, match=r"s.refit\(values\).cross_validate"):
        samplets.load(Path(__file__).parent / "data/model_v4.npz").cross_validate()
    with pytest.raises(ValueError, match="does not apply to given levels"):
        MultiscaleInterpolator.from_levels([[0, 1, 2]], [[0, 1, 4]]).cross_validate()
    s = MultiscaleInterpolator(points := rng.random((1001, 2)), wave(points), nu=1.5)
    with pytest.raises(ValueError, match="Ask for fewer folds"):
        s.cross_validate(folds=1001)
    pytest.importorskip("dask")
    with pytest.raises(ValueError, match="does not work on Dask"):
        samplets.distributed.load(Path(__file__).parent / "data/tiled_v4").cross_validate()


def test_a_row_that_decides_a_coefficient_alone_is_really_left_out(rng):
    points, heights = rng.random((150, 2)), np.r_[500, rng.normal(size=149)]
    values = wave(points) + np.r_[10, heights[1:]] + rng.normal(0, 0.05, 150)
    s = MultiscaleInterpolator(points, values, covariates={"h": heights}, noise=0.05)
    assert s.cross_validate(folds=150).predicted[0] == pytest.approx(500, rel=0.05)


def test_rows_that_occur_twice_have_finite_scores(rng):
    points = np.tile(rng.random((100, 2)), (2, 1))
    with pytest.warns(DataWarning):
        cv = MultiscaleInterpolator(points, ridged(points)).cross_validate()
    assert np.isfinite(cv.z).all() and cv.coverage > 0.95 and "share their site" in cv.notes[0]
