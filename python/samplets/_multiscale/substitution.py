"""The paper's Algorithm 1: forward substitution on levels that the caller gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.given_levels import GivenLevel
from .._data.hierarchy import Hierarchy
from .._data.settings import Settings
from .levels import Ledger, Levels, Observer
from .system import LevelSystem

# The error that cutting off the kernel may cause, over the range of the values. The paper's finest
# errors are near 1e-8.
_KERNEL_TAIL = 1e-10


def forward_substitution(
    given: Sequence[GivenLevel], settings: Settings, observer: Observer | None
) -> Levels:
    """Solves each level for its values less the coarser levels at its points."""
    solver, threads = settings.solver, settings.threads
    settings = replace(settings, solver=replace(solver, cg_tol=solver.cg_tol or settings.tol))
    ledger, done = Ledger(observer), 0
    for level in given:
        residual = level.values.copy()
        for correction in ledger.corrections:
            residual -= correction(level.points, settings)
        is_ordered = solver.preconditioner in ("auto", "inverse_cholesky")
        ranks = Hierarchy(level.points, threads).entry if is_ordered else np.zeros(0, np.int32)
        solved = LevelSystem(level.points, settings.eta * level.spacing, ranks, settings).solve(
            residual, _KERNEL_TAIL
        )
        done += level.points.size
        ledger.add(solved, solved.misfit, done / sum(each.points.size for each in given))
    return ledger.closed()
