"""The posterior of one fault's modes, from independent equations of variance 1.

A mode of w half waves has the prior deviation amplitude * (1 + (w / wiggles)^2)^(-3/4): a Matérn
process along the fault. The posterior is a mean over a list of amplitudes and wiggles, each by its
likelihood. Half of the prior is on no throw at all.
"""

from __future__ import annotations

import numpy as np

from ..._algebra.evidence import DOUBT, supported_share
from ..._runtime.frozen import frozen
from ..._runtime.native import core

_WIGGLES = (1, 4, 16)
_AMPLITUDES = np.r_[0, np.geomspace(1e-5, 1, 26)]  # in ranges of the values
_LOG_PRIOR = np.log(np.where(_AMPLITUDES > 0, 0.5 / (len(_AMPLITUDES) - 1), 0.5) / len(_WIGGLES))


@frozen
class Throw:
    """What the data say of the coefficients of one fault's modes."""

    mean: np.ndarray
    gain: float  # the log likelihood over that of no throw
    share: float  # of the mean, which the map takes
    variances: np.ndarray  # (wiggles, modes), along the `axes` of `ThrowRegression`


class ThrowRegression:
    """The Bayesian regression on one fault's modes, factorised once for any values."""

    def __init__(
        self, design: np.ndarray, waves: np.ndarray, used: np.ndarray, threads: int
    ) -> None:
        """The design has the modes that are `used`. The others stay zero."""
        waves, self.used = waves[used], used
        sizes = (1 + (waves / np.array(_WIGGLES)[:, None]) ** 2) ** -0.75
        sizes /= np.linalg.norm(sizes, axis=1, keepdims=True) / 2
        strengths, axes = core.scaled_spectra(design, sizes, threads)
        self._design, self._axes = design, np.zeros((len(_WIGGLES), len(used), len(waves)))
        self._axes[:, used] = sizes[:, :, None] * axes.reshape(*sizes.shape, -1)
        # By wiggles, amplitude and axis.
        signal = _AMPLITUDES[:, None] ** 2 * strengths.clip(0)[:, None]
        self._variances = _AMPLITUDES[:, None] ** 2 / (1 + signal)
        self._log_weights = _LOG_PRIOR - np.log1p(signal).sum(axis=2) / 2

    def solved(self, values: np.ndarray) -> Throw:
        by_mode = np.zeros(len(self.used))
        by_mode[self.used] = np.einsum("n,ni->i", values, self._design)
        moments = np.einsum("i,wim->wm", by_mode, self._axes)
        logs = self._log_weights + np.einsum("wam,wm->wa", self._variances, moments**2) / 2
        weights = np.exp(logs - logs.max())
        gain, weights = logs.max() + np.log(weights.sum()), weights / weights.sum()
        variances = np.einsum("wa,wam->wm", weights, self._variances)
        mean = np.einsum("wim,wm->i", self._axes, variances * moments)
        return Throw(mean, float(gain), supported_share(2 * float(gain), DOUBT / 4), variances)

    def errors(self, throw: Throw, count: int, rng: np.random.Generator) -> np.ndarray:
        """Returns a random matrix E, (modes, count), such that E @ E.T is about the covariance of
        the modes' coefficients."""
        signs = rng.choice([-1.0, 1.0], (*throw.variances.shape, count)) / np.sqrt(count)
        return np.einsum("wim,wmc->ic", self._axes, np.sqrt(throw.variances)[..., None] * signs)
