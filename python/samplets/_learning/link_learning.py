"""Learns the transform and the terms, from an excerpt of the rows; and the metric beside them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.coordinates import Coordinates, bounding_box
from .._data.covariates import Covariates
from .._data.network import warn_of_uneven_axes
from .._data.observations import Observations
from .._prior.drift import NUMBER, Drift
from .._prior.jumps import Jumps
from .._prior.link import Link
from .._prior.metric import Metric
from .._prior.prior import Fields
from .._prior.residuals import Residuals
from .._prior.term import Term
from .._prior.transforms import LOG, Circle, Identity, Root, Transform
from .._request import Request
from .._runtime.columns import Layout
from .._runtime.frozen import frozen
from .._terms.design import Design, Whole
from .._terms.solving import left_by, solve_terms
from ..exceptions import DataWarning, _warn
from .blunders import are_suspect
from .fields import FieldLearner
from .metric.choice import learn_anisotropy
from .metric.source import Source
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
    design = Design.of(observations, request, whole)
    values, lowest = design.excerpt.values, design.lowest
    transform = kept or _named_transform(values, request) or _likeliest_root(design, request)
    is_refused = request.transform == "auto" and not kept and lowest.min() < 0
    link = Link(transform, _learn_terms(design, transform, request))
    return link.measured(design.excerpt, request.threads), (_NEGATIVE,) * bool(is_refused)


def _learn_terms(design: Design, transform: Transform, request: Request) -> tuple[Term, ...]:
    threads = request.threads
    latent = Link(transform).rest(design.excerpt, threads)
    if not (solvers := design.solvers(latent, threads)):
        return ()
    if request.robust:
        is_kept = ~are_suspect(left_by(solvers, latent), threads)
        solvers = design.solvers(latent := latent.take(np.flatnonzero(is_kept)), threads)
    learner = FieldLearner(request.degree, request.tol, threads)
    return solve_terms(latent, solvers, learner.fields_of, request)


def _likeliest_root(design: Design, request: Request) -> Transform:
    """Each column gets its own root. To save time, the candidates are compared without the faults,
    and after one turn of the covariates' regression."""
    unfaulted, threads = replace(design, traces=None), request.threads
    learner, excerpt = FieldLearner(request.degree, request.tol, threads), design.excerpt

    def learnt(root: Root, values: np.ndarray) -> tuple[Residuals, Fields]:
        latent = Link(root).rest(replace(excerpt, values=values), threads)
        solvers = unfaulted.solvers(latent, threads)
        solve_terms(latent, solvers, learner.fields_of, request, most_turns=1)
        return learner.learn(left_by(solvers, latent))

    columns = zip(excerpt.used_values().T, design.lowest, strict=True)
    orders = tuple(chosen_order(values.copy(), lowest, learnt) for values, lowest in columns)
    return Identity() if set(orders) == {1} else Root.of(orders)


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
