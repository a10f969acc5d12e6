import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import irregular, rms, wave
from workloads import franke, rough

from samplets import (
    ConvergenceWarning,
    DataWarning,
    MultiscaleInterpolator,
    OptionWarning,
    SolverOptions,
)

FIXED = {"nu": 1.5, "eta": 2}
seeds = st.integers(0, 1000)


def sample(seed, size=300, dim=2):
    rng = np.random.default_rng(seed)
    points = irregular(rng, size, dim)
    return points, rough(points), rng.random((50, dim))


@pytest.mark.parametrize("operator", ["samplet", "direct"])
@pytest.mark.parametrize("transfer", ["samplet", "direct"])
def test_every_solver_meets_tol_and_gives_the_same_function(operator, transfer):
    points, values, targets = sample(0, 3000)
    s = MultiscaleInterpolator(points, values, solver=SolverOptions(operator, transfer), **FIXED)
    assert abs(s(points) - values).max() <= 1e-6 * np.ptp(values)
    assert {level.operator for level in s.report.levels} == {operator}
    np.testing.assert_allclose(
        s(targets), MultiscaleInterpolator(points, values, **FIXED)(targets), atol=2e-5
    )


@pytest.mark.parametrize("tol", [1e-2, 1e-9, 1e-12])
def test_reported_misfit_is_the_true_one(tol):
    points, values, _ = sample(1, 2000)
    s = MultiscaleInterpolator(points, values, tol=tol)
    misfit = abs(s(points) - values).max() / np.ptp(values)
    assert misfit <= tol and s.report.misfit == pytest.approx(misfit, abs=1e-13)


@pytest.mark.parametrize(("nu", "eta"), [(0.3, 1), (1, 3), (2.5, 8), (4, 2), (1.5, 0.2)])
def test_any_kernel_interpolates(nu, eta):
    points, values, _ = sample(2, 500)
    s = MultiscaleInterpolator(points, values, nu=nu, eta=eta)
    assert abs(s(points) - values).max() <= 1e-6 * np.ptp(values)


def test_unreachable_tolerance_and_stalled_cg_warn():
    points, values, _ = sample(3)
    with pytest.warns(ConvergenceWarning, match="above tol"):
        MultiscaleInterpolator(points, values, tol=1e-18, **FIXED)
    with pytest.warns(ConvergenceWarning, match="max_iterations=1"):
        MultiscaleInterpolator(points, values, solver=SolverOptions(max_iterations=1), **FIXED)


def test_smooth_data_stop_early_and_choose_a_smooth_kernel(rng):
    points, targets = rng.random((100_000, 2)), rng.random((5000, 2))
    s = MultiscaleInterpolator(points, franke(points))
    assert s.report.nu == 2.5 and "hold-out" in str(s.report)
    assert sum(level.size for level in s.report.levels) < len(points) / 2
    assert rms(s(targets) - franke(targets)) < 1e-6


def test_unrelated_values_choose_the_kernel_that_overshoots_least(rng):
    assert MultiscaleInterpolator(rng.random((5000, 2)), rng.normal(size=5000)).report.nu == 0.5


def test_partial_sums_add_up():
    points, values, targets = sample(4)
    s = MultiscaleInterpolator(points, values)
    np.testing.assert_allclose(s(targets, levels=0), values.mean())
    sums = values.mean() + np.cumsum(s.corrections(targets), axis=1)
    np.testing.assert_allclose(s(targets, levels=3), sums[:, 2], atol=1e-12)
    np.testing.assert_allclose(s(targets), sums[:, -1], atol=1e-12)


def test_a_value_does_not_depend_on_the_other_targets(rng):
    points, values, _ = sample(5, 3000)
    s, targets = MultiscaleInterpolator(points, values), rng.random((300_000, 2))
    np.testing.assert_array_equal(s(targets)[::9001], [s(x)[0] for x in targets[::9001]])


@given(seed=seeds, dim=st.integers(1, 3))
def test_order_of_rows_does_not_matter(seed, dim):
    points, values, targets = sample(seed, dim=dim)
    order = np.random.default_rng(seed).permutation(len(points))
    np.testing.assert_array_equal(
        MultiscaleInterpolator(points, values)(targets),
        MultiscaleInterpolator(points[order], values[order])(targets),
    )


