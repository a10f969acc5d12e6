"""Solves sparse least squares with a normal prior, for several right-hand sides."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._algebra.cg import conjugate_gradient, two_norms

_MOST_FACTORED = 5000  # unknowns
_MOST_WORK = 1e9  # multiplications of a factorisation, which take about half a second
_CG_STEPS, _REDUCTION = 25, 1e-4


def solve_normal_equations(
    design: Any, prior: np.ndarray, sides: np.ndarray, start: np.ndarray, threads: int
) -> np.ndarray:
    """Solves (design' design + diag(prior)) x = sides.

    Where the unknowns are many, or each meets many others, a factor would be large and nearly
    dense. Then some steps of conjugate gradients improve on the `start` instead.
    """
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import splu

    if len(sides) <= _MOST_FACTORED:
        normal = csr_array(design.T @ design + diags_array(prior))
        if _factor_work(normal) <= _MOST_WORK:
            options = {"SymmetricMode": True}
            factor = splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
            return np.asarray(factor.solve(sides))
    diagonal = (design.power(2).sum(axis=0) + prior)[:, None]

    def multiply(x: np.ndarray) -> np.ndarray:
        return np.asarray(design.T @ (design @ x) + prior[:, None] * x)

    def norm(residual: np.ndarray, threads: int) -> np.ndarray:
        return two_norms(residual / np.sqrt(diagonal), threads)

    left = sides - multiply(start)
    found = conjugate_gradient(
        multiply,
        lambda residual: residual / diagonal,
        left,
        norm=norm,
        reduction=_REDUCTION * norm(sides, threads) / norm(left, threads).clip(1e-300),
        max_iterations=_CG_STEPS,
        threads=threads,
    )
    return np.asarray(start + found.x)


def _factor_work(normal: Any) -> float:
    """An upper estimate: the sum of the squared widths of the rows, in a banded order."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    rank = np.argsort(reverse_cuthill_mckee(normal, symmetric_mode=True))
    widths = rank - np.minimum.reduceat(rank[normal.indices], normal.indptr[:-1])
    return float(np.sum(widths.astype(float) ** 2))
