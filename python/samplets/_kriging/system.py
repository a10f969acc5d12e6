"""One kriging system: all scales of a variogram, so that every site affects every scale."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._algebra.cg import conjugate_gradient
from .._algebra.pooling import KrigingData
from .._algebra.variogram import Scales
from .._data.settings import Settings
from .._data.workload import SMALLER_FIT
from .._runtime.frozen import frozen
from .._runtime.native import core
from .._runtime.resources import require_memory
from .field import KrigedColumn
from .misfits import Misfits

# The lattices' error in the kernel, over its sill. The fit is exact for their own kernel, so the
# coarsest lattices will do, unless the settings are strict. In four dimensions there are no others.
LATTICE_TOLERANCE, STRICT_TOLERANCE = 1e-2, 1e-4
# The preconditioner's neighbours: in the plane and in space, each for rough and for smooth fields.
_NEIGHBOURS = ((16, 20), (22, 32))
_LARGE_SYSTEM = 1_500_000  # sites


@frozen
class SolvedColumn:
    """The result of one kriging system, and the counts that the report shows."""

    column: KrigedColumn
    entering: np.ndarray  # the number of centres by net
    iterations: int
    stored_entries: int
    converged: bool  # to about the tolerance
    left: float  # the largest residual over the largest value
    misfits: Misfits | None = None


class System:
    """The equations (K + diag(noise + ridge)) weights = values, with K_ij = covariance(x_i - x_j).

    The system does not keep the data's tree, so a caller that drops the data has more memory for
    the solve.
    """

    def __init__(self, seen: KrigingData, variogram: Scales, settings: Settings) -> None:
        self._variogram, self._threads = variogram, settings.threads
        self._values, self._rows = seen.values, seen.rows
        self._entering = core.count_keys(seen.entry, settings.threads)
        self._goal: Any = exact_goal(settings)
        ridge = np.array([variogram.ridge])
        if len(variances := seen.variances_or_empty):
            self._goal += core.NOISE_SHARE * np.sqrt(variances)[:, None]
            ridge = ridge + variances
        self._factor = _preconditioner(seen, variogram, ridge, settings)
        is_strict = settings.is_strict and seen.points.dim < 4
        self._lattices = STRICT_TOLERANCE if is_strict else LATTICE_TOLERANCE, _crowding(seen)
        centres = seen.points.span(settings.threads)
        self._matrix = core.LatticeMatrix(
            variogram.native, centres, ridge, self._lattices, settings.threads
        )

    def solve(self, max_iterations: int, leeway: float = 1.0) -> SolvedColumn:
        """Solves for the weights, until the residuals are within `leeway` times their goal. It
        frees the matrix, so it can be called only once."""
        threads, matrix = self._threads, self._matrix
        rhs = core.copy_rows(np.ascontiguousarray(self._values), threads)
        del self._values
        if len(rhs) > _LARGE_SYSTEM:  # the peak of the memory comes now
            core.return_free_memory()
        given = core.column_maxima(rhs, threads)[0]
        solution = conjugate_gradient(
            lambda x: matrix.multiply(x[:, 0], threads)[:, None],
            lambda r: self._factor.apply(r, threads),
            rhs,
            norm=self._norm,
            reduction=min(leeway / max(float(self._norm(rhs, threads)[0]), 1e-300), 1),
            max_iterations=max_iterations,
            threads=threads,
            overwrite_rhs=True,
        )
        entries = matrix.nnz
        del self._matrix, self._factor
        left = core.column_maxima(solution.residual, threads)[0]
        is_converged = bool(self._norm(solution.residual, threads)[0] <= 10)
        misfits = None
        if self._rows is not None and is_converged:
            misfits = Misfits.of(solution, self._rows, self._variogram.ridge, threads)
        return SolvedColumn(
            KrigedColumn(
                self._variogram, self._lattices, matrix.into_sum(solution.x[:, 0], threads)
            ),
            self._entering,
            solution.iterations,
            entries,
            is_converged,
            float(left / max(given, 1e-300)),
            misfits,
        )

    def _norm(self, r: np.ndarray, threads: int) -> np.ndarray:
        """Returns the largest ratio of a residual to its goal. CG is done when that is 1 or
        less."""
        if np.ndim(self._goal):
            return core.column_maxima(r / self._goal, threads)
        return core.column_maxima(r, threads) / self._goal


def exact_goal(settings: Settings) -> float:
    """The residual, over the range, at which CG has met an exact value."""
    return max(core.GOAL_SHARE * settings.tol, core.LEAST_GOAL)


def _crowding(seen: KrigingData) -> float:
    """Returns the lattices' crowding. Above 1, more pairs are summed directly and fewer cubes are
    needed, which pays where the sites lie on lines in space. The pairs take memory, which only a
    small fit can spare."""
    return min(max(200_000 / seen.points.size, 1.0), 4.0) if seen.points.dim == 3 else 1.0


def _preconditioner(
    seen: KrigingData,
    variogram: Scales,
    ridge: np.ndarray,
    settings: Settings,
) -> core.InverseCholesky:
    is_smooth = settings.nu > 2 or variogram.exponent(4 * variogram.resolution) > 1.99
    neighbours = _NEIGHBOURS[seen.points.dim >= 3][is_smooth]
    # With much noise, the preconditioner takes fewer neighbours.
    noise = np.median(seen.variances) if len(seen.variances_or_empty) else 0.0
    if noise > 0.1 * variogram(np.array([variogram.resolution]))[0]:
        neighbours = neighbours * 5 // 8
    needed = seen.points.size * (5.0 * neighbours + 100)  # a low estimate
    require_memory(needed, f"Kriging {seen.points.size:,} sites", SMALLER_FIT)
    return core.InverseCholesky(
        variogram.native, seen.points.tree, seen.entry, neighbours, ridge, settings.threads
    )
