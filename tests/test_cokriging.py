import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import samplets
from samplets import DataWarning, MultiscaleInterpolator, Variogram

BOX = [[0.2, 0.8], [0.2, 0.7]]


def exponential(a, b, length=0.3):
    return np.exp(-np.linalg.norm(a[:, None] - b, axis=2) / length)


def pair(seed, dense=300, sparse=40, apart=False, targets=400):
    """The first column is twice the second, plus a smaller field of its own. Returns the points,
    the columns with their gaps, the targets, and both true columns there."""
    rng = np.random.default_rng(seed)
    count = dense + sparse * apart
    places = rng.random((count + targets, 2))
    root = np.linalg.cholesky(exponential(places, places))
    own, helper = (root @ rng.normal(size=(len(places), 2))).T
    true = np.column_stack([2 * helper + 0.5 * own, helper])
    values = true[:count].copy()
    values[sparse:, 0] = np.nan
    values[: sparse * apart, 1] = np.nan
    return places[:count], values, places[count:], true[count:]


def cokriged(points, values, **options):
    return MultiscaleInterpolator(points, values, on_missing="cokrige", **options)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.fixture(scope="module")
def fitted():
    points, values, x, true = pair(0)
    return cokriged(points, values), points, values, x, true


def test_it_agrees_with_dense_cokriging():
    points, values, x, _ = pair(1)
    own, helper = Variogram.matern(0.5, 0.3, 0.25), Variogram.matern(0.5, 0.3, 1)
    s = cokriged(points, values, variogram=[own, helper], degree=-1)
    gain = s.report.coefficients[0]
    assert abs(gain.value - 2) < 3 * gain.standard_error
    # Without a trend, a covariate is measured from its mean at the sites.
    shift = gain.value * values[:40, 1].mean()
    mixing = np.array([[gain.value**2 + 0.25, gain.value], [gain.value, 1]])
    sites, kind = np.vstack([points[:40], points]), np.repeat([0, 1], [40, 300])
    matrix = mixing[kind][:, kind] * exponential(sites, sites)
    cross = mixing[0, kind] * exponential(x, sites)
    weights = np.linalg.solve(matrix, cross.T).T
    std = np.sqrt(mixing[0, 0] - np.sum(weights * cross, axis=1))
    dense = weights @ np.r_[values[:40, 0] + shift, values[:, 1]] - shift
    assert rms((s(x)[:, 0] - dense) / std) < 0.02
    np.testing.assert_allclose(s.std(x)[:, 0], std, rtol=0.06)


@pytest.mark.parametrize("apart", [False, True])
def test_a_sparse_column_gains_and_its_bars_hold(apart):
    ratios, scores = [], []
    for seed in range(12):
        points, values, x, true = pair(seed, apart=apart)
        s, alone = cokriged(points, values), MultiscaleInterpolator(points[:40], values[:40, 0])
        errors = s(x)[:, 0] - true[:, 0]
        ratios.append(rms(errors) / rms(alone(x) - true[:, 0]))
        scores.append(errors / s.std(x)[:, 0])
        np.testing.assert_allclose(s(points[:40])[:, 0], values[:40, 0], atol=1e-4)
        assert s.std(points[:40])[:, 0].max() < 1e-3
    assert np.mean(ratios) < (0.85 if apart else 0.7)
    assert 0.85 < rms(np.array(scores)) < 1.15


def test_the_densest_column_is_mapped_as_if_alone(fitted):
    s, points, values, x, _ = fitted
    alone = MultiscaleInterpolator(points, values[:, 1])
    np.testing.assert_array_equal(s(x)[:, 1], alone(x))
    np.testing.assert_allclose(s.std(x)[:, 1], alone.std(x))


def test_without_gaps_it_is_the_plain_fit(fitted):
    _, points, values, x, _ = fitted
    plain = MultiscaleInterpolator(points[:40], values[:40])
    np.testing.assert_array_equal(cokriged(points[:40], values[:40])(x), plain(x))


@given(st.permutations(range(3)), st.floats(-30, 30))
def test_the_order_and_the_units_of_the_columns_do_not_matter(order, power):
    rng = np.random.default_rng(0)
    points, x = rng.random((2, 60, 2))
    values = np.sin(4 * points[:, :1]) + 0.1 * np.cos(points @ rng.normal(0, 4, (2, 3)))
    values[20:, 0] = values[40:, 1] = np.nan
    units = 10.0 ** np.array([0, power, -power])
    s, other = cokriged(points, values), cokriged(points, (values * units)[:, order])
    np.testing.assert_allclose(other(x) / units[order], s(x)[:, order], atol=1e-3)


def test_draws_scatter_by_std_and_vary_together(fitted):
    s, _, _, x, _ = fitted
    errors = s.simulate(x[:60], 1000, seed=0) - s(x[:60])[:, None]
    np.testing.assert_allclose(errors.std(axis=1), s.std(x[:60]), rtol=0.15)
    slope = np.sum(errors[..., 0] * errors[..., 1]) / np.sum(errors[..., 1] ** 2)
    assert slope == pytest.approx(s.report.coefficients[0].value, rel=0.05)


