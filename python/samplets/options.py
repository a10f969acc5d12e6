"""How the linear systems are solved."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ._runtime import checks
from .basis import _MAX_Q

__all__ = ["SolverOptions"]

_METHODS = ("auto", "samplet", "direct")
_PRECONDITIONERS = ("auto", "none", "diagonal", "inverse_cholesky")


@dataclass(frozen=True)
class SolverOptions:
    """How the linear systems are solved. But for `bins`, this keeps the result within tolerances.

    `max_iterations` governs both methods, and `bins` kriging. The others are for Matérn levels,
    which a kriged fit has only for its closest sites: pass `method="multiscale"` with them.

    Parameters
    ----------
    operator : {"auto", "samplet", "direct"}
        The matrix of one level: compressed and stored, or summed anew in each product.
    transfer : {"auto", "samplet", "direct"}
        The same for the blocks between levels, and for evaluation.
    preconditioner : {"auto", "none", "diagonal", "inverse_cholesky"}
        "diagonal" acts in samplet coordinates: the direct operator's diagonal is constant.
    q, rho, threshold : optional
        As in `SampletBasis` and `compress`. By default they follow from the fit's tolerance.
    cg_tol : float, optional
        The relative residual, in the 2-norm, at which CG stops. By default it stops when the
        fit's tolerance is met.
    max_iterations : int
        CG steps for kriging, and for each Matérn level.
    bins : bool
        Whether many dense, noisy rows may be replaced by their means in small boxes, before they
        are kriged. That is far quicker, and is done only where it hardly changes the map.

    Examples
    --------
    >>> from samplets import SolverOptions
    >>> SolverOptions.paper(q=2).operator
    'samplet'
    """

    operator: str = "auto"
    transfer: str = "auto"
    preconditioner: str = "auto"
    q: int | None = None
    rho: float | None = None
    threshold: float | None = None
    cg_tol: float | None = None
    max_iterations: int = 1000
    bins: bool = True

    def __post_init__(self) -> None:
        checks.one_of(self.operator, "operator", _METHODS)
        checks.one_of(self.transfer, "transfer", _METHODS)
        checks.one_of(self.preconditioner, "preconditioner", _PRECONDITIONERS)
        checked: dict[str, float] = {
            "max_iterations": checks.whole_number(self.max_iterations, "max_iterations", 1, 10**9)
        }
        checked["bins"] = checks.flag(self.bins, "bins")
        if self.q is not None:
            checked["q"] = checks.whole_number(self.q, "q", 0, _MAX_Q)
        if self.rho is not None:
            checked["rho"] = checks.positive_number(self.rho, "rho")
        if self.threshold is not None:
            checked["threshold"] = checks.real_number(self.threshold, "threshold", 0, 0.5)
        if self.cg_tol is not None:
            checked["cg_tol"] = checks.real_number(self.cg_tol, "cg_tol", 0, 1, strict=True)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def paper(cls, **changes: Any) -> SolverOptions:
        """The settings of the paper's Algorithm 1, with any changes."""
        return replace(cls("samplet", "samplet", "none", 4, 2.0, 1e-8, 1e-6), **changes)
