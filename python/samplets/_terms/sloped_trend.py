"""Under a given variogram, the slopes count in the least-squares fit of the trend too."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.sloped import SlopedData
from .._data.observations import Observations
from .._prior.drift import Drift
from .._prior.prior import Prior
from .._request import Request
from .textbook import solved_equations

# Up to this many sites take twice the usual neighbours, to agree with a dense solve.
_FEW_SITES = 20_000


def with_trend_of_slopes(prior: Prior, observations: Observations, request: Request) -> Prior:
    """Corrects the coefficients that the values alone gave, by one generalised least-squares fit
    of what they leave of both."""
    if not ((drift := prior.link.term(Drift)) and drift.polynomial):
        return prior
    threads, trend, (field,) = request.threads, drift.polynomial.trend, prior.fields
    posed = prior.posed(observations, request.tol, threads)
    assert posed.slopes
    data = SlopedData.of(
        posed.problems[0].column.at_all_sites(), posed.residuals.hierarchy, posed.slopes, threads
    )
    points = data.hierarchy.sites.rows(data.site_of_rows)
    monomials = replace(trend, coefficients=np.eye(len(trend.coefficients)))
    design = data.jets[:, :1] * trend.design(points)
    design += np.einsum("ma,map->mp", data.jets[:, 1:], monomials.gradient(points))
    factor = data.factor(field.variogram, threads, 1 + (data.hierarchy.sites.size <= _FEW_SITES))
    columns = (np.ascontiguousarray(each) for each in (*design.T, data.values))
    equations = np.column_stack([factor.innovations(each, threads) for each in columns])
    change, root = (prior.scale[0] * each for each in solved_equations(equations, field))
    trend = replace(trend, coefficients=trend.coefficients + change[:, None])
    solved = replace(drift, roots=root[None], polynomial=replace(drift.polynomial, trend=trend))
    terms = tuple(solved if each is drift else each for each in prior.link.terms)
    return replace(prior, link=replace(prior.link, terms=terms))
