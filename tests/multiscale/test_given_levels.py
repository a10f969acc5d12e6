"""Algorithm 1 against an uncompressed solve, and the statements that the paper proves."""

import numpy as np
import pytest
import scipy.sparse.linalg
from franke import franke
from lshape import corner_solution, l_grid
from oracles import dense_multiscale, matern, rms, wave
from paper import square_grid

from samplets import (
    ConvergenceWarning,
    Matern,
    MultiscaleInterpolator,
    SampletBasis,
    SolverOptions,
    compress,
)
from samplets._data.point_set import PointSet
from samplets._data.settings import Settings
from samplets._multiscale.correction import Correction


def fit(levels, f, spacings, **options):
    return MultiscaleInterpolator.from_levels(
        levels, [f(x) for x in levels], spacings=spacings, **options
    )


def grids(count, grid=square_grid, first=1):
    exponents = range(first, first + count)
    return [grid(k) for k in exponents], [2.0**-k for k in exponents]


def cg_steps(matrix, rhs):
    steps = []
    scipy.sparse.linalg.cg(matrix, rhs, rtol=1e-6, maxiter=2000, callback=steps.append)
    return len(steps)


@pytest.mark.parametrize(
    ("f", "grid", "first", "nu", "eta"),
    [(franke, square_grid, 1, nu, eta) for nu in (1.5, 2.5) for eta in (0.5, 1, 1.5, 2)]
    + [(corner_solution, l_grid, 2, 0.5, eta) for eta in (1, 2)],
)
def test_small_levels_match_an_uncompressed_solve(f, grid, first, nu, eta):
    (levels, spacings), targets = grids(6 - first, grid, first), grid(6)
    s = fit(levels, f, spacings, nu=nu, eta=eta)
    for count, expected in enumerate(dense_multiscale(levels, f, spacings, nu, eta, targets), 1):
        np.testing.assert_allclose(s(targets, levels=count), expected, atol=5e-6)
    finest = levels[-1]
    steps = cg_steps(
        matern(nu, eta * spacings[-1], finest, finest), f(finest) - s(finest, len(levels) - 1)
    )
    assert abs(s.report.levels[-1].iterations - steps) <= 0.1 * steps + 3


@pytest.mark.parametrize("operator", ["samplet", "direct", "auto"])
@pytest.mark.parametrize("preconditioner", ["none", "diagonal", "inverse_cholesky"])
@pytest.mark.filterwarnings("ignore::samplets.OptionWarning")
def test_levels_need_not_be_nested(rng, operator, preconditioner):
    levels, spacings = [rng.random((n, 3)) for n in (10, 80, 640)], [0.5, 0.25, 0.125]
    solver = SolverOptions(operator, operator, preconditioner, cg_tol=1e-9)
    s, targets = fit(levels, wave, spacings, nu=0.5, eta=1, solver=solver), rng.random((200, 3))
    expected = dense_multiscale(levels, wave, spacings, 0.5, 1, targets)[-1]
    np.testing.assert_allclose(s(targets), expected, atol=1e-6)


def test_estimated_spacing_of_a_grid_is_its_step():
    levels, spacings = grids(4)
    s = fit([50 * x for x in levels], wave, None, eta=2)
    assert [level.length_scale for level in s.report.levels] == pytest.approx(
        100 * np.array(spacings)
    )


def test_preconditioners_cut_the_cg_count():
    levels, spacings = grids(5)
    none, diagonal, cholesky = (
        fit(levels, franke, spacings, solver=SolverOptions.paper(preconditioner=name))
        .report.levels[-1]
        .iterations
        for name in ("none", "diagonal", "inverse_cholesky")
    )
    assert cholesky < diagonal / 3 and diagonal < 0.8 * none


def test_stalled_cg_warns():
    with pytest.warns(ConvergenceWarning, match="max_iterations=2"):
        fit(*grids(3)[:1], franke, None, solver=SolverOptions.paper(max_iterations=2))


@pytest.fixture(scope="module")
def seven_levels():
    levels, spacings = grids(7)
    return fit(levels, franke, spacings, eta=1)


def test_cg_counts_level_off(seven_levels):
    counts = [level.iterations for level in seven_levels.report.levels[4:]]
    assert max(counts) <= min(counts) + 2


