"""Fits columns with missing values, one after the other: first those with the most rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._data.covariates import Covariate, Covariates, require_few_terms
from ._data.observations import Observations
from ._fit import fit, network_of
from ._posterior.cokriging import Cokriging, helpers_by_count, helpers_first, maps_of_helpers
from ._posterior.posterior import Posterior
from ._prior.drift import Drift
from ._prior.transforms import Root
from ._request import Request
from ._runtime.columns import Layout, value_scale

MOST_COLUMNS = 64  # the memory for a target's errors grows with the square of their number
_ROWS_PER_HELPER = 10


def lacks_values(observations: Observations) -> bool:
    return bool(np.isnan(observations.used_values()).any())


def cokrige(
    table: Observations,
    request: Request,
    column_names: Sequence[str],
    helper_names: Sequence[str],
    **solving: Any,
) -> Cokriging:
    """The used rows of the `table` may lack some of their values. With `helper_names`, those are
    the columns after the first, and serve only to help it."""
    is_measured = ~np.isnan(table.values) & table.network.is_used[:, None]
    counts, width = is_measured.sum(axis=0).tolist(), table.layout.width
    names = ["the value", *helper_names] if helper_names else list(column_names)
    names = names or [f"column {c}" for c in range(width)]
    _require_suitable(counts, names)
    helpers, layout = helpers_by_count(is_measured), table.layout
    if helper_names:
        among = helpers_by_count(is_measured & (np.arange(width) > 0))
        helpers, layout = (tuple(range(1, width)), *among[1:]), Layout((), False)
    variograms, parts = request.variograms_for(layout.width), dict[int, Posterior]()
    for c in helpers_first(helpers):
        used, own = is_measured[:, c], replace(request, variograms=variograms[c : c + 1])
        observations = replace(
            table,
            network=network_of(table.points, used, table.axes, request),
            values=np.ascontiguousarray(table.values[:, c]),
        )
        if c >= layout.width:
            observations, own = _as_helper(observations, own)
        own.require_suitable(observations.values, used, observations.noise)
        if helpers[c]:
            maps = maps_of_helpers(parts, helpers, c, table, used)
            observations = _with_covariates(observations, [names[h] for h in helpers[c]], maps)
        parts[c] = _with_spread_of_helpers(fit(observations, own, **solving), len(helpers[c]))
    return Cokriging(tuple(parts[c] for c in range(width)), helpers, layout)


def _require_suitable(counts: Sequence[int], names: Sequence[str]) -> None:
    if len(counts) > MOST_COLUMNS:
        raise ValueError(
            f'on_missing="cokrige" takes up to {MOST_COLUMNS} columns, not {len(counts):,}. '
            "Fit each sparse column with the few that may help it."
        )
    for count, name in zip(counts, names, strict=True):
        if count == 0:
            raise ValueError(f"No row has a number for {name}. Leave that column out.")


def _as_helper(observations: Observations, request: Request) -> tuple[Observations, Request]:
    """The bounds, the transform and the noise were given for the value, and a helper has other
    units. So it learns its own transform if the value has one, and likewise its noise."""
    is_exact = (noise := observations.used_noise()) is not None and not noise.any()
    return (
        replace(observations, noise=np.array(0.0) if is_exact else None),
        replace(request, bounds=None, transform="auto" if request.transform else None),
    )


def _with_covariates(
    observations: Observations, names: list[str], maps: np.ndarray
) -> Observations:
    known = observations.covariates
    is_taken = _likeliest_helpers(observations, maps)
    added = (Covariate(name, (), h in is_taken) for h, name in enumerate(names))
    columns = (*(known.columns if known else ()), *added)
    require_few_terms(columns)
    table = np.hstack([observations.covariate_table, maps])
    return replace(
        observations, covariates=Covariates(columns, bool(known and known.is_named), table)
    )


def _likeliest_helpers(observations: Observations, maps: np.ndarray) -> list[int]:
    """As many helpers as the rows can tell apart, by their correlation with the values. With more,
    chance would explain the values, and their error bars would be too narrow."""
    values, maps = observations.used_values(), observations.network.kept(maps)
    both = np.hstack([values, maps])
    both = (both - both[0]) / value_scale(both)
    both -= both.mean(axis=0)
    both /= np.linalg.norm(both, axis=0).clip(1e-300)
    strengths = np.abs(np.einsum("n,nh->h", both[:, 0], both[:, 1:]))
    return np.argsort(-strengths, kind="stable")[: round(len(both) / _ROWS_PER_HELPER)].tolist()


def _with_spread_of_helpers(part: Posterior, count: int) -> Posterior:
    """The `Root` transform caps the error in its back-transform at the spread of the latent values
    about the terms. But the last `count` covariates are not known at a target, so their spread is
    added to that cap."""
    link, drift = part.prior.link, part.prior.link.term(Drift)
    if not (isinstance(link.transform, Root) and drift and count):
        return part
    is_helper = drift.columns.indices >= part.observations.covariate_table.shape[1] - count
    added = np.hypot.reduce(drift.coefficients[is_helper], axis=0, initial=0)
    root = link.transform.with_spread(np.hypot(link.transform.spread, added))
    return replace(part, prior=replace(part.prior, link=replace(link, transform=root)))
