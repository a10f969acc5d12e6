"""The prior of a Dask DataFrame, which is learnt once for all tiles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.coordinates import Coordinates
from .._data.excerpts import Cut, Patches
from .._data.observations import Observations
from .._learning.blunders import without_blunders
from .._learning.fields import FieldLearner
from .._learning.method import choose_method
from .._prior.metric import Metric
from .._prior.prior import Prior
from .._request import Request
from ._summaries import Census, Plan, Sketch

_PATCHES, _PATCH_SIZE = 48, 500


def patches_for_variogram(census: Census, coordinates: Coordinates) -> Cut:
    """The drawn rows are too sparse for the fine scales, so the sketch gathers these patches."""
    count = min(max(census.count // (3 * _PATCH_SIZE), 1), _PATCHES)
    return Cut(patches=[Patches(coordinates(census.drawn[:count, : coordinates.dim]), _PATCH_SIZE)])


def screened(rest: Observations, learner: FieldLearner, request: Request) -> Observations:
    """A part of the rows, without its blunders if the fit is robust."""
    if not request.robust:
        return rest
    # A part may hold too few contours to insist on them.
    contours = None if learner.contours else learner.contours
    return without_blunders(rest, replace(learner, degree=0, contours=contours))


def learn_prior(
    census: Census,
    sketch: Sketch,
    plan: Plan,
    metric: Metric,
    notes: tuple[str, ...],
    scale: float,
    threads: int,
) -> Prior:
    """From an excerpt, in the way that one machine would."""
    columns, request = plan.columns, replace(plan.columns.request, threads=threads)
    learner = replace(FieldLearner.under(columns.link, request, columns.axes, 1), span=scale)
    table = np.unique(np.concatenate([sketch.patches, census.drawn]), axis=0)
    rest, learnt_noise = columns.observations(table, plan.coordinates), None
    # Noise and contours show only where the excerpt has all the rows.
    if columns.noise is None or learner.contours is None:
        patches = columns.observations(sketch.patches, plan.coordinates)
        _, (close,) = learner.learn(screened(patches, learner, request))
        learner = replace(learner, contours=close.contours is not None)
        if columns.noise is None:
            rest, learnt_noise = replace(rest, noise=np.array(close.noise * scale)), close.noise
    residuals, (field,) = learner.learn(screened(rest, learner, request))
    fields = (field if learnt_noise is None else replace(field, noise=learnt_noise),)
    method, more = choose_method(request, columns.axes, residuals.hierarchy, fields)
    scales, notes = np.array([scale]), notes + more
    prior = Prior(
        metric, columns.link, learner.degree, scales, fields, method, notes, learner.given
    )
    return prior.with_noise_in_transform()
