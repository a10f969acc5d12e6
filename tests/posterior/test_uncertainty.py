"""Error bars and draws, against the exact posterior of a Gaussian field."""

import pickle
from pathlib import Path

import gap_workloads
import numpy as np
import pytest
from oracles import on_lines, ridged, rms, wave
from workloads import gaussian_field_with_hole, rough

import samplets
from samplets import MultiscaleInterpolator

POINTS = np.random.default_rng(0).random((1500, 2))


@pytest.fixture(scope="module")
def hole():
    work, mean, covariance = gaussian_field_with_hole()
    return work, mean, covariance, MultiscaleInterpolator(work.points, work.values, noise="auto")


def test_mean_and_std_are_those_of_the_exact_posterior(hole):
    work, mean, covariance, s = hole
    assert rms(s(work.targets) - work.truth) < 1.05 * rms(mean - work.truth)
    assert rms(np.log(s.std(work.targets) / np.sqrt(np.diag(covariance)))) < 0.2
    added = s.std(work.targets, include_noise=True) ** 2 - s.std(work.targets) ** 2
    np.testing.assert_allclose(added, s.report.noise**2)


def test_std_vanishes_at_data_grows_into_gaps_and_levels_off():
    s = MultiscaleInterpolator(POINTS, rough(POINTS))
    assert s.std(POINTS).max() < 1e-5
    away = s.std(np.c_[1 + 10.0 ** np.arange(-2, 4), np.full(6, 0.5)])
    assert (np.diff(away[:4]) > 0).all() and away[5] == pytest.approx(away[4], rel=0.3)
    assert np.isnan(s.std([[np.nan, 0], [0, 0]])).tolist() == [True, False]
    assert s.std(np.zeros((0, 2))).shape == (0,)


def test_std_follows_local_roughness(rng):
    def field(x):
        return rough(x) * np.where(x[:, 0] < 0.5, 1, 6)

    points, targets = rng.random((8000, 2)), rng.random((4000, 2))
    s = MultiscaleInterpolator(points, field(points))
    calm, wild = (s.std(targets[abs(targets[:, 0] - x) < 0.15]).mean() for x in (0.2, 0.8))
    assert wild > 2.5 * calm


@pytest.mark.parametrize(
    ("dim", "options"),
    [
        (1, {}),
        (2, {"anisotropy": [1, 2], "degree": 1}),
        (2, {"geographic": True}),
        (2, {"nu": 2.5, "eta": 1}),
        (2, {"noise": np.linspace(0, 0.1, 6000)}),
        (3, {"noise": 0.02}),
        (4, {}),
    ],
)
def test_bars_cover_the_truth(rng, dim, options):
    points = on_lines(rng, 40, 150) if dim == 2 else rng.random((6000 if dim == 3 else 500, dim))
    targets, unit = rng.uniform(0.1, 0.9, (1500, dim)), 40 if "geographic" in options else 1
    values = rough(points) + options.get("noise", 0) * rng.normal(size=len(points))
    s = MultiscaleInterpolator(unit * points, values, **options)
    errors = s(unit * targets) - rough(targets)
    assert 0.88 < np.mean(abs(errors) < 1.96 * s.std(unit * targets)) < 0.995


def test_columns_have_their_own_bars_and_keep_them_when_saved(tmp_path):
    values, targets = np.c_[rough(POINTS), 100 * wave(POINTS)], POINTS[:50] + 0.01
    s = MultiscaleInterpolator(POINTS, values, noise=0.01)
    apart = [MultiscaleInterpolator(POINTS, each, noise=0.01).std(targets) for each in values.T]
    np.testing.assert_allclose(s.std(targets), np.transpose(apart), rtol=1e-6)
    joined = MultiscaleInterpolator(POINTS, values @ [1, 1j], noise=0.01)
    np.testing.assert_allclose(joined.std(targets), np.hypot(*apart), rtol=1e-6)
    s.save(tmp_path / "model.npz")
    for other in (samplets.load(tmp_path / "model.npz", workers=3), pickle.loads(pickle.dumps(s))):
        np.testing.assert_array_equal(other.std(targets, True), s.std(targets, True))


@pytest.mark.parametrize("name", ["terrain-contours", "scarp-contours"])
def test_bars_of_contours_have_the_size_of_the_true_error(name):
    pytest.importorskip("matplotlib")
    work = gap_workloads.make(name)
    s = MultiscaleInterpolator(work.points, work.values)
    errors, std = s(work.targets) - work.truth, s.std(work.targets)
    assert 0.67 < rms(std) / rms(errors) < 1.75
    assert np.mean(abs(errors) < 1.96 * std) > 0.8


def test_models_without_evidence_say_how_to_get_it():
    for s, message in (
        (samplets.load(Path(__file__).parents[1] / "data/model_v1.npz"), "version 1.*Fit it again"),
        (MultiscaleInterpolator.from_levels([POINTS[:5]], [POINTS[:5, 0]]), "given levels"),
        (MultiscaleInterpolator([[0, 0]], [1]), "One site"),
    ):
        with pytest.raises(ValueError, match=message):
            s.std([0, 0])


def test_draws_vary_together_as_the_exact_posterior(hole):
    work, _, covariance, s = hole
    draws = s.simulate(work.targets, 600, seed=1)
    assert 0.7 < draws[-100:].mean(axis=0).std() / np.sqrt(covariance[-100:, -100:].mean()) < 1.4
    assert rms(np.log(draws.std(axis=1) / s.std(work.targets))) < 0.08
    assert rms((draws.mean(axis=1) - s(work.targets)) / s.std(work.targets)) < 0.1
    deviation = np.sqrt(np.diag(covariance))
    assert abs(np.corrcoef(draws) - covariance / np.outer(deviation, deviation)).max() < 0.25


@pytest.mark.parametrize("field", [rough, wave])
def test_draws_honour_the_data_and_the_seed(field):
    values = np.c_[field(POINTS), POINTS[:, 0] ** 2]
    s = MultiscaleInterpolator(POINTS, values)
    x = np.r_[POINTS[:300], POINTS[:300] + 0.01, POINTS[:1] + 0.01, [[np.nan, 0]]]
    draws = s.simulate(x, 20, seed=3)
    assert draws.shape == (602, 20, 2) and np.isnan(draws[-1]).all()
    assert abs(draws[:300] - values[:300, None]).max() < 1e-4
    np.testing.assert_array_equal(draws[300], draws[600])
    np.testing.assert_array_equal(draws, s.simulate(x, 20, seed=3))
    assert (draws[300:600] != s.simulate(x, 20, seed=4)[300:600]).all()


@pytest.mark.parametrize("degree", [1, 2])
def test_the_bars_hold_the_error_of_the_trend_far_from_the_data(degree):
    shares, turns = [], np.exp(1j * np.arange(40))
    far = 0.5 + 2 * np.c_[turns.real, turns.imag]
    for seed in range(12):
        points = np.random.default_rng(seed).random((200, 2))
        s = MultiscaleInterpolator(points, ridged(points, seed=seed), degree=degree)
        shares.append(np.mean(abs(s(far) - ridged(far, seed=seed)) < 1.96 * s.std(far)))
    assert np.mean(shares) > 0.85