@given(
    seed=seeds,
    shift=st.sampled_from([0, -3, 7700]),
    scale=st.sampled_from([1e-9, 0.37, 1e3]),
    unit=st.sampled_from([1e-20, 3.0, -1e200]),
)
def test_shift_and_scale_do_not_matter(seed, shift, scale, unit):
    points, values, targets = sample(seed)
    moved = MultiscaleInterpolator((points + shift) * scale, (values + 2) * unit)
    expected = MultiscaleInterpolator(points, values)(targets)
    np.testing.assert_allclose(moved((targets + shift) * scale) / unit - 2, expected, atol=1e-5)


@given(seed=seeds, factor=st.floats(-3, 3))
def test_fit_is_linear_in_the_values(seed, factor):
    points, first, targets = sample(seed)
    second = wave(points)
    a, b, both = (
        MultiscaleInterpolator(points, v, **FIXED)(targets)
        for v in (first, second, first + factor * second)
    )
    np.testing.assert_allclose(both, a + factor * b, atol=1e-4)


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_trend_reproduces_polynomials_far_away(rng, degree):
    def polynomial(x):
        return (1 + x @ [2, -1]) ** degree

    points, far = rng.random((200, 2)), rng.normal(size=(20, 2)) * 100
    s = MultiscaleInterpolator(points + 7.7e6, polynomial(points), degree=degree)
    np.testing.assert_allclose(
        s(far + 7.7e6), polynomial(far), atol=1e-7 * abs(polynomial(far)).max()
    )


@pytest.mark.parametrize("directions", [[[1, 2, -1]], [[1, 2, -1], [0, 1, 2]]])
def test_trend_is_constant_across_flat_sites(rng, directions):
    local = rng.random((200, len(directions)))
    points, across = local @ directions, np.array([5, -2, 1])
    s = MultiscaleInterpolator(points, local.sum(axis=1) ** 2, degree=2)
    np.testing.assert_allclose(s(points + across), local.sum(axis=1) ** 2, atol=1e-8)


def test_far_away_is_the_trend():
    points, values, _ = sample(6)
    assert MultiscaleInterpolator(points, values)([1e3, 1e300]) == pytest.approx(values.mean())
    assert MultiscaleInterpolator(points, values, degree=-1)([1e3, 0]) == 0


@pytest.mark.parametrize("anisotropy", [[1, 30], [[2, 1], [-5, 10]]])
def test_anisotropy_is_a_map_of_the_coordinates(anisotropy):
    points, values, targets = sample(7)
    matrix = np.diag(anisotropy) if np.ndim(anisotropy) == 1 else np.array(anisotropy)
    np.testing.assert_allclose(
        MultiscaleInterpolator(points, values, anisotropy=anisotropy)(targets),
        MultiscaleInterpolator(points @ matrix.T, values, anisotropy=None)(targets @ matrix.T),
        atol=1e-5,
    )


def test_forgotten_anisotropy_warns():
    points, values, _ = sample(8)
    with pytest.warns(DataWarning, match="anisotropy"):
        MultiscaleInterpolator(points * [1e5, 1], values, anisotropy=None)
    MultiscaleInterpolator(points * [1e5, 1], values, anisotropy=[1, 1])


def on_sphere(points):
    lon, lat = np.radians(points.T)
    return np.cos(lat) * np.sin(lon + 1) + np.sin(lat) ** 2


def test_sphere_is_continuous_over_date_line_and_poles(rng):
    points = np.column_stack(
        [rng.uniform(-180, 180, 2000), np.degrees(np.arcsin(rng.uniform(-1, 1, 2000)))]
    )
    s = MultiscaleInterpolator(points, on_sphere(points), geographic=True)
    seam = np.array([[180, 10], [-180, 10], [0, 90], [123, 90], [359.999, -40], [-0.001, -40]])
    np.testing.assert_allclose(s(seam), on_sphere(seam), atol=1e-3)
    np.testing.assert_allclose(s(seam[::2]), s(seam[1::2]), atol=1e-12)
    east = MultiscaleInterpolator(
        np.c_[points[:, 0] % 360, points[:, 1]], on_sphere(points), geographic=True
    )
    np.testing.assert_array_equal(east(seam), s(seam))
    with pytest.raises(ValueError, match="swapped"):
        MultiscaleInterpolator(points[:, ::-1], on_sphere(points), geographic=True)
    with pytest.raises(ValueError, match="swapped"):
        s([[0, 100]])


