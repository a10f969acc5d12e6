"""Covariates, against dense generalised least squares and universal kriging."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import gaussian_field, grain, matern, ridged, rms, wave

from samplets import DataWarning, MultiscaleInterpolator

KERNEL, NOISE = (0.5, 0.2), 0.2


def survey(seed, count=600):
    """Half of the sites crowd in one corner. One covariate is smooth, and one rough."""
    rng = np.random.default_rng(seed)
    points = (
        rng.random((count + 300, 2)) * np.where(np.arange(count + 300) < count / 2, 0.1, 1)[:, None]
    )
    z = np.c_[np.sin(12 * points[:, 0]) * np.cos(9 * points[:, 1]), rng.normal(size=len(points))]
    truth = gaussian_field(rng, *KERNEL, points) + z @ [2, -0.7]
    values = truth[:count] + rng.normal(0, NOISE, count)
    return (points[:count], values, z[:count]), (points[count:], truth[count:], z[count:])


def dense(points, values, z, x, z_at_x):
    """The coefficients, their errors, and the map with its error."""
    inverse = np.linalg.inv(matern(*KERNEL, points, points) + NOISE**2 * np.eye(len(points)))
    design, across = np.c_[z, np.ones(len(z))], matern(*KERNEL, x, points)
    covariance = np.linalg.inv(design.T @ inverse @ design)
    beta, weights = covariance @ design.T @ inverse @ values, across @ inverse
    left = np.c_[z_at_x, np.ones(len(x))] - weights @ design
    variance = 1 - np.sum(weights * across, 1) + np.sum(left @ covariance * left, 1)
    return (
        beta[:-1],
        np.sqrt(np.diag(covariance))[:-1],
        weights @ values + left @ beta,
        variance**0.5,
    )


@pytest.mark.parametrize("seed", range(4))
def test_coefficients_map_and_errors_are_those_of_dense_algebra(seed):
    (points, values, z), (x, truth, at_x) = survey(seed)
    s = MultiscaleInterpolator(points, values, covariates=z, noise="auto")
    beta, errors, mean, std = dense(points, values, z, x, at_x)
    _, found, found_errors, *_ = zip(*s.report.coefficients, strict=True)
    assert (abs(found - beta) < errors).all()
    assert (abs(np.log(found_errors / errors)) < np.log(1.5)).all()
    assert rms(s(x, covariates=at_x) - truth) < 1.06 * rms(mean - truth)
    assert rms(s.std(x, covariates=at_x)) == pytest.approx(rms(std), rel=0.25)
    # Far beyond the covariate's range, the coefficient's error is nearly all.
    far = at_x + np.array([0, 1000])
    expected = rms(dense(points, values, z, x, far)[3])
    assert rms(s.std(x, covariates=far)) == pytest.approx(expected, rel=0.3)
    draws = s.simulate(x[:5], 4000, 1, covariates=far[:5])
    np.testing.assert_allclose(draws.std(axis=1), s.std(x[:5], covariates=far[:5]), rtol=0.06)
    assert np.corrcoef(draws).min() > 0.99


@pytest.mark.parametrize(
    "options", [{}, {"method": "multiscale"}, {"degree": 1}, {"geographic": True}]
)
def test_exact_data_are_met_and_a_rough_covariate_costs_nothing(rng, options):
    (points, x), (z, at_x) = rng.random((2, 1000, 2)), rng.normal(size=(2, 1000))
    values = 1e5 + wave(points) + 3 * z
    s = MultiscaleInterpolator(points, values, covariates=z, **options)
    np.testing.assert_allclose(s(points, covariates=z), values, rtol=0, atol=1e-6 * np.ptp(values))
    assert s.std(points, covariates=z).max() < 1e-6
    plain = MultiscaleInterpolator(points, wave(points), **options)
    assert rms(s(x, covariates=at_x) - 1e5 - wave(x) - 3 * at_x) < 1.3 * rms(plain(x) - wave(x))
    slopes = s.gradient(x, covariates=at_x)
    assert np.median(abs(slopes - plain.gradient(x))) < 0.01


@given(st.integers(-100, 100), st.floats(-1e3, 1e3), st.integers(-100, 100))
def test_the_units_of_covariates_and_values_do_not_matter(exponent, shift, of_values):
    (points, values, z), (x, _, at_x) = survey(0, 80)
    s = MultiscaleInterpolator(points, values, covariates=z)
    unit, size = 10.0**exponent, 10.0**of_values
    other = MultiscaleInterpolator(points, values * size, covariates=(z + shift) * unit)
    found = other(x, covariates=(at_x + shift) * unit) / size
    np.testing.assert_allclose(found, s(x, covariates=at_x), atol=1e-3)


def test_covariates_of_pure_noise_do_little_harm():
    ratios = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        (points, x), noise = np.split(rng.random((600, 2)), [100]), rng.normal(size=(600, 5))
        plain = MultiscaleInterpolator(points, ridged(points))
        s = MultiscaleInterpolator(points, ridged(points), covariates=noise[:100])
        ratios.append(rms(s(x, covariates=noise[100:]) - ridged(x)) / rms(plain(x) - ridged(x)))
    assert np.mean(ratios) < 1.03


def test_twin_covariates_keep_their_joint_effect(rng):
    (points, values, z), (x, truth, at_x) = survey(1)
    twins = [np.c_[each, each[:, 1] + rng.normal(0, 1e-3, len(each))] for each in (z, at_x)]
    s = MultiscaleInterpolator(points, values, covariates=twins[0], noise="auto")
    assert rms(s(x, covariates=twins[1]) - truth) < 0.45


def test_a_rare_class_is_found_among_many_rows_and_under_a_grain(rng):
    points, soil = rng.random((30_000, 2)), rng.choice(["clay", "sand"], 30_000)
    soil[[5, 17_000, 23_456]] = "peat"
    values = ridged(points, grain(30, 8)) + 2 * (soil == "sand") - 5 * (soil == "peat")
    report = MultiscaleInterpolator(points, values, covariates={"soil": soil}).report
    found = {each.name: each.value for each in report.coefficients}
    assert found == pytest.approx({"soil=peat": -5, "soil=sand": 2}, abs=0.2)
    assert "30°" in report.grain.replace("29", "30").replace("31", "30")
    assert "coefficient for soil=sand: " in str(report)


def test_rows_of_one_site_tell_of_a_covariate_that_all_sites_share(rng):
    points, depth = rng.random((50, 2)).repeat(4, axis=0), np.tile([0, 1, 2, 3.0], 50)
    values = ridged(points) + 0.5 * depth + rng.normal(0, 0.1, 200)
    s = MultiscaleInterpolator(points, values, covariates=depth, noise="auto")
    _, value, error, *_ = s.report.coefficients[0]
    assert (
        error == pytest.approx(0.1 / np.sqrt(200 * 1.25), rel=0.2) and abs(value - 0.5) < 3 * error
    )


def test_across_voids_a_noisy_covariate_counts_as_it_does_at_that_distance(rng):
    points = rng.random((12_000, 2))
    is_seen, cause = points[:, 0] % 0.3 < 0.06, ridged(3 * points, seed=1)
    z, values = cause + rng.normal(0, 0.5, 12_000), cause + 0.3 * ridged(3 * points)
    s = MultiscaleInterpolator(points[is_seen], values[is_seen], covariates=z[is_seen])
    is_anywhere = np.arange(12_000) % 2 == 0
    dense = MultiscaleInterpolator(
        points[is_anywhere], values[is_anywhere], covariates=z[is_anywhere]
    )
    assert s.report.coefficients[0].value > 1.4 * dense.report.coefficients[0].value


def test_blunders_and_rows_of_huge_noise_do_not_move_the_coefficient(rng):
    points, z = rng.random((800, 2)), rng.normal(size=800)
    is_bad = z > 2
    values = wave(points) + z + rng.normal(0, 0.01, 800) + 30 * is_bad
    for options in {"robust": True, "noise": "auto"}, {"noise": np.where(is_bad, 1e4, 0.01)}:
        s = MultiscaleInterpolator(points, values, covariates=z, **options)
        assert s.report.coefficients[0].value == pytest.approx(1, abs=0.01)


def test_each_column_and_a_refit_have_their_own_coefficients(rng):
    points, z = rng.random((300, 2)), rng.normal(size=300)
    s = MultiscaleInterpolator(points, np.c_[wave(points) + z, wave(points) - 2 * z], covariates=z)
    assert [(c.column, round(c.value, 2)) for c in s.report.coefficients] == [(0, 1), (1, -2)]
    saved = pickle.loads(pickle.dumps(s))
    assert saved.report == s.report
    assert np.array_equal(saved.std([0.5, 0.5], covariates=9), s.std([0.5, 0.5], covariates=9))
    again = saved.refit((1 + 1j) * wave(points) + (1 + 3j) * z)
    assert again(points, covariates=z + 1) == pytest.approx(
        (1 + 1j) * wave(points) + (1 + 3j) * (z + 1), abs=0.01
    )


def test_what_is_constant_or_collinear_is_left_out_by_name(rng):
    points, z = rng.random((200, 2)), rng.normal(size=200)
    given = {"z": z, "one": np.full(200, 0.1), "twice": 2 * z + 1, "east": points[:, 0]}
    with pytest.warns(DataWarning, match="'one', 'twice', 'east'"):
        s = MultiscaleInterpolator(points, wave(points) + z, covariates=given, degree=1)
    assert s(points, covariates={"z": z}) == pytest.approx(wave(points) + z, abs=1e-4)
    with pytest.warns(DataWarning, match="'covariate 0'"):
        s = MultiscaleInterpolator(points, wave(points), covariates=np.ones(200))
    assert np.array_equal(s([0.5, 0.5]), MultiscaleInterpolator(points, wave(points))([0.5, 0.5]))


@pytest.mark.filterwarnings("ignore::samplets.DataWarning")
@pytest.mark.parametrize("count", [1, 2, 3, 5, 8])
def test_more_covariates_than_sites_give_a_tame_map(rng, count):
    points, z, values = rng.random((count, 2)), rng.normal(size=(count, 4)), rng.random(count)
    s = MultiscaleInterpolator(points, values, covariates=z)
    np.testing.assert_allclose(s(points, covariates=z), values, atol=1e-5)
    assert abs(s(rng.random((50, 2)), covariates=rng.normal(size=(50, 4))) - 0.5).max() < 3


def test_bad_covariates_get_a_clear_error(rng):
    points, given = rng.random((60, 2)), {"z": rng.random(60), "soil": ["clay", "sand"] * 30}
    s, x = MultiscaleInterpolator(points, wave(points), covariates=given), [[0.5, 0.5]]
    for covariates, words in [
        (None, "needs its covariates .* z, soil"),
        ({"soil": "clay"}, "needs the covariate 'z'"),
        ([1, 2, 3], "has 3 columns, but the fit had 2"),
        ({"z": 1, "soil": "peat"}, "class 'peat', which the fit never saw"),
        ({"z": np.nan, "soil": "clay"}, "'z' has NaN"),
        ({"z": np.inf, "soil": "clay"}, "'z' has infinity"),
    ]:
        for call in s, s.std, s.gradient, lambda x, **more: s.simulate(x, 2, **more):
            with pytest.raises(ValueError, match=words):
                call(x, covariates=covariates)
    with pytest.raises(ValueError, match="had no covariates"):
        MultiscaleInterpolator(points, wave(points))(x, covariates=[1])
    with pytest.raises(ValueError, match="contours=True"):
        MultiscaleInterpolator(points, wave(points), covariates=given, contours=True)
    given["z"][7] = np.nan
    with pytest.raises(ValueError, match=r"'z' has NaN .* row 7"):
        MultiscaleInterpolator(points, wave(points), covariates=given)
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        s = MultiscaleInterpolator(points, wave(points), covariates=given, on_missing="drop")
    assert np.flatnonzero(np.isnan(s(points, covariates=given))).tolist() == [7]
