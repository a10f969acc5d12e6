"""Cross-validates a cokriging. A fold lacks whole rows, so also their helpers' values, as a
place on the map does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._posterior.cokriging import Cokriging, helpers_first, maps_of_helpers
from .._posterior.output import Targets
from .._posterior.posterior import Posterior
from ..validation import CrossValidation
from .folds import clustering_note, dealt, lone_class_note
from .forecast import Forecast
from .validating import MOST_FITS, TROUBLED, groups_to_leave_out, require_sites, result, without


def cross_validate_columns(
    whole: Cokriging, groups: Any, folds: int, seed: Any, advance: Callable[[float], None]
) -> CrossValidation:
    """`advance` is told the share of the work that is done."""
    table, threads = whole.observations, whole.request.threads
    groups, values = groups_to_leave_out(table, groups), table.values.reshape(len(table.values), -1)
    networks = [each.observations.network for each in whole.parts]
    is_counted = np.column_stack([each.is_used | each.is_blunder for each in networks])
    fold = dealt(np.logical_or.reduce(is_counted, axis=1), groups, folds, seed)
    for each in whole.parts:
        require_sites(each, fold)
    is_counted = is_counted[:, : values.shape[1]]
    if len(needed := np.unique(fold[is_counted.any(axis=1)])) > MOST_FITS:
        raise ValueError(
            f'With on_missing="cokrige", {len(needed):,} folds take as many fits. Ask for fewer, '
            "such as 10."
        )
    notes = [lone_class_note(table, fold)]
    notes.append(None if groups is not None else clustering_note(table.network, threads))
    (predicted, std), troubles = np.full((2, *values.shape), np.nan), list[str]()
    for done, each in enumerate(needed, 1):
        solved = _without(whole, fold == each)
        troubles += [text for part in solved.parts for text in part.troubles]
        rows = np.flatnonzero((fold == each) & is_counted.any(axis=1))
        at = Targets(table.points[rows], table.points[rows], table.covariate_table[rows])
        means, errors = solved.latents(at, threads)[0], solved.sources(at, threads).errors
        for c, part in enumerate(whole.shown):
            if (is_own := is_counted[rows, c]).any():
                own, found = rows[is_own], Forecast(means[is_own, c, None], errors[is_own, c, None])
                found = found.with_offsets(solved.parts[c], own)
                predicted[own, c], std[own, c] = found.in_value_units(part, own)
        advance(done / len(needed))
    # An exact row at the site of another is predicted without error, but for the tolerance.
    std = np.where(std == 0, whole.request.tol * whole.scale, std)
    notes += [f"{TROUBLED} {text}" for text in troubles[:1]]
    fold = np.where(is_counted.any(axis=1), fold, -1)
    restore = whole.layout.restore
    return result(whole, restore(predicted), restore(std), fold, [x for x in notes if x])


def _without(whole: Cokriging, is_left_out: np.ndarray) -> Cokriging:
    """Conditions each column anew, with the maps that its helpers now have."""
    parts = dict[int, Posterior]()
    for c in helpers_first(whole.helpers):
        part = whole.parts[c]
        observations, used = part.observations, part.observations.network.is_used
        if whole.helpers[c] and (known := observations.covariates):
            maps = maps_of_helpers(parts, whole.helpers, c, whole.observations, used)
            table = np.hstack([whole.observations.covariate_table, maps])
            observations = replace(observations, covariates=replace(known, table=table))
        part = replace(part, observations=observations)
        parts[c] = without(part, is_left_out & used, part.request)
    return replace(whole, parts=tuple(parts[c] for c in range(len(parts))))
