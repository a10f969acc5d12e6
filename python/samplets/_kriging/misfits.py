"""What a kriged column leaves of the values at the sites."""

from __future__ import annotations

import numpy as np

from .._algebra.cg import Iterate
from .._data.point_set import PointSet
from .._runtime.frozen import frozen
from .._runtime.native import core
from .field import KrigedColumn

_CHUNK = 2**19  # sites that are evaluated at once
# One centre in this many neighbouring ones is evaluated, to check CG's misfits. They must be right
# to this share of the tolerance. The Matérn levels aim at 0.9 of it, which leaves five times that.
_CENTRES_PER_CHECK, _SHARE_OF_TOL = 128, 0.02


@frozen
class Misfits:
    """values - column(sites) as CG has it, at the sites that were centres. It spares evaluating the
    column there, but has gathered the rounding of every step."""

    rows: np.ndarray  # of the centres among the sites
    found: np.ndarray  # (centres, 1)
    checked: np.ndarray  # the sites with the largest weights around them, where rounding is worst

    @classmethod
    def of(cls, solution: Iterate, rows: np.ndarray, ridge: float, threads: int) -> Misfits:
        """Overwrites the residual, which is values - column(sites) - ridge * weights."""
        found, weights = solution.residual, solution.x
        core.combine_columns(found, np.ones(1), weights, np.array([ridge]), threads)
        checked = core.largest_in_runs(weights[:, 0], _CENTRES_PER_CHECK, threads)
        return cls(rows, found, rows.take(checked))

    def at_all_sites(
        self, values: np.ndarray, column: KrigedColumn, sites: PointSet, tol: float, threads: int
    ) -> np.ndarray | None:
        """Evaluates the sites that were no centres. Returns None if CG's misfits fail the check."""
        out, others = core.place_rows(self.found, self.rows, sites.size, threads)
        rows = np.concatenate([self.checked, others])
        evaluated = values.take(rows) - column(sites.rows(rows, threads), threads)
        drift = evaluated[: len(self.checked)] - out[self.checked, 0]
        out[rows, 0] = evaluated
        return out[:, 0] if np.abs(drift).max() <= _SHARE_OF_TOL * tol else None


def left_by(
    column: KrigedColumn,
    values: np.ndarray,
    sites: PointSet,
    tol: float,
    threads: int,
    known: Misfits | None = None,
) -> np.ndarray:
    """Returns values - column(sites). Any `known` misfits are used if they cover most sites."""
    if known and sites.size - len(known.rows) <= min(sites.size / 2, _CHUNK):
        out = known.at_all_sites(values, column, sites, tol, threads)
        if out is not None:
            return out
    out = np.empty(len(values))
    for start in range(0, sites.size, _CHUNK):
        rows = slice(start, start + _CHUNK)
        np.subtract(values[rows], column(sites.span(threads, rows), threads), out=out[rows])
    return out
