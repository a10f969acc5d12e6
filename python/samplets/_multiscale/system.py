"""The linear system of one level: picks its operator and preconditioner, and solves it."""

from __future__ import annotations

import math

import numpy as np

from .._algebra.cg import Product, conjugate_gradient, two_norms
from .._data.point_set import PointSet
from .._data.settings import Settings
from .._runtime.frozen import frozen
from .._runtime.native import core
from ..kernels import Matern
from .correction import Correction, kernel_cutoff
from .cost import choose_operator
from .operators import DirectOperator, Operator, SampletOperator

# The error of a single-precision product, over the least variance, for a rough right-hand side.
_SINGLE_PRECISION_ERROR = 5e-7
_MAX_PASSES = 6


@frozen
class SolvedLevel:
    correction: Correction
    operator: str
    stored_entries: int
    iterations: int
    converged: bool
    misfit: float  # at the level's own points, as CG saw it


class LevelSystem:
    """(K + diag(ridge)) w = values, on one level's points.

    `ranks` orders the points from coarse to fine, for the inverse Cholesky factor.
    """

    def __init__(
        self,
        points: PointSet,
        length_scale: float,
        ranks: np.ndarray,
        settings: Settings,
        ridge: np.ndarray | None = None,
    ) -> None:
        self.points, self.settings, self.ridge = points, settings, ridge
        self.kernel = Matern(settings.nu, length_scale)
        self.factor: core.InverseCholesky | None = None
        self.compressed: SampletOperator | None = None
        self.neighbours = neighbour_count(settings, points.dim)
        if settings.solver.preconditioner in ("auto", "inverse_cholesky"):
            self.factor = core.InverseCholesky(
                self.kernel._native,
                points.tree,
                ranks,
                self.neighbours,
                np.zeros(0) if ridge is None else ridge,
                settings.threads,
            )
        self.least_variance = (
            self.factor.least_variance if self.factor else _guess_least_variance(settings)
        )

    @property
    def nbytes(self) -> int:
        factor = 9 * (self.neighbours + 1) * self.points.size if self.factor else 0
        return factor + (int(1.3 * self.compressed.matrix.nbytes) if self.compressed else 0)

    def solve(self, values: np.ndarray, goal: float) -> SolvedLevel:
        """Leave a misfit of at most `goal`, or the relative residual that `cg_tol` asks for.

        CG runs on a cheap approximation of the matrix. Where that cannot reach the goal in one
        pass, the true residual is computed and solved for in turn.
        """
        solver, threads = self.settings.solver, self.settings.threads
        weights, residual, iterations = np.zeros(values.shape), values, 0
        largest = core.column_maxima(values, threads)
        for _ in range(_MAX_PASSES):
            needed = solver.cg_tol or np.minimum(goal / np.maximum(largest, 1e-300), 1.0)
            operator, reachable = self._operator(float(np.min(needed)), values.shape[1])
            scale = np.where(largest > 0, largest, 1.0)
            solution = conjugate_gradient(
                self._product(operator),
                self._preconditioner(operator),
                operator.enter(residual / scale),
                norm=two_norms if solver.cg_tol else core.column_maxima,
                reduction=np.maximum(needed, reachable),
                max_iterations=solver.max_iterations - iterations,
                threads=threads,
            )
            core.combine_columns(
                weights, np.ones_like(scale), operator.leave(solution.x), scale, threads
            )
            iterations += solution.iterations
            cutoff = min(kernel_cutoff(weights, goal / 4, threads), 1e-3 * self.least_variance)
            correction = Correction(self.points, self.kernel, weights, cutoff)
            if reachable <= np.min(needed) or not solution.converged:
                break
            residual = values - correction(self.points, self.settings)
            if self.ridge is not None:
                residual -= self.ridge[:, None] * weights
            before, largest = largest, core.column_maxima(residual, threads)
            if largest.max() <= goal or largest.max() > before.max() / 2:
                break
        misfit = float(
            (scale * core.column_maxima(operator.leave(solution.residual), threads)).max()
        )
        return SolvedLevel(
            correction,
            operator.name,
            operator.stored_entries,
            iterations,
            solution.converged,
            misfit,
        )

    def _operator(self, needed: float, columns: int) -> tuple[Operator, float]:
        """The cheapest operator, and the reduction of the residual that one pass on it can give.

        An error e in the matrix changes the solution by about e / least_variance of its size. So
        single precision, the kernel's cutoff and compression each limit what one pass can reach.
        """
        settings, kernel = self.settings, self.kernel._native
        is_single, reachable = self._precision(needed, columns)
        cutoff = max(0.03 * min(reachable, 0.01) * self.least_variance, 1e-17)
        if not self._compresses(kernel.reach(cutoff), needed, columns, is_single):
            direct = DirectOperator(kernel, self.points, cutoff, is_single, settings.threads)
            return direct, reachable
        if self.compressed is None:
            compression = settings.compression(self.points.dim)
            self.compressed = SampletOperator(kernel, self.points, compression, settings.threads)
        self.compressed.threads = settings.threads
        compression_error = min(10 * self.compressed.threshold / self.least_variance, 0.03)
        return self.compressed, needed if settings.solver.cg_tol else max(needed, compression_error)

    def _precision(self, needed: float, columns: int) -> tuple[bool, float]:
        """Whether direct sums may be in single precision, and the reduction to ask of one pass.

        A pass reaches `rounding` at best. So it takes ceil(log needed / log rounding) passes,
        which share the reduction equally.
        """
        rounding = _SINGLE_PRECISION_ERROR / self.least_variance
        is_single = (
            bool(self.factor)
            and columns == 1
            and rounding < 0.03
            and not self.settings.solver.cg_tol
        )
        if not is_single or needed >= rounding:
            return is_single, needed
        passes = math.ceil(math.log(needed) / math.log(rounding))
        return True, needed ** (1 / passes)

    def _compresses(self, reach: float, needed: float, columns: int, is_single: bool) -> bool:
        """Whether to use the samplet operator: as the caller asked, or else by the cost model. A
        compressed matrix that exists is always used again."""
        settings, asked = self.settings, self.settings.solver.operator
        if self.compressed or asked != "auto":
            return bool(self.compressed) or asked == "samplet"
        # The error of compression would exceed the smallest eigenvalues.
        if self.least_variance < 300 * settings.compression(self.points.dim).threshold:
            return False
        cheapest = choose_operator(
            settings,
            self.points,
            reach,
            products=self._expected_products(needed),
            columns=columns,
            single_precision=is_single,
        )
        return cheapest == "samplet"

    def _expected_products(self, needed: float) -> float:
        """Estimates the number of CG steps that reduce the residual by the factor `needed`."""
        digits = -math.log10(needed)
        if self.factor:
            return 1 + digits * (1 - 0.3 * math.log10(self.least_variance))
        # The largest eigenvalue grows with the points under the kernel.
        condition = 3 * max(self.settings.eta, 1) ** self.points.dim / self.least_variance
        return min(1 + digits * math.sqrt(condition), self.points.size)

    def _product(self, operator: Operator) -> Product:
        if self.ridge is None:
            return operator.multiply
        ridge = self.ridge[:, None]
        return lambda v: operator.multiply(v) + operator.enter(ridge * operator.leave(v))

    def _preconditioner(self, operator: Operator) -> Product | None:
        factor, threads = self.factor, self.settings.threads
        if factor:
            return lambda r: operator.enter(factor.apply(operator.leave(r), threads))
        if self.settings.solver.preconditioner == "none":
            return None
        diagonal = np.abs(operator.diagonal())
        if self.ridge is not None:
            diagonal += self.ridge if operator.name == "direct" else self.ridge.mean()
        inverse = 1 / np.maximum(diagonal, 1e-15 * diagonal.max())[:, None]
        return lambda r: inverse * r


def neighbour_count(settings: Settings, dim: int) -> int:
    """Returns the number of neighbours in a row of the inverse Cholesky factor. More neighbours
    save CG steps, which pays where a product costs more."""
    width = settings.eta * (1 if settings.nu < 2 else 1.5)
    if dim == 1:
        return 6
    if dim == 2:
        return (
            8 if width <= 1 or settings.nu < 1 else 12 if width <= 2 else 20 if width <= 4 else 30
        )
    return 12 if width <= 1 else 30


def _guess_least_variance(settings: Settings) -> float:
    """Guesses the least variance of a point given its neighbours, where no factor measures it. On a
    net, that variance falls like eta^(-2 nu)."""
    return max(0.3 * max(settings.eta, 1) ** (-2 * min(settings.nu, 10)), 1e-12)
