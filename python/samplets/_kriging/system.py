"""One kriging system: all scales of a variogram, so that every site affects every scale."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._algebra.cg import conjugate_gradient
from .._algebra.pooling import Observations
from .._algebra.variogram import Variogram
from .._runtime.native import core
from .._runtime.resources import require_memory
from .._sample.fit_options import FitOptions
from .._sample.sample import SMALLER_FIT
from .field import KrigedColumn

# The fit is exact for the lattices' own kernel, so the coarsest will do.
_LATTICE_TOLERANCE = 1e-2
# A noisy value is met to this share of its noise.
_NOISE_SHARE = 3e-3
# Of the preconditioner: in the plane and in space, each for rough and for smooth fields.
_NEIGHBOURS = ((16, 20), (22, 32))
# The range of the lattices' crowding, by dimension.
_CROWDING = {1: (0.4, 1.0), 2: (0.4, 1.5), 3: (1.0, 4.0), 4: (1.0, 1.0)}


@dataclass(frozen=True)
class Solved:
    column: KrigedColumn
    entering: np.ndarray  # the number of centres by net
    iterations: int
    stored_entries: int
    converged: bool  # to about the tolerance
    left: float  # the largest residual over the largest value


def solve_system(
    seen: Observations, variogram: Variogram, max_iterations: int, options: FitOptions
) -> Solved:
    """(K + diag(noise + ridge)) weights = values, where K_ij = covariance(x_i - x_j)."""
    centres, threads = np.ascontiguousarray(seen.points.points), options.threads
    # Rounding in the sums is about 1e-9 of the range, and is left to refinement.
    goal: Any = max(options.tol / 8, 1e-9)
    if seen.variances.any():
        goal += _NOISE_SHARE * np.sqrt(seen.variances)[:, None]

    def norm(r: np.ndarray, threads: int) -> np.ndarray:
        if np.ndim(goal):
            return core.column_maxima(r / goal, threads)
        return core.column_maxima(r, threads) / goal

    rhs, ridge = seen.values[:, None], seen.variances + variogram.ridge
    factor = _preconditioner(seen, variogram, ridge, options)
    lattices = _LATTICE_TOLERANCE, _crowding(seen)
    matrix = core.LatticeMatrix(variogram.native, centres, ridge, lattices, threads)
    solution = conjugate_gradient(
        partial(_product, matrix, threads),
        partial(_preconditioned, factor, threads),
        rhs,
        norm=norm,
        reduction=1 / max(float(norm(rhs, threads)[0]), 1),
        max_iterations=max_iterations,
        threads=threads,
    )
    entries = matrix.nnz
    del matrix, factor
    return Solved(
        KrigedColumn(variogram, centres, solution.x[:, 0], lattices, threads),
        np.bincount(seen.entry),
        solution.iterations,
        entries,
        bool(norm(solution.residual, threads)[0] <= 10),
        float(np.abs(solution.residual).max() / max(np.abs(rhs).max(), 1e-300)),
    )


def _crowding(seen: Observations) -> float:
    """Direct pairs are about as fast as cubes over a wide range, but take more memory. That matters
    in a large fit; in a small one, whose sites often lie on lines, they save many cubes."""
    least, most = _CROWDING[seen.points.dim]
    return min(max(100_000 / seen.points.size, least), most)


def _preconditioner(
    seen: Observations,
    variogram: Variogram,
    ridge: np.ndarray,
    options: FitOptions,
) -> core.InverseCholesky:
    is_smooth = options.nu > 2 or variogram.exponent(4 * variogram.resolution) > 1.99
    neighbours = _NEIGHBOURS[seen.points.dim >= 3][is_smooth]
    # Noise screens the far ones.
    noise = np.median(seen.variances) if seen.variances.any() else 0.0
    if noise > 0.1 * variogram(np.array([variogram.resolution]))[0]:
        neighbours = neighbours * 5 // 8
    needed = seen.points.size * (5.0 * neighbours + 100)  # a low estimate
    require_memory(needed, f"Kriging {seen.points.size:,} sites", SMALLER_FIT)
    return core.InverseCholesky(
        variogram.native, seen.points.tree, seen.entry, neighbours, ridge, options.threads
    )


def _preconditioned(factor: core.InverseCholesky, threads: int, r: np.ndarray) -> np.ndarray:
    return factor.apply(r, threads)


def _product(matrix: core.LatticeMatrix, threads: int, x: np.ndarray) -> np.ndarray:
    return matrix.multiply(x[:, 0], threads)[:, None]
