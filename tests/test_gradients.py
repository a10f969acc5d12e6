import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import samplets
from samplets import DataWarning, Gradients, MultiscaleInterpolator, Variogram

RNG = np.random.default_rng(0)
POINTS, ELSEWHERE, X = RNG.random((80, 2)), RNG.random((120, 2)), RNG.uniform(0.1, 0.9, (500, 2))
WAVES, PHASES = RNG.normal(0, 6, (2, 12)), RNG.uniform(0, 7, 12)


def field(x):
    return np.cos(x @ WAVES + PHASES).sum(axis=1) / 3


def gradient(x):
    return -np.sin(x @ WAVES + PHASES) @ WAVES.T / 3


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def fit(gradients=None, **options):
    gradients = gradients or (ELSEWHERE, gradient(ELSEWHERE))
    return MultiscaleInterpolator(POINTS, field(POINTS), gradients=gradients, **options)


@pytest.fixture(scope="module")
def alone():
    return rms(MultiscaleInterpolator(POINTS, field(POINTS))(X) - field(X))


def matern(nu, length, r):
    """The covariance C, C' / r, and (C' / r)' / r."""
    a = np.sqrt(2 * nu) / length
    e = np.exp(-a * r)
    if nu == 1.5:
        return (1 + a * r) * e, -(a**2) * e, a**3 * e / np.maximum(r, 1e-100)
    return (1 + a * r + (a * r) ** 2 / 3) * e, -(a**2) / 3 * (1 + a * r) * e, a**4 / 3 * e


def covariance(kernel, a, jets_a, b, jets_b):
    offsets = a[:, None] - b
    k0, k1, k2 = kernel(np.linalg.norm(offsets, axis=2))
    u, v = (
        np.einsum("ia,ija->ij", jets_a[:, 1:], offsets),
        np.einsum("ja,ija->ij", jets_b[:, 1:], offsets),
    )
    p, q = jets_a[:, :1], jets_b[:, 0]
    return k0 * p * q + k1 * (u * q - p * v - jets_a[:, 1:] @ jets_b[:, 1:].T) - k2 * u * v


@pytest.mark.parametrize("degree", [-1, 0, 1])
@pytest.mark.parametrize(
    "nu, dim, at_sites, noise",
    [
        (2.5, 2, True, 0),
        (2.5, 2, False, 0.2),
        (1.5, 2, True, 0),
        (2.5, 3, False, 0),
        (None, 2, True, 0),
    ],
)
def test_a_given_variogram_is_dense_kriging(nu, dim, at_sites, noise, degree):
    rng = np.random.default_rng(1)
    points, others, x = rng.random((3, 60, dim))
    others = points if at_sites else others
    variogram = Variogram.matern(nu, 0.3, 1) if nu else Variogram.gaussian(0.08, 1)

    def kernel(r):
        e = np.exp(-(r**2) / 2 / 0.08**2)
        return matern(nu, 0.3, r) if nu else (e, -e / 0.08**2, e / 0.08**4)

    is_known = rng.random((60, dim)) < 0.8
    site, axis = np.nonzero(is_known)
    at, jets = np.vstack([points, others[site]]), np.eye(1 + dim)[np.r_[[0] * 60, 1 + axis]]
    matrix = covariance(kernel, at, jets, at, jets) + np.diag(noise**2 * (1 - jets[:, 0]))
    drawn = np.linalg.cholesky(matrix) @ rng.normal(size=len(at))
    vectors = np.full((60, dim), np.nan)
    vectors[is_known] = drawn[60:]
    terms = [0, 1, 1 + dim][degree + 1]
    trend = np.c_[jets[:, 0], jets[:, :1] * at + jets[:, 1:]][:, :terms]
    system = np.block([[matrix, trend], [trend.T, np.zeros((terms, terms))]])
    cross = covariance(kernel, x, jets[:60], at, jets)
    cross = np.hstack([cross, np.c_[np.ones(60), x][:, :terms]])
    weights = np.linalg.solve(system, cross.T).T
    std = np.sqrt(1 - np.sum(weights * cross, axis=1))
    s = MultiscaleInterpolator(
        points, drawn[:60], gradients=(others, vectors, noise), variogram=variogram, degree=degree
    )
    assert rms((s(x) - weights[:, : len(at)] @ drawn) / std) < 0.02
    assert np.median(s.std(x) / std) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("points", [POINTS, ELSEWHERE, POINTS + 1e-9])
