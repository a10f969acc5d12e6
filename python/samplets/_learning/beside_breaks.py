"""Takes back the blunders that break lines explain."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._breaks.building import build_zone
from .._data.observations import Observations
from .._prior.link import Link
from .._request import Request
from .fields import FieldLearner

_DEVIATIONS = 5.0  # by which the triangulation may miss a row that is taken back


def with_explained_rows(
    rest: Observations, trusted: Observations, learner: FieldLearner, link: Link, request: Request
) -> Observations:
    """`trusted` is the `rest` without its blunders. They were found without the lines, so the few
    sites on a bank or in a ditch may be among them. A row is taken back if the triangulation
    is most of the map there, and predicts it."""
    if not len(rows := np.flatnonzero(trusted.network.is_blunder)):
        return trusted
    residuals, fields = learner.learn(trusted)
    zone, threads = build_zone(residuals, fields[0].variogram, link, request), request.threads
    suspects, scale = rest.take(rows), residuals.scale[0]
    points, values = suspects.points, suspects.used_values()
    # With the values in place of the field, this is mesh_share * (triangulation - value).
    misses = (zone.values(points, values, threads) - values)[:, 0] / scale
    mesh_share = 1 - zone.shares(points, threads)
    own = 0.0 if suspects.noise is None else suspects.noise / scale
    variances = zone.variances(points, np.zeros(len(rows)), threads)
    variances += mesh_share * (own**2 + fields[0].noise ** 2 + request.tol**2)
    is_blunder = trusted.network.is_blunder.copy()
    is_blunder[rows] = (mesh_share <= 0.5) | (misses**2 > _DEVIATIONS**2 * mesh_share * variances)
    if not is_blunder.any():
        return rest
    return replace(rest, network=rest.network.without_blunders(rest.network.kept(is_blunder)))
