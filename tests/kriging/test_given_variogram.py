"""With variogram=, the fit is textbook kriging. And a fit shows the variogram that it has."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import dense_kriging, drawn_from, grain, ridged, rms

import samplets
from samplets import MultiscaleInterpolator, OptionWarning, Variogram
from samplets.cli import main

EXPONENTIAL = Variogram.matern(0.5, 0.3, 2.0, 0.05)


@pytest.fixture
def survey(rng):
    points = rng.random((200, 2))
    return points, 7 + drawn_from(rng, EXPONENTIAL, points), rng.uniform(-0.2, 1.2, (300, 2))


def assert_agrees(s, x, expected, values=0.02, std=0.05, **covariates):
    mean, deviation = expected
    assert rms((s(x, **covariates) - mean) / deviation) < values
    np.testing.assert_allclose(s.std(x, **covariates), deviation, rtol=std)


def test_meuse_agrees_with_dense_ordinary_kriging(data_folder, rng):
    table = np.genfromtxt(data_folder / "fields/meuse.csv", delimiter=",", names=True)
    points, values = np.c_[table["x"], table["y"]], np.log(table["zinc"])
    x = rng.uniform(points.min(axis=0), points.max(axis=0), (1000, 2))
    variogram = Variogram.matern(0.5, 400, 0.7, 0.03)
    s = MultiscaleInterpolator(points, values, variogram=variogram)
    assert_agrees(s, x, dense_kriging(variogram, points, values, x))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("variogram", "values", "std"),
    [
        (Variogram.matern(0.5, 0.2), 0.02, 0.05),
        (Variogram.matern(1.5, 0.2, 1, 0.02), 0.05, 0.05),
        (Variogram.gaussian(0.1, 1, 0.05), 0.02, 0.1),
        (EXPONENTIAL + Variogram.gaussian(0.2), 0.02, 0.05),
    ],
)
def test_models_agree_with_dense_ordinary_kriging(rng, dim, variogram, values, std):
    points, x = rng.random((100 * dim, dim)), rng.uniform(-0.2, 1.2, (200, dim))
    measured = drawn_from(rng, variogram, points)
    s = MultiscaleInterpolator(points, measured, variogram=variogram)
    assert_agrees(s, x, dense_kriging(variogram, points, measured, x), values, std)
    assert s.variogram == variogram


def test_a_trend_and_a_covariate_are_found_by_generalised_least_squares(rng, survey):
    points, values, x = survey
    heights, wanted = rng.normal(size=200), rng.normal(size=300)
    values = values + 2 * heights - 3 * points[:, 0]
    s = MultiscaleInterpolator(
        points, values, variogram=EXPONENTIAL, degree=1, covariates={"height": heights}
    )
    drifts = np.c_[np.ones(200), points, heights], np.c_[np.ones(300), x, wanted]
    expected = dense_kriging(EXPONENTIAL, points, values, x, drifts=drifts)
    assert_agrees(s, x, expected, covariates={"height": wanted})
    assert s.report.coefficients[0].weight == 1


def test_the_nugget_adds_to_the_noise_of_repeated_rows(rng, survey):
    points, values, x = survey
    points, values = np.r_[points, points[:50]], np.r_[values, values[:50] + rng.normal(size=50)]
    noise = rng.uniform(0, 1, 250)
    s = MultiscaleInterpolator(points, values, variogram=EXPONENTIAL, noise=noise)
    assert_agrees(s, x, dense_kriging(EXPONENTIAL, points, values, x, noise))


def test_a_wall_is_not_averaged(rng):
    """The default would find these close pairs in conflict."""
    line = np.c_[np.full(60, 0.5), np.linspace(0, 1, 60)]
    points = np.r_[rng.random((60, 2)), line - [2e-3, 0], line + [2e-3, 0]]
    values, x = np.sign(points[:, 0] - 0.5), rng.random((200, 2))
    variogram = Variogram.matern(0.5, 0.5)
    s = MultiscaleInterpolator(points, values, variogram=variogram)
    assert_agrees(s, x, dense_kriging(variogram, points, values, x), values=0.05)
    assert not s.report.conflict_count


def test_distances_are_those_of_the_anisotropy(survey):
    (points, values, x), matrix = survey, grain(30, 3)
    s = MultiscaleInterpolator(points, values, variogram=EXPONENTIAL, anisotropy=matrix)
    assert_agrees(s, x, dense_kriging(EXPONENTIAL, points @ matrix.T, values, x @ matrix.T))


def test_with_a_logarithm_it_is_lognormal_kriging(survey):
    points, values, x = survey
    x, weak = x.clip(0, 1), Variogram.matern(0.5, 0.3, 0.5, 0.01)
    s = MultiscaleInterpolator(points, np.exp(values / 2), variogram=weak, transform="log")
    mean, deviation = dense_kriging(weak, points, values / 2, x)
    np.testing.assert_allclose(s(x), np.exp(mean + (deviation**2 + weak.nugget) / 2), rtol=0.01)


@given(st.floats(-6, 6), st.floats(-6, 6))
def test_units_do_not_matter(length, size):
    rng, length, size = np.random.default_rng(0), 10**length, 10**size
    points, x, values = rng.random((40, 2)), rng.random((40, 2)), rng.normal(size=40)
    variogram = Variogram.matern(0.5, 0.3 * length, 2 * size**2, 0.05 * size**2)
    s = MultiscaleInterpolator(points * length, values * size, variogram=variogram)
    assert_agrees(s, x * length, np.multiply(dense_kriging(EXPONENTIAL, points, values, x), size))


def test_each_column_takes_its_own(survey):
    (points, values, x), other = survey, Variogram.matern(0.5, 1.0, 9.0, 1.0)
    s = MultiscaleInterpolator(points, np.c_[values, -values], variogram=[EXPONENTIAL, other])
    for c, (variogram, column) in enumerate([(EXPONENTIAL, values), (other, -values)]):
        mean, deviation = dense_kriging(variogram, points, column, x)
        assert rms((s(x)[:, c] - mean) / deviation) < 0.02
    assert s.variogram == (EXPONENTIAL, other)


def test_it_is_saved_and_kept_by_a_refit(tmp_path, survey):
    points, values, x = survey
    s = MultiscaleInterpolator(points, values, variogram=EXPONENTIAL, degree=1)
    s.save(tmp_path / "model.npz")
    for other in samplets.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(s)):
        np.testing.assert_array_equal([other(x), other.std(x)], [s(x), s.std(x)])
        assert other.variogram == EXPONENTIAL and str(other.report) == str(s.report)
        anew = MultiscaleInterpolator(points, values**2, variogram=EXPONENTIAL, degree=1)
        np.testing.assert_allclose(other.refit(values**2)(x), anew(x), rtol=1e-9)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("matrix", [None, grain(40, 8)])
def test_a_learnt_variogram_gives_its_map_again(rng, noise, matrix):
    points, x = rng.random((1500, 2)), rng.uniform(0.05, 0.95, (1000, 2))
    values = ridged(points, matrix) + rng.normal(0, noise, 1500)
    s = MultiscaleInterpolator(points, values, noise="auto" if noise else 0)
    again = MultiscaleInterpolator(points, values, variogram=s.variogram)
    assert rms(again(x) - s(x)) < 0.1 * rms(s(x) - ridged(x, matrix))
    assert s.variogram.nugget == pytest.approx(s.report.noise**2)
    assert (s.variogram.anisotropy is None) == (matrix is None)


def test_a_learnt_variogram_is_in_the_units_of_the_data(rng):
    truth, points = Variogram.matern(0.5, 4000, 50, 2), 5000 * rng.random((2000, 2))
    s = MultiscaleInterpolator(points, drawn_from(rng, truth, points), noise="auto")
    np.testing.assert_allclose(s.variogram([100, 300]), truth([100, 300]), rtol=0.2)
    quoted = f"nugget {s.variogram.nugget:.3g}; semivariance"
    assert quoted in str(s.report) and f"{s.variogram(200):.3g} at 200" in str(s.report)


def test_a_warning_says_how_far_the_scales_miss(survey):
    with pytest.warns(OptionWarning, match=r"misses it by up to [1-6]\.\d%"):
        MultiscaleInterpolator(*survey[:2], variogram=Variogram.spherical(0.4))


def test_a_variogram_in_the_wrong_units_gets_a_warning(survey):
    with pytest.warns(samplets.DataWarning, match="squared units of the values"):
        MultiscaleInterpolator(survey[0], 100 * survey[1], variogram=EXPONENTIAL)


def test_the_variogram_of_an_exact_plane_keeps_the_plane(survey):
    points, _, x = survey
    s = MultiscaleInterpolator(points, points @ [1, 2], degree=1)
    again = MultiscaleInterpolator(points, points @ [1, 2], degree=1, variogram=s.variogram)
    np.testing.assert_allclose(again(x), x @ [1, 2], atol=1e-6)


def test_no_noise_is_learnt(survey):
    with pytest.warns(OptionWarning, match='noise="auto" had no effect'):
        s = MultiscaleInterpolator(*survey[:2], variogram=EXPONENTIAL, noise="auto")
    assert s.report.noise == pytest.approx(0.05**0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nu": 1.5}, "so nu does not apply"),
        ({"eta": 2}, "so eta does not apply"),
        ({"method": "multiscale"}, 'so method="multiscale" does not apply'),
        ({"contours": True}, "so contours=True does not apply"),
        ({"period": 360}, "so period does not apply"),
        ({"transform": "auto"}, "Name the transform"),
        ({"variogram": [EXPONENTIAL] * 2}, "variogram has 2 entries"),
        ({"variogram": Variogram()}, "zero at all distances"),
        ({"variogram": Variogram.matern(0.5, 1, 1e-200)}, "squared units of the values"),
        ({"variogram": np.exp}, "must be a samplets.Variogram"),
    ],
)
def test_what_does_not_go_with_it_is_refused(survey, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MultiscaleInterpolator(*survey[:2], **{"variogram": EXPONENTIAL} | options)


def test_it_reaches_scikit_learn(survey):
    clone, (points, values, x) = pytest.importorskip("sklearn").clone, survey
    regressor = clone(samplets.sklearn.MultiscaleRegressor(variogram=EXPONENTIAL, noise=0))
    mean, deviation = dense_kriging(EXPONENTIAL, points, values, x)
    assert rms((regressor.fit(points, values).predict(x) - mean) / deviation) < 0.02


def test_it_reaches_the_command_line(tmp_path, monkeypatch, survey):
    pytest.importorskip("pandas")
    monkeypatch.chdir(tmp_path)
    np.savetxt("in.xyz", np.c_[survey[:2]])
    flag = "--variogram=matern:0.5,0.3,2,0.05+gaussian:0.2,1e+0"
    assert main(["fit", "in.xyz", "-o", "model.npz", flag]) == 0
    assert samplets.load("model.npz").variogram == EXPONENTIAL + Variogram.gaussian(0.2)


def test_it_reaches_dask(rng):
    pandas, frames = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    points, x = rng.random((2500, 2)), rng.random((300, 2))
    table = pandas.DataFrame(points, columns=["x", "y"])
    table["v"] = values = drawn_from(rng, EXPONENTIAL, points)
    s = samplets.distributed.fit(
        frames.from_pandas(table, 2),
        coords=["x", "y"],
        value="v",
        variogram=EXPONENTIAL,
        tile_points=1000,
    )
    assert s.tile_count > 1 and s.variogram == EXPONENTIAL
    # The global levels and the tiles are solved one after the other, and not as one system.
    assert_agrees(s, x, dense_kriging(EXPONENTIAL, points, values, x), values=0.1)