def test_values_and_slopes_are_met_and_the_map_gains(points, alone):
    s = fit((points, gradient(points)))
    np.testing.assert_allclose(s(POINTS), field(POINTS), atol=1e-5)
    np.testing.assert_allclose(s.gradient(points), gradient(points), atol=1e-3)
    errors = s(X) - field(X)
    assert rms(errors) < 0.35 * alone and 0.15 < rms(errors / s.std(X)) < 1.2
    assert not s.conflicts.any()


def test_one_value_and_many_slopes_make_a_map():
    s = MultiscaleInterpolator(POINTS[:1], field(POINTS[:1]), gradients=(X, gradient(X)))
    assert rms(s(X / 2 + 0.25) - field(X / 2 + 0.25)) < 0.005
    pytest.importorskip("xarray")
    assert s.grid(0.1).shape >= (9, 9)


@pytest.mark.parametrize("count", [400, 8000])
def test_the_noise_of_slopes_is_learnt(count, alone, rng):
    points = rng.random((count, 2))
    s = fit((points, gradient(points) + rng.normal(0, 0.5, points.shape), "auto"))
    assert float(s.report.gradients.split("noise ")[1].split()[0]) == pytest.approx(0.5, rel=0.2)
    assert rms(s(X) - field(X)) < 0.5 * alone


def test_records_at_one_point_count_by_their_noise():
    points, vectors = np.full((3, 2), 0.5), [[1, np.nan], [4, np.nan], [np.nan, 2]]
    twice = fit((points, vectors, [0.1, 0.2, 0.3]), variogram=Variogram.matern(2.5, 0.3, 1))
    merged = (points[:1], [[1.6, 2]], [[125**-0.5, 0.3]])
    once = fit(merged, variogram=Variogram.matern(2.5, 0.3, 1))
    np.testing.assert_allclose(twice(X), once(X), atol=1e-4)


@given(st.floats(-20, 20), st.floats(-20, 20))
def test_units_do_not_matter(of_length, of_value):
    length, value = 2.0 ** round(of_length), 10.0**of_value
    gradients = ELSEWHERE * length, gradient(ELSEWHERE) * value / length
    s = MultiscaleInterpolator(POINTS * length, field(POINTS) * value, gradients=gradients)
    np.testing.assert_allclose(s(X * length) / value, fit()(X), atol=1e-4)


def test_slopes_work_with_a_learnt_metric_a_fault_and_the_sphere(alone):
    def step(x):
        return 3.0 * (x[:, 0] > 0.5)

    slopes, fault = (ELSEWHERE, gradient(ELSEWHERE)), [[[0.5, -1], [0.5, 2]]]
    s = MultiscaleInterpolator(POINTS, field(POINTS) + step(POINTS), gradients=slopes, faults=fault)
    np.testing.assert_allclose(s.gradient(ELSEWHERE), slopes[1], atol=1e-3)
    assert rms(s(X) - field(X) - step(X)) < alone
    skew = np.array([[1, 0], [3, 40.0]])
    sheared = ELSEWHERE @ skew, gradient(ELSEWHERE) @ np.linalg.inv(skew).T
    s = MultiscaleInterpolator(POINTS @ skew, field(POINTS), gradients=sheared)
    assert s.report.grain and rms(s(X @ skew) - field(X)) < 0.5 * alone
    s = MultiscaleInterpolator(
        40 * POINTS, field(POINTS), gradients=(40 * ELSEWHERE, slopes[1] / 40), geographic=True
    )
    np.testing.assert_allclose(40 * s.gradient(40 * ELSEWHERE), slopes[1], atol=1e-3)


@given(st.floats(0, 80), st.floats(0, 360))
def test_a_dip_is_the_slope_downhill(dip, direction):
    dips = Gradients.from_dips([[0.5, 0.5]], [dip], [direction])
    downhill = np.array([np.sin(np.radians(direction)), np.cos(np.radians(direction))])
    expected = -np.tan(np.radians(dip)) * downhill
    np.testing.assert_allclose(fit(dips).gradient([0.5, 0.5])[0], expected, atol=1e-3)


