"""Learns the offsets of the groups, in turns with the variogram of what they leave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.excerpts import Source
from .._data.observations import Observations
from .._prior.link import Link
from .._prior.metric import Metric
from .._prior.transforms import Root
from .._request import Request
from .._runtime.columns import real_columns
from .._terms.offsets import solve_offsets
from ..exceptions import DataWarning, _warn
from .fields import FieldLearner
from .link_learning import learn_link, learn_link_and_metric


def learn_with_offsets(source: Source, request: Request) -> tuple[Link, Metric, tuple[str, ...]]:
    """Does the work of `learn_link_and_metric` for rows with groups. The offsets distort the link
    and the metric, so those are learnt again from the levelled values."""
    axes = source.axes
    if axes.dim == 2 and not axes.are_unlike:
        # A metric that was learnt from stripes would take them for a grain, and hide them.
        metric = Metric(axes, request.anisotropy, source.coordinates)
        link = learn_link(source, metric, request)[0]
    else:
        link, metric, _ = learn_link_and_metric(source, request)
    observations = source.under(metric.coordinates)
    _warn_of_confounded_covariates(observations)
    first = with_better_offsets(link, observations, request)
    without_offsets = Source(levelled(source.under(source.coordinates), first), request.threads)
    link, metric, notes = learn_link_and_metric(without_offsets, request)
    if link.transform.name == first.transform.name:
        link = replace(link, offsets=first.offsets)
    return with_better_offsets(link, source.under(metric.coordinates), request), metric, notes


def with_better_offsets(link: Link, observations: Observations, request: Request) -> Link:
    """One turn: it learns the field of what the link leaves, and solves for the offsets under
    it."""
    rest = link.rest(observations, request.threads)
    learner = replace(
        FieldLearner.under(link, request, rest.axes, rest.layout.width), contours=False
    )
    return replace(link, offsets=solve_offsets(*learner.learn(rest), link.offsets, request.robust))


def levelled(observations: Observations, link: Link) -> Observations:
    """The observations, with the link's offsets taken off their values."""
    assert link.offsets
    latent = real_columns(link.transform.forward(observations.values))
    latent = latent - link.offsets.of_rows(observations)
    values = link.transform.back(latent) if isinstance(link.transform, Root) else latent
    return replace(observations, values=observations.layout.restore(values))


def _warn_of_confounded_covariates(observations: Observations) -> None:
    if not (observations.covariates and observations.groups):
        return
    network = observations.network
    codes, table = (
        network.kept(observations.groups.codes),
        network.kept(observations.covariate_table),
    )
    _, first, group = np.unique(codes, return_index=True, return_inverse=True)
    is_constant = (table == table[first[group]]).all(axis=0)
    columns = zip(observations.covariates.columns, is_constant, strict=True)
    if names := [repr(each.name) for each, is_so in columns if is_so]:
        _warn(
            f"Each group has one value of {', '.join(names)}, so the groups' offsets can imitate "
            "its effect. Its coefficient is less certain than the report says.",
            DataWarning,
        )
