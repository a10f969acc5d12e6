"""Hands trials to the core's optimiser of Vecchia's likelihood.

`kriging/likelihood.hpp` has the likelihood, the variogram's prior and the search.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra.neighbourhoods import Derivatives
from .._algebra.sloped import SlopedTrials
from .._algebra.trials import SITES_PER_NET, Trials
from .._algebra.variogram import Scales
from .._runtime.frozen import frozen
from .._runtime.native import core

# The step in log variance from one scale to the next, for the smoothest variogram that is learnt.
STEEPEST = core.STEEPEST_STEP
BLOCKS = 32  # the parts of a survey whose evidence is taken as independent


@frozen
class Freedom:
    """Which parameters may move. Each variogram's amplitude always may."""

    shape: bool = True  # the scales' variances, each by itself
    noise: bool = False
    # Symmetric matrices G, for changes u -> expm(G) u of the mapped points
    changes: Sequence[np.ndarray] = ()
    largest: float = core.LARGEST_LOG  # of the logarithms


@frozen
class Effort:
    """When the search stops."""

    few_trials: int = SITES_PER_NET  # with more trials, the search starts on a quarter of them
    most_steps: int = 20  # on that quarter, and then on all
    # If true, it goes on until the poorly determined parameters also stop moving.
    is_patient: bool = False


@frozen
class Estimate:
    """One value of the parameters: each column's variogram and noise, and the metric's change."""

    shape: Scales  # for its widths
    logs: np.ndarray  # (k, scales + 1): of the variances and, last, of the factor on the noise
    change: np.ndarray  # (D, D): it acts on the mapped points; empty for none
    errors: np.ndarray  # of the trials; empty before `maximise`

    @classmethod
    def of(cls, variograms: Sequence[Scales], noise_factors: Sequence[float] = (1.0,)) -> Estimate:
        """Starts from a variogram and a noise factor for each column, and no change of the metric.
        The variograms must have the same widths."""
        pairs = zip(variograms, noise_factors, strict=True)
        logs = np.log([[*each.variances, factor] for each, factor in pairs])
        return cls(variograms[0], logs, np.eye(0), np.zeros(0))

    def variogram(self, c: int = 0) -> Scales:
        return replace(self.shape, variances=np.exp(self.logs[c, :-1]))

    def noise_factor(self, c: int = 0) -> float:
        return math.exp(self.logs[c, -1])

    @property
    def ratio(self) -> float:
        """The longest over the shortest axis of the change."""
        return float(np.linalg.cond(self.change)) if self.change.size else 1.0


_USUAL_EFFORT = Effort()


def maximise(
    start: Estimate,
    trials: Trials | SlopedTrials,
    freedom: Freedom,
    threads: int,
    other_columns: Sequence[np.ndarray] = (),
    effort: Effort = _USUAL_EFFORT,
) -> Estimate:
    """Maximises the likelihood times the variograms' prior, by Fisher scoring.

    The trials have the first column, and `other_columns` are further values at their points. The
    result's `errors` are those of the first column's trials, one step before the end.
    """
    starts_on_quarter = len(trials) > effort.few_trials
    columns: dict[bool, list[Any]] = {False: [trials], True: [trials[::4]] * starts_on_quarter}
    for some in filter(None, columns.values()):
        some += [some[0].with_values(each) for each in other_columns]
    by = Derivatives.BY_METRIC_TOO if len(freedom.changes) else Derivatives.BY_VARIANCES

    def score(logs: np.ndarray, change: np.ndarray, c: int, on_quarter: bool) -> core.Scores:
        now = replace(start, logs=logs, change=change)
        return _scores(columns[on_quarter][c], now, c, by, threads)

    limits = freedom.shape, freedom.noise, _stacked(freedom.changes), freedom.largest
    pace = starts_on_quarter, effort.most_steps, effort.is_patient
    return Estimate(start.shape, *core.maximise(start.logs, score, *limits, *pace))


def _stacked(changes: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    return np.vstack(list(changes)) if len(changes) else np.eye(0)


def covariance_of_changes(
    found: Estimate, columns: Sequence[Trials], changes: np.ndarray, threads: int
) -> np.ndarray:
    """The covariance of the likeliest amounts of the `changes`, whatever the variograms are.

    It is the inverse of the information H, plus a jackknife over blocks of neighbouring trials:

        H^-1 + sum d d^T,    d = (H - H_block)^-1 gradient_block

    So a grain that turns from place to place, or that one feature causes, counts as less certain.
    """
    size, jacobians, residuals = found.logs.shape[1], [], []
    for c, trials in enumerate(columns):
        scores = _scores(trials, found, c, Derivatives.BY_METRIC_TOO, threads)
        chain = core.chain_rule(size, _stacked(changes))
        curvature = chain.T @ np.einsum("ni,nj->ij", scores.jacobian, scores.jacobian) @ chain
        own = curvature[:size, :size] + core.prior_precision(size - 1) + core.DAMPING * np.eye(size)
        # Each change, less what the variogram and the noise can imitate of it.
        free = chain[:, size:] - chain[:, :size] @ np.linalg.solve(own, curvature[:size, size:])
        jacobians.append(np.einsum("ni,im->nm", scores.jacobian, free))
        residuals.append(scores.residuals)
    jacobian, count = np.vstack(jacobians), len(changes)
    # The sites are in tree order, so a run of them lies together.
    block = np.tile(columns[0].rows * BLOCKS // len(columns[0].around.points), 2 * len(columns))
    gradients, parts = np.zeros((BLOCKS, count)), np.zeros((BLOCKS, count, count))
    np.add.at(gradients, block, jacobian * np.concatenate(residuals)[:, None])
    np.add.at(parts, block, jacobian[:, :, None] * jacobian[:, None])
    information = parts.sum(axis=0) + core.DAMPING * np.eye(count)
    gradients -= gradients.mean(axis=0)
    moves = np.linalg.solve(information - parts, gradients[:, :, None])[:, :, 0]
    return np.asarray(np.linalg.inv(information) + moves.T @ moves)


def _scores(trials: Any, now: Estimate, c: int, by: Derivatives, threads: int) -> core.Scores:
    """The derivatives of the log likelihood of column c's `Trials` or `SlopedTrials`."""
    trials = trials.moved(now.change) if now.change.size else trials
    variogram, factor = now.variogram(c), now.noise_factor(c)
    found = trials.predict(variogram, threads, factor, by)
    predicted = found.mean, found.variance, found.energy, found.counts
    given = trials.values, factor * trials.variances, trials.nets
    return core.Scores(*predicted, *given, len(variogram.variances), variogram.ridge)
