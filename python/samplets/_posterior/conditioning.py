"""From a prior and observations to a posterior. Nothing of the prior is learnt here."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._algebra.column import Column
from .._breaks.building import build_zone
from .._data.observations import Observations
from .._data.places import enclosed_places
from .._data.settings import Settings
from .._grain.grain import Grain, without
from .._learning.draft import ResidualMap
from .._multiscale.levels import Observer
from .._multiscale.refinement import SystemCache
from .._prior.prior import Posed, Prior
from .._prior.problems import Problem
from .._prior.residuals import Residuals
from .._prior.trend import Trend
from .._request import Request
from .._runtime.deferred import Deferred
from .._runtime.frozen import frozen
from .._terms.design import with_terms_of
from ..report import Report
from .assessment import assess
from .function import Function
from .posterior import Posterior, settings_of
from .reporting import describe_troubles, report_without_errors
from .solution import solve
from .solved import Solved
from .uncertainty import Evidence


@frozen
class Tile:
    """A part of a distributed fit. It solves only for what the global levels leave, and they take
    the place of its trend. Its errors are still judged on its own residuals."""

    beneath: Posterior  # the global levels
    widest: float  # the widest scale that they leave to the tile
    places: np.ndarray  # where the map's error is estimated
    remainder: np.ndarray  # (sites, 1): what they leave, over the range
    offset: np.ndarray  # (1,): the tile's mean, over the range

    @classmethod
    def above(
        cls, beneath: Posterior, residuals: Residuals, widest: float, places: np.ndarray
    ) -> Tile:
        """The residuals are those about the tile's mean."""
        rest, scale = residuals.rest, residuals.scale
        below = beneath.output_of_rest(residuals.threads).values(rest.points)
        left = replace(rest, values=rest.values - below)
        means = Residuals.of(left, -1, residuals.tol, residuals.threads, scale[0]).means
        return cls(beneath, widest, places, means / scale, residuals.trend.coefficients[0] / scale)

    def narrowed(self, problem: Problem, residuals: Residuals) -> Problem:
        """The problem of the remainder, without the scales that the global levels have."""
        left = Column.of(residuals.hierarchy, self.remainder, residuals.noise.variances, 0)
        narrow = problem.variogram.below(self.widest)
        return Problem.of(left, narrow, problem.conflicts, residuals.threads)


def condition(
    prior: Prior,
    observations: Observations,
    request: Request,
    *,
    posed: Posed | None = None,
    tile: Tile | None = None,
    evidence: Evidence | None = None,
    observer: Observer | None = None,
    cache: SystemCache | None = None,
) -> Posterior:
    """Solves for the coefficients of the terms, and for the weights of the field.

    Learning has solved for the terms and `posed` the field's problems already, so a fit passes
    those. The errors are assessed when they are first needed. A fold skips that assessment, and
    reuses the whole fit's `evidence`.
    """
    if posed is None:
        prior = with_terms_of(observations, prior, request)
        posed = prior.posed(observations, request.tol, request.threads)
    residuals, settings = posed.residuals, settings_of(prior, request, request.threads)
    hierarchy, problems = residuals.hierarchy, posed.problems if prior.method.is_kriged else []
    remainder, trend = residuals.values, residuals.trend
    if tile:
        problems = [tile.narrowed(each, residuals) for each in problems]
        remainder, trend = tile.remainder, Trend.none(hierarchy.sites.dim, 1)
    variances, left, grain = residuals.noise.variances, remainder, Grain()
    if request.follows_grain and (grain := Grain.of(prior, posed.problems, settings)):
        added = grain.at_sites(hierarchy.sites, settings.threads)
        problems = [without(each, added[:, c], settings.threads) for c, each in enumerate(problems)]
        left = remainder - added
    solution = solve(hierarchy, left, variances, problems, settings, observer, cache, posed.slopes)
    # A tile's scales die out by themselves, contours have their bands, and slopes are trusted.
    if request.is_guarded and not tile and not prior.fields[0].slopes:
        columns = np.array([each.contours is None for each in prior.fields])
        solution = replace(
            solution, kriging=solution.kriging.levelled(hierarchy, columns, settings)
        )
    problems = solution.kriging.as_solved(posed.problems)
    prior = replace(prior.with_problems(problems, residuals.sites), degree=trend.degree)
    function = Function.of(prior, residuals, trend, solution, grain)
    solved = Solved(
        prior, observations, residuals, problems, solution, remainder, trend, settings, posed.slopes
    )
    report, zone = report_without_errors(solved, function), None
    if request.break_lines:
        zone = build_zone(residuals, prior.fields[0].variogram, prior.link, request)
        report = replace(report, break_lines=request.break_lines.described())
    mapping = residual_map(function, settings, tile)

    def assessment() -> tuple[Report, Evidence]:
        if evidence:
            return report, evidence.with_residuals(residuals)
        places = tile.places if tile else enclosed_places(hierarchy, settings.threads)
        offset = tile.offset if tile else np.zeros(len(prior.scale))
        return assess(solved, report, grain, request, mapping, places, offset, zone)

    troubles = describe_troubles(solution, variances is None, settings)
    return Posterior(
        prior, observations, request, function, report, Deferred(assessment), troubles, zone
    )


def residual_map(function: Function, settings: Settings, tile: Tile | None) -> ResidualMap:
    """The function without its trend and over the range, with all that lies beneath a tile."""
    return partial(_residuals_at, function, settings, tile)


def _residuals_at(
    function: Function, settings: Settings, tile: Tile | None, places: np.ndarray
) -> np.ndarray:
    if tile is None:
        return function.residuals(places, settings, 0.0)
    return function.residuals(places, settings, tile.beneath.values(places, settings)) - tile.offset
