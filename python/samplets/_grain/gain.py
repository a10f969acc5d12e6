"""Estimates, from a few places, what a local grain would gain for a map that has none."""

from __future__ import annotations

import numpy as np

from .._algebra.neighbourhoods import ranking
from .._algebra.pooling import KrigingData
from .._algebra.variogram import Scales
from .._data.hierarchy import Hierarchy
from .._runtime.ordered import drawn_evenly
from . import stretches as st
from .evidence import likeliest_prior, normalised, variance_cuts, whole_log_likelihoods
from .layout import Layout

# Each place takes 0.3 ms of a core, and every report of a map pays for them. Close places of a
# small survey would see the same sites.
_MOST_PLACES, _SITES_PER_PLACE = 64, 16


def expected_cut(
    data: KrigingData,
    hierarchy: Hierarchy,
    variogram: Scales,
    places: np.ndarray,
    variances: np.ndarray,
    threads: int,
) -> float:
    """Returns the share by which a grain would lower the sum of the errors' `variances` at the
    `places`. It tries patches at some of the places, mostly where the error is large."""
    count = min(_MOST_PLACES, data.points.size // _SITES_PER_PLACE)
    if not (count and variances.any() and data.values.any()):
        return 0.0
    rows, counts = np.unique(drawn_evenly(variances, count), return_counts=True)
    gaps = data.points.tree.nearest(places[rows], 1, threads)[1][:, 0]
    order = ranking(data.points, data.entry, None, threads)
    sample = Layout(data, hierarchy, order, places[rows], gaps, gaps)
    if not (is_tried := sample.is_uncertain(variogram, threads)).any():
        return 0.0
    logs = whole_log_likelihoods(sample[is_tried], variogram, threads)
    prior = likeliest_prior(logs, np.ones(len(logs)))
    chance_of_none = normalised(logs + np.log(prior))[:, ~st.HAS_GRAIN].sum(axis=1)
    return float(np.sum(variance_cuts(chance_of_none, prior) * counts[is_tried]) / count)
