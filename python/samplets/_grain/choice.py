"""Chooses the stretches of each patch."""

from __future__ import annotations

import numpy as np

from .._algebra.variogram import Scales
from . import stretches as st
from .evidence import (
    FINE,
    coarse_evidence,
    likeliest_prior,
    normalised,
    variance_reductions,
    whole_log_likelihoods,
)
from .layout import Layout
from .patches import Patches

_PRIOR_PATCHES = 400
# All stretches are tried on the fine window's nearest sites, and only the likeliest on all of it.
_SCREENING, _SHORT_LIST = FINE._replace(sites=16), 16
_KEPT = 7  # stretches in each patch; with the plain variogram they fill the eight lanes in C++
_NEGLIGIBLE = 0.04  # a probability


def learn_patches(layout: Layout, variogram: Scales, threads: int) -> Patches | None:
    """Gives each patch its likeliest stretches, with their probabilities as their shares. Returns
    None if the data show no grain."""
    sample, counts = layout.sample(_PRIOR_PATCHES)
    prior = likeliest_prior(whole_log_likelihoods(sample, variogram, threads), counts)
    if prior[st.RIVALS :].sum() < _NEGLIGIBLE:
        return None
    tried, chances = _short_list(layout, prior, variogram, threads)
    shares = np.where(chances >= _NEGLIGIBLE, chances, 0)
    shares[:, : st.RIVALS] = 0
    if not shares.any():
        return None
    data, chance_of_none = layout.data, chances[:, : st.RIVALS].sum(axis=1)
    trust = layout.trust(FINE.sites)
    return Patches(
        variogram,
        np.column_stack([data.points.points, data.values, data.variances]),
        layout.centres,
        layout.radii,
        layout.members,
        st.STRETCHES,
        *_largest(shares, _KEPT, tried, shares * trust[:, None]),
        variance_reductions(chance_of_none, prior) * shares.any(axis=1) * trust,
        threads,
    )


def _short_list(
    layout: Layout, prior: np.ndarray, variogram: Scales, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each patch's likeliest stretches, and their posterior probabilities. The rivals
    always come first."""
    tried, logs = coarse_evidence(layout, variogram, threads)
    logs += np.log(prior)
    screened = logs + _SCREENING.log_likelihoods(layout, variogram, threads, tried)
    screened[:, : st.RIVALS] = np.inf
    tried, logs = _largest(screened, _SHORT_LIST, tried, logs)
    return tried, normalised(logs + FINE.log_likelihoods(layout, variogram, threads, tried))


def _largest(
    scores: np.ndarray, count: int, stretches: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sorts each row by falling score, and returns the first `count` entries of both tables."""
    best = np.argsort(-scores, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(stretches, best, axis=1), np.take_along_axis(others, best, axis=1)