@pytest.mark.parametrize("transform", [None, "log"])
def test_gradient_sums_and_quantiles_follow_the_map_and_the_draws(transform):
    points, values, x, _ = pair(2)
    s = cokriged(points, np.exp(values / 4), transform=transform)
    step = np.array([1e-6, 0])
    differences = (s(x[:20] + step) - s(x[:20] - step)) / 2e-6
    np.testing.assert_allclose(s.gradient(x[:20])[:, 0], differences, rtol=0.01, atol=0.01)
    axes = [low + (high - low) * (np.arange(40) + 0.5) / 40 for low, high in BOX]
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    draws = s.simulate(nodes, 400, seed=0)
    below = np.mean(draws < s.quantile(nodes, 0.9)[:, None], axis=(0, 1))
    np.testing.assert_allclose(below, 0.9, atol=0.02)
    # Many boxes go to block kriging, and one that is cut by a level goes to the nodes.
    for found in s.average([BOX] * 101), s.average([BOX]):
        np.testing.assert_allclose(found.value[0], s(nodes).mean(axis=0), rtol=0.005)
        np.testing.assert_allclose(found.std[0], draws.mean(axis=0).std(axis=0), rtol=0.3)
    above = np.mean(draws > 1, axis=0) * 0.3
    np.testing.assert_allclose(s.area(BOX, above=1).std, above.std(axis=0), rtol=0.3)


def test_a_fold_lacks_the_helper_too(fitted):
    s, points, values, _, _ = fitted
    cv = s.cross_validate(folds=5)
    np.testing.assert_array_equal(np.isnan(cv.predicted), np.isnan(values))
    kept = cv.fold != 0
    anew, rows = cokriged(points[kept], values[kept]), np.flatnonzero(~kept[:40])
    expected = anew(points[rows])[:, 0]
    assert rms(cv.predicted[rows, 0] - expected) < 0.3 * rms(values[rows, 0] - expected)
    assert 0.88 < cv.coverage < 0.99 and np.isfinite(cv.error)


@pytest.mark.parametrize(
    "options",
    [
        {"noise": "auto", "robust": True},
        {"noise": np.full(300, 0.1), "bounds": (-20, 20)},
        {"faults": [[[0.5, -1], [0.5, 2]]], "anisotropy": "local"},
        {"groups": np.arange(300) % 3, "noise": "auto", "degree": 1},
        {"covariates": {"depth": np.cos(np.arange(300.0))}, "noise": 0.1},
        {"method": "multiscale", "geographic": True},
    ],
)
def test_other_options_work_and_are_saved(fitted, options, tmp_path):
    _, points, values, x, true = fitted
    s, at = cokriged(points, values, **options), {}
    if "covariates" in options:
        at = {"covariates": {"depth": np.zeros(len(x))}}
    assert rms(s(x, **at) - true) < 0.6
    s.metadata["note"] = "kept"
    s.save(tmp_path / "model.npz")
    for other in samplets.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(s)):
        np.testing.assert_array_equal(other(x, **at), s(x, **at))
        np.testing.assert_allclose(other.std(x, True, **at), s.std(x, True, **at))
        assert str(other.report) == str(s.report) and other.metadata == s.metadata
    assert len(s.variogram) == 2 and s.cross_validate(folds=3).error < 1


def test_a_saved_model_still_opens():
    s = samplets.load(Path(__file__).parent / "data/model_v5_cokriged.npz")
    x = np.array(s.metadata["x"])
    np.testing.assert_allclose(s(x), s.metadata["values"], atol=1e-8)
    np.testing.assert_allclose(s.std(x), s.metadata["std"], rtol=1e-5)


def test_dropping_rows_names_the_other_choice(fitted):
    _, points, values, _, _ = fitted
    with pytest.warns(DataWarning, match='260 have a value.*on_missing="cokrige"'):
        MultiscaleInterpolator(points, values, on_missing="drop")


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda s, p, v: cokriged(p, v, period=360), "period"),
        (lambda s, p, v: cokriged(p, v * 1j), "real values"),
        (lambda s, p, v: cokriged(p, v * [np.nan, 1]), "No row has a number for column 0"),
        (lambda s, p, v: cokriged(p, v.repeat(33, axis=1)), "up to 64"),
        (lambda s, p, v: s.refit(v), "refit does not apply"),
        (lambda s, p, v: s.corrections(p), "corrections does not apply"),
        (lambda s, p, v: s.total(BOX, minus=s), "minus does not apply"),
    ],
)
def test_what_cannot_work_is_refused_by_name(fitted, call, words):
    with pytest.raises(ValueError, match=words):
        call(*fitted[:3])


def test_scikit_learn_takes_the_gaps(fitted):
    s, points, values, x, _ = fitted
    regressor = pytest.importorskip("samplets.sklearn", exc_type=ImportError).MultiscaleRegressor
    found = regressor(on_missing="cokrige").fit(points, values).predict(x)
    np.testing.assert_array_equal(found, s(x))


def test_of_two_columns_with_as_many_rows_the_first_borrows():
    points, values, _, _ = pair(0, dense=60, sparse=60, apart=True)
    pandas = pytest.importorskip("pandas")
    (gain,) = cokriged(points, pandas.DataFrame(values, columns=["zn", "ni"])).report.coefficients
    assert (gain.name, gain.column) == ("ni", 0) and gain.value > 1


def test_many_useless_helpers_leave_the_error_bars_honest(rng):
    points, values, x, true = pair(3, dense=100, sparse=30)
    s = cokriged(points, np.c_[values, rng.normal(size=(100, 25))])
    assert len(s.report.coefficients) == 3
    assert rms((s(x)[:, 0] - true[:, 0]) / s.std(x)[:, 0]) < 1.5
