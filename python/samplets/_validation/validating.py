"""Predicts each fold from the others, and gathers the result."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._posterior.conditioning import condition
from .._posterior.posterior import Posterior
from .._request import Request
from .._runtime.columns import real_columns, value_scale
from .._runtime.progress import announce
from ..exceptions import ConvergenceWarning, DataWarning, _warn
from ..validation import CrossValidation
from .folds import clustering_note, dealt, lone_class_note
from .forecast import Forecast
from .shortcuts import FEWEST_COMPARED, Shortcut, one_out

# A fold meets its data to this share of the hold-out error. A closer fit would not show.
_MISFIT_SHARE = 0.1
# The multiscale method has no shortcut for leaving out one row: each takes a fit.
_MOST_FITS = 1000
# Up to this many rows are each left out of a real solve. That is quick, and among few sites each has
# a large say in the trend and in the map's edge.
_FEW_FOLDS = 100


def cross_validate(
    whole: Posterior, groups: Any, folds: int, seed: Any, advance: Callable[[float], None]
) -> CrossValidation:
    """`advance` is told the share of the work that is done."""
    _require_values(whole)
    observations, threads = whole.observations, whole.request.threads
    network, values = observations.network, observations.values
    fold = dealt(network.is_used | network.is_blunder, groups, folds, seed)
    _require_sites(whole, fold)
    predicted, std = np.full_like(values, np.nan), np.full(values.shape, np.nan)
    done = np.count_nonzero(fold < 0)
    for rows, forecast in _forecasts(whole, fold, groups is not None):
        predicted[rows], std[rows] = forecast.in_value_units(whole, rows)
        advance((done := done + len(rows)) / len(fold))
    notes = [clustering_note(network, threads)] if groups is None else []
    for note in (found := [each for each in (*notes, lone_class_note(observations, fold)) if each]):
        _warn(note, DataWarning)
    return CrossValidation(
        observations.points.copy(),
        values.copy(),
        predicted,
        std,
        fold,
        network.is_blunder.copy(),
        tuple(found),
        whole.request.period,
        whole.axes.time_axis,
        whole.axes.geographic,
    )


def _forecasts(
    whole: Posterior, fold: np.ndarray, has_groups: bool
) -> Iterator[tuple[np.ndarray, Forecast]]:
    """Yields some rows at a time, with what the rows of the other folds say of them."""
    network, count = whole.observations.network, int(fold.max()) + 1
    is_kriged, is_one_each = whole.prior.method.is_kriged, count == np.count_nonzero(fold >= 0)
    # No fold has the blunders, and neither has the whole fit.
    if len(blunders := np.flatnonzero(network.is_blunder)):
        yield blunders, Forecast.by(whole, blunders)
    if is_one_each and is_kriged and count > _FEW_FOLDS:
        yield np.flatnonzero(network.is_used), one_out(whole)
        return
    if is_one_each and count > _MOST_FITS:
        raise ValueError(
            f"With the multiscale method, leaving out each of {count:,} rows takes as many fits. "
            "Ask for fewer folds, such as 10."
        )
    request, troubles, shortcut = _less_strict(whole), list[str](), None

    def solved(is_left_out: np.ndarray) -> Posterior:
        troubles.extend((found := without(whole, is_left_out, request)).troubles)
        return found

    for each in range(count):
        if not len(rows := np.flatnonzero(is_left_out := (fold == each) & network.is_used)):
            continue
        if shortcut:
            yield rows, shortcut.forecast(is_left_out, solved)
            continue
        start, first = time.perf_counter(), Forecast.by(solved(is_left_out), rows)
        if each == 1:  # the first fold also pays for the whole fit's error bars
            announce(
                f"A cross-validation of {count:,} folds", count * (time.perf_counter() - start)
            )
        yield rows, first
        if is_kriged and not has_groups and len(rows) >= FEWEST_COMPARED:
            shortcut = Shortcut(whole, is_left_out, first)
    if troubles:
        _warn(f"In a fold of the cross-validation: {troubles[0]}", ConvergenceWarning)


def without(whole: Posterior, is_left_out: np.ndarray, request: Request) -> Posterior:
    """The prior of the whole fit, conditioned on the rows that are not flagged."""
    network = whole.observations.network
    # On nets of the same radii, the variogram's resolution picks the same sites.
    observations = whole.observations.leaving_out(
        is_left_out, network.hierarchy(request.threads).radii[0]
    )
    prior = whole.prior.for_rows(network.kept(~is_left_out))
    return condition(prior, observations, request, evidence=whole.required_evidence())


def _less_strict(whole: Posterior) -> Request:
    """The request, with the tolerance that a fold needs."""
    request, observations = whole.request, whole.observations
    span = value_scale(real_columns(observations.network.kept(observations.values)))
    if len(span) > 1:  # the hold-out error is mostly that of the column with the largest range
        return request
    wanted = _MISFIT_SHARE * min(whole.report.holdout_error / span[0], 0.01)
    return replace(request, tol=wanted) if wanted > request.tol else request


def _require_values(whole: Posterior) -> None:
    if whole.from_levels:
        raise ValueError(
            "cross_validate does not apply to given levels. Fit the finest level with "
            "MultiscaleInterpolator(points, values, nu=..., eta=...)."
        )
    if not whole.observations.has_values:
        raise ValueError(
            "This model was saved by an earlier release, without its values. Give them again, with "
            "s.refit(values).cross_validate(), or validate the file of points."
        )


def _require_sites(whole: Posterior, fold: np.ndarray) -> None:
    """Refuses a fold that leaves fewer than two sites: it has all rows of all sites but one."""
    network = whole.observations.network
    sites, own = network.sites(whole.request.threads), network.kept(fold).astype(float)
    first, last = sites.reduce(np.minimum, own, np.inf), sites.reduce(np.maximum, own, -1)
    if len(first) - np.bincount(first[first == last].astype(int), minlength=1).max() < 2:
        raise ValueError(
            "A fold leaves fewer than two sites to predict from. Use more folds, other groups, or "
            "more points."
        )
