"""Vecchia's likelihood, and the one optimiser that maximises it.

Each trial site is predicted from its nearest neighbours among the sites that enter the nets before
it. So a site of a coarse net is predicted across a gap of that net's size, and each net mainly
determines the variance at its own spacing. The likelihood is the product of the errors' densities.

The parameters are the logarithms of each scale's variance and of a factor on the noise, for each
column; and a change of the metric, which the columns share.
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
from .metric.space import of_symmetric

# The weights of the variogram's own prior. Larger ones give a steadier variogram from few sites,
# and follow many sites less well.
_BEND_WEIGHT, _SLOPE_WEIGHT = 4.0, 0.3
# The step in log variance from one scale to the next, for a linear variogram.
_LINEAR = -math.log(2)
# That step for a Matérn kernel of nu = 5/2. Smoother kernels swing in gaps, and cannot be solved.
STEEPEST = 5 * _LINEAR
# The largest log variance: no scale needs more than twice the range of the values.
_LARGEST = math.log(4)
# For a logarithm, and for a change of the metric: the longest step, and the damping of all steps.
_LONGEST_STEPS, _DAMPINGS = (4.0, 0.5), (0.01, 1.0)
# The trials' neighbours were chosen under the old metric. So the search stops once the change's
# ratio of axes exceeds _MOST_RATIO. If the ratio exceeds _FAR_RATIO after the search on a quarter
# of the trials, the search on all trials is skipped.
_MOST_RATIO, _FAR_RATIO = 8, 3
BLOCKS = 32  # the parts of a survey whose evidence is taken as independent


@frozen
class Freedom:
    """Which parameters may move. Each variogram's amplitude always may."""

    shape: bool = True  # the scales' variances, each by itself
    noise: bool = False
    # Symmetric matrices G, for changes u -> expm(G) u of the mapped points
    changes: Sequence[np.ndarray] = ()
    largest: float = _LARGEST  # of the logarithms

    def directions(self, columns: int, scales: int) -> np.ndarray:
        """A matrix whose columns are the free directions among all parameters."""
        own = np.eye(scales + 1)[:, : scales + self.noise]
        if not self.shape:
            own = np.column_stack([own[:, :scales].sum(axis=1), own[:, scales:]])
        count = len(self.changes)
        found = np.pad(np.kron(np.eye(columns), own), (0, count))
        found[len(found) - count :, found.shape[1] - count :] = np.eye(count)
        return found


@frozen
class Effort:
    """When the search stops."""

    few_trials: int = SITES_PER_NET  # with more trials, the search starts on a quarter of them
    most_steps: int = 20  # on that quarter, and then on all
    # Whether it goes on while parameters still move that the trials hardly determine.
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
    found = start
    for some in (trials[::4], trials) if len(trials) > effort.few_trials else (trials,):
        columns: list[Any] = [some]
        columns += [columns[0].with_values(each) for each in other_columns]
        for _ in range(effort.most_steps):
            found, is_settled = _step(found, columns, freedom, effort.is_patient, threads)
            if is_settled or found.ratio > _MOST_RATIO:
                break
        if found.ratio > _FAR_RATIO:
            break
    return found


def _step(
    now: Estimate, columns: Sequence[Trials], freedom: Freedom, is_patient: bool, threads: int
) -> tuple[Estimate, bool]:
    """Takes one step within the free directions:

        step = (information + precision + damping)^-1 (gradient + shift - precision . logs)

    The unknowns are each column's logs, and then the amount of each change. Also returns whether
    the step is smaller than the estimate's own uncertainty.
    """
    changes, size, logs = np.array(freedom.changes), now.logs.shape[1], now.logs.size
    by = Derivatives.BY_METRIC_TOO if len(changes) else Derivatives.BY_VARIANCES
    chain, (precision, shift) = _chain_rule(size, changes), _variogram_prior(size - 1)
    ascent, errors = np.zeros(logs + len(changes)), []
    curvature = np.zeros((len(ascent), len(ascent)))
    for c, trials in enumerate(columns):
        moved = trials.moved(now.change) if now.change.size else trials
        scores = _scores(moved, now.variogram(c), now.noise_factor(c), by, threads)
        own = slice(c * size, (c + 1) * size)
        both = np.r_[own, logs : len(ascent)]
        curvature[np.ix_(both, both)] += chain.T @ scores.information @ chain
        curvature[own, own] += precision
        ascent[both] += chain.T @ scores.gradient
        ascent[own] = ascent[own] - precision @ now.logs[c] + shift
        errors.append(scores.errors)
    free = freedom.directions(len(columns), size - 1)
    damping = np.diag(np.repeat(_DAMPINGS, [free.shape[1] - len(changes), len(changes)]))
    step = free @ np.linalg.solve(free.T @ curvature @ free + damping, free.T @ ascent)
    step /= max(1, *np.abs(step) / np.repeat(_LONGEST_STEPS, [logs, len(changes)]))
    new_logs = (now.logs + step[:logs].reshape(-1, size)).clip(-200, freedom.largest)
    new_logs[:, :-1] = [admissible(each[:-1]) for each in new_logs]
    step[:logs], change = (new_logs - now.logs).ravel(), now.change
    if len(changes):
        turn = of_symmetric(np.exp, np.einsum("m,mij->ij", step[logs:], changes))
        change = turn @ change if change.size else turn
    if is_patient:
        curvature += np.diag(np.repeat(_DAMPINGS, [logs, len(changes)]))
    is_settled = bool(step @ curvature @ step < 0.5 * len(step))
    return Estimate(now.shape, new_logs, change, errors[0]), is_settled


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
        moved = trials.moved(found.change) if found.change.size else trials
        by = Derivatives.BY_METRIC_TOO
        scores = _scores(moved, found.variogram(c), found.noise_factor(c), by, threads)
        chain = _chain_rule(size, changes)
        curvature = chain.T @ scores.information @ chain
        own = curvature[:size, :size] + _variogram_prior(size - 1)[0] + _DAMPINGS[0] * np.eye(size)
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
    information = parts.sum(axis=0) + _DAMPINGS[0] * np.eye(count)
    gradients -= gradients.mean(axis=0)
    moves = np.linalg.solve(information - parts, gradients[:, :, None])[:, :, 0]
    return np.asarray(np.linalg.inv(information) + moves.T @ moves)


