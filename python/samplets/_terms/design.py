"""The excerpt that the terms are solved from, and their columns there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.excerpts import PATCHES, Cut, Patches, Source
from .._data.observations import Observations
from .._prior.drift import CovariateColumns
from .._prior.link import Link
from .._prior.prior import Prior
from .._prior.trend import Trend
from .._request import Request
from .._runtime.frozen import frozen
from .drift import DriftSolver
from .faults.solver import JumpSolver
from .faults.traces import Traces
from .offsets import solve_offsets
from .sloped_trend import with_trend_of_slopes
from .solving import Solver, left_by, solve_terms
from .textbook import TextbookSolver

# Up to twice _SPREAD_SITES sites, the excerpt has them all. Beyond that, it has _SPREAD_SITES sites
# spread over the data, patches at full density, patches of _FAULT_PATCH_SIZE sites along any
# faults, and the rows with the covariates' extremes.
_SPREAD_SITES, _FAULT_PATCH_SIZE = 6000, 16


@frozen
class Design:
    """The rows that the terms are solved from, and what their columns are made of."""

    excerpt: Observations
    columns: CovariateColumns
    traces: Traces | None
    degree: int  # of the trend
    has_given_variogram: bool  # whether the variogram is given

    @classmethod
    def of(cls, source: Source, request: Request) -> Design:
        count, coordinates, threads = source.count, source.coordinates, source.threads
        share = 1.0 if count <= 2 * _SPREAD_SITES else _SPREAD_SITES / count
        found, traces = source.excerpt(Cut(share)), None
        if request.faults:
            traces = Traces.of(found.points, count, source.axes, request.faults, threads)
        if share < 1:
            centres = found.points[:: 1 + len(found.points) // PATCHES]
            patches = [Patches(coordinates(centres))]
            if traces and traces.lines:
                patches.append(
                    Patches(coordinates(traces.patch_centres(threads)), _FAULT_PATCH_SIZE)
                )
            found = source.excerpt(Cut(share, patches, has_extremes=True))
        excerpt, degree = found.observations, request.degree
        known, trend = excerpt.covariates, _trend_columns(excerpt, degree)
        columns = CovariateColumns.of(
            known.columns if known else (), excerpt.covariate_table, trend
        )
        return cls(excerpt, columns, traces, degree, bool(request.variograms))

    def solvers(
        self, latent: Observations, threads: int, blur: float | None = None
    ) -> list[Solver]:
        """Returns a solver for each term. `latent` has the transformed values of some rows of the
        excerpt."""
        found: list[Solver] = []
        if self.has_given_variogram and (len(self.columns) or self.degree >= 0):
            found.append(TextbookSolver(latent, self.columns, self.degree))
        elif len(self.columns):
            trend = _trend_columns(latent, self.degree)
            found.append(DriftSolver(latent, self.columns, trend, threads))
        if self.traces and self.traces.lines:
            found.append(JumpSolver(left_by(found, latent), self.traces, blur, threads))
        return found


def _trend_columns(observations: Observations, degree: int) -> np.ndarray:
    """Returns the trend's monomials at the rows. They always include a constant, since the
    covariates are measured from their means."""
    mapped = observations.network.coordinates(observations.points)
    return Trend.unfitted(mapped, max(degree, 0)).design(mapped)


def with_terms_of(observations: Observations, prior: Prior, request: Request) -> Prior:
    """The prior, with its terms' coefficients and its offsets solved anew for these observations.
    Nothing else is learnt: the variogram, the noise, the faults' blur and the offsets' spread
    stay."""
    link, threads = prior.link, request.threads
    if link.terms:
        design = Design.of(Source(observations, threads), request)
        latent = Link(link.transform, offsets=link.offsets).rest(design.excerpt, threads)
        solvers = design.solvers(latent, threads, link.blur)
        link = replace(link, terms=solve_terms(latent, solvers, prior.fields_for, request))
    if link.offsets:
        residuals = replace(prior, link=link).residuals(observations, request.tol, threads)
        offsets = solve_offsets(
            residuals, prior.fields, link.offsets, request.robust, keeps_spread=True
        )
        link = replace(link, offsets=offsets)
    prior = replace(prior, link=link)
    return with_trend_of_slopes(prior, observations, request) if observations.slopes else prior