def test_dips_on_the_sphere_are_per_metre():
    pytest.importorskip("xarray")
    dips = Gradients.from_dips([[10.005, 60.005]], [5], [70])
    s = MultiscaleInterpolator(
        POINTS / 100 + [10, 60], field(POINTS), gradients=dips, geographic=True
    )
    slope = s.grid(shape=(3, 3), region=(10, 10.01, 60, 60.01), derivative="slope")[1, 1]
    assert slope == pytest.approx(np.tan(np.radians(5)), rel=1e-3)


def test_in_3d_normals_give_only_the_direction(rng):
    def layers(x):
        return x[:, 2] - 0.15 * np.sin(6 * x[:, 0])

    contacts, bedding, x = rng.random((15, 3)), rng.random((80, 3)), rng.random((300, 3))
    normals = np.c_[-0.9 * np.cos(6 * bedding[:, 0]), np.zeros(80), np.ones(80)]
    given = Gradients.from_normals(bedding, normals * rng.choice([-3, 0.1], (80, 1)))
    s = MultiscaleInterpolator(contacts, layers(contacts), gradients=given)
    np.testing.assert_allclose(np.cross(s.gradient(bedding), normals), 0, atol=1e-4)
    without = MultiscaleInterpolator(contacts, layers(contacts))
    assert rms(s(x) - layers(x)) < 0.5 * rms(without(x) - layers(x))


def test_zeros_and_normals_give_a_surface(rng):
    ball = rng.normal(size=(200, 3))
    ball /= np.linalg.norm(ball, axis=1, keepdims=True)
    s = MultiscaleInterpolator(ball, np.zeros(200), gradients=(ball, ball))
    np.testing.assert_allclose(s(1.05 * ball[:, ::-1]), 0.05, atol=0.005)


def test_draws_sums_and_folds_gain_too():
    s = fit((POINTS, gradient(POINTS)))
    plain, box = MultiscaleInterpolator(POINTS, field(POINTS)), [[0.2, 0.8], [0.2, 0.8]]
    np.testing.assert_allclose(s.simulate(X[:30], 800, 0).std(axis=1), s.std(X[:30]), rtol=0.2)
    assert s.average(box).std < 0.7 * plain.average(box).std
    cv = s.cross_validate(folds=4)
    kept = POINTS[cv.fold != 0]  # a fold lacks the slopes at its points too
    anew = MultiscaleInterpolator(kept, field(kept), gradients=(kept, gradient(kept)))
    errors = anew(POINTS[cv.fold == 0]) - field(POINTS[cv.fold == 0])
    assert rms(cv.residuals[cv.fold == 0]) == pytest.approx(rms(errors), rel=0.4)


def test_the_model_is_saved_whole_and_has_the_same_bits_on_any_threads(tmp_path):
    options = {"noise": "auto", "robust": True, "degree": 1, "groups": np.arange(80) % 2}
    s = fit(workers=1, **options)
    s.save(tmp_path / "model.npz")
    others = samplets.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(s))
    for other in *others, fit(workers=3, **options):
        for name in "__call__", "gradient", "std":
            np.testing.assert_array_equal(getattr(other, name)(X), getattr(s, name)(X))
        assert other.report.gradients == s.report.gradients
    assert others[0].cross_validate(folds=2).error == s.cross_validate(folds=2).error


def test_a_saved_model_still_opens():
    s = samplets.load(Path(__file__).parent / "data/model_v5_slopes.npz")
    x = np.array(s.metadata["x"])
    np.testing.assert_allclose(s(x), s.metadata["values"], atol=1e-8)
    np.testing.assert_allclose(s.std(x), s.metadata["std"], rtol=1e-5)


