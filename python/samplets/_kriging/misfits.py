"""What a kriged column leaves of the values at the sites."""

from __future__ import annotations

import numpy as np

from .._algebra.cg import Iterate
from .._data.hierarchy import Hierarchy
from .._runtime.frozen import frozen
from .._runtime.native import core
from .field import KrigedColumn

_CHUNK = 2**19  # sites that are evaluated at once
# CG's misfits are checked where rounding is worst: at the centre with the largest weight in each
# run of neighbouring ones, and at the sites of a coarse net, which has all the remote ones.
_RUN, _COARSE_SITES = 128, 1000
# Fewer centres would give too few checks, and are quick to evaluate.
_FEWEST_CENTRES = 256 * _RUN
# Over `tol`. The Matérn levels stop at 0.9 tol, so a site that is not checked may drift ten times
# as far, and is still met to `tol`.
_LARGEST_DRIFT = 0.01


@frozen
class Misfits:
    """values - column(sites) as CG has it, at the sites that were centres. It spares evaluating the
    column there, but has gathered the rounding of every step."""

    rows: np.ndarray  # of the centres among the sites
    found: np.ndarray  # (centres, 1)
    heaviest: np.ndarray  # the site with the largest weight in each run

    @classmethod
    def of(cls, solution: Iterate, rows: np.ndarray, ridge: float, threads: int) -> Misfits | None:
        """Overwrites the residual, which is values - column(sites) - ridge * weights. Returns None
        for a small fit."""
        if len(rows) < _FEWEST_CENTRES:
            return None
        found, weights = solution.residual, solution.x
        core.combine_columns(found, np.ones(1), weights, np.array([ridge]), threads)
        return cls(rows, found, rows.take(core.largest_in_runs(weights[:, 0], _RUN, threads)))

    def at_all_sites(
        self, values: np.ndarray, column: KrigedColumn, nets: Hierarchy, tol: float, threads: int
    ) -> np.ndarray | None:
        """Evaluates the sites that were no centres. Returns None if CG's misfits fail the check."""
        sites = nets.sites
        out, others = core.place_rows(self.found, self.rows, sites.size, threads)
        checked = np.r_[self.heaviest, nets.members(nets.net_of_at_most(_COARSE_SITES), threads)]
        rows = np.r_[checked, others]
        evaluated = values.take(rows) - column(sites.rows(rows, threads), threads)
        drift = evaluated[: len(checked)] - out[checked, 0]
        out[rows, 0] = evaluated
        return out[:, 0] if np.abs(drift).max() <= _LARGEST_DRIFT * tol else None


def left_by(
    column: KrigedColumn,
    values: np.ndarray,
    nets: Hierarchy,
    tol: float,
    threads: int,
    known: Misfits | None = None,
) -> np.ndarray:
    """Returns values - column(sites). Any `known` misfits are used if they cover most sites."""
    sites = nets.sites
    if known and len(known.rows) >= max(sites.size / 2, sites.size - _CHUNK):
        out = known.at_all_sites(values, column, nets, tol, threads)
        if out is not None:
            return out
    out = np.empty(len(values))
    for start in range(0, sites.size, _CHUNK):
        rows = slice(start, start + _CHUNK)
        np.subtract(values[rows], column(sites.span(threads, rows), threads), out=out[rows])
    return out
