"""What the solvers need to know, beside their equations."""

from __future__ import annotations

from .._runtime.frozen import frozen
from ..options import SolverOptions


@frozen
class Compression:
    """The parameters of `SampletBasis` and `compress`."""

    q: int
    rho: float
    threshold: float


@frozen
class Settings:
    """The settings of the solves, and of the sums that evaluate their result."""

    nu: float  # the smoothness of the Matérn levels
    eta: float  # a Matérn level's length scale over its spacing
    solver: SolverOptions
    threads: int = 1
    tol: float = 1e-6  # the largest misfit at an exact site, over the range of what is solved for
    # Whether kriging takes finer lattices and pools fewer noisy sites, to agree more closely with a
    # dense solve. It is set for a given variogram. A learnt variogram is itself less certain than
    # those shortcuts.
    is_strict: bool = False

    def compression(self, dim: int) -> Compression:
        """Returns the parameters of compression, where the caller gave none, for an error of about
        a thousandth of the tolerance. A level's weights can be that much larger than its values."""
        solver, error = self.solver, max(1e-3 * self.tol, 1e-14)
        q = solver.q if solver.q is not None else 4 if dim <= 3 else 2 if dim <= 5 else 1
        rho = solver.rho or max(1.0, error ** (-1 / (2 * q + 2)) / 4)
        return Compression(q, rho, error if solver.threshold is None else solver.threshold)
