"""Vecchia's likelihood, maximised over a change of the metric and each column's variogram."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._algebra.neighbourhoods import Derivatives, Trials
from ..._algebra.pooling import KrigingData
from ..._algebra.variogram import Scales, power_law
from ..._runtime.frozen import frozen
from ..likelihood import LONGEST_STEP, admissible, prior, scaled, scores_of
from .excerpt import View
from .space import of_symmetric

NEIGHBOURS, _TRIALS_PER_NET = 16, 200
_MOST_STEPS, _LONGEST_CHANGE = 8, 0.5
# The neighbours were chosen under the old metric, and suit none that is further off than the first
# ratio. Beyond the second, another round will follow.
_MOST_RATIO, _FAR = 8, 3


@frozen
class Estimate:
    shape: Scales  # for its widths
    logs: np.ndarray  # (k, scales + 1): of the variances and, last, of the nugget
    change: np.ndarray  # (D, D): it acts on the mapped points

    def model(self, c: int) -> tuple[Scales, float]:
        """The variogram and the nugget of a column."""
        return replace(self.shape, variances=np.exp(self.logs[c, :-1])), math.exp(self.logs[c, -1])


def estimate(view: View, changes: np.ndarray, threads: int) -> Estimate:
    """By Fisher scoring, over the `changes` of `Space`; without any, for the variograms alone."""
    hierarchy, first = view.hierarchy, view.columns[0]
    # What happens within far less than a gap does not decide the map.
    last_net = hierarchy.last_net(float(np.sqrt(np.mean(view.gaps**2))) / 2)
    seen = KrigingData(hierarchy.sites, hierarchy.entry, first.values, first.variances)
    trials = Trials.of(seen, last_net, threads, _TRIALS_PER_NET, NEIGHBOURS, ~view.is_held_out)
    shape = power_law(hierarchy)
    scales = 1 + shape.scale_of(hierarchy.radii[last_net] / 2)
    shape = replace(shape, variances=shape.variances[:scales])
    starts = (scaled(shape, column) for column in view.columns)
    logs = np.log([[*start.variances, 1e-3 * spread + 1e-30] for start, spread in starts])
    found = Estimate(shape, logs, np.eye(hierarchy.sites.dim))
    # A quarter of the trials is enough to get close.
    for some in (trials[::4], trials) if len(trials.values) > 200 else (trials,):
        for _ in range(_MOST_STEPS):
            found, is_settled = _step(found, some, view, changes, threads)
            if is_settled or np.linalg.cond(found.change) > _MOST_RATIO:
                break
        if np.linalg.cond(found.change) > _FAR:
            break
    return found


def _step(
    now: Estimate, trials: Trials, view: View, changes: np.ndarray, threads: int
) -> tuple[Estimate, bool]:
    """The unknowns are each column's logs, and then the amounts of the changes. Also returns
    whether the step is smaller than the estimate's own uncertainty."""
    size, shared = now.logs.shape[1], now.logs.size
    by = Derivatives.BY_METRIC_TOO if len(changes) else Derivatives.BY_VARIANCES
    chain, (precision, shift) = _chain_rule(size, changes), prior(size - 1)
    curvature = np.diag([0.01] * shared + [1.0] * len(changes))
    ascent = np.zeros(len(curvature))
    for c, column in enumerate(view.columns):
        scores = scores_of(trials.moved(now.change, column.values), *now.model(c), threads, by)
        own = np.arange(c * size, (c + 1) * size)
        both = np.r_[own, shared : len(ascent)]
        curvature[np.ix_(both, both)] += chain.T @ scores.information @ chain
        curvature[np.ix_(own, own)] += precision
        ascent[both] += chain.T @ scores.gradient
        ascent[own] += shift - precision @ now.logs[c]
    step = np.linalg.solve(curvature, ascent)
    step /= max(1, *np.abs(step) / ([LONGEST_STEP] * shared + [_LONGEST_CHANGE] * len(changes)))
    logs = np.array([admissible(each) for each in now.logs + step[:shared].reshape(-1, size)])
    step[:shared] = (logs - now.logs).ravel()
    change = of_symmetric(np.exp, np.einsum("m,mij->ij", step[shared:], changes)) @ now.change
    moved = Estimate(now.shape, logs, change)
    return moved, bool(step @ curvature @ step < 0.5 * len(step))


def _chain_rule(size: int, changes: np.ndarray) -> np.ndarray:
    """From the parameters of `Predictions` to a column's unknowns. A change G adds 2 dx . G dx to a
    squared distance."""
    if len(changes) == 0:
        return np.eye(size)
    i, j = np.tril_indices(changes.shape[1])
    chain = np.zeros((size + len(i), size + len(changes)))
    chain[:size, :size] = np.eye(size)
    chain[size:, size:] = (np.where(i == j, 2, 4) * changes[:, i, j]).T
    return chain