def scaled_system(count, block):
    """D^½ K D^½ in samplet coordinates, for eta = 1 in two dimensions."""
    levels, spacings = grids(count)
    bases = [SampletBasis(x, 2) for x in levels]
    return np.block(
        [
            [
                spacings[i]
                / spacings[j]
                * block(spacings[j], levels[i], bases[i], levels[j], bases[j])
                if j <= i
                else np.zeros((len(levels[i]), len(levels[j])))
                for j in range(count)
            ]
            for i in range(count)
        ]
    )


def exact_block(scale, x, rows, y, columns):
    return rows.transform(columns.transform(matern(1.5, scale, y, x)).T)


def test_scaled_system_is_well_conditioned():
    """The condition number grows far more slowly than the unscaled one, which has δ^-2 in it."""
    scaled, unscaled = [], []
    for count in (4, 5):
        system = scaled_system(count, exact_block)
        root = np.concatenate([np.full(len(x), h) for x, h in zip(*grids(count), strict=True)])
        scaled.append(np.linalg.cond(system))
        unscaled.append(np.linalg.cond(system / root / root[:, None]))
    assert scaled[1] < 1.5 * scaled[0] and unscaled[1] > 3 * unscaled[0]


def test_error_falls_geometrically(seven_levels, rng):
    targets = rng.random((20000, 2))
    sums = np.cumsum(seven_levels.corrections(targets, transfer="direct"), axis=1)
    errors = np.array([rms(column - franke(targets)) for column in sums.T])
    assert (errors[1:] < errors[:-1] / 3).all()


@pytest.mark.parametrize("threshold", [1e-3, 1e-5])
def test_compression_adds_an_error_proportional_to_its_own(threshold):
    def compressed_block(scale, x, rows, y, columns):
        return (
            compress(Matern(1.5, scale), rows, columns, threshold=threshold).to_sparse().toarray()
        )

    exact = scaled_system(5, exact_block)
    frobenius = np.linalg.norm(scaled_system(5, compressed_block) - exact) / np.linalg.norm(exact)
    (levels, spacings), targets = grids(5), square_grid(6)
    solver = SolverOptions.paper(q=2, threshold=threshold, cg_tol=1e-10)
    s = fit(levels, franke, spacings, eta=1, solver=solver)
    added = rms(s(targets) - dense_multiscale(levels, franke, spacings, 1.5, 1, targets)[-1])
    assert added < np.sqrt(5) * frobenius * rms(franke(targets))


def test_entries_grow_like_n_log_squared_n():
    per_bound = []
    for count in (6, 7, 8):
        levels, spacings = grids(count)
        bases = [SampletBasis(x, 1) for x in levels]
        entries = sum(
            compress(Matern(1.5, h), bases[-1], basis, rho=1, threshold=1e-6).nnz
            for h, basis in zip(spacings, bases, strict=True)
        )
        per_bound.append(entries / (len(levels[-1]) * np.log(len(levels[-1])) ** 2))
    assert per_bound[2] < 1.1 * per_bound[1] < 1.1**2 * per_bound[0]


@pytest.mark.parametrize(
    ("points", "values", "spacings", "message"),
    [
        ([], [], None, "empty"),
        ([[0, 1]], [[0, 1], [2]], None, "2 entries"),
        ([[0, 1]], [[0, np.nan]], None, r"values_per_level\[0\].*row 1"),
        ([[0, 1], [[0, 1]]], [[0, 1], [1]], None, "same columns"),
        ([[0, 1]], [[0, 1]], [0], r"spacings\[0\]"),
    ],
)
def test_bad_levels_are_named(points, values, spacings, message):
    with pytest.raises(ValueError, match=message):
        MultiscaleInterpolator.from_levels(points, values, spacings=spacings)


@pytest.mark.parametrize("dim", [1, 2, 3, 7])
@pytest.mark.parametrize("spacing", [0.003, 0.05, 2.0])
def test_the_interpolated_far_field_agrees_with_dense_sums(dim, spacing):
    rng = np.random.default_rng(dim)
    sources, targets = (PointSet(rng.random((n, dim)) ** 3, 1) for n in (1500, 6000))
    weights, kernel = rng.normal(size=(1500, 2)), Matern(1.5, spacing)
    options = Settings(1.5, 1, SolverOptions.paper(), 1)
    found = Correction(sources, kernel, weights, 1e-9)(targets, options)
    dense = matern(1.5, spacing, targets.points, sources.points) @ weights
    assert rms(found - dense) < 1e-8 * rms(dense)
