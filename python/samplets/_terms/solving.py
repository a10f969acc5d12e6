"""The one loop that solves for all terms: block Gauss-Seidel on the whitened equations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from .._data.observations import Observations
from .._prior.prior import Fields, noise_of
from .._prior.residuals import Residuals
from .._prior.term import Term
from .._request import Request

_MOST_TURNS = 8

# Gives the field of some residuals: it learns one, or takes that of a prior.
FieldsOf = Callable[[Residuals], Fields]


class Solver(Protocol):
    """Holds one term's columns at the rows of an excerpt, and the prior of its coefficients."""

    least_degree: int  # of the trend that must be taken from the residuals

    @property
    def values(self) -> np.ndarray:
        """(rows, k): the term at those rows, as far as it is solved."""

    def improve(self, residuals: Residuals, fields: Fields) -> bool:
        """Regresses what all terms leave on this term's columns, both whitened under the
        fields' variograms. Returns whether it needs another turn."""

    def term(self) -> Term:
        """The term with its solved coefficients."""


def left_by(solvers: Sequence[Solver], latent: Observations) -> Observations:
    """The observations less the terms, as far as those are solved."""
    left = latent.used_values() - sum(each.values for each in solvers)
    return replace(latent, values=latent.layout.restore(left))


def solve_terms(
    latent: Observations,
    solvers: Sequence[Solver],
    fields_of: FieldsOf,
    request: Request,
    most_turns: int = _MOST_TURNS,
) -> tuple[Term, ...]:
    """Lets the solvers improve their terms in turns until none asks for more, and returns the
    terms.

    Each turn starts by taking `fields_of` the current residuals. `latent` has the transformed
    values at the solvers' rows, all of which are used.
    """
    degree = max([request.degree, *(each.least_degree for each in solvers)])

    def residuals_now() -> Residuals:
        return Residuals.of(left_by(solvers, latent), degree, request.tol, request.threads)

    for _ in range(most_turns if solvers else 0):
        fields = fields_of(first := residuals_now())
        noise = noise_of(fields)
        needs_more = [
            each.improve((residuals_now() if i else first).with_noise(noise), fields)
            for i, each in enumerate(solvers)
        ]
        if not any(needs_more):
            break
    return tuple(each.term() for each in solvers)
