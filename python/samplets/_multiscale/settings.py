"""The options of one fit, with every default filled in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..options import SolverOptions
from ..report import LevelReport

# Called after each level, with the share of the work that is done.
Observer = Callable[[LevelReport, float], None]


@dataclass(frozen=True)
class Compression:
    q: int
    rho: float
    threshold: float


@dataclass(frozen=True)
class Settings:
    nu: float
    eta: float
    tol: float
    solver: SolverOptions
    threads: int

    def compression(self, dim: int) -> Compression:
        """Parameters whose error is about a thousandth of the tolerance, since the weights of a
        level can be that much larger than its values."""
        solver, error = self.solver, max(1e-3 * self.tol, 1e-14)
        q = solver.q if solver.q is not None else 4 if dim <= 3 else 2 if dim <= 5 else 1
        rho = solver.rho or max(1.0, error ** (-1 / (2 * q + 2)) / 4)
        return Compression(q, rho, error if solver.threshold is None else solver.threshold)
