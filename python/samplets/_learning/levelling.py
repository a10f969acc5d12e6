"""Learns the offsets of the groups, in turns with the variogram of what they leave."""

from __future__ import annotations

from dataclasses import replace

from .._data.observations import Observations
from .._prior.link import Link
from .._prior.transforms import Root
from .._request import Request
from .._runtime.columns import real_columns
from .._terms.offsets import solve_offsets
from .fields import FieldLearner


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
