"""The errors that the report gives: close to the data, and between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._sample.sample import Sample
from .._statistics.findings import Findings
from .gaps import Gaps, between_contours
from .holdout import holdout_error
from .local_errors import LocalErrors


@dataclass(frozen=True)
class Errors:
    """What the fit's errors will be, over the range of each column."""

    holdout: np.ndarray
    gaps: Gaps


def estimate_errors(sample: Sample, findings: Findings, places: np.ndarray) -> Errors:
    holdout = [
        holdout_error(
            sample.hierarchy,
            np.ascontiguousarray(findings.remainder[:, c]),
            findings.noise_of(c),
            variogram,
            findings.options,
        )
        for c, variogram in enumerate(findings.variograms)
    ]
    return Errors(np.array(holdout), _gap_errors(sample, findings, places))


def _gap_errors(sample: Sample, findings: Findings, places: np.ndarray) -> Gaps:
    hierarchy, threads = sample.hierarchy, findings.options.threads
    means, variances = np.zeros((2, len(places), len(findings.variograms)))
    for c, (variogram, levels) in enumerate(
        zip(findings.variograms, findings.contours, strict=True)
    ):
        values, noise = findings.column(c)
        if levels is None:
            found = LocalErrors(hierarchy, values, noise, variogram, threads).at(places, threads)
            means[:, c], variances[:, c] = found.mean, found.variance
            continue
        level = np.searchsorted((levels[1:] + levels[:-1]) / 2, sample.values[:, c]).astype(
            np.int32
        )
        interval = float(np.median(np.diff(levels))) / sample.scale[c]
        variances[:, c] = between_contours(
            places, hierarchy.sites, values, level, interval, variogram, threads
        )
    return Gaps(places, means, variances)
