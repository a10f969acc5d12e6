"""Block kriging: the error of the map's mean over small blocks."""

from __future__ import annotations

import math

import numpy as np

from .._algebra.variogram import Scales
from .._data.settings import Settings
from .._runtime.frozen import frozen
from .._runtime.native import core
from .output import Targets
from .uncertainty import Uncertainty

# One side of a block: its nodes from 0 to 1, their weights, and its mapped length.
Side = tuple[np.ndarray, np.ndarray, float]


@frozen
class SameShapeBlocks:
    """M blocks of about one shape, each with the same rule of Q nodes. Places are mapped."""

    nodes: Targets  # (M * Q), block by block
    weights: np.ndarray  # (M, Q, k): for each column; each block's have a sum of 1
    sides: list[Side]
    probes: np.ndarray  # (M, P, D): where the local amplitude is taken
    around: np.ndarray  # (M, A, D): the sites nearest to these are kriged too


def block_errors(
    uncertainty: Uncertainty, blocks: SameShapeBlocks, settings: Settings
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Returns two arrays for each column, in units of its range: the variances of the field's part
    of the error, (M,); and the error terms of the link and the trend, (M, p).

    The block's kriging variance is multiplied by std^2 over a point's kriging variance, both taken
    at the probes.
    """
    from scipy.sparse import csr_matrix

    (count, _, dim), threads, out = blocks.probes.shape, settings.threads, []
    nodes = np.ascontiguousarray(blocks.nodes.mapped)
    probed = uncertainty.kriged(
        blocks.probes.reshape(-1, dim), settings, 0.0, not blocks.around.size
    )
    for c, (column, points) in enumerate(zip(uncertainty.columns, probed, strict=True)):
        seen, variogram = column.seen, column.variogram
        # A small block has the neighbours of its one probe.
        if (members := points.members) is None:
            centres = nodes.reshape(count, -1, dim).mean(axis=1)
            near = seen.points.tree.nearest(blocks.around.reshape(-1, dim), 2, threads)[0]
            members = np.hstack(
                [column.members(centres, threads)[0], _distinct_in_rows(near.reshape(count, -1))]
            )
        data = seen.points.points, seen.values, seen.variances_or_empty, variogram.ridge
        shares = np.ascontiguousarray(blocks.weights[..., c])
        rule = _damping(variogram, blocks.sides), shares
        variances, weights = core.block_kriging(
            variogram.native, *data, *rule, nodes, members, threads
        )
        actual, model = (x.reshape(count, -1).sum(axis=1) for x in (points.variance, points.model))
        terms = uncertainty.error_terms(c, blocks.nodes.given, blocks.nodes.covariates, threads)
        terms = terms.reshape(*shares.shape, terms.shape[1])
        terms = np.einsum("mqp,mq->mp", terms, shares)
        if terms.size:
            starts = members.shape[1] * np.arange(count + 1)
            rows = weights.ravel(), members.clip(0).ravel(), starts
            terms -= csr_matrix(rows, (count, seen.points.size)) @ column.seen_terms
        out.append((variances * actual / model, terms))
    return out


def _distinct_in_rows(members: np.ndarray) -> np.ndarray:
    """Each row's members once, and then -1."""
    members = np.sort(members, axis=1)
    members[:, 1:][members[:, 1:] == members[:, :-1]] = -1
    members = -np.sort(-members, axis=1)
    return members[:, : np.count_nonzero(members >= 0, axis=1).max()]


def _damping(variogram: Scales, sides: list[Side]) -> np.ndarray:
    """The factor on each scale that gives its mean over the nodes the variance of its mean over the
    whole block. It is 1 for a scale that the nodes resolve.

    Over a side of length L, a scale of width w and variance 1 has a mean with the variance
    (sqrt(pi) u erf(u) + exp(-u^2) - 1) / u^2, where u = L / (w sqrt(2)).
    """
    from scipy.special import erf

    ratio = np.ones(len(variogram.variances))
    for nodes, weights, length in sides:
        u = (length / variogram.widths / math.sqrt(2)).clip(1e-3, 1e100)
        exact = (math.sqrt(math.pi) * u * erf(u) + np.expm1(-u * u)) / u**2
        pairs = np.exp(-((u[:, None, None] * (nodes[:, None] - nodes)) ** 2))
        of_nodes = np.einsum("lij,i,j->l", pairs, weights, weights)
        ratio *= np.where(u > len(nodes) / 2, np.minimum(exact / of_nodes, 1), 1)
    return np.sqrt(ratio)