@pytest.mark.parametrize("factor, words", [(-1, "about -"), (1000, r"about .*e\+0")])
def test_another_sign_or_unit_is_pointed_out(factor, words):
    with pytest.warns(DataWarning, match=words):
        fit((ELSEWHERE, factor * gradient(ELSEWHERE)))


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: fit((X, X[1:])), "must have shape"),
        (lambda: fit((X[:, :1], X)), "do not suit"),
        (lambda: fit((X, X * np.nan)), "no part that is known"),
        (lambda: fit((X, X * np.inf)), "infinity"),
        (lambda: fit((X, X, -1)), "cannot be negative"),
        (lambda: fit(Gradients.from_dips(X[:1], [90], [0])), "vertical"),
        (lambda: Gradients.from_dips(X[:1], [120], [30]), "swapped"),
        (lambda: fit(transform="auto"), "transform"),
        (lambda: fit(covariates=POINTS), "covariates"),
        (lambda: fit(method="multiscale"), "multiscale"),
        (lambda: fit(variogram=Variogram.matern(0.5, 1, 1)), "too rough"),
        (lambda: fit(variogram=Variogram.spherical(1, 1)), "too rough"),
        (lambda: fit().refit(POINTS[:, 0]), "refit does not apply with gradients"),
        (lambda: MultiscaleInterpolator(X, X, gradients=(X, X)), "one column"),
    ],
)
def test_bad_input_is_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_scikit_learn_takes_them():
    regressor = pytest.importorskip("samplets.sklearn", exc_type=ImportError).MultiscaleRegressor
    found = regressor(gradients=(ELSEWHERE, gradient(ELSEWHERE))).fit(POINTS, field(POINTS))
    np.testing.assert_array_equal(found.predict(X), fit()(X))


@pytest.mark.parametrize("option", [{"gradients": (X, X)}, {"on_missing": "cokrige"}])
def test_dask_refuses_slopes_and_cokriging_by_name(option):
    frames, pandas = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    data = frames.from_pandas(pandas.DataFrame(X, columns=["x", "y"]).assign(v=1.0))
    with pytest.raises(ValueError, match=f"{next(iter(option))}.* does not work on Dask"):
        samplets.distributed.fit(data, coords=["x", "y"], value="v", **option)


@pytest.mark.parametrize("sites", [POINTS[:30], POINTS[:30] / 50 + 0.5, [[0.5, 0.5], [0.505, 0.5]]])
def test_among_few_values_the_slopes_carry_the_map_and_its_error(sites):
    slopes = ELSEWHERE, gradient(ELSEWHERE)
    s = MultiscaleInterpolator(sites, field(np.array(sites)), gradients=slopes)
    errors = s(X) - field(X)
    assert rms(errors) < 0.01 and 0.1 < rms(errors) / rms(s.std(X)) < 1.5


def test_the_error_among_few_values_is_that_of_dense_kriging():
    at, jets = np.vstack([POINTS[:2], *[ELSEWHERE] * 2]), np.eye(3).repeat([2, 120, 120], axis=0)
    kernel = partial(matern, 1.5, 0.3)
    cross = covariance(kernel, X, jets[[0] * len(X)], at, jets)
    explained = cross * np.linalg.solve(covariance(kernel, at, jets, at, jets), cross.T).T
    given = {"variogram": Variogram.matern(1.5, 0.3, 1), "degree": -1}
    s = MultiscaleInterpolator(
        at[:2], field(at[:2]), gradients=(ELSEWHERE, gradient(ELSEWHERE)), **given
    )
    assert rms(s.std(X) / np.sqrt(1 - explained.sum(axis=1)) - 1) < 0.15


def test_many_slopes_with_few_values_converge(rng):
    points = rng.random((4000, 2))
    s = MultiscaleInterpolator(POINTS[:3], field(POINTS[:3]), gradients=(points, gradient(points)))
    assert s.report.levels[0].iterations < 40 and rms(s(X) - field(X)) < 1e-4


def test_a_wild_slope_is_named_and_left_out_on_request():
    vectors = gradient(ELSEWHERE)
    vectors[7, 0] = -9999
    with pytest.warns(DataWarning, match=r"1 of the gradients.*\(-9999, .*left out"):
        s = fit((ELSEWHERE, vectors), robust=True)
    assert rms(s(X) - field(X)) < 1.5 * rms(fit()(X) - field(X))


def test_one_flipped_axis_and_another_system_are_pointed_out():
    with pytest.warns(DataWarning, match="along axis 1 are about -"):
        fit((ELSEWHERE, gradient(ELSEWHERE) * [1, -1]))
    with pytest.warns(DataWarning, match="in the same system"):
        fit((ELSEWHERE + 500, gradient(ELSEWHERE)))
