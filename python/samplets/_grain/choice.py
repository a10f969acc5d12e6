"""Chooses the stretches of each patch."""

from __future__ import annotations

import numpy as np

from .._algebra.variogram import Scales
from . import stretches as st
from .evidence import (
    COARSE,
    FINE,
    likeliest_prior,
    normalised,
    variance_cuts,
    whole_log_likelihoods,
)
from .layout import Layout
from .patches import Patches

_PRIOR_PATCHES = 400
# All stretches are tried on the fine window's nearest sites, and only the likeliest on all of it.
_SCREENING, _SHORT_LIST = FINE._replace(sites=16), 16
_MEMBERS = 64  # the sites that a patch kriges from
_KEPT = 7  # stretches in each patch; with the plain variogram they fill the core's eight lanes
_NEGLIGIBLE = 0.04  # a probability


def learn_patches(layout: Layout, variogram: Scales, threads: int) -> Patches | None:
    """Gives each patch its likeliest stretches, with their probabilities as their shares. Returns
    None if the data show no grain."""
    sample, counts = layout.sample(_PRIOR_PATCHES)
    prior = likeliest_prior(whole_log_likelihoods(sample, variogram, threads), counts)
    if prior[st.HAS_GRAIN].sum() < _NEGLIGIBLE:
        return None
    tried, chances = _short_list(layout, prior, variogram, threads)
    shares = np.where(st.HAS_GRAIN[tried] & (chances >= _NEGLIGIBLE), chances, 0)
    if not shares.any():
        return None
    data, chance_of_none = layout.data, np.sum(chances, axis=1, where=~st.HAS_GRAIN[tried])
    members = layout.members(_MEMBERS, threads)
    # Among a few clusters, a patch sees one site of each, and chance decides which.
    trust = np.mean(members[:, : FINE.sites] >= 0, axis=1) ** 2
    return Patches(
        variogram,
        np.column_stack([data.points.points, data.values, data.variances]),
        layout.centres,
        layout.radii,
        members,
        st.STRETCHES,
        *_largest(shares, _KEPT, tried, shares * trust[:, None]),
        variance_cuts(chance_of_none, prior) * shares.any(axis=1) * trust,
        threads,
    )


def _short_list(
    layout: Layout, prior: np.ndarray, variogram: Scales, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each patch's likeliest stretches, and their posterior probabilities. Those without a
    grain are always among them."""
    logs = np.log(prior) + COARSE.log_likelihoods(layout, variogram, threads)
    screened = logs + _SCREENING.log_likelihoods(layout, variogram, threads)
    screened[:, ~st.HAS_GRAIN] = np.inf
    tried, logs = _largest(screened, _SHORT_LIST, st.every_stretch(len(layout)), logs)
    return tried, normalised(logs + FINE.log_likelihoods(layout, variogram, threads, tried))


def _largest(
    scores: np.ndarray, count: int, stretches: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In each row of two tables, the entries with the largest scores, the largest first."""
    best = np.argsort(-scores, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(stretches, best, axis=1), np.take_along_axis(others, best, axis=1)
