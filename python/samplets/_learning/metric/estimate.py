"""The likeliest change of the metric, with each column's variogram, on an excerpt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._algebra.trials import Trials
from ..._algebra.variogram import power_law
from ..likelihood import Effort, Estimate, Freedom, maximise
from ..variograms import FIRST_NOISE, scaled
from .view import View

NEIGHBOURS, _TRIALS_PER_NET = 16, 200
# The search is short, since it is repeated in rounds with new neighbours.
_EFFORT = Effort(few_trials=_TRIALS_PER_NET, most_steps=8, is_patient=True)


def estimate(view: View, changes: np.ndarray, threads: int) -> tuple[Estimate, Trials]:
    """Maximises the likelihood over the `changes` of `Space`. There may be none. Also returns
    the first column's trials."""
    hierarchy, (first, *others) = view.hierarchy, view.columns
    # What happens within far less than a gap does not decide the map.
    last_net = hierarchy.last_net(float(np.sqrt(np.mean(view.gaps**2))) / 2)
    trials = Trials.of(first.at_all_sites(), last_net, threads, _TRIALS_PER_NET, NEIGHBOURS)
    shape = power_law(hierarchy)
    scales = 1 + shape.scale_of(hierarchy.radii[last_net] / 2)
    shape = replace(shape, variances=shape.variances[:scales])
    starts, spreads = zip(*(scaled(shape, column) for column in view.columns), strict=True)
    start = Estimate.of(starts, [FIRST_NOISE * each + 1e-30 for each in spreads])
    freedom = Freedom(noise=True, changes=list(changes))
    found = maximise(start, trials, freedom, threads, [each.values for each in others], _EFFORT)
    return found, trials
