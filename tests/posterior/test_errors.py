"""What is learnt of a field, and the errors that the report gives."""

import numpy as np
import pytest
from oracles import gaussian_field, on_lines, rms
from workloads import rough

from samplets import MultiscaleInterpolator


@pytest.mark.parametrize("nu", [0.5, 1.5])
def test_variances_fall_as_those_of_the_true_kernel(rng, nu):
    points = rng.random((2500, 2))
    s = MultiscaleInterpolator(points, gaussian_field(rng, nu, 0.5, points))
    variogram = s._posterior.function.field.columns[0].variogram
    resolved = (variogram.widths > 0.003) & (variogram.widths < 0.1)
    slope = np.polyfit(np.log(variogram.widths[resolved]), np.log(variogram.variances[resolved]), 1)
    assert slope[0] == pytest.approx(2 * nu, abs=0.4) and s.report.nu == nu


@pytest.mark.parametrize("kernel", [{}, {"nu": 2.5, "eta": 1}])
def test_map_error_holds_between_tracks_and_holdout_error_along_them(rng, kernel):
    points, targets = on_lines(rng, 50, 300), rng.uniform(0.1, 0.9, (3000, 2))
    aside = rng.random(len(points)) < 0.1
    s = MultiscaleInterpolator(points[~aside], rough(points[~aside]), **kernel)
    assert 1 / 1.5 < s.report.map_error / rms(s(targets) - rough(targets)) < 1.5
    assert 1 / 1.5 < s.report.holdout_error / rms(s(points[aside]) - rough(points[aside])) < 1.5
    first, second = str(s.report).splitlines()[:2]
    assert first.startswith(f"map error {s.report.map_error:.3g}") and "close to the data" in second


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_map_error_leaves_out_what_lies_beyond_the_data(rng, dim):
    points = rng.random((6000, dim))
    points = points[points.sum(axis=1) < 1.2]
    values = np.sin(500 ** (1 / dim) * points).sum(axis=1) + 0.01 * rng.normal(size=len(points))
    report = MultiscaleInterpolator(points, values).report
    assert 0.5 < report.map_error / report.holdout_error < 1.5


def test_too_few_sites_give_no_estimates():
    report = MultiscaleInterpolator([0, 1, 3], [0, 1, 0]).report
    assert np.isnan([report.map_error, report.holdout_error]).all() and "not estimated" in str(
        report
    )


def test_errors_that_are_asked_for_late_are_those_of_the_fit(rng):
    points, noise = rng.random((500, 2)), np.full(500, 0.01)
    values = np.sin(9 * points[:, 0]) * points[:, 1]
    early, late = (MultiscaleInterpolator(points, values, noise=noise) for _ in range(2))
    expected = early.report.map_error, early.report.holdout_error
    points[:], values[:], noise[:] = 0, 0, 0
    assert (late.report.map_error, late.report.holdout_error) == expected


def test_the_error_between_drill_holes_does_not_jump_where_the_nearest_hole_changes(rng):
    collars = 0.2 * np.argwhere(np.ones((6, 6))) + rng.normal(0, 0.02, (36, 2))
    points = np.c_[collars.repeat(150, axis=0), np.tile(np.linspace(0, 1, 150), 36)]
    grades = np.exp(rng.normal(size=len(points)) + rng.normal(0, 0.5, 36).repeat(150))
    section = np.insert(np.argwhere(np.ones((100, 100))) / 100, 1, 0.5, axis=1)
    s = MultiscaleInterpolator(points, grades, anisotropy=None)
    logs = np.log(s.std(section)).reshape(100, 100)
    assert abs(np.diff(logs, axis=0)).max() < np.log(1.35)
