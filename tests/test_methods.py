"""The choice between the two methods, and what the report says of it."""

import pickle

import numpy as np
import pytest
from oracles import wave
from workloads import rough

import samplets
from samplets import MultiscaleInterpolator, OptionWarning, SolverOptions

POINTS = np.random.default_rng(0).random((800, 2))
VALUES, TARGETS = rough(POINTS), POINTS[:50] + 0.01


def test_auto_is_kriging_unless_a_kernel_is_given():
    for given, method in (({}, "kriging"), ({"nu": 0.5}, "multiscale"), ({"eta": 3}, "multiscale")):
        auto = MultiscaleInterpolator(POINTS, VALUES, **given)
        named = MultiscaleInterpolator(POINTS, VALUES, method=method, **given)
        assert auto.report.method == named.report.method == method
        assert method in repr(auto) and f"method: {method}" in str(auto.report)
        assert ("nu=" in repr(auto)) == (method == "multiscale")
        np.testing.assert_array_equal(auto(TARGETS), named(TARGETS))


@pytest.mark.parametrize(("field", "noise"), [(rough, 0), (wave, 0), (rough, 0.05)])
def test_the_papers_method_uses_samplets_on_every_level(field, noise):
    s = MultiscaleInterpolator(
        POINTS, field(POINTS), method="multiscale", noise=noise, solver=SolverOptions.paper()
    )
    assert {level.operator for level in s.report.levels} == {"samplet"}
    given = MultiscaleInterpolator(
        POINTS, field(POINTS), nu=s.report.nu, eta=s.report.eta, noise=noise
    )
    np.testing.assert_allclose(s(TARGETS), given(TARGETS), atol=2e-3)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (POINTS, {"method": "kriging", "eta": 2}, "eta does not apply"),
        (POINTS, {"method": "kriging", "nu": 0.5}, "nu does not apply"),
        (POINTS, {"method": "spline"}, "method must be"),
        (np.c_[POINTS, POINTS**2, POINTS**3], {"method": "kriging"}, "three coordinates"),
        (np.r_[POINTS[1:], [[1e14, 1e14]]], {"method": "kriging"}, "Drop the far sites"),
    ],
)
def test_contradictions_are_errors(points, options, message):
    with pytest.raises(ValueError, match=message):
        MultiscaleInterpolator(points, VALUES, **options)


@pytest.mark.parametrize(
    "points", [np.c_[POINTS, POINTS**2, POINTS**3], np.r_[POINTS[1:], [[1e14, 1e14]]]]
)
def test_a_fallback_is_reported_and_saved(points):
    s = pickle.loads(pickle.dumps(MultiscaleInterpolator(points, VALUES)))
    assert s.report.method == "multiscale" and "fallback" in repr(s)
    assert "fallback: " in str(s.report) and "multiscale method was used" in s.report.fallbacks[0]


def test_options_without_effect_are_named_with_what_would_make_them_apply():
    with pytest.warns(OptionWarning, match='operator, transfer.*method="multiscale"'):
        MultiscaleInterpolator(POINTS, VALUES, solver=SolverOptions.paper())
    with pytest.warns(OptionWarning, match='q had no effect.*operator="samplet"'):
        MultiscaleInterpolator.from_levels([POINTS], [VALUES], solver=SolverOptions(q=2))
    with pytest.warns(OptionWarning, match="robust=True had no effect"):
        MultiscaleInterpolator(POINTS[:20], VALUES[:20], robust=True)
    MultiscaleInterpolator(POINTS, VALUES, solver=SolverOptions(max_iterations=500))


def test_levels_that_were_solved_together_print_as_one_row():
    report = MultiscaleInterpolator(POINTS, VALUES).report
    kriged = [level for level in report.levels if level.operator == "lattice"]
    (row,) = [line.split() for line in str(report).splitlines() if "lattice" in line]
    assert row[0] == f"1-{len(kriged)}" and row[5] == f"{kriged[-1].stored_entries:,}"
    assert not any(level.seconds or level.stored_entries for level in kriged[:-1])


def test_the_exponent_tells_rough_from_smooth():
    assert MultiscaleInterpolator(POINTS, wave(POINTS)).report.exponent > 1.9
    walk = np.random.default_rng(1).normal(size=2000).cumsum()
    report = MultiscaleInterpolator(np.arange(2000), walk).report
    assert report.exponent == pytest.approx(1, abs=0.2)


def test_the_method_reaches_scikit_learn_dask_and_the_shell(tmp_path):
    for module in ("sklearn", "dask.dataframe", "pyproj"):
        pytest.importorskip(module)
    import dask.dataframe
    import pandas

    from samplets.cli import main

    regressor = samplets.sklearn.MultiscaleRegressor(method="multiscale").fit(POINTS, VALUES)
    table = pandas.DataFrame(np.c_[POINTS, VALUES], columns=["x", "y", "v"])
    frame = dask.dataframe.from_pandas(table, npartitions=2)
    names = {"coords": ["x", "y"], "value": "v", "tile_points": 400}
    tiled = samplets.distributed.fit(frame, **names, method="multiscale")
    assert regressor.report_.method == tiled.report.method == "multiscale"
    assert "multiscale" in repr(tiled)
    with pytest.warns(OptionWarning, match="operator"):
        samplets.distributed.fit(frame, **names, solver=SolverOptions("samplet"))
    table.to_csv(tmp_path / "in.csv", index=False)
    command = ["fit", str(tmp_path / "in.csv"), "-o", str(tmp_path / "model.npz")]
    assert main([*command, "--method", "multiscale", "--operator", "samplet"]) == 0
    assert {each.operator for each in samplets.load(command[-1]).report.levels} == {"samplet"}
    assert main([*command, "--method", "kriging", "--eta", "2"]) == 1
