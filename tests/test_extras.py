import sys

import numpy as np
import pytest
from oracles import drawn_from, run_python, wave

import samplets


def test_plots_show_the_fit(rng):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    points = rng.random((300, 2))
    s = samplets.MultiscaleInterpolator(points, wave(points))
    image = samplets.plot.map(s.grid(0.1, region=(0, 1, 0, 1))).images[0]
    assert image.get_extent() == pytest.approx([-0.05, 1.05, -0.05, 1.05])
    assert image.get_array()[2, 7] == pytest.approx(s([0.7, 0.2])[0]) and image.origin == "lower"
    assert samplets.plot.convergence(s).lines[0].get_ydata()[-1] <= 1e-6
    assert sum(bool(ax.images) for ax in samplets.plot.corrections(s, levels=3).axes) == 3
    matrix = samplets.compress(samplets.Matern(1.5, 0.01), samplets.SampletBasis(points))
    drawn = samplets.plot.sparsity(matrix, cell=1).images[0].get_array()
    np.testing.assert_array_equal(~np.ma.getmaskarray(drawn), matrix.to_sparse().toarray() != 0)
    pyplot.close("all")


def test_plots_of_the_error_and_of_the_variogram(rng):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    x = np.arange(20_000) / 100
    walk = samplets.MultiscaleInterpolator(x, np.cumsum(rng.normal(size=20_000)))
    for line in samplets.plot.variogram(walk).lines:
        lags, halves = line.get_data()
        np.testing.assert_allclose(halves[lags < 0.2], 50 * lags[lags < 0.2], rtol=0.35)
    points = rng.random((300, 2))
    s = samplets.MultiscaleInterpolator(points, wave(points))
    image = samplets.plot.error_map(s.grid(0.1, region=(0, 1, 0, 1), std=True)).images[0]
    assert image.get_array()[2, 7] == pytest.approx(s.std([0.7, 0.2])[0], rel=1e-4)
    pyplot.close("all")


def test_a_given_variogram_is_drawn_on_linear_axes(rng):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    given, points = samplets.Variogram.matern(0.5, 30, 2, 1), 1000 * rng.random((1000, 2))
    s = samplets.MultiscaleInterpolator(points, drawn_from(rng, given, points), variogram=given)
    ax = samplets.plot.variogram(s, linear=True, ax=figure.subplots())
    means, _, curve = (line.get_data() for line in ax.lines)
    np.testing.assert_allclose(means[1], given(means[0]), rtol=0.15)
    np.testing.assert_allclose(curve[1], given(curve[0]))
    assert ax.get_xscale() == "linear" and ax.get_xlim()[0] == ax.get_ylim()[0] == 0
    assert ax.lines[2].get_label() == "given, with the noise"


def test_regressor_gives_errors_within_bounds_and_without_blunders(rng):
    pytest.importorskip("sklearn")
    points, x = rng.random((2, 500, 2))
    values = np.maximum(wave(points), 0) + 99 * (np.arange(500) == 3)
    regressor = samplets.sklearn.MultiscaleRegressor(robust=True, bounds=(0, None))
    mean, std = regressor.fit(points, values).predict(x, return_std=True)
    assert mean.min() == 0 and mean.max() < 3
    assert np.array_equal(std, regressor.interpolator_.std(x))


@pytest.mark.filterwarnings("ignore")
def test_regressor_passes_scikit_learns_checks():
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    results = checks.check_estimator(samplets.sklearn.MultiscaleRegressor())
    assert sum(result["status"] == "passed" for result in results) > 40


def test_regressor_in_a_pipeline_and_a_search(rng):
    pytest.importorskip("sklearn")
    from sklearn.model_selection import GridSearchCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    points = rng.random((600, 2))
    pipeline = make_pipeline(StandardScaler(), samplets.sklearn.MultiscaleRegressor(nu=1.5, eta=4))
    search = GridSearchCV(pipeline, {"multiscaleregressor__noise": [0, 0.2, 50]}, cv=3)
    search.fit(points * [1e6, 1], wave(points) + 0.2 * rng.normal(size=600))
    assert search.best_params_ == {"multiscaleregressor__noise": 0.2}


