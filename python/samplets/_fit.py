"""The whole fit, step by step. One machine, and each part of a fit on Dask, take these steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ._algebra.column import Column
from ._algebra.variogram import Variogram
from ._data.fit_options import FitOptions
from ._data.hierarchy import Hierarchy, first_radius
from ._data.network import Network, warn_of_uneven_axes
from ._data.places import enclosed_places
from ._data.sample import Sample
from ._data.trend import Trend
from ._learning.blunders import screened
from ._learning.findings import Findings, adopt, learn
from ._learning.link_excerpt import Whole
from ._learning.link_learning import learn_link
from ._learning.metric.choice import with_learnt_metric
from ._learning.metric.source import Source
from ._learning.plan import Plan
from ._multiscale.levels import Observer
from ._multiscale.refinement import SystemCache
from ._posterior.errors import estimate_errors
from ._posterior.function import Function
from ._posterior.model import Model, report_of, with_errors
from ._posterior.reporting import UNSUITED_REFIT, describe_troubles
from ._posterior.solution import solve
from ._posterior.uncertainty import Evidence
from ._posterior.units import Units
from ._prior.link import Link
from ._prior.problems import Problem
from ._runtime.deferred import Deferred
from ._runtime.frozen import frozen
from .report import Report

_OF_THE_METRIC = ("anisotropy", "learns_metric", "fallbacks")
_MILD_GRAIN = 10


@frozen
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


@frozen
class Fit:
    model: Model
    report: Report  # without the errors
    is_exact: bool
    troubles: list[str]  # where a solver fell short


@frozen
class Linked:
    """The arguments of `fit`."""

    network: Network
    rest: np.ndarray
    options: FitOptions  # in the units of the rest
    link: Link

    @classmethod
    def of(cls, network: Network, values: np.ndarray, link: Link, options: FitOptions) -> Linked:
        return cls(network, *link.rest(network.points, values, options), link)


def with_link_and_metric(
    network: Network, values: np.ndarray, options: FitOptions, whole: Whole | None = None
) -> Linked:
    """Each needs the other, so the link is learnt again under a new metric. The metric is that of
    values which "auto" has not transformed, so that it is the same if they stay so."""
    plain = replace(options, transform=None) if options.transform == "auto" else options
    first = Linked.of(network, values, *learn_link(network, values, plain, None, whole))
    measured, inner = with_metric(network, first.rest, first.options)
    # Throws are dear to learn, and a mild grain hardly changes them.
    metric = inner.anisotropy
    is_mild = first.link.jumps and metric is not None and np.linalg.cond(metric) < _MILD_GRAIN
    if (measured is network or is_mild) and plain is options:
        return replace(first, network=measured, options=inner)
    options = replace(options, **{name: getattr(inner, name) for name in _OF_THE_METRIC})
    return Linked.of(measured, values, *learn_link(measured, values, options, None, whole))


def with_metric(
    network: Network, values: np.ndarray, options: FitOptions
) -> tuple[Network, FitOptions]:
    """Comes before `fit`, since all that follows depends on distances."""
    if options.learns_metric:
        options = with_learnt_metric(Source(network, values, options), options)
        if options.anisotropy is not None:
            network = Network.under(network.points, network.used, options)
    if options.anisotropy is None and not options.geographic:
        warn_of_uneven_axes(network.kept(network.points))
    return network, options


def fit(
    network: Network,
    values: np.ndarray,
    options: FitOptions,
    link: Link,
    *,
    earlier: Sequence[Problem | None] = (),
    part: Part | None = None,
    observer: Observer | None = None,
    cache: SystemCache | None = None,
) -> Fit:
    """Of what the `link` leaves of the values. A refit gives the `earlier` problems."""
    sample = make_sample(network, values, options, part.span if part else None)
    if part:
        findings = _adopted(sample, values, options, part)
    else:
        shapes = [each.variogram if each else None for each in earlier]
        findings = learn(sample, options, shapes, rescales=False)
    options, beneath = findings.options, part.beneath if part else None
    plan = Plan(_all_nets(sample, options) if beneath else sample.hierarchy, findings, earlier)
    while True:
        problems = _to_solve(plan.problems, sample, findings, part)
        variances = findings.noise.variances
        solution = solve(
            sample.hierarchy, findings.remainder, variances, problems, options, observer, cache
        )
        # A tile's scales die out by themselves, and contours have their bands.
        if not (beneath or options.trusts_slopes):
            columns = np.array([each is None for each in findings.contours])
            kriging = solution.kriging.levelled(sample.hierarchy, columns, options)
            solution = replace(solution, kriging=kriging)
        function = Function.of(sample, findings, solution)
        made = partial(_fitted_anomalies, function, findings, beneath)
        if not (options.is_kriged and plan.revises(made)):
            break
    problems = solution.kriging.as_solved(plan.problems)
    findings = replace(
        findings,
        options=replace(options, fallbacks=options.fallbacks + plan.fallbacks),
        variograms=tuple(each.variogram for each in problems),
    )
    link = link if part else link.with_noise(findings.noise.deviation)
    units = Units.of(link, sample, options)
    report = report_of(units, findings, function, solution)

    def assess() -> tuple[Report, Evidence | None]:
        if (places := part.places if part else _places(sample, options)) is None:
            return report, None
        errors = estimate_errors(sample, findings, problems, places, made, solution, units)
        return with_errors(report, sample, errors), Evidence.of(sample, findings, errors)

    troubles = describe_troubles(solution, findings) + [UNSUITED_REFIT] * plan.kept_is_wild(made)
    model = Model(function, findings.options, sample.network, Deferred(assess), link)
    return Fit(model, report, findings.noise.variances is None, troubles)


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


def _all_nets(sample: Sample, options: FitOptions) -> Hierarchy:
    """A tile's own nets begin below the global levels, but its gaps may be wider."""
    sites, radius = sample.hierarchy.sites, sample.hierarchy.radii[0]
    doublings = max(0, math.floor(math.log2(first_radius(sites) / radius)))
    return Hierarchy(sites, options.threads, radius * 2**doublings, sample.hierarchy.on_sphere)


