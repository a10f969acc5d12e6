"""All that is learnt from a sample before its levels are solved."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._runtime.progress import logger
from .._sample.fit_options import FitOptions
from .._sample.sample import Sample
from .._sample.site_values import Noise
from .._sample.trend import Trend
from .choice import choose
from .noise_level import settle_noise


@dataclass(frozen=True)
class Findings:
    options: FitOptions  # with nu and eta settled
    noise: Noise
    trend: Trend
    anomalies: np.ndarray  # the values less the trend, over their range
    # By nu and eta: the error of each column at held-out points.
    errors: dict[tuple[float, float], np.ndarray] = field(default_factory=dict)


def learn(sample: Sample, options: FitOptions) -> Findings:
    found = detrend(sample, options)
    choice = choose(sample.hierarchy, found.anomalies, found.noise.variances, options)
    logger.info("nu %g, eta %g", choice.nu, choice.eta)
    errors = {key: ratio * choice.typical * sample.scale for key, ratio in choice.ratios.items()}
    return replace(found, options=replace(options, nu=choice.nu, eta=choice.eta), errors=errors)


def detrend(sample: Sample, options: FitOptions) -> Findings:
    """All that is left to learn once the kernel is settled, as for the parts of a larger fit."""
    noise, points = settle_noise(sample, options.threads), sample.sites.points.points
    trend = Trend.fit(points, sample.values, options.degree, _trend_weights(noise))
    anomalies = sample.values - trend(points)
    anomalies /= sample.scale
    return Findings(options, noise, trend, anomalies)


def _trend_weights(noise: Noise) -> np.ndarray | None:
    if noise.variances is None:
        return None
    # About the trend, even an exact value scatters by a good part of the range.
    weights = 1 / (noise.variances.mean(axis=1) + 0.05)
    return weights / weights.max()
