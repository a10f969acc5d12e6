"""Learns the transform and the terms, from an excerpt of the rows; and the metric beside them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.coordinates import Coordinates
from .._data.covariates import Covariates
from .._data.excerpts import Source
from .._data.lines import doubt_of_place
from .._prior.drift import NUMBER, Drift
from .._prior.link import Link
from .._prior.metric import Metric
from .._prior.prior import Fields
from .._prior.residuals import Residuals
from .._prior.term import Term
from .._prior.transforms import LOG, Circle, Identity, Root, Transform
from .._request import Request
from .._terms.design import Design
from .._terms.solving import left_by, solve_terms
from ..exceptions import DataWarning, _warn
from .blunders import are_suspect
from .fields import FieldLearner
from .metric.choice import learn_metric
from .skew import LearntUnder, chosen_order, order_for_log

_NEGATIVE = 'some values are negative, so transform="auto" left them as they are'
_UNSUITED_LOG = "the logarithm does not suit the values, so a milder transform, or none, was used"
NOTES_OF_TRANSFORMS = _NEGATIVE, _UNSUITED_LOG
# Below this anisotropy, faults are solved for in the plain metric. That saves a second solve, and
# their throws came out no worse.
_MILD_ANISOTROPY = 10


def learn_link_and_metric(source: Source, request: Request) -> tuple[Link, Metric, tuple[str, ...]]:
    """Learns the link and the metric, and returns them with any notes for the report.

    The metric is that of what the terms leave, and the terms are whitened under the metric. So the
    terms are solved for again if the metric changes the distances. With transform="auto", the
    metric is learnt on the untransformed values.
    """
    if not _needs_link(source, request):
        return Link(), *learn_metric(source, Link(), request)
    if request.faults:
        box, geographic = source.box[source.axes.of_map], source.axes.geographic
        if doubt := doubt_of_place(request.faults, box, geographic, "The faults miss"):
            _warn(doubt, DataWarning)
    design = Design.of(source, request)
    transform, notes = _named_transform(design, request)
    link = _link(design, transform, request)
    metric, more = learn_metric(source, link, request)
    notes += more
    is_stale = metric.coordinates is not source.coordinates and not _is_mild(metric, request)
    design = replace(design, excerpt=design.excerpt.under(metric.coordinates))
    if request.transform == "auto":
        transform, more = _likeliest_root(design, source.lowest, request)
        is_stale, notes = is_stale or isinstance(transform, Root), notes + more
    return _link(design, transform, request) if is_stale else link, metric, notes


def learn_link(source: Source, metric: Metric, request: Request) -> tuple[Link, tuple[str, ...]]:
    """The link as `learn_link_and_metric` would learn it beside this metric, and any notes."""
    if not _needs_link(source, request):
        return Link(), ()
    design = Design.of(source, request)
    if request.transform == "auto":
        transform, notes = _likeliest_root(design, source.lowest, request)
    else:
        transform, notes = _named_transform(design, request)
    if _is_mild(metric, request) and not (
        request.transform == "auto" and isinstance(transform, Root)
    ):
        plain = Coordinates.around(source.box, None, source.axes.geographic)
        design = Design.of(Source(source.under(plain), request.threads), request)
    return _link(design, transform, request), notes


def _is_mild(metric: Metric, request: Request) -> bool:
    """Whether there are faults, and a learnt metric that they may ignore."""
    if not (request.faults and request.learns_metric) or metric.anisotropy is None:
        return False
    return bool(np.linalg.cond(metric.anisotropy) < _MILD_ANISOTROPY)


def _needs_link(source: Source, request: Request) -> bool:
    covariates = source.in_memory.under(source.coordinates).covariates
    has_trend = request.variograms and request.degree >= 0
    return bool(covariates or has_trend or request.transform or request.period or request.faults)


def _link(design: Design, transform: Transform, request: Request) -> Link:
    link = Link(transform, _learn_terms(design, transform, request))
    return link.measured(design.excerpt, request.threads)


def _learn_terms(design: Design, transform: Transform, request: Request) -> tuple[Term, ...]:
    threads = request.threads
    latent = Link(transform).rest(design.excerpt, threads)
    if not (solvers := design.solvers(latent, threads)):
        return ()
    if request.robust:
        latent = latent.take(np.flatnonzero(~are_suspect(left_by(solvers, latent), threads)))
        solvers = design.solvers(latent, threads)
    given = request.variograms_for(latent.layout.width)
    learner = FieldLearner(
        request.degree, request.tol, threads, given=given, has_classes=request.has_classes
    )
    return solve_terms(latent, solvers, learner.fields_of, request)


def _under_roots(design: Design, request: Request) -> LearntUnder:
    """Learns one column under any root. To save time, that is without the faults, and after one
    turn of the covariates' regression."""
    unfaulted, threads = replace(design, traces=None), request.threads
    learner = FieldLearner(request.degree, request.tol, threads)

    def learnt(root: Root, values: np.ndarray) -> tuple[Residuals, Fields]:
        latent = Link(root).rest(replace(design.excerpt, values=values), threads)
        solvers = unfaulted.solvers(latent, threads)
        solve_terms(latent, solvers, learner.fields_of, request, most_turns=1)
        return learner.learn(left_by(solvers, latent))

    return learnt


def _likeliest_root(
    design: Design, lowest: np.ndarray, request: Request
) -> tuple[Transform, tuple[str, ...]]:
    """The transform for "auto", and any notes. Each column gets its own root."""
    learnt = _under_roots(design, request)
    columns = zip(design.excerpt.used_values().T, lowest, strict=True)
    orders = tuple(chosen_order(values.copy(), least, learnt) for values, least in columns)
    return _of_orders(orders), (_NEGATIVE,) * bool(lowest.min() < 0)


def _named_transform(design: Design, request: Request) -> tuple[Transform, tuple[str, ...]]:
    """The transform that the caller named, and any notes; no transform for "auto"."""
    excerpt, width = design.excerpt, design.excerpt.layout.width
    if request.period:
        return Circle.about(excerpt.values, request.period), ()
    if request.transform == "log" and not request.variograms:
        learnt = _under_roots(design, request)
        orders = tuple(order_for_log(each.copy(), learnt) for each in excerpt.used_values().T)
        if set(orders) != {LOG}:
            _warn(
                f"{_UNSUITED_LOG.capitalize()}. That happens where tiny values stand for zeros. "
                'Give those as 0, and pass transform="sqrt" or "auto".',
                DataWarning,
            )
            return _of_orders(orders), (_UNSUITED_LOG,)
    order = {"log": LOG, "sqrt": 2}.get(request.transform or "", 1)
    return _of_orders((order,) * width), ()


def _of_orders(orders: tuple[int, ...]) -> Transform:
    return Identity() if set(orders) == {1} else Root.of(orders)


def with_usage(covariates: Covariates | None, link: Link) -> Covariates | None:
    """The covariates, with those marked that the link needs at a target."""
    if covariates is None:
        return None
    used = drift.columns.indices if (drift := link.term(Drift)) else ()
    columns = (replace(each, is_used=j in used) for j, each in enumerate(covariates.columns))
    return replace(covariates, columns=tuple(columns))


def warn_of_unused_covariates(link: Link, covariates: Covariates | None) -> None:
    drift, names = link.term(Drift), []
    for j, each in enumerate(covariates.columns if covariates else ()):
        codes = drift.columns.codes[drift.columns.indices == j] if drift else np.zeros(0)
        if len(codes) == 0:
            names += [each.name] * each.is_used  # a helper may have been passed over on purpose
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
