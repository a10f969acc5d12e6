"""Finds the rows that are more likely blunders than measurements.

A row is predicted from the trusted sites around it. Its error is either of the kind that the other
rows show, a t distribution in units of kriging's own error, or else anywhere in the range.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._algebra.neighbourhoods import Neighbourhoods
from .._data.fit_options import FitOptions
from .._data.sample import Sample
from .._data.sites import Sites
from .._runtime.columns import real_columns
from .._runtime.progress import logger
from .findings import Findings, learn
from .tracks import shifted_tracks

FEWEST_SITES = 30
_PRIOR = 0.005  # that a row is a blunder
_NEIGHBOURS, _CLOSEST, _CHUNK = 16, 6, 2**16
# Each round starts from the rows that the last one trusted.
_ROUNDS = 4


def screened(
    sample: Sample, values: np.ndarray, options: FitOptions, span: float | None = None
) -> Sample:
    """Without its blunders, in any column. `values` and `span` are those that it was made of."""
    if sample.hierarchy.sites.size < FEWEST_SITES:
        return sample
    network, threads = sample.network, options.threads
    rows = real_columns(np.ascontiguousarray(network.kept(values)))
    mapped = network.coordinates(network.kept(network.points))
    noise = (
        network.kept(options.noise) if options.noise is not None and options.noise.ndim else None
    )

    def without(is_out: np.ndarray) -> Sample:
        return Sample.on(network.without(is_out), values, options, span) if is_out.any() else sample

    is_out = suspects(sample.sites, sample.values, rows, threads)
    trusted = without(is_out)
    findings = learn(trusted, options)
    is_on_bad_track = sample.sites.spread(_on_bad_tracks(sample, trusted, findings))
    if is_on_bad_track.any():
        trusted = without(is_out := is_out | is_on_bad_track)
        findings = learn(trusted, options)
    for turn in range(_ROUNDS):
        if turn:
            findings = learn(trusted, options, findings.variograms)
        found = is_on_bad_track | _improbable(mapped, rows, noise, trusted, findings)
        if np.array_equal(found, is_out) or found.mean() > 0.5:
            break
        trusted = without(is_out := found)
    logger.info("%d rows are blunders", np.count_nonzero(is_out))
    return trusted


def _chunks(size: int) -> Iterator[slice]:
    return (slice(begin, begin + _CHUNK) for begin in range(0, size, _CHUNK))


def suspects(of_rows: Sites, values: np.ndarray, rows: np.ndarray, threads: int) -> np.ndarray:
    """The rows that are far from the median around them. Blunders could not be told by a variogram
    that was learnt with them, nor by neighbours that are blunders too."""
    sites, medians = of_rows.points, np.empty(values.shape)
    for part in _chunks(sites.size):
        near = sites.tree.nearest(sites.span(threads, part), 9, threads)[0]
        medians[part] = np.sort(values[near], axis=1)[:, 4]
    # Along a slope a site is its own median, so the steps between sites set the scale.
    steps = np.abs(np.diff(medians, axis=0))
    usual = np.sort(steps, axis=0)[len(steps) * 3 // 4]
    distances = np.abs(rows - of_rows.spread(medians))
    scatter = np.sort(distances, axis=0)[len(rows) * 3 // 4]
    is_far = (distances > np.maximum(2 * usual, 4 * scatter)).any(axis=1)
    return is_far if is_far.mean() < 0.5 else np.zeros(len(rows), bool)


def _on_bad_tracks(sample: Sample, trusted: Sample, findings: Findings) -> np.ndarray:
    """Among all sites, since at a crossing the suspects are the evidence."""
    sites, options = sample.hierarchy.sites, findings.options
    values = (sample.values - findings.trend(sites.points)) / trusted.scale
    noise = None
    if findings.noise.variances is not None:
        nearest = trusted.hierarchy.sites.tree.nearest(
            sites.span(options.threads), 1, options.threads
        )[0][:, 0]
        noise = findings.noise.variances[nearest]
    columns = [
        (values[:, c], None if noise is None else noise[:, c], variogram)
        for c, variogram in enumerate(findings.variograms)
        if findings.contours[c] is None
    ]
    return shifted_tracks(sites, columns, options.threads)


def _improbable(
    mapped: np.ndarray,
    rows: np.ndarray,
    noise: np.ndarray | None,
    trusted: Sample,
    findings: Findings,
) -> np.ndarray:
    sites, threads = trusted.hierarchy.sites, findings.options.threads
    errors = (rows - findings.trend(mapped)) / trusted.scale
    variances = np.empty(rows.shape)
    for part in _chunks(len(rows)):
        near, gaps = sites.tree.nearest(mapped[part], min(_NEIGHBOURS + 1, sites.size), threads)
        members = np.where(gaps > 0, near, -1)
        closest = np.where(gaps[:, :1] > 0, near[:, :_CLOSEST], near[:, 1 : _CLOSEST + 1])
        for c, variogram in enumerate(findings.variograms):
            around = Neighbourhoods.of(sites, mapped[part], members, *findings.column(c))
            found = around.predict(variogram, threads)
            errors[part, c] -= found.mean[:, 0]
            # One crossing that disagrees inflates the amplitude, and would hide a spike nearby.
            model, spread = found.variance[:, 0], around.values[closest].var(axis=1) / 4
            variances[part, c] = np.minimum(model * found.amplitude()[:, 0], model + spread)
    own = findings.noise.deviation if noise is None else noise[:, None]
    with np.errstate(over="ignore"):
        variances += np.minimum(own / trusted.scale, 1e60) ** 2 + findings.options.tol**2
    deviations = np.sqrt(variances)
    return np.any([_is_blunder(*each) for each in zip(errors.T, deviations.T, strict=True)], axis=0)


def _is_blunder(errors: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    def log_odds(tail: tuple[float, float], some: slice) -> np.ndarray:
        freedom, width = tail[0], tail[1] * deviations[some]
        top = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
        fall = (freedom + 1) * np.log(np.hypot(1, errors[some] / width / math.sqrt(freedom)))
        # A blunder's error may have either sign, and a size of up to the range.
        return top - fall - np.log(width * math.sqrt(math.pi * freedom) * _PRIOR / 2)

    some = slice(None, None, 1 + len(errors) // 5000)
    tails = [(freedom, 2 ** (k / 2)) for freedom in (3, 4, 6, 12) for k in range(-2, 3)]
    tail = max(tails, key=lambda each: float(np.logaddexp(log_odds(each, some), 0).sum()))
    return (log_odds(tail, slice(None)) < 0) & (np.abs(errors) > 3 * deviations)
