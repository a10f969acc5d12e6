"""The problems of all columns, as they are posed before a solve and revised after it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._algebra.column import Column
from .._data.hierarchy import Hierarchy
from .._prior.problems import Problem
from .findings import Findings
from .gap_check import GapCheck

_ROUGHENED = "the learnt variogram gave a wild map, so a linear one was used"

# From places, (M, d), to the fitted anomalies there, (M, k).
Maps = Callable[[np.ndarray], np.ndarray]


class Plan:
    def __init__(
        self, hierarchy: Hierarchy, findings: Findings, earlier: Sequence[Problem | None] = ()
    ) -> None:
        """A refit gives the `earlier` problems."""
        options = findings.options
        is_checked = hierarchy.sites.dim - hierarchy.on_sphere <= 3 and not options.trusts_slopes
        self._unchecked: dict[int, Problem] = {}
        self._checks: dict[int, GapCheck] = {}
        self._kept: set[int] = set()
        for c, variogram in enumerate(findings.variograms):
            column = Column.of(hierarchy, findings.anomalies, findings.noise.variances, c)
            problem = Problem.plain(column, variogram)
            if earlier and (before := earlier[c % len(earlier)]) and before.variogram is variogram:
                problem = before.for_values(column, options.threads)
                self._kept.add(c)
            # The map of contours stays within their bands.
            if findings.contours[c] is None and is_checked and column.values.any():
                self._checks[c] = GapCheck(problem, findings.excess[c], options)
                if c not in self._kept:
                    self._checks[c].settle()
            else:
                self._unchecked[c] = problem

    @property
    def problems(self) -> list[Problem]:
        found = self._unchecked | {c: check.problem for c, check in self._checks.items()}
        return [found[c] for c in sorted(found)]

    @property
    def fallbacks(self) -> tuple[str, ...]:
        return (_ROUGHENED,) * any(check.is_roughened for check in self._checks.values())

    def revises(self, made: Maps) -> bool:
        """Whether any problem has changed, since its map failed."""
        free = [c for c in self._checks if c not in self._kept]
        return sum(self._checks[c].revises(partial(_column, made, c)) for c in free) > 0

    def kept_is_wild(self, made: Maps) -> bool:
        """Whether a problem that a refit has kept does not suit the new values."""
        kept = [c for c in self._checks if c in self._kept]
        return any(self._checks[c].is_wild(partial(_column, made, c)) for c in kept)


def _column(made: Maps, c: int, places: np.ndarray) -> np.ndarray:
    return made(places)[:, c]
