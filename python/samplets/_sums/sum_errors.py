"""The standard deviation of a sum over a region, from the errors that `simulate` would draw."""

from __future__ import annotations

import math

import numpy as np

from .._algebra.variogram import Scales
from .._posterior.simulation import JointErrors, SumOfErrors
from .nodes import Lattice, Nodes
from .question import Question
from .subject import Subject, combined

_MOST_NODES = 2**15
_SOURCE_NODES = 2**10  # the fewest on which one source of a cokriging is summed
_LEAST_LEFT = 0.25  # the correction by `_aliased` leaves at least this share of the variance
_DRAWS, _DRAWS_AT_ONCE = 400, 50  # they give a standard deviation to 3.5%


def deviation_of_sum(
    lattice: Lattice, question: Question, importance: np.ndarray, as_linear: bool = False
) -> np.ndarray:
    """Returns (rows of the question, k). `importance` says about how much of the variance each
    piece holds. With `as_linear`, the sum is that of the latent values.

    If the pieces have too many nodes, a sample of them is taken. A piece that was taken with the
    probability p counts with 1 / sqrt(p), so that its variance counts with 1 / p.
    """
    subject = lattice.subject
    fineness = 2 if lattice.counts(2).sum() <= _MOST_NODES and _is_coarse(lattice) else 1
    chances = _chances(importance, lattice.counts(fineness))
    # Every piece at which the running sum of the chances passes a whole number.
    rows = np.flatnonzero(np.diff(np.floor(np.r_[0, np.cumsum(chances)] + 0.5)))
    if not len(rows) or not len(nodes := lattice.nodes(fineness, rows)):
        return np.zeros((question.row_count, len(subject.models[0].scale)))
    weights = nodes.weights / np.sqrt(chances[nodes.piece])
    joint, first = [each.joint_errors(nodes.places) for each in subject.models], subject.models[0]
    # A block's own law has averaged the narrow scales already.
    if subject.block is not None and not first.sources:
        return _from_draws(subject, question, nodes, weights, joint)
    spacings = lattice.spacings(fineness)[rows]
    piece = np.searchsorted(rows, nodes.piece)
    # `plain` is the variance of the sum over these nodes, and `resolved` is that less what their
    # spacing overstates. Both are in units of the first model's range, which keeps them finite.
    (plain, resolved), unit = np.zeros((2, len(joint[0]))), first.scale
    for model, columns in zip(subject.models, joint, strict=True):
        lengths = model.lengths(spacings)
        for c, each in enumerate(columns):
            found, square = each.variance_of_sum(weights), (model.scale[c] / unit[c]) ** 2
            plain[c] += found * square
            if isinstance(each, JointErrors):
                aliased = _aliased(model.variograms[c], lengths)[piece]
                surplus = np.sum(weights**2 * np.minimum(each.factor**2 * aliased, each.variances))
                resolved[c] += max(found - surplus, _LEAST_LEFT * found) * square
    for source in first.sources:  # a cokriging's `resolved` comes wholly from these
        own = Lattice.of(lattice.region, Subject([source], subject.limits, None), _SOURCE_NODES)
        resolved += (
            deviation_of_sum(own, Question(), np.ones(len(own.pieces)), True)[0] / unit
        ) ** 2
    if as_linear or (question.levels is None and subject.is_linear):
        return np.asarray(np.sqrt(resolved)[None] * unit)
    drawn = _from_draws(subject, question, nodes, weights, joint)
    return np.asarray(drawn * np.sqrt(resolved / plain.clip(1e-300)))


