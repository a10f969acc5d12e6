"""Kriging: all scales of a variogram in one system, so that every site affects every scale."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._algebra.cg import conjugate_gradient
from .._algebra.pooling import MAX_NOISE_VARIANCE, Observations, exact_below, pooled
from .._algebra.variogram import Variogram
from .._runtime.native import core
from .._runtime.resources import require_memory
from .._sample.fit_options import FitOptions
from .._sample.hierarchy import Hierarchy
from .._sample.sample import SMALLER_FIT
from ..report import LevelReport
from .field import Field, KrigedColumn

# The fit is exact for the lattices' own kernel, so the coarsest will do.
_LATTICE_TOLERANCE = 1e-2
# After this many steps, refinement is the cheaper way to meet a residual below this share.
_STEPS_PER_TRY, _SMALL_RESIDUAL = 60, 1e-2
# A net whose squared innovations are this many times those of all much coarser ones has a fault or
# a blunder that the variogram does not know of. A smooth kernel would swing wildly around it.
_SURPRISE = 100.0
# A noisy value is met to this share of its noise.
_NOISE_SHARE = 3e-3
# Of the preconditioner: in the plane and in space, each for rough and for smooth fields.
_NEIGHBOURS = ((20, 28), (32, 48))
_REPORTED_SITES = 200
_RETREAT = "the variogram does not suit the closest sites, so Matérn levels meet those"


@dataclass(frozen=True)
class _Solved:
    column: KrigedColumn
    entering: np.ndarray  # the number of centres by net
    iterations: int
    stored_entries: int
    converged: bool


@dataclass(frozen=True)
class Kriging:
    field: Field
    reports: tuple[LevelReport, ...] = ()
    converged: bool = True
    fallbacks: tuple[str, ...] = ()


def krige(
    hierarchy: Hierarchy,
    residual: np.ndarray,
    variances: np.ndarray | None,
    variograms: Sequence[Variogram],
    options: FitOptions,
) -> Kriging:
    """Takes the field from `residual`, in place."""
    start, threads = time.perf_counter(), options.threads
    solved: list[_Solved | None] = []
    for c, variogram in enumerate(variograms):
        noise = None if variances is None else variances[:, c]
        if np.abs(residual[:, c]).max() <= 0.9 * options.tol or (
            noise is not None and noise.min() >= MAX_NOISE_VARIANCE
        ):
            solved.append(None)
            continue
        solved.append(_krige_column(hierarchy, residual[:, c], noise, variogram, options))
    if not (found := [each for each in solved if each]):
        return Kriging(Field.none(len(solved)))
    nets = max(len(each.entering) for each in found)
    sizes = np.max([np.pad(each.entering, (0, nets - len(each.entering))) for each in found], 0)
    columns = tuple(each.column if each else None for each in solved)
    field = Field(columns, tuple(hierarchy.radii[:nets]))
    points = np.ascontiguousarray(hierarchy.sites.points)
    some = slice(None, None, 1 + len(points) // _REPORTED_SITES)
    misfits = [
        np.abs(residual[some] - field(points[some], level, threads)).max()
        for level in range(1, nets)
    ]
    residual -= field(points, nets, threads)
    misfits.append(core.column_maxima(residual, threads).max())
    iterations = max(each.iterations for each in found)
    reports = [
        LevelReport(int(size), width, "lattice", iterations, 0, float(misfit), 0.0)
        for size, width, misfit in zip(sizes, field.widths, misfits, strict=True)
    ]
    entries, seconds = sum(each.stored_entries for each in found), time.perf_counter() - start
    reports[-1] = replace(reports[-1], stored_entries=entries, seconds=seconds)
    has_retreated = any(
        each and each.column.variogram.resolution != variogram.resolution
        for each, variogram in zip(solved, variograms, strict=True)
    )
    fallbacks = (_RETREAT,) if has_retreated else ()
    return Kriging(field, tuple(reports), all(each.converged for each in found), fallbacks)


def _observations(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray | None,
    variogram: Variogram,
    options: FitOptions,
) -> Observations:
    kept = hierarchy.entry <= hierarchy.last_net(variogram.resolution)
    if variances is not None and variances.any():
        kept = (kept | (variances > exact_below(options.tol))) & (variances < MAX_NOISE_VARIANCE)
        if not kept.any():
            kept = variances < MAX_NOISE_VARIANCE
        return pooled(hierarchy, values, variances, kept, variogram, options.threads)
    points, rows = hierarchy.sites.subset(np.flatnonzero(kept), options.threads)
    return Observations(points, hierarchy.entry.take(rows), values.take(rows), np.zeros(len(rows)))


def _krige_column(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray | None,
    variogram: Variogram,
    options: FitOptions,
) -> _Solved:
    """Solves (K + diag(noise + ridge)) weights = values, where K_ij = covariance(x_i - x_j).

    The centres x are the finest net that the variogram suits and that CG can solve. If that is not
    the first one tried, the returned column's variogram has a coarser `resolution`.
    """
    while True:
        seen = _observations(hierarchy, values, variances, variogram, options)
        factor = _preconditioner(seen, variogram, options)
        last = int(seen.entry.max())
        # Matérn levels would not smooth the noisy sites that a coarser net leaves out.
        is_final = last < 2 or bool(seen.variances.max() > exact_below(options.tol))
        next_try = last if is_final else _last_suited_net(seen, factor, options.threads)
        if next_try == last:
            solved = _solve(seen, variogram, factor, options, is_final)
            if solved.converged or is_final or options.solver.max_iterations < _STEPS_PER_TRY:
                return solved
            next_try = last - 2
        variogram = replace(variogram, resolution=hierarchy.radii[next_try])


def _preconditioner(
    seen: Observations, variogram: Variogram, options: FitOptions
) -> core.InverseCholesky:
    neighbours = _NEIGHBOURS[seen.points.dim == 3][options.nu > 2]
    needed = seen.points.size * (12.0 * neighbours + 100)  # a low estimate
    require_memory(needed, f"Kriging {seen.points.size:,} sites", SMALLER_FIT)
    ridge = seen.variances + variogram.ridge
    return core.InverseCholesky(
        variogram.native, seen.points.tree, seen.entry, neighbours, ridge, options.threads
    )


def _last_suited_net(seen: Observations, factor: core.InverseCholesky, threads: int) -> int:
    counts = np.bincount(seen.entry)
    squares = np.bincount(seen.entry, factor.innovations(seen.values, threads) ** 2) / counts
    worst = np.maximum.accumulate(squares)
    is_surprise = (squares[2:] > _SURPRISE * worst[:-2]) & (np.cumsum(counts)[:-2] >= 30)
    return int(np.argmax(is_surprise)) + 1 if is_surprise.any() else len(counts) - 1


def _solve(
    seen: Observations,
    variogram: Variogram,
    factor: core.InverseCholesky,
    options: FitOptions,
    is_final: bool,
) -> _Solved:
    centres, threads = np.ascontiguousarray(seen.points.points), options.threads
    # Rounding in the sums is about 1e-9 of the range, and is left to refinement.
    goal: Any = max(options.tol / 8, 1e-9)
    if seen.variances.any():
        goal += _NOISE_SHARE * np.sqrt(seen.variances)[:, None]

    def norm(r: np.ndarray, threads: int) -> np.ndarray:
        if np.ndim(goal):
            return core.column_maxima(r / goal, threads)
        return core.column_maxima(r, threads) / goal

    rhs, most = seen.values[:, None], options.solver.max_iterations
    ridge = seen.variances + variogram.ridge
    matrix = core.LatticeMatrix(variogram.native, centres, ridge, _LATTICE_TOLERANCE, threads)
    solution = conjugate_gradient(
        partial(_product, matrix, threads),
        lambda r: factor.apply(r, threads),
        rhs,
        norm=norm,
        reduction=1 / max(float(norm(rhs, threads)[0]), 1),
        max_iterations=most if is_final else min(most, _STEPS_PER_TRY),
        threads=threads,
    )
    is_small = (np.abs(solution.residual) - 10 * goal).max() < _SMALL_RESIDUAL * np.abs(rhs).max()
    entries = matrix.nnz
    del matrix
    column = KrigedColumn(variogram, centres, solution.x[:, 0], _LATTICE_TOLERANCE, threads)
    return _Solved(column, np.bincount(seen.entry), solution.iterations, entries, bool(is_small))


def _product(matrix: core.LatticeMatrix, threads: int, x: np.ndarray) -> np.ndarray:
    return matrix.multiply(x[:, 0], threads)[:, None]