def test_progress_bar(capsys):
    pytest.importorskip("tqdm")
    samplets.MultiscaleInterpolator([0, 1, 2], [0, 1, 0], progress=True)
    assert "100%" in capsys.readouterr().err


def test_main_job_needs_no_extra_and_missing_ones_are_named():
    done = run_python("""
        import sys
        sys.modules.update(dict.fromkeys("pandas xarray matplotlib sklearn dask tqdm".split()))
        import samplets, samplets.cli
        s = samplets.MultiscaleInterpolator([0, 1, 2], [0, 1, 0])
        for call in (s.grid, lambda: samplets.sklearn, lambda: samplets.plot.convergence(s)):
            try:
                call()
            except ImportError as error:
                print(error)
    """)
    assert all(
        f"pip install {name}" in done.stdout for name in ("xarray", "scikit-learn", "matplotlib")
    ), done.stderr


def test_a_map_from_text_imports_no_slow_package(tmp_path, rng):
    pytest.importorskip("netCDF4")
    np.savetxt(tmp_path / "a.xyz", rng.random((100, 3)))
    done = run_python(f"""
        import sys, samplets.cli
        status = samplets.cli.main(["grid", r"{tmp_path}/a.xyz", "-o", r"{tmp_path}/a.nc"])
        print(status, [name for name in ("scipy", "pandas", "xarray") if name in sys.modules])
    """)
    assert done.stdout.strip() == "0 []", done.stderr


@pytest.mark.parametrize("fault", ["import a_lost_library", "raise ValueError('dtype size')"])
def test_a_broken_extra_is_not_called_missing(tmp_path, monkeypatch, fault):
    (tmp_path / "xarray.py").write_text(fault)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "xarray", raising=False)
    with pytest.raises(ImportError, match="installed but fails.*(a_lost_library|dtype size)"):
        samplets.MultiscaleInterpolator([0, 1, 2], [0, 1, 0]).grid()


def test_noise_per_point_is_split_with_the_folds(rng):
    score = pytest.importorskip("sklearn.model_selection").cross_val_score
    points, noise = rng.random((400, 2)), np.where(np.arange(400) % 2, 5, 0.01)
    values, regressor = (
        wave(points) + noise * rng.normal(size=400),
        samplets.sklearn.MultiscaleRegressor,
    )

    def error(fitted, x, _):
        return np.median(abs(fitted.predict(x) - wave(x)))

    assert score(regressor(), points, values, scoring=error, params={"noise": noise}).max() < 0.05
    with pytest.raises(ValueError, match='params={"noise": noise}'):
        score(regressor(noise=noise), points, values, error_score="raise")


def test_regressor_takes_the_other_columns_as_covariates(rng):
    selection = pytest.importorskip("sklearn.model_selection")
    pd = pytest.importorskip("pandas")
    X = pd.DataFrame(rng.random((200, 3)), columns=["z", "x", "y"]).assign(soil=["a", "b"] * 100)
    y = np.exp(wave(X[["x", "y"]].to_numpy()) + X.z + (X.soil == "b"))
    regressor = samplets.sklearn.MultiscaleRegressor(coordinates=["x", "y"])
    search = selection.GridSearchCV(regressor, {"transform": [None, "log"]}, cv=2).fit(X, y)
    assert search.best_params_ == {"transform": "log"} and search.best_score_ > 0.99
    assert not hasattr(search, "transform")
    found = search.best_estimator_.report_.coefficients
    assert {each.name: round(each.value, 2) for each in found} == {"z": 1, "soil=b": 1}
    numbers = X.assign(soil=X.soil == "b").to_numpy(float)
    regressor.set_params(coordinates=[1, 2], transform="log").fit(numbers, y)
    mean, std = regressor.predict(numbers, return_std=True)
    assert mean == pytest.approx(y, rel=1e-4) and std.max() < 1e-5
    with pytest.raises(ValueError, match="coordinates has 'east'"):
        regressor.set_params(coordinates=["east"]).fit(X, y)
