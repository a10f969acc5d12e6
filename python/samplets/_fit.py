"""The whole fit, step by step. One machine, and each part of a fit on Dask, take these steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._algebra.variogram import Variogram
from ._model.errors import estimate_errors
from ._model.gaps import enclosed_places
from ._model.model import Model
from ._model.reporting import describe_troubles
from ._model.solution import solve
from ._multiscale.levels import Observer
from ._multiscale.refinement import SystemCache
from ._sample.fit_options import FitOptions
from ._sample.network import Network
from ._sample.sample import Sample
from ._sample.trend import Trend
from ._statistics.blunders import screened
from ._statistics.findings import Findings, adopt, learn


@dataclass(frozen=True)
class Part:
    """What a part of a distributed fit takes over, in place of learning it."""

    span: float  # the range of all values
    variogram: Variogram
    contours: np.ndarray | None = None
    # Of a tile alone: the global levels, the widest scale that they leave, and the places where
    # the map's error is estimated.
    beneath: Model | None = None
    widest: float = 0.0
    places: np.ndarray | None = None


@dataclass(frozen=True)
class Fit:
    model: Model
    troubles: list[str]  # where a solver fell short


def fit(
    network: Network,
    values: np.ndarray,
    options: FitOptions,
    *,
    shapes: Sequence[Variogram | None] = (),
    part: Part | None = None,
    observer: Observer | None = None,
    cache: SystemCache | None = None,
) -> Fit:
    """A refit gives the `shapes` of its variograms."""
    sample = make_sample(network, values, options, part.span if part else None)
    findings = _adopted(sample, values, options, part) if part else learn(sample, options, shapes)
    errors, places = None, part.places if part else _places(sample, options)
    if places is not None:
        errors = estimate_errors(sample, findings, places)
    solution = solve(
        sample.hierarchy,
        findings.remainder,
        findings.noise.variances,
        [
            each.below(part.widest) if part and part.beneath else each
            for each in findings.variograms
        ],
        findings.options,
        observer,
        cache,
    )
    model = Model.of(sample, findings, errors, solution, part.beneath if part else None)
    return Fit(model, describe_troubles(solution, findings))


def make_sample(
    network: Network, values: np.ndarray, options: FitOptions, span: float | None
) -> Sample:
    """Without blunders, if the fit is robust. A part gives the `span` of all values."""
    sample = Sample.on(network, values, options, span)
    if not options.robust:
        return sample
    if span is not None:
        # A part may hold too few contours to insist on them.
        options = replace(
            options, degree=0, contours=None if options.contours else options.contours
        )
    return screened(sample, values, options, span)


def _places(sample: Sample, options: FitOptions) -> np.ndarray:
    return enclosed_places(sample.hierarchy, options.geographic, options.threads)


def _adopted(sample: Sample, values: np.ndarray, options: FitOptions, part: Part) -> Findings:
    if part.beneath is None:
        return adopt(sample, options, part.variogram, part.contours)
    # The global levels take the place of the trend. Errors are judged on the values as given.
    found = adopt(sample, replace(options, degree=0), part.variogram, part.contours)
    below = part.beneath.output(replace(part.beneath.options, bounds=None))
    left = values - below.values(sample.network.points)
    return replace(
        found,
        options=replace(options, degree=-1),
        trend=Trend.none(sample.hierarchy.sites.dim, len(sample.scale)),
        remainder=Sample.on(sample.network, left, options, part.span).values / sample.scale,
        offset=found.trend.coefficients[0] / sample.scale,
    )
