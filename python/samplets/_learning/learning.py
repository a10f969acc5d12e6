"""The stages of learning, in their order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .._data.excerpts import Source
from .._data.observations import Observations
from .._prior.prior import FieldPrior, Prior, noise_of
from .._prior.problems import Problem
from .._request import Request
from .beside_breaks import with_explained_rows
from .blunders import without_blunders
from .draft import ROUGHENED, ROUGHENED_BEFORE, Draft, Settled
from .fields import FieldLearner, warn_of_too_small_variograms
from .levelling import learn_with_offsets, with_better_offsets
from .link_learning import (
    NOTES_OF_TRANSFORMS,
    learn_link,
    learn_link_and_metric,
    warn_of_unused_covariates,
    with_usage,
)
from .method import choose_method
from .slope_check import with_checked_slopes
from .with_slopes import learn_with_slopes, span_for_slopes


def learn(observations: Observations, request: Request) -> Draft | Settled:
    """Learns all that the request leaves open."""
    if observations.slopes:
        observations = with_checked_slopes(observations, request.robust, request.threads)
    source = Source(observations, request.threads)
    learn_first = learn_with_offsets if observations.groups else learn_link_and_metric
    link, metric, notes = learn_first(source, request)
    warn_of_unused_covariates(link, observations.covariates)
    covariates = with_usage(observations.covariates, link)
    observations = replace(source.under(metric.coordinates), covariates=covariates)
    del source  # its trees take memory
    rest = link.rest(observations, request.threads)
    learner = FieldLearner.under(link, request, rest.axes, rest.layout.width)
    if rest.slopes:
        learner = replace(learner, contours=False, span=span_for_slopes(rest, request.threads))
    trusted = without_blunders(rest, learner) if request.robust else rest
    if request.break_lines:
        trusted = with_explained_rows(rest, trusted, learner, link, request)
    residuals, fields = learner.learn(trusted)
    if learner.given:
        warn_of_too_small_variograms(residuals, fields)
    method, more = choose_method(request, observations.axes, residuals.hierarchy, fields)
    scale, degree = residuals.scale, learner.degree
    prior = Prior(
        metric, link, degree, scale, fields, method, notes + more, learner.given
    ).with_noise_in_transform()
    draft = Draft(prior, observations, residuals, request)
    if not rest.slopes:
        return draft
    if not method.is_kriged:
        raise ValueError(
            f"gradients needs kriging, but {more[0].partition(',')[0]}. Drop the far sites."
        )
    # Slopes may lead the map beyond the values, so the solved map is not checked for swings.
    prior = learn_with_slopes(draft.prior, draft.observations, request)
    return Settled(
        prior, draft.observations, prior.posed(draft.observations, request.tol, request.threads)
    )


def relearn(
    observations: Observations, request: Request, earlier: Prior, problems: Sequence[Problem | None]
) -> Draft:
    """Learns less, for other values at the points of an `earlier` prior.

    The metric and the method stay. A column of exact values, if its transform is the same, keeps
    the kernel and the cells of its earlier problem, so its map is linear in the values. With noise
    a map is not linear anyway, so the variogram is learnt anew.
    """
    link, link_notes = learn_link(Source(observations, request.threads), earlier.metric, request)
    for _ in range(2 if observations.groups else 0):
        link = with_better_offsets(link, observations, request)
    if link.transform.name != earlier.link.transform.name:
        problems = []
    rest = link.rest(observations, request.threads)
    learner = FieldLearner.under(link, request, rest.axes, rest.layout.width)
    residuals = learner.residuals(without_blunders(rest, learner) if request.robust else rest)
    kept, fields = {}, []
    for c in range(len(residuals.scale)):
        is_exact = not (residuals.repeats or residuals.column(c).variances.any())
        if is_exact and problems and not learner.given and (problem := problems[c % len(problems)]):
            kept[c], levels = problem, learner.contour_levels(residuals, c)
            fields.append(FieldPrior(problem.variogram, contours=levels))
        else:
            fields.append(learner.column(residuals, c))
    residuals = residuals.with_noise(noise_of(fields))
    method, notes = choose_method(
        request, observations.axes, residuals.hierarchy, fields, earlier.method
    )
    outdated = (*NOTES_OF_TRANSFORMS, *[ROUGHENED, ROUGHENED_BEFORE] * (not kept))
    inherited = tuple(each for each in earlier.notes if each not in outdated)
    prior = replace(
        earlier,
        link=link,
        scale=residuals.scale,
        fields=tuple(fields),
        method=method,
        notes=inherited + link_notes + notes,
        given=learner.given,
    ).with_noise_in_transform()
    observations = replace(observations, covariates=with_usage(observations.covariates, link))
    return Draft(prior, observations, residuals, request, kept)
