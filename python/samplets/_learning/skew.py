"""Chooses the root of skewed values: the likeliest, if it predicts held-out sites better."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._algebra.trials import Trials
from .._prior.prior import Fields
from .._prior.residuals import Residuals
from .._prior.transforms import LOG, Root
from .blunders import FEWEST_SITES

_ORDERS = (2, 3, 4, LOG)
# If fewer sites hold most of the squared errors, a gain on them is chance.
_DECIDING_SITES = 5
# A logarithm that was asked for is given up if its error is this many times that of no transform.
# It is not tried where the logarithms scatter by less than the second number.
_FAR_WORSE, _HARMLESS_SPREAD = 1.5, 1.0

# Gives the residuals and the field of one column's values under a root.
LearntUnder = Callable[[Root, np.ndarray], tuple[Residuals, Fields]]


def chosen_order(
    values: np.ndarray,
    lowest: float,
    learnt: LearntUnder,
) -> int:
    """The order of the root for one column, or 1 for none."""
    if lowest < 0 or np.count_nonzero(values) < FEWEST_SITES or values.min() == values.max():
        return 1

    def tried(order: int) -> _Candidate:
        return _Candidate(values, order, *learnt(Root.of((order,)), values))

    plain = best = tried(1)
    if not plain.can_be_judged:
        return 1
    for order in _ORDERS if lowest > 0 else _ORDERS[:-1]:
        if (found := tried(order)).log_likelihood <= best.log_likelihood:
            break
        best = found
    return best.order if best is not plain and best.beats(plain) else 1


def order_for_log(values: np.ndarray, learnt: LearntUnder) -> int:
    """LOG, unless values near zero stand for "nothing". Then the square root or no transform,
    whichever predicts better.

    The logarithms of such values are far below the others, and the mean of so wide a lognormal
    error is huge. They show as a floor, or by a logarithm that predicts far worse than no
    transform, both from near and from far.
    """
    logs = np.log(values)
    if logs.std() < _HARMLESS_SPREAD:
        return LOG
    # A floor is a least value so common, and so far below the next, that it alone does harm.
    is_least = logs == logs.min()
    has_floor = np.mean(is_least) * (logs[~is_least].min() - logs.min()) ** 2 > _HARMLESS_SPREAD**2
    errors = {}
    for order in LOG, 1, 2:
        found = _Candidate(values, order, *learnt(Root.of((order,)), values))
        if found.is_untried:
            return LOG
        errors[order] = np.array([found.squared_errors(each).sum() for each in (False, True)])
        if order == 1 and not has_floor and (errors[LOG] <= _FAR_WORSE**2 * errors[1]).any():
            return LOG
    return 2 if errors[2].sum() < errors[1].sum() else 1


class _Candidate:
    """One column under the root value^(1 / order), or the logarithm, and how well that predicts."""

    def __init__(
        self, values: np.ndarray, order: int, residuals: Residuals, fields: Fields
    ) -> None:
        self.order, self._root, self._residuals = order, Root.of((order,)), residuals
        self._variogram = fields[0].variogram
        self._column, self._threads = residuals.column(0), residuals.threads
        self._trials = trials = Trials.at_all_sites(self._column, self._threads)
        self._values, self._latent = (
            residuals.sites.average(each[:, None])[trials.rows]
            for each in (values, self._root.forward(values))
        )
        self.is_untried = len(trials) == 0
        self.can_be_judged = len(trials) >= FEWEST_SITES and bool(trials.values.any())
        self.log_likelihood = self._log_likelihood() if self.can_be_judged else -math.inf

    def beats(self, other: _Candidate) -> bool:
        """Whether this predicts better than the other: both across gaps, and from the nearest
        sites."""
        for is_close in False, True:
            own, theirs = self.squared_errors(is_close), other.squared_errors(is_close)
            if own.sum() >= theirs.sum() or theirs.sum() ** 2 < _DECIDING_SITES * np.sum(theirs**2):
                return False
        return True

    def _log_likelihood(self) -> float:
        """The log likelihood of the values as given, by Box and Cox. Zeros would have an infinite
        density, so they serve as neighbours only."""
        is_positive, power = self._values > 0, 0 if self.order == LOG else 1 / self.order
        errors, deviations = (each[is_positive] for each in self._predict(self._trials, False))
        log_slopes = (power - 1) * np.log(self._values[is_positive]) + math.log(power or 1)
        return float(np.sum(log_slopes - np.log(deviations) - (errors / deviations) ** 2 / 2))

    def squared_errors(self, is_close: bool) -> np.ndarray:
        """Each trial's squared error after the back-transform, over the largest value squared."""
        trials, residuals = self._trials, self._residuals
        if is_close:
            sites = residuals.hierarchy.sites
            count = min(trials.around.members.shape[1] + 1, sites.size)
            others = sites.tree.nearest(trials.around.targets, count, self._threads)[0][:, 1:]
            trials = Trials.given(self._column.at_all_sites(), trials.rows, others.copy())
        errors, deviations = self._predict(trials, True)
        root = replace(
            self._root, spread=residuals.scale * np.std(residuals.means / residuals.scale)
        )
        missed = self._values - root.mean(self._latent - errors, deviations)
        return np.asarray(missed / self._values.max()) ** 2

    def _predict(self, trials: Trials, is_local: bool) -> tuple[np.ndarray, np.ndarray]:
        """The latent errors and their deviations, (n, 1), which may follow the local roughness."""
        residuals = self._residuals
        misses = trials.misses(self._variogram, self._threads)
        errors, found = misses.errors[:, None], misses.predictions
        variances = misses.variances[:, None] + residuals.tol**2
        if is_local:
            variances += found.variance * (found.amplitude() - 1)
        deviations = np.sqrt(variances * np.mean(errors**2 / variances + 1e-30))
        return errors * residuals.scale, deviations * residuals.scale