@frozen
class _Scores:
    """The derivatives of the log likelihood, by the parameters of `Predictions`."""

    jacobian: np.ndarray  # two rows for each trial: all those of the means, then of the variances
    residuals: np.ndarray  # one for each of those rows
    errors: np.ndarray  # of the trials' predictions

    @property
    def gradient(self) -> np.ndarray:
        return np.asarray(np.einsum("n,ni->i", self.residuals, self.jacobian))

    @property
    def information(self) -> np.ndarray:
        """Fisher's."""
        return np.asarray(np.einsum("ni,nj->ij", self.jacobian, self.jacobian))


def _scores(
    trials: Trials | SlopedTrials,
    variogram: Scales,
    noise_factor: float,
    by: Derivatives,
    threads: int,
) -> _Scores:
    """Differentiates the weighted sum of the trials' log likelihoods.

    A trial's error is `deviation` times a Student-t variable z with n = `freedom`, where
    deviation^2 = kriging variance * amplitude. With ' for the derivative by one parameter,

        (log likelihood)' = psi * mean' / deviation + (psi * z - 1) / 2 * (log deviation^2)'
        psi = z (n + 1) / (n + z^2)

    The information is that of Gaussian errors, J^T J, where J has two rows for each trial:
    mean' / deviation, and (log deviation^2)' / sqrt(2).
    """
    found = trials.predict(variogram, threads, noise_factor, by)
    found.variance[:, [0, len(variogram.variances) + 1]] += noise_factor * trials.variances[:, None]
    found.variance[:, 0] += variogram.ridge
    errors = trials.values - found.mean[:, 0]
    amplitude = found.amplitude()
    deviation = np.sqrt(found.variance[:, 0] * amplitude[:, 0])
    z = errors / deviation
    psi = z * (found.freedom + 1) / (found.freedom + z**2)
    of_mean = found.mean[:, 1:] / deviation[:, None]
    of_log_variance = sum(each[:, 1:] / each[:, :1] for each in (found.variance, amplitude))
    root_weights = np.tile(np.sqrt(_trial_weights(amplitude[:, 0], trials.nets)), 2)
    jacobian = root_weights[:, None] * np.concatenate([of_mean, of_log_variance * math.sqrt(0.5)])
    residuals = root_weights * np.concatenate([psi, (psi * z - 1) * math.sqrt(0.5)])
    return _Scores(jacobian, residuals, errors)


def _trial_weights(amplitude: np.ndarray, nets: np.ndarray) -> np.ndarray:
    """The weight of each trial: amplitude / (amplitude + its mean over the net). Any kernel maps a
    calm place well, so the rough places should determine it."""
    typical = np.bincount(nets, amplitude)[nets] / np.bincount(nets)[nets]
    return amplitude / (amplitude + typical)


def _variogram_prior(scales: int) -> tuple[np.ndarray, np.ndarray]:
    """The `precision` and `shift` in: log prior = shift . logs - logs . precision . logs / 2.

    Up to a constant, that is minus half of

        _BEND_WEIGHT * |second differences|^2 + _SLOPE_WEIGHT * |first differences - _LINEAR|^2

    of the scales' log variances. The noise has no prior.
    """
    slopes, bends = (np.diff(np.eye(scales + 1)[:-1], order, axis=0) for order in (1, 2))
    precision = _BEND_WEIGHT * bends.T @ bends + _SLOPE_WEIGHT * slopes.T @ slopes
    return precision, _SLOPE_WEIGHT * _LINEAR * slopes.sum(axis=0)


def admissible(logs: np.ndarray) -> np.ndarray:
    """Raises any scale's log variance that falls from the wider scale's more steeply than
    STEEPEST."""
    steepest = STEEPEST * np.arange(len(logs))
    return np.maximum.accumulate(logs - steepest) + steepest


def _chain_rule(size: int, changes: np.ndarray) -> np.ndarray:
    """The derivatives of the parameters of `Predictions` by one column's unknowns. A change G adds
    2 dx . G dx to a squared distance."""
    if len(changes) == 0:
        return np.eye(size)
    i, j = np.tril_indices(changes.shape[1])
    chain = np.zeros((size + len(i), size + len(changes)))
    chain[:size, :size] = np.eye(size)
    chain[size:, size:] = (np.where(i == j, 2, 4) * changes[:, i, j]).T
    return chain
