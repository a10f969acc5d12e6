"""Learns the transform and the terms, from an excerpt of the rows; and the metric beside them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.coordinates import Coordinates, bounding_box
from .._data.covariates import Covariates
from .._data.network import warn_of_uneven_axes
from .._data.observations import Observations
from .._prior.drift import NUMBER, CovariateColumns, Drift
from .._prior.jumps import Jumps
from .._prior.link import Link
from .._prior.metric import Metric
from .._prior.transforms import LOG, Circle, Identity, Root, Transform
from .._prior.trend import Trend
from .._request import Request
from .._runtime.columns import Layout
from .._runtime.frozen import frozen
from ..exceptions import DataWarning, _warn
from ..report import Coefficient
from .faults.learning import learn_jumps
from .fields import FieldLearner
from .link_excerpt import Whole, excerpt_of
from .metric.choice import learn_anisotropy
from .metric.source import Source
from .regression import Regression, regress
from .skew import chosen_order

_NEGATIVE = 'some values are negative, so transform="auto" left them as they are'
# Faults are not fitted again under an anisotropy of less than this ratio.
_MILD_GRAIN = 10


@frozen
class Linked:
    """The link and the metric, and the observations under them."""

    link: Link
    metric: Metric
    observations: Observations
    rest: Observations  # what the link leaves of them
    notes: tuple[str, ...]


def learn_link_and_metric(
    observations: Observations, request: Request, whole: Whole | None = None
) -> Linked:
    """Each needs the other, so the link is learnt again if the metric changes the distances.

    With transform="auto", the metric is learnt on the untransformed values.
    """
    plain = replace(request, transform=None) if request.transform == "auto" else request
    link, notes = learn_link(observations, plain, None, whole)
    rest = link.rest(observations, request.threads)
    metric, metric_notes = _learn_metric(rest, link, request)
    is_unchanged = metric.coordinates is observations.network.coordinates
    observations = observations.under(metric.coordinates)
    matrix = metric.anisotropy
    is_mild = link.term(Jumps) and matrix is not None and np.linalg.cond(matrix) < _MILD_GRAIN
    if (is_unchanged or is_mild) and plain is request:
        rest = replace(rest, network=observations.network)
    else:
        link, notes = learn_link(observations, request, None, whole)
        rest = link.rest(observations, request.threads)
    return Linked(link, metric, with_usage(observations, link), rest, metric_notes + notes)


def _learn_metric(
    rest: Observations, link: Link, request: Request
) -> tuple[Metric, tuple[str, ...]]:
    network, axes = rest.network, rest.axes
    anisotropy, coordinates, notes = request.anisotropy, network.coordinates, tuple[str, ...]()
    points = network.kept(network.points)
    if request.learns_metric:
        learner = FieldLearner.under(link, request, axes)
        anisotropy, notes = learn_anisotropy(Source(rest, learner), request)
        if anisotropy is not None:
            box = bounding_box(points, axes.geographic)
            coordinates = Coordinates.around(box, anisotropy, axes.geographic)
    if anisotropy is None and not axes.geographic:
        warn_of_uneven_axes(points)
    return Metric(axes, anisotropy, coordinates), notes


def learn_link(
    observations: Observations,
    request: Request,
    kept: Transform | None = None,
    whole: Whole | None = None,
) -> tuple[Link, tuple[str, ...]]:
    """The link, and any notes. A refit has `kept` its transform. Dask passes an excerpt, with what
    it knows of the `whole`."""
    if not (observations.covariates or request.transform or request.period or request.faults):
        return Link(), ()
    learner = _Learner(*excerpt_of(observations, request, whole), request)
    transform = (
        kept or _named_transform(learner.excerpt.values, request) or learner.likeliest_root()
    )
    is_refused = request.transform == "auto" and not kept and learner.whole.lowest.min() < 0
    link = learner.link(transform).measured(learner.excerpt, request.threads)
    return link, (_NEGATIVE,) * bool(is_refused)


class _Learner:
    def __init__(self, excerpt: Observations, whole: Whole, request: Request) -> None:
        self.excerpt, self.request, self.whole = excerpt, request, whole
        self._fields = FieldLearner(request.degree, request.tol, request.threads)
        mapped, covariates = excerpt.network.coordinates(excerpt.points), excerpt.covariates
        self._trend = Trend.fit(mapped, mapped[:, :1], max(request.degree, 0)).design(mapped)
        self.columns = CovariateColumns.of(
            covariates.columns if covariates else (), excerpt.covariate_table, self._trend
        )

    def likeliest_root(self) -> Transform:
        def regression(transform: Transform, values: np.ndarray) -> Regression:
            latent = Link(transform).rest(replace(self.excerpt, values=values), 1)
            return regress(latent, self._fields, False, self.columns, self._trend)

        values = self.excerpt.values
        columns = zip(values.reshape(len(values), -1).T, self.whole.lowest, strict=True)
        orders = tuple(chosen_order(v.copy(), low, regression) for v, low in columns)
        return Identity() if set(orders) == {1} else Root.of(orders)

    def link(self, transform: Transform) -> Link:
        """The drift and the jumps are each learnt from what the other leaves."""
        drift, traces = self._drift(transform, ()), self.whole.traces
        if not (traces and traces.lines):
            return Link(transform, drift)
        for _ in range(1 + bool(drift)):
            rest = Link(transform, drift).rest(self.excerpt, self.request.threads)
            jumps = (learn_jumps(rest, self._fields, traces),)
            drift = self._drift(transform, jumps)
        return Link(transform, (*drift, *jumps))

    def _drift(self, transform: Transform, others: tuple[Jumps, ...]) -> tuple[Drift, ...]:
        if not (len(self.columns) and (covariates := self.excerpt.covariates)):
            return ()
        latent = Link(transform, others).rest(self.excerpt, self.request.threads)
        found = regress(latent, self._fields, self.request.robust, self.columns, self._trend)
        quoted = _coefficients(found, covariates, transform, self.excerpt.layout)
        return (replace(found.drift, quoted=quoted),)


def _named_transform(values: np.ndarray, request: Request) -> Transform | None:
    if request.period:
        return Circle.about(values, request.period)
    if request.transform in ("log", "sqrt"):
        return Root.of((LOG if request.transform == "log" else 2,) * Layout.of(values).width)
    return None if request.transform else Identity()


def with_usage(observations: Observations, link: Link) -> Observations:
    """With the covariates marked that the link needs at a target."""
    if not (covariates := observations.covariates):
        return observations
    used = drift.columns.indices if (drift := link.term(Drift)) else ()
    columns = (replace(each, is_used=j in used) for j, each in enumerate(covariates.columns))
    return replace(observations, covariates=replace(covariates, columns=tuple(columns)))


def warn_of_unused_covariates(link: Link, covariates: Covariates | None) -> None:
    drift, names = link.term(Drift), []
    for j, each in enumerate(covariates.columns if covariates else ()):
        codes = drift.columns.codes[drift.columns.indices == j] if drift else np.zeros(0)
        if len(codes) == 0:
            names.append(each.name)
        elif NUMBER not in codes:
            names += [
                f"{each.name}={c}" for i, c in enumerate(each.classes) if i and i not in codes
            ]
    if names:
        _warn(
            f"Left out of the covariates: {', '.join(map(repr, names))}. At the sites, each is "
            "constant, or follows from the earlier ones and the trend.",
            DataWarning,
        )


def _coefficients(
    found: Regression, covariates: Covariates, transform: Transform, layout: Layout
) -> tuple[Coefficient, ...]:
    """Per unit of each covariate."""
    terms, out = found.drift.columns, []
    has_parts = layout.is_complex or isinstance(transform, Circle)
    parts = [" (real part)", " (imaginary part)"] if has_parts else [""]
    for c, estimate in enumerate(found.estimates):
        column, part = divmod(c, len(parts))
        factors = found.units[c] / terms.sizes
        numbers = estimate.values * factors, estimate.standard_errors * factors, found.weights[:, c]
        out += [
            Coefficient(name + parts[part], float(value), float(error), float(weight), column)
            for name, value, error, weight in zip(
                terms.names(covariates.columns), *numbers, strict=True
            )
        ]
    return tuple(out)
