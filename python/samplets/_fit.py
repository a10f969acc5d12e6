"""A fit is two steps: learn a prior, and condition it on the observations."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ._breaks.doubts import check_heights, check_places
from ._breaks.sides import completed
from ._data.axes import Axes
from ._data.coordinates import Coordinates, bounding_box
from ._data.covariates import Covariates
from ._data.given_levels import GivenLevels
from ._data.groups import Groups
from ._data.network import Network
from ._data.observations import Observations, complete_rows
from ._data.settings import Settings
from ._learning.draft import Draft, Settled
from ._learning.learning import learn, relearn
from ._multiscale.levels import Observer
from ._multiscale.substitution import forward_substitution
from ._posterior.conditioning import Tile, condition, residual_map
from ._posterior.function import Function
from ._posterior.posterior import Posterior
from ._posterior.reporting import UNSUITED_REFIT, describe_troubles, report_of_solution
from ._posterior.solution import Solution
from ._prior.link import Link
from ._prior.metric import Metric
from ._prior.prior import Method, Prior
from ._prior.trend import Trend
from ._request import Request
from ._runtime import checks
from ._runtime.progress import logger
from .exceptions import DataWarning, _warn

_TOL_FOR_CHECK = 1e-3  # of a map that is solved only for the gap check, which seeks large swings


def fit(observations: Observations, request: Request, **solving: Any) -> Posterior:
    """Learns a prior and conditions it. `solving` has any observer and cache for `condition`."""
    if lines := request.break_lines:
        check_places(lines, observations.network, request.threads)
        lines = completed(lines, observations, request.threads)
        check_heights(lines, observations.used_values())
        if request.bounds:
            request.bounds.require_within(lines.heights, None, "The heights of break_lines")
        request = replace(request, break_lines=lines)
    return _with_own_values(settle(learn(observations, request), request, **solving))


def refit(
    earlier: Posterior, observations: Observations, request: Request, **solving: Any
) -> Posterior:
    """Fits other values at the points of an earlier fit."""
    problems = earlier.kriged_problems(request.threads)
    draft = relearn(observations, request, earlier.prior, problems)
    return _with_own_values(settle(draft, request, **solving))


def _with_own_values(posterior: Posterior) -> Posterior:
    """The caller may change its array. The copy is made last, when the solve has freed memory."""
    observations = posterior.observations
    if rows := observations.unbinned:
        observations = replace(observations, unbinned=replace(rows, values=rows.values.copy()))
    return replace(posterior, observations=replace(observations, values=observations.values.copy()))


def settle(
    draft: Draft | Settled, request: Request, tile: Tile | None = None, **solving: Any
) -> Posterior:
    """Conditions the draft's prior, and does so again if the gap check of the map revises it.

    The check sees the map without any local grain. So anisotropy="local" does not change the prior.
    """

    def conditioned(request: Request) -> Posterior:
        given = draft.prior, draft.observations, request
        return condition(*given, posed=draft.posed, tile=tile, **solving)

    checked = request
    if request.follows_grain:
        checked = replace(request, follows_grain=False, tol=max(request.tol, _TOL_FOR_CHECK))
    while True:
        posterior = conditioned(checked)
        solved = residual_map(posterior.function, posterior.settings(), tile)
        unsuited = (UNSUITED_REFIT,) * draft.kept_is_wild(solved)
        if not draft.revises(solved):
            break
    if request.follows_grain:
        logger.info("finding the local grain, and solving again with it")
        posterior = conditioned(request)
    return replace(posterior, troubles=posterior.troubles + unsuited)


def observe(
    points: np.ndarray,
    values: np.ndarray,
    noise: np.ndarray | None,
    covariates: Covariates | None,
    groups: Groups | None,
    axes: Axes,
    request: Request,
    earlier: Network | None = None,
    has_helpers: bool = False,
) -> Observations:
    """Checks the caller's rows, and drops those with NaN if that was asked for. A refit gives the
    `earlier` network of the same points, which is kept if the same rows are used. The points are
    not copied."""
    needed = _any_value(values) if request.cokriges else values
    used = complete_rows(
        points, needed, noise, covariates, groups, request.drops_missing, request.threads
    )
    if not has_helpers:  # those have other units, so each column is checked when it is fitted
        request.require_suitable(values, used, noise)
    if used is not None:
        if not used.any():
            raise ValueError("Every row has NaN or masked entries, so none is left to fit.")
        _warn(
            f"Dropped {checks.describe_rows(~used)} with NaN or masked entries."
            + _advice_on_gaps(values, request),
            DataWarning,
        )
    if earlier is None:
        network = network_of(points, used, axes, request)
    elif earlier.outliers is None and earlier.uses(used):
        network = earlier
    else:
        network = Network(points, used, earlier.coordinates)
    return Observations(network, axes, values, noise, covariates and covariates.among(used), groups)


def network_of(
    points: np.ndarray, used: np.ndarray | None, axes: Axes, request: Request
) -> Network:
    box = bounding_box(points if used is None else points[used], axes.geographic, request.threads)
    return Network(points, used, Coordinates.around(box, request.anisotropy, axes.geographic))


def _any_value(values: np.ndarray) -> np.ndarray:
    """One of each row's values, or NaN if it has none."""
    if values.dtype.kind == "c":
        raise ValueError(
            'on_missing="cokrige" needs real values. Fit the real and imaginary parts as columns.'
        )
    checks.require_finite(values, "values", checks.MAX_VALUE, advice=None)
    return np.asarray(np.fmax.reduce(values.reshape(len(values), -1), axis=1))


def _advice_on_gaps(values: np.ndarray, request: Request) -> str:
    is_missing = np.isnan(values).reshape(len(values), -1)
    count = np.count_nonzero(is_missing.any(axis=1) & ~is_missing.all(axis=1))
    if request.cokriges or not count:
        return ""
    return (
        f" Of those, {count:,} have a value in some column, which is lost too and may bias its "
        'map. With on_missing="cokrige" each column keeps its own rows.'
    )


def fit_levels(given: GivenLevels, settings: Settings, observer: Observer) -> Posterior:
    """The paper's Algorithm 1. Its kernel is given, so there is nothing to learn."""
    coordinates, width = given.network.coordinates, len(given.scale)
    solution = Solution.of_levels(forward_substitution(given.levels, settings, observer), width)
    axes, method = Axes(coordinates.dim), Method(False, settings.nu, settings.eta)
    prior = Prior(Metric(axes, None, coordinates), Link(), -1, given.scale, (), method)
    trend, corrections = Trend.none(axes.dim, width), solution.levels.corrections
    return Posterior(
        prior,
        Observations(
            given.network, axes, given.layout.restore(np.zeros((0, width))), np.array(0.0)
        ),
        Request(settings.solver, settings.threads),
        Function(
            coordinates, trend, given.scale, solution.kriging.field, corrections, given.layout, {}
        ),
        report_of_solution(prior, solution),
        troubles=describe_troubles(solution, False, settings),
        from_levels=True,
    )
