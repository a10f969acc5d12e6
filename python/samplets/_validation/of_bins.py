"""Cross-validates a fit of bins on the caller's rows. Each fold bins its own rows anew."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._bins.binning import binned_if_dense
from .._data.network import Network
from .._data.observations import Observations
from .._posterior.conditioning import condition
from .._posterior.posterior import Posterior
from ..validation import CrossValidation
from .folds import clustering_note, dealt
from .forecast import Forecast
from .validating import MOST_FITS, TROUBLED, result


def cross_validate_bins(
    whole: Posterior, groups: Any, folds: int, seed: Any, advance: Callable[[float], None]
) -> CrossValidation:
    """Predicts each fold from the others. `advance` is told the share of the work that is done."""
    rows, threads = whole.required_rows("cross_validate"), whole.request.threads
    fold = dealt(rows.network.is_used, groups, folds, seed)
    if (count := int(fold.max()) + 1) > MOST_FITS:
        raise ValueError(
            f"These rows were averaged in bins, so {count:,} folds would take as many fits. Ask "
            "for fewer folds, such as 10, or fit with SolverOptions(bins=False) (--no-bins)."
        )
    note = None if groups is not None else clustering_note(whole.observations.network, threads)
    notes, (predicted, std) = [note] if note else [], np.full((2, *rows.values.shape), np.nan)
    on_rows = replace(whole, observations=rows)
    for each in range(count):
        solved, left_out = _without(whole, rows, fold == each), np.flatnonzero(fold == each)
        if solved.troubles and not any(text.startswith(TROUBLED) for text in notes):
            notes.append(f"{TROUBLED} {solved.troubles[0]}")
        forecast = Forecast.at(solved, rows, left_out)
        predicted[left_out], std[left_out] = forecast.in_value_units(on_rows, left_out)
        advance((each + 1) / count)
    return result(on_rows, predicted, std, fold, notes)


def _without(whole: Posterior, rows: Observations, is_left_out: np.ndarray) -> Posterior:
    """The prior of the whole fit, conditioned on the bins of the rows that are not flagged."""
    kept = Network(rows.points, rows.network.is_used & ~is_left_out, whole.function.coordinates)
    observations = binned_if_dense(replace(rows, network=kept), whole.request, fewest=0)
    prior = whole.prior.for_rows(whole.nearest_rows(observations))
    return condition(prior, observations, whole.request, evidence=whole.evidence)
