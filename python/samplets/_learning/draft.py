"""A prior that may still be revised, if its map swings between the sites."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .._data.hierarchy import Hierarchy
from .._data.observations import Observations
from .._prior.prior import Posed, Prior
from .._prior.problems import Problem
from .._prior.residuals import Residuals
from .._request import Request
from .._runtime.frozen import frozen
from .gap_check import GapCheck

ROUGHENED = "the learnt variogram gave a wild map, so a linear or rougher one was used"
# As a model of an earlier release has it.
ROUGHENED_BEFORE = "the learnt variogram gave a wild map, so a linear one was used"

# A solved map: from mapped places, (M, D), to the residuals that it predicts there, (M, k).
ResidualMap = Callable[[np.ndarray], np.ndarray]


class Draft:
    """The result of learning: a `prior`, and the `observations` without their blunders.

    The cells in conflict are first found by local kriging. The global solve can carry a slope from
    beyond local kriging's neighbours, so the solved map is checked too, and may revise the prior.
    """

    def __init__(
        self,
        prior: Prior,
        observations: Observations,
        residuals: Residuals,
        request: Request,
        kept: Mapping[int, Problem] | None = None,
        hierarchy: Hierarchy | None = None,
    ) -> None:
        """A refit has `kept` the problems of some columns, which are then never revised. A tile
        gives the `hierarchy` on which its gaps are checked."""
        self.observations = replace(observations, network=residuals.network)
        self._prior, self._residuals, self._kept = prior, residuals, kept or {}
        self._unchecked: dict[int, Problem] = {}
        self._checks: dict[int, GapCheck] = {}
        is_checked = observations.axes.dim <= 3 and request.is_guarded
        hidden = observations.bins.scatter if observations.bins else 0.0
        for c, field in enumerate(prior.fields):
            column = residuals.column(c, hierarchy)
            problem = Problem.plain(column, field.variogram)
            if c in self._kept:
                problem = self._kept[c].for_values(column, residuals.threads)
            # The map of contours stays within their bands, so it needs no check.
            if field.contours is None and is_checked and column.values.any():
                self._checks[c] = GapCheck(
                    problem,
                    field.excess,
                    residuals.tol,
                    residuals.threads,
                    hidden / residuals.scale[c],
                )
                if c not in self._kept:
                    self._checks[c].check_locally()
            else:
                self._unchecked[c] = problem

    @property
    def prior(self) -> Prior:
        prior = self._prior.with_problems(self.posed.problems, self._residuals.sites)
        is_roughened = any(check.is_roughened for check in self._checks.values())
        return replace(prior, notes=prior.notes + (ROUGHENED,) * is_roughened)

    @property
    def posed(self) -> Posed:
        """The observations under the prior. Learning has worked them out already."""
        found = self._unchecked | {c: check.problem for c, check in self._checks.items()}
        return Posed(self._residuals, [found[c] for c in sorted(found)])

    def revises(self, solved: ResidualMap) -> bool:
        """Checks the solved map. If that fails the check, revises the prior and returns True."""
        if not self._prior.method.is_kriged:
            return False
        free = [c for c in self._checks if c not in self._kept]
        return sum(self._checks[c].revises(partial(_column, solved, c)) for c in free) > 0

    def kept_is_wild(self, solved: ResidualMap) -> bool:
        """Whether a problem that a refit has kept gives a wild map of the new values."""
        kept = [c for c in self._checks if c in self._kept]
        return any(self._checks[c].is_wild(partial(_column, solved, c)) for c in kept)


@frozen
class Settled:
    """A `Draft` that no solved map revises."""

    prior: Prior
    observations: Observations
    posed: Posed

    def revises(self, solved: ResidualMap) -> bool:
        return False

    kept_is_wild = revises


def _column(solved: ResidualMap, c: int, places: np.ndarray) -> np.ndarray:
    return solved(places)[:, c]