def _to_solve(
    problems: list[Problem], sample: Sample, findings: Findings, part: Part | None
) -> list[Problem]:
    options = findings.options
    if not options.is_kriged:
        return []
    if part and part.beneath:
        (whole,) = problems
        left = Column.of(sample.hierarchy, findings.remainder, findings.noise.variances, 0)
        narrow = whole.variogram.below(part.widest)
        return [Problem.of(left, narrow, whole.conflicts, options.threads)]
    return problems


def _fitted_anomalies(
    function: Function, findings: Findings, beneath: Model | None, places: np.ndarray
) -> np.ndarray:
    below = beneath.values(places, findings.options) if beneath else 0.0
    return function.anomalies(places, findings.options, below) - findings.offset


def _places(sample: Sample, options: FitOptions) -> np.ndarray:
    return enclosed_places(sample.hierarchy, options.threads)


def _adopted(sample: Sample, values: np.ndarray, options: FitOptions, part: Part) -> Findings:
    if part.beneath is None:
        return adopt(sample, options, part.variogram, part.contours)
    # The global levels take the place of the trend. Errors are judged on the values as given.
    found = adopt(sample, replace(options, degree=0), part.variogram, part.contours)
    below = replace(part.beneath, link=Link()).output(replace(part.beneath.options, bounds=None))
    left = values - below.values(sample.network.points)
    return replace(
        found,
        options=replace(options, degree=-1),
        trend=Trend.none(sample.hierarchy.sites.dim, len(sample.scale)),
        remainder=Sample.on(sample.network, left, options, part.span).values / sample.scale,
        offset=found.trend.coefficients[0] / sample.scale,
    )