@pytest.mark.parametrize(
    "options",
    [
        {"nu": 0.5},
        {"nu": 0.8},
        {"nu": 1.5, "degree": 2},
        {"nu": 2.5, "anisotropy": [[1, 2], [0, 3]]},
        {"nu": 3.2},
        {"geographic": True, "degree": 1},
        {"noise": 0.01},
    ],
)
@pytest.mark.parametrize("eta", [2, "auto"])
def test_gradient_matches_differences(options, eta):
    points, _, targets = sample(9)
    values = np.column_stack([wave(points), 1j * franke(points)])
    s = MultiscaleInterpolator(60 * points, values, eta=eta, **options)
    differences = [(s(60 * targets + h) - s(60 * targets - h)) / 2e-4 for h in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(s.gradient(60 * targets), np.stack(differences, axis=1), atol=1e-6)


def test_gradient_at_a_cusp_is_the_mean_slope():
    s = MultiscaleInterpolator([0, 1, 2.5], [0, 1, 0], nu=0.5)
    assert s.gradient([1.0])[0, 0] == pytest.approx(
        s.gradient([1 - 1e-9, 1 + 1e-9]).mean(), abs=1e-7
    )


def test_each_column_meets_its_own_tolerance():
    points, values, targets = sample(10, 1000)
    columns = np.column_stack([1e9 * values, 1e-9 * wave(points), np.full(1000, 4.0)])
    s = MultiscaleInterpolator(points, columns, **FIXED)
    assert (abs(s(points) - columns).max(axis=0) <= 1e-6 * np.ptp(columns, axis=0)).all()
    alone = MultiscaleInterpolator(points, values, **FIXED)
    np.testing.assert_allclose(s(targets)[:, 0] / 1e9, alone(targets), atol=2e-5)


@pytest.mark.parametrize("operator", ["auto", "samplet"])
def test_refit_equals_a_new_fit_and_leaves_the_old(operator):
    points, values, targets = sample(11, 1500)
    solver = SolverOptions(operator)
    s = MultiscaleInterpolator(points, values, solver=solver, nu=1.5)
    before = s(targets)
    for new in (franke(points), values + 1j * wave(points)):
        fresh = MultiscaleInterpolator(points, new, nu=s.report.nu, eta=s.report.eta, solver=solver)
        np.testing.assert_allclose(s.refit(new)(targets), fresh(targets), atol=2e-5)
    np.testing.assert_array_equal(s(targets), before)


def test_refit_keeps_the_learnt_variogram_and_so_is_linear():
    points, values, targets = sample(11, 1500)
    s, other = MultiscaleInterpolator(points, values), rough(points[:, ::-1])
    np.testing.assert_allclose(s.refit(values)(targets), s(targets), atol=2e-5)
    expected = s(targets) + 2 * s.refit(other)(targets)
    np.testing.assert_allclose(s.refit(values + 2 * other)(targets), expected, atol=1e-4)


def test_refit_keeps_compressed_matrices(monkeypatch):
    points, values, _ = sample(12)
    s = MultiscaleInterpolator(points, values, solver=SolverOptions("samplet"), **FIXED)
    monkeypatch.setattr("samplets._multiscale.operators._native_matrix", None)
    np.testing.assert_allclose(s.refit(-values)(points), -values, atol=1e-5)


def test_refit_follows_other_missing_rows():
    points, values, _ = sample(13)
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        s = MultiscaleInterpolator(points, np.r_[np.nan, values[1:]], on_missing="drop")
        s = s.refit(np.r_[values[:-1], np.nan])
    np.testing.assert_allclose(s(points[:-1]), values[:-1], atol=1e-5)


def test_a_trend_with_more_terms_than_sites_is_warned_of(rng):
    with pytest.warns(OptionWarning, match="6 terms, and there are only 4 sites"):
        MultiscaleInterpolator(rng.random((4, 2)), np.arange(4.0), degree=2).std([[0, 0]])
