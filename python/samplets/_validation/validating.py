"""Predicts each fold from the others, and gathers the result."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._breaks.sides import count_sites_at_vertices
from .._data.observations import Observations
from .._posterior.cokriging import Fitted
from .._posterior.conditioning import condition
from .._posterior.posterior import Posterior
from .._request import Request
from .._runtime.columns import value_scale
from .._runtime.progress import announce
from ..exceptions import ConvergenceWarning, DataWarning, _warn
from ..validation import CrossValidation
from .folds import clustering_note, dealt, lone_class_note
from .forecast import Forecast
from .shortcuts import FEWEST_COMPARED, Shortcut, one_out

# A fold meets its data to this share of the hold-out error. A closer fit would not show.
_MISFIT_SHARE = 0.1
# Where there is no shortcut, each row left out takes a fit.
MOST_FITS = 1000
# Up to this many rows are each left out of a real solve. That is quick, and among few sites each
# has a large say in the trend and in the map's edge.
_FEW_FOLDS = 100
TROUBLED = "In a fold of the cross-validation:"


def cross_validate(
    whole: Posterior, groups: Any, folds: int, seed: Any, advance: Callable[[float], None]
) -> CrossValidation:
    """`advance` is told the share of the work that is done."""
    _require_values(whole)
    observations, threads = whole.observations, whole.request.threads
    network, values = observations.network, observations.values
    groups = groups_to_leave_out(observations, groups)
    fold = dealt(network.is_used | network.is_blunder, groups, folds, seed)
    require_sites(whole, fold)
    predicted, std = np.full_like(values, np.nan), np.full(values.shape, np.nan)
    found = None if groups is not None else clustering_note(network, threads)
    notes = [
        each for each in (found, lone_class_note(observations, fold), _on_lines_note(whole)) if each
    ]
    done, spans = np.count_nonzero(fold < 0), value_scale(observations.used_values())
    request = _less_strict(whole, spans)
    for rows, forecast in _forecasts(whole, request, fold, groups is not None, notes):
        predicted[rows], std[rows] = forecast.in_value_units(whole, rows)
        advance((done := done + len(rows)) / len(fold))
    # An exact row at the site of another is predicted without error, but for the tolerance.
    std = np.where(std == 0, np.abs(observations.layout.restore(request.tol * spans)), std)
    return result(whole, predicted, std, fold, notes)


def groups_to_leave_out(observations: Observations, given: Any) -> Any:
    """By default those of the fit, if it has several."""
    own = observations.groups
    return own if given is None and own and len(own.labels) > 1 else given


def result(
    whole: Fitted, predicted: np.ndarray, std: np.ndarray, fold: np.ndarray, notes: list[str]
) -> CrossValidation:
    """Also warns of the notes."""
    observations = whole.observations
    for note in notes:
        _warn(note, ConvergenceWarning if note.startswith(TROUBLED) else DataWarning)
    return CrossValidation(
        observations.points.copy(),
        observations.values.copy(),
        predicted,
        std,
        fold,
        observations.network.is_blunder.copy(),
        tuple(notes),
        whole.request.period,
        whole.axes.time_axis,
        whole.axes.geographic,
    )


def _forecasts(
    whole: Posterior, request: Request, fold: np.ndarray, has_groups: bool, notes: list[str]
) -> Iterator[tuple[np.ndarray, Forecast]]:
    """Yields some rows at a time, with what the rows of the other folds say of them. Adds to the
    `notes` where a prediction falls short."""
    network, count = whole.observations.network, int(fold.max()) + 1
    has_shortcuts = whole.prior.method.is_kriged and not (
        whole.prior.link.offsets or whole.zone or request.follows_grain or whole.observations.slopes
    )
    is_one_each = count == np.count_nonzero(fold >= 0)

    def solve(is_left_out: np.ndarray) -> Posterior:
        found = without(whole, is_left_out, request)
        if found.troubles and not any(each.startswith(TROUBLED) for each in notes):
            notes.append(f"{TROUBLED} {found.troubles[0]}")
        return found

    # No fold has the blunders, and neither has the whole fit.
    if len(blunders := np.flatnonzero(network.is_blunder)):
        yield blunders, Forecast.by(whole, blunders)
    if is_one_each and has_shortcuts and count > _FEW_FOLDS:
        forecast, unsolved = one_out(whole, solve)
        if unsolved:
            notes.append(
                f"{unsolved:,} rows nearly decide a coefficient or a fault's throw alone, so their "
                "errors are too small. Use ten folds for those."
            )
        yield np.flatnonzero(network.is_used), forecast
        return
    if is_one_each and count > MOST_FITS:
        raise ValueError(
            'With the multiscale method, groups, break lines, gradients or anisotropy="local", '
            f"leaving out each of {count:,} rows takes as many fits. Ask for fewer folds, such "
            "as 10."
        )
    shortcut = None
    for each in range(count):
        if not len(rows := np.flatnonzero(is_left_out := (fold == each) & network.is_used)):
            continue
        if shortcut:
            yield rows, shortcut.forecast(is_left_out, solve)
            continue
        start, solved = time.perf_counter(), Forecast.by(solve(is_left_out), rows)
        if each == 0:
            announce(f"Solving {count:,} folds", count * (time.perf_counter() - start))
        if has_shortcuts and not has_groups and len(rows) >= FEWEST_COMPARED:
            shortcut = Shortcut(whole, is_left_out, solved)
        yield rows, solved


def without(whole: Posterior, is_left_out: np.ndarray, request: Request) -> Posterior:
    """The prior of the whole fit, conditioned on the rows that are not flagged."""
    network = whole.observations.network
    # On nets of the same radii, the variogram's resolution picks the same sites.
    observations = whole.observations.leaving_out(
        is_left_out, network.hierarchy(request.threads).radii[0]
    )
    prior = whole.prior.for_rows(network.kept(~is_left_out))
    return condition(prior, observations, request, evidence=whole.evidence)


def _less_strict(whole: Posterior, spans: np.ndarray) -> Request:
    """The request, with the tolerance that a fold needs. `spans` are the ranges of the columns."""
    wanted = _MISFIT_SHARE * min(whole.report.holdout_error / spans[0], 0.01)
    # Of several columns, the hold-out error is mostly that of the one with the largest range.
    is_looser = len(spans) == 1 and wanted > whole.request.tol
    return replace(whole.request, tol=wanted) if is_looser else whole.request


def _on_lines_note(whole: Posterior) -> str | None:
    lines, network = whole.request.break_lines, whole.observations.network
    if not (count := lines and count_sites_at_vertices(lines, network, whole.request.threads)):
        return None
    return (
        f"{count:,} sites are vertices of the break lines, which stay in every fold. So their "
        "errors here are too small."
    )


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


def require_sites(whole: Posterior, fold: np.ndarray) -> None:
    """Refuses a fold that leaves fewer than two sites: it has all rows of all sites but one."""
    network = whole.observations.network
    sites, own = network.sites(whole.request.threads), network.kept(fold).astype(float)
    first, last = sites.reduce(np.minimum, own, np.inf), sites.reduce(np.maximum, own, -1)
    if len(first) - np.bincount(first[first == last].astype(int), minlength=1).max() < 2:
        raise ValueError(
            "A fold leaves fewer than two sites to predict from. Use more folds, other groups, or "
            "more points."
        )
