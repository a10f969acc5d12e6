"""The default fit between the data."""

import numpy as np
import pytest
import sweep
from field_jobs import ours, scored
from hypothesis import given
from hypothesis import strategies as st
from oracles import gaussian_field, gaussian_sum, irregular, matern, on_lines, rms, wave
from survey_workloads import earthworks
from workloads import franke, rough

from samplets import ConvergenceWarning, MultiscaleInterpolator, SolverOptions


def test_the_map_is_dense_kriging_with_the_learnt_variogram(rng):
    points = np.indices((30, 30)).reshape(2, -1).T / 29
    points, targets = points[np.linalg.norm(points - 0.5, axis=1) > 0.2], rng.random((200, 2))
    values = rough(points)
    s = MultiscaleInterpolator(points, values, degree=-1)
    function = s._posterior.function
    variogram = function.field.columns[0].variogram
    kernel = variogram.widest * function.coordinates.unit, variogram.variances
    weights = np.linalg.solve(gaussian_sum(*kernel, points, points), values)
    exact = gaussian_sum(*kernel, targets, points) @ weights
    assert rms(s(targets) - exact) < 0.05 * rms(exact - rough(targets))


@pytest.mark.parametrize(("nu", "noise"), [(0.5, 0), (1.5, 0), (0.5, 0.2), (1.5, 0.2)])
def test_error_is_near_that_of_kriging_with_the_true_kernel(rng, nu, noise):
    points = np.r_[on_lines(rng, 25, 60), rng.uniform(0.1, 0.9, (600, 2))]
    field = gaussian_field(rng, nu, 0.1, points)
    x, y = points[:1500], field[:1500] + noise * rng.normal(size=1500)
    weights = np.linalg.solve(matern(nu, 0.1, x, x) + (noise**2 + 1e-10) * np.eye(1500), y)
    best = rms(matern(nu, 0.1, points[1500:], x) @ weights - field[1500:])
    s = MultiscaleInterpolator(x, y, noise=noise)
    error = rms(s(points[1500:]) - field[1500:])
    assert error < 1.07 * best and 1 / 1.5 < s.report.map_error / error < 1.5


def test_a_fault_in_a_smooth_field_raises_no_hills_between_holes(rng):
    points, targets = on_lines(rng, 12, 1000, 3), rng.uniform(0.2, 0.8, (2000, 3))
    s = MultiscaleInterpolator(points, wave(points) + (points[:, 0] > 0.5))
    assert abs(s(targets) - wave(targets) - 0.5).max() < 1.5


def test_a_cg_run_that_stops_short_is_warned_of(rng):
    points = rng.random((3000, 2))
    values = rough(points) + rng.normal(0, 0.01, 3000)
    with pytest.warns(ConvergenceWarning, match="max_iterations=3"):
        MultiscaleInterpolator(points, values, noise=0.01, solver=SolverOptions(max_iterations=3))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_beyond_the_data_the_map_levels_off(rng, dim):
    points = rng.random((400, dim))
    values = np.exp(2 * points[:, 0]) + np.sin(5 * points[:, -1])
    ways = rng.normal(size=(3000, dim))
    far = 0.5 + ways / np.linalg.norm(ways, axis=1)[:, None] * np.geomspace(0.5, 30, 3000)[:, None]
    s, step = MultiscaleInterpolator(points, values), 1e-6 * np.eye(dim)[0]
    found, slopes = s(far), (s(far + step) - s(far - step)) / 2e-6
    np.testing.assert_allclose(s.gradient(far)[:, 0], slopes, atol=1e-3)
    assert max(values.min() - found.min(), found.max() - values.max()) < 0.3 * np.ptp(values)


@pytest.mark.parametrize(
    ("layout", "field", "most"),
    [("plane", rough, 15), ("plane", wave, 30), ("lines", rough, 18), ("space", rough, 27)],
)
def test_the_preconditioner_keeps_the_cg_steps_few(rng, layout, field, most):
    shape = (8000, 3) if layout == "space" else (20_000, 2)
    points = on_lines(rng, 30, 300) if layout == "lines" else rng.random(shape)
    report = MultiscaleInterpolator(points, field(points)).report
    assert 0 < report.levels[0].iterations <= most and not report.fallbacks