def _aliased(variogram: Scales, spacings: np.ndarray) -> np.ndarray:
    """A sum over nodes overstates the variance of the scales that are narrower than their spacings,
    (n, d). Returns that surplus for one node. A scale of width w adds its variance times

        prod_a sum_k exp(-(k h_a / w)^2 / 2) - prod_a sqrt(2 pi) w / h_a

    Here a runs over the axes, with the spacings h_a, and k over all whole numbers.
    """
    ratios = np.where(spacings[..., None] > 0, spacings[..., None] / variogram.widths, np.nan)
    of_integral = math.sqrt(2 * math.pi) / ratios
    steps = np.arange(-6, 7)
    of_sum = np.exp(-((steps * ratios.clip(1, 40)[..., None]) ** 2) / 2).sum(axis=-1)
    of_sum = np.where(ratios < 1, of_integral, of_sum)
    surplus = np.nanprod(of_sum, axis=1) - np.nanprod(of_integral, axis=1)
    return np.asarray(np.sum(surplus.clip(0) * variogram.variances, axis=1))


def _is_coarse(lattice: Lattice) -> bool:
    """Whether the gaps decide the spacing of the nodes, and not their least number."""
    pieces = lattice.pieces
    return bool(
        lattice.subject.in_gaps(pieces.cells).max(axis=1).mean() > pieces.widths.max(1).mean() / 2
    )


def _chances(importance: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The probability with which each piece is taken: in proportion to its importance, but at most
    1, and such that _MOST_NODES are expected."""
    if counts.sum() <= _MOST_NODES:
        return np.ones(len(counts))
    # The importance is only a guess, so every piece keeps some chance.
    importance = importance / (importance.mean() or 1) + 0.05
    chances = np.zeros(len(counts))
    for _ in range(20):
        is_sure = chances >= 1
        left = _MOST_NODES - counts[is_sure].sum()
        factor = left / np.sum((importance * counts)[~is_sure])
        chances = np.where(is_sure, 1, np.minimum(factor * importance, 1))
    return chances


def _from_draws(
    subject: Subject,
    question: Question,
    nodes: Nodes,
    weights: np.ndarray,
    joint: list[list[JointErrors | SumOfErrors]],
) -> np.ndarray:
    """The standard deviation of the question's sums over draws of the values at the nodes."""
    rng, threads = np.random.default_rng(0), subject.models[0].output.settings.threads
    errors = [np.sqrt([each.variances for each in columns]).T.clip(1e-300) for columns in joint]
    scores = [np.empty((_DRAWS, *each.shape), np.float32) for each in errors]
    for out, columns, error in zip(scores, joint, errors, strict=True):
        for c, each in enumerate(columns):
            for batch in np.split(out, _DRAWS // _DRAWS_AT_ONCE):
                batch[..., c] = each.draws(_DRAWS_AT_ONCE, rng, threads).T / error[:, c]
    if subject.block is None:
        errors = [error * model.scale for error, model in zip(errors, subject.models, strict=True)]
        laws = subject.point_laws(subject.latents(nodes.places), errors)
    else:
        laws, row = subject.block_laws(nodes.places)
        scores, weights = [_of_blocks(each, row) for each in scores], np.bincount(row, weights)
    law, sums = combined(laws), []
    for z, *other in zip(*(np.split(x, _DRAWS // _DRAWS_AT_ONCE) for x in scores), strict=True):
        if other:
            z = (laws[0].std * z - laws[1].std * other[0]) / law.error.clip(1e-300)
        sums.append(question.sums(law.values(z), weights))
    drawn = np.concatenate(sums, axis=1)
    unit = np.abs(drawn).max(axis=1).clip(1e-300)  # it keeps the squares finite
    return np.asarray((drawn / unit[:, None]).std(axis=1, ddof=1) * unit)


def _of_blocks(scores: np.ndarray, row: np.ndarray) -> np.ndarray:
    """The standard scores of blocks, from those of their nodes. `row` is each node's block."""
    order = np.argsort(row, kind="stable")
    sums = np.add.reduceat(
        scores[:, order], np.flatnonzero(np.diff(row[order], prepend=-1)), axis=1
    )
    return np.asarray(sums / sums.std(axis=0).clip(1e-30))
