"""Estimates, from a few places, what a local grain would gain for a map that has none."""

from __future__ import annotations

import numpy as np

from .._algebra.pooling import KrigingData
from .._algebra.variogram import Scales
from .._data.hierarchy import Hierarchy
from .._runtime.ordered import drawn_evenly
from . import stretches as st
from .evidence import FINE, likeliest_prior, normalised, variance_reductions, whole_log_likelihoods
from .layout import Layout

# Each place takes 0.3 ms of a core, and every report of a map pays for them. Close places of a
# small survey would see the same sites.
_MOST_PLACES, _SITES_PER_PLACE = 64, 16


def expected_reduction(
    data: KrigingData,
    hierarchy: Hierarchy,
    variogram: Scales,
    places: np.ndarray,
    variances: np.ndarray,
    threads: int,
) -> float:
    """Returns the fraction by which a grain would lower the sum of the errors' `variances` at the
    `places`. It tries patches at some of the places, mostly where the error is large."""
    count = min(_MOST_PLACES, data.points.size // _SITES_PER_PLACE)
    if not (count and variances.any() and data.values.any()):
        return 0.0
    rows, counts = np.unique(drawn_evenly(variances, count), return_counts=True)
    sample = Layout.at(places[rows], data, hierarchy, threads)
    if not (is_tried := sample.is_uncertain(variogram, threads)).any():
        return 0.0
    logs = whole_log_likelihoods(sample[is_tried], variogram, threads)
    prior = likeliest_prior(logs, np.ones(len(logs)))
    chance_of_none = normalised(logs + np.log(prior))[:, : st.RIVALS].sum(axis=1)
    weights = (counts * sample.trust(FINE.sites))[is_tried] / count
    return float(np.sum(weights * variance_reductions(chance_of_none, prior)))