def test_a_small_throw_in_a_smooth_field_raises_no_hills_between_the_lines(rng):
    points, targets = on_lines(rng, 30, 300), rng.uniform(0.2, 0.8, (2000, 2))
    throws = 0.01 * (abs(np.arange(9000) - 199.5) < 50)
    s = MultiscaleInterpolator(points, wave(points) + throws)
    assert abs(s(targets) - wave(targets)).max() < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_a_flat_road_does_not_bulge_between_the_dense_edges_of_its_bank(seed):
    def ground(x):
        return np.sin(x[:, 0] / 45) / 2 + np.interp(abs(x[:, 1] - 50), [5, 11], [3.5, 0])

    rng, along = np.random.default_rng(seed), np.arange(0, 200, 0.5)
    spots = rng.normal(10.0 * np.argwhere(np.ones((21, 11))), 1)
    edges = [np.c_[along, 0 * along + y] for y in (39, 45, 55, 61)]
    points = np.vstack([spots[abs(spots[:, 1] - 50) > 13], *edges])
    s = MultiscaleInterpolator(points, ground(points), anisotropy=None)
    road = rng.uniform([10, 45], [190, 55], (500, 2))
    assert abs(s(road) - ground(road)).max() < 0.4


@pytest.mark.parametrize("seed", [2, 7])
def test_the_edges_of_a_straight_road_are_not_taken_for_a_grain(seed):
    assert scored(earthworks(seed), ours())["error"] < 0.07


@given(st.integers(0, 1000), st.integers(1, 3), st.sampled_from([0.0, "auto"]))
def test_twenty_sites_on_a_plane_give_that_plane_within_their_hull(seed, dim, noise):
    rng = np.random.default_rng(seed)
    points, slope = rng.random((20, dim)), rng.normal(size=dim)
    targets = rng.dirichlet([0.1] * 20, 500) @ points
    found = MultiscaleInterpolator(points, points @ slope, noise=noise)(targets)
    assert abs(found - targets @ slope).max() < 0.02 * np.ptp(points @ slope)


def test_a_blunder_in_a_smooth_field_stays_local(rng):
    points, targets = rng.random((8000, 2)), rng.uniform(0.1, 0.9, (2000, 2))
    values = franke(points)
    values[0] += 0.3
    errors = abs(MultiscaleInterpolator(points, values)(targets) - franke(targets))
    assert errors.max() < 0.6
    assert errors[np.linalg.norm(targets - points[0], axis=1) > 0.15].max() < 1e-3


def test_each_column_is_mapped_as_if_it_were_alone(rng):
    points, targets = irregular(rng, 1500), rng.random((100, 2))
    columns = np.c_[franke(points), np.ones(1500), rng.normal(size=1500)]
    together = MultiscaleInterpolator(points, columns)(targets)
    for found, column in zip(together.T, columns.T, strict=True):
        np.testing.assert_allclose(
            found, MultiscaleInterpolator(points, column)(targets), atol=0.02 * column.std()
        )


def test_tracks_on_the_sphere_are_mapped_as_in_the_plane(rng):
    points, targets = on_lines(rng, 30, 200), rng.uniform(0.2, 0.8, (1000, 2))
    flat = MultiscaleInterpolator(points, rough(points))
    s = MultiscaleInterpolator(points + [179.5, 0], rough(points), geographic=True)
    assert rms(s(targets + [179.5, 0]) - rough(targets)) < 1.05 * rms(
        flat(targets) - rough(targets)
    )
    assert s.report.map_error == pytest.approx(flat.report.map_error, rel=0.3)


def test_a_very_smooth_field_keeps_its_shape_in_the_corners(rng):
    points = rng.random((400, 2))
    points = points[points.sum(axis=1) < 1.87]
    s = MultiscaleInterpolator(points, points.sum(axis=1) + np.sin(2 * points[:, 0]) / 4)
    assert s([1, 1]) == pytest.approx(2 + np.sin(2) / 4, abs=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_the_map_between_clusters_does_not_depend_on_the_axes(seed):
    rng, turn = np.random.default_rng(seed), np.array([[0.8, 0.6], [-0.6, 0.8]])
    points = rng.random((5, 2)).repeat(40, axis=0) + rng.normal(0, 0.02, (200, 2))
    x, values = rng.dirichlet([0.3] * 5, 500) @ points[::40], wave(points)
    s, turned = (
        MultiscaleInterpolator(points @ m, values, anisotropy=None) for m in (np.eye(2), turn)
    )
    assert rms(turned(x @ turn) - s(x)) < 0.01 * np.ptp(values)


def test_few_small_surveys_move_when_their_axes_are_turned():
    moves, errors = sweep.figures(range(30))
    assert np.mean(moves > 0.3) < 0.1 and np.median(moves) < 0.06 and np.median(errors) < 0.9
