"""anisotropy="local", on a ring dyke that crosses flight lines at all angles."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import flight_lines, ridged, ring_dyke, rings, rms, wave

import samplets
from samplets import MultiscaleInterpolator

POINTS, X = flight_lines(), np.random.default_rng(0).uniform(0.03, 0.97, (3000, 2))
VALUES, TRUTH = ring_dyke(POINTS), ring_dyke(X)


def local(points=POINTS, values=VALUES, **options):
    return MultiscaleInterpolator(points, values, anisotropy="local", **options)


@pytest.fixture(scope="module")
def s():
    return local(workers=2)


@pytest.fixture(scope="module")
def default():
    return MultiscaleInterpolator(POINTS, VALUES)


def test_the_crest_no_longer_sags_between_the_lines(s, default):
    angles = np.radians(np.arange(35, 65))
    crest = 0.5 + 0.3 * np.c_[np.cos(angles), np.sin(angles)]
    assert rms(s(crest) - ring_dyke(crest)) < 0.5 * rms(default(crest) - ring_dyke(crest))
    x = X[abs(X[:, 1] - 0.5) > 0.12]  # elsewhere the ring runs along the lines
    assert rms(s(x) - ring_dyke(x)) < 0.7 * rms(default(x) - ring_dyke(x))


@settings(max_examples=8)
@given(st.integers(0, 99), st.integers(1, 500), st.sampled_from([1e-3, 1e-8]))
def test_exact_data_are_met(seed, size, tol):
    points = np.random.default_rng(seed).random((size, 2))
    values = ring_dyke(points)
    assert (
        abs(local(points, values, tol=tol)(points) - values).max() <= tol * np.ptp(values) + 1e-14
    )


def test_the_gradient_sums_to_the_change_along_a_path(s):
    t = np.linspace(-0.3, 1.3, 20_001)
    path, heading = np.c_[t, 0.1 + 0.7 * t], np.array([1, 0.7])
    slopes = s.gradient(path) @ heading
    steps = (slopes[1:] + slopes[:-1]) / 2 * np.diff(t)
    np.testing.assert_allclose(np.diff(s(path)), steps, atol=2e-6)


def test_bars_narrow_and_still_cover(s, default):
    assert (s.std(X) <= 1.0001 * default.std(X)).mean() > 0.99
    assert s.report.map_error < 0.9 * default.report.map_error
    ours, theirs = (np.mean(abs(each(X) - TRUTH) < 1.96 * each.std(X)) for each in (s, default))
    assert ours > theirs - 0.01
    ours, theirs = (each.simulate(X[:100], 50, seed=0).std(axis=-1) for each in (s, default))
    assert rms(ours / theirs) == pytest.approx(rms(s.std(X[:100]) / default.std(X[:100])), rel=0.02)


def test_the_report_names_the_option_only_where_it_gains(s, default):
    assert 'anisotropy="local"' in str(default.report)
    assert "local grain: followed" in str(s.report) and 'anisotropy="local"' not in str(s.report)
    assert default.report.grain_gain == pytest.approx(s.report.grain_gain, abs=0.08)
    for field in ridged, wave:
        assert "local" not in str(MultiscaleInterpolator(X, field(X)).report)
    assert MultiscaleInterpolator(POINTS, VALUES, anisotropy=None).report.grain_gain is None


@pytest.mark.parametrize("field", [ridged, wave])
def test_without_a_grain_the_map_is_the_defaults(field):
    found, plain = (
        local(X[:2000], field(X[:2000])),
        MultiscaleInterpolator(X[:2000], field(X[:2000])),
    )
    x = X[2000:]
    assert rms(found(x) - plain(x)) < 0.05 * rms(plain(x) - field(x))
    assert "little or none was found" in str(found.report)


def test_threads_and_other_targets_change_no_bit(s):
    assert (local(workers=1)(X) == s(X)).all()
    assert (s(X[::7]) == s(X)[::7]).all()


def test_the_levels_add_up(s):
    rest = s(X) - s(X, levels=0)
    np.testing.assert_allclose(s.corrections(X).sum(axis=1), rest, atol=1e-9)


def test_a_saved_model_has_the_grain_and_so_have_its_refits(s, tmp_path):
    s.save(tmp_path / "m.npz")
    loaded = samplets.load(tmp_path / "m.npz")
    assert (loaded(X) == s(X)).all() and (loaded.std(X) == s.std(X)).all()
    assert str(loaded.report) == str(s.report)
    assert rms(loaded.refit(3 * VALUES)(X) - 3 * s(X)) < 0.1 * rms(3 * (s(X) - TRUTH))


def test_a_model_of_format_5_gives_the_values_that_it_gave():
    loaded = samplets.load(Path(__file__).parents[1] / "data" / "model_v5_grain.npz")
    x, values, std = (loaded.metadata[name] for name in ("x", "values", "std"))
    np.testing.assert_allclose(loaded(x), values, atol=1e-7)
    np.testing.assert_allclose(loaded.std(x), std, rtol=1e-5)


def test_a_damaged_grain_is_refused(s, tmp_path):
    s.save(tmp_path / "m.npz")
    with np.load(tmp_path / "m.npz") as file:
        arrays = dict(file)
    for name in (each for each in arrays if each.startswith("grain_")):
        for changed in {name: -3 - arrays[name]}, {}:
            if changed and name == "grain_centres_0":  # any place will do for a centre
                continue
            others = {key: each for key, each in arrays.items() if key != name}
            np.savez(tmp_path / "bad.npz", **others, **changed)
            with pytest.raises(ValueError, match="damaged"):
                samplets.load(tmp_path / "bad.npz")


def with_options(name, rng):
    """The points, values and options; the arguments of a call; and the truth."""
    line, step = np.arange(len(POINTS)) % 16, lambda x: 2.0 * (x[:, 1] > 0.93)
    match name:
        case "noise":
            return POINTS, VALUES + rng.normal(0, 0.02, len(POINTS)), {"noise": "auto"}, X, TRUTH
        case "groups":
            ties = POINTS[line % 5 == 0, ::-1]
            points, line = np.r_[POINTS, ties], np.r_[line, 16 + line[line % 5 == 0]]
            values = ring_dyke(points) + rng.normal(0, 0.1, 32)[line]
            return points, values, {"groups": line, "noise": 1e-3}, X, TRUTH
        case "covariates":
            z = rng.normal(size=len(POINTS))
            return POINTS, VALUES + z, {"covariates": z}, X, TRUTH
        case "faults":
            options = {"faults": [[[-1, 0.93], [2, 0.93]]]}
            return POINTS, VALUES + step(POINTS), options, X[X[:, 1] < 0.9], TRUTH[X[:, 1] < 0.9]
        case "sphere":
            return 8 * POINTS + [176, 5], VALUES, {"geographic": True}, 8 * X + [176, 5], TRUTH
        case "transform":
            return POINTS, VALUES + 1, {"transform": "sqrt"}, X, TRUTH + 1
        case "break_lines":
            edge = np.c_[np.linspace(0, 1, 30), np.full(30, -0.02)]
            return POINTS, VALUES, {"break_lines": [np.c_[edge, ring_dyke(edge)]]}, X, TRUTH


@pytest.mark.parametrize(
    "name", ["noise", "groups", "covariates", "faults", "sphere", "transform", "break_lines"]
)
def test_it_gains_beside_other_options(name, rng):
    points, values, options, x, truth = with_options(name, rng)
    z = np.zeros(len(x)) if name == "covariates" else None
    ours, theirs = (
        np.std(fit(points, values, **options)(x, covariates=z) - truth)
        for fit in (local, MultiscaleInterpolator)
    )
    assert ours < 0.85 * theirs


def test_each_column_has_a_grain_of_its_own(s):
    other = ring_dyke(POINTS + 0.1)
    found = local(values=np.c_[np.ones(len(POINTS)), VALUES, other])(X)
    np.testing.assert_allclose(
        found, np.c_[np.ones(len(X)), s(X), local(values=other)(X)], atol=1e-5
    )


def test_cross_validation_finds_the_grain_anew_in_each_fold():
    points, values = X[:600], TRUTH[:600]
    cv = local(points, values).cross_validate(folds=4)
    assert cv.error < 0.9 * MultiscaleInterpolator(points, values).cross_validate(folds=4).error
    known = cv.fold != 0
    real = rms(local(points[known], values[known])(points[~known]) - values[~known])
    assert rms((cv.predicted - values)[~known]) == pytest.approx(real, rel=0.25)


@pytest.mark.parametrize(
    "options, name",
    [
        ({"nu": 1.5}, "nu"),
        ({"eta": 2}, "eta"),
        ({"method": "multiscale"}, "multiscale"),
        ({"contours": True}, "contours"),
        ({"variogram": samplets.Variogram.matern(0.5, 1)}, "variogram"),
        ({"points": np.c_[POINTS, VALUES]}, "two coordinates"),
        ({"points": VALUES}, "two coordinates"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(options, name):
    with pytest.raises(ValueError, match=f'anisotropy="local".*{name}'):
        local(**options)


def test_recognised_contours_get_no_grain_and_a_warning():
    points, ring = rings(np.linspace(0.1, 1, 6))
    with pytest.warns(samplets.OptionWarning, match="contours"):
        found = local(points, 10.0 * ring)
    assert (found(X) == MultiscaleInterpolator(points, 10.0 * ring)(X)).all()


@pytest.mark.parametrize("number", [20, 25])
def test_waves_between_lines_are_not_taken_for_a_grain_along_them(number):
    def field(x):
        return np.sin(number * x).prod(axis=1)

    plain = MultiscaleInterpolator(POINTS, field(POINTS))
    assert rms(local(values=field(POINTS))(X) - field(X)) < 1.1 * rms(plain(X) - field(X))
    assert "local" not in str(plain.report)


def test_errors_of_whole_lines_are_not_taken_for_a_grain(rng):
    values = wave(POINTS) + rng.normal(0, 0.3, 16)[np.arange(len(POINTS)) % 16]
    assert "local" not in str(MultiscaleInterpolator(POINTS, values).report)
