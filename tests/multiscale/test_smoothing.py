import numpy as np
import pytest
import scipy.linalg
from oracles import rms, wave
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.special import xlogy
from workloads import franke, rough

from samplets import MultiscaleInterpolator, SolverOptions


def best_thin_plate_error(points, values, noise, targets, truth):
    """SciPy's smoother, with the smoothing that is best on the truth."""

    def kernel(x):
        squares = cdist(x, points, "sqeuclidean")
        return xlogy(squares, squares) / 2 + 100 * (1 + x @ points.T)

    matrix, evaluation = kernel(points), kernel(targets)

    def error(smoothing):
        factor = scipy.linalg.cho_factor(
            matrix + np.diag(smoothing * noise**2 + 1e-9), check_finite=False
        )
        return rms(evaluation @ scipy.linalg.cho_solve(factor, values) - truth)

    # The search uses a Cholesky factor, which is quicker; the figure is SciPy's own.
    best, least = 3.0, error(3.0)
    for step in (3, 1 / 3):
        while (found := error(best * step)) < 0.99 * least:
            best, least = best * step, found
    return rms(RBFInterpolator(points, values, smoothing=best * noise**2)(targets) - truth)


@pytest.mark.parametrize(("f", "mixed"), [(franke, False), (rough, False), (franke, True)])
def test_error_is_near_a_tuned_thin_plate_smoother(rng, f, mixed):
    points, targets = rng.random((4000, 2)), rng.random((2000, 2))
    noise = np.where(rng.random(4000) < 0.3, 0, 0.2) if mixed else np.full(4000, 0.05)
    values = f(points) + noise * rng.normal(size=4000)
    best = best_thin_plate_error(points, values, noise, targets, f(targets))
    for given in [noise] if mixed else [0.05, "auto"]:
        s = MultiscaleInterpolator(points, values, noise=given)
        assert rms(s(targets) - f(targets)) < 1.25 * best
        assert s.report.noise == pytest.approx(rms(noise), rel=0.15)
    assert abs(s(points) - values)[noise == 0].max(initial=0) < 1e-6 * np.ptp(values)


def test_exact_points_are_heard_among_noisy_ones(rng):
    points, targets = rng.random((4000, 2)), rng.random((2000, 2))
    noise = np.where(rng.random(4000) < 0.3, 0, 0.2)
    values = franke(points) + noise * rng.normal(size=4000)
    s = MultiscaleInterpolator(points, values, noise=noise, nu=1.5, eta=8)
    assert rms(s(targets) - franke(targets)) < 3e-4


def test_auto_finds_no_noise_in_exact_data(rng):
    points = rng.random((1500, 2))
    assert MultiscaleInterpolator(points, wave(points), noise="auto").report.noise < 1e-4


def test_wild_values_with_huge_noise_have_no_say(rng):
    points = rng.random((800, 2))
    values, noise = wave(points), np.zeros(800)
    values[:40], noise[:40] = 1e6, 1e9
    s = MultiscaleInterpolator(points, values, noise=noise)
    assert rms(s(points[:40]) - wave(points[:40])) < 0.01


def test_repeats_count_by_their_precision():
    s = MultiscaleInterpolator([0, 0, 1, 1], [5, 9, 0, 10], noise=[0, 1, 1e-4, 2e-4])
    np.testing.assert_allclose(s([0, 1]), [5, 2], atol=1e-3)


def test_columns_are_smoothed_each_by_its_own_signal(rng):
    points = rng.random((1000, 2))
    values = np.column_stack([wave(points), np.zeros(1000)]) + 0.1 * rng.normal(size=(1000, 2))
    options = {"noise": 0.1, "nu": 2.5, "eta": 4}
    together = MultiscaleInterpolator(points, values, **options)(points)
    alone = MultiscaleInterpolator(points, values[:, 0], **options)(points)
    np.testing.assert_allclose(together[:, 0], alone, atol=1e-4)
    assert rms(together[:, 1]) < 0.02


def test_both_operators_smooth_alike(rng):
    points = rng.random((1000, 2))
    values = wave(points) + 0.02 * rng.normal(size=1000)
    direct, samplet = (
        MultiscaleInterpolator(
            points, values, noise=0.02, nu=1.5, eta=3, solver=SolverOptions(name, name)
        )(points)
        for name in ("direct", "samplet")
    )
    np.testing.assert_allclose(direct, samplet, atol=1e-4)
