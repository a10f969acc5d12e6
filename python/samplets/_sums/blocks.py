"""The mean of the map over boxes, and its error by block kriging."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._posterior.block_errors import SameShapeBlocks
from .._posterior.law import Law
from .._posterior.output import Targets
from .._runtime.frozen import frozen
from .cells import Cells, Rule, equal_rows, gauss, in_runs, product
from .model import Model
from .pieces import WIDEST, cut_up, in_gaps

_BOXES_AT_ONCE, _NODES_AT_ONCE = 2**16, 2**19
# Up to this many nodes along each side, the neighbours of a block's centre surround the block.
_SMALL = 3
# Nodes are added until their own error in the terms' mean is below this share of the field's
# variation over one gap.
_TERMS_TOLERANCE = 0.02


@frozen
class BlockMeans:
    """Arrays have a row for each box. A box without any covariates has NaN."""

    mean: np.ndarray
    error: np.ndarray  # of the latent values' mean; zero unless asked for
    covered: np.ndarray  # the share of the box that has covariates

    def law(self, model: Model) -> Law:
        """A block's mean has a law of the same kind as a point's value, but a narrower one."""
        of_points = model.output.law(self.mean, self.error)
        return Law.with_mean(self.mean, self.error, of_points.transform, of_points.bounds)


def block_means(model: Model, boxes: Cells, with_errors: bool) -> BlockMeans:
    """Returns the map's mean over each box, and on request its error by block kriging."""
    if with_errors and model.sources:
        errors = [block_means(each, boxes, True).error for each in model.sources]
        return replace(block_means(model, boxes, False), error=np.hypot.reduce(errors, axis=0))
    mean, error = np.zeros((2, len(boxes), len(model.scale)))
    covered = np.zeros(len(boxes))
    for begin in range(0, len(boxes), _BOXES_AT_ONCE):
        rows = slice(begin, begin + _BOXES_AT_ONCE)
        mean[rows], error[rows], covered[rows] = _of_batch(model, boxes[rows], with_errors)
    return BlockMeans(mean, error, covered)


def _of_batch(model: Model, boxes: Cells, with_errors: bool) -> tuple[np.ndarray, ...]:
    """A box's sums are those of its pieces. The field's errors are independent between pieces, and
    those of the terms add up."""
    pieces = cut_up(boxes, partial(in_gaps, model))
    shares = pieces.cells.sizes(model.is_geographic)
    shares /= np.bincount(pieces.owner, shares)[pieces.owner]
    counts = _enough_for_terms(model, pieces.cells, _node_counts(pieces.widths))
    lengths = model.lengths(pieces.cells)
    totals, variances, steepness = np.zeros((3, len(boxes), len(model.scale)))
    covered, terms = np.zeros(len(boxes)), dict[int, np.ndarray]()
    # Blocks share a call of the core if their lengths agree to a fifth.
    for like in equal_rows(np.hstack([counts, np.round(4 * np.log2(lengths + 1e-300))])):
        rules = [gauss(each) for each in counts[like[0]]]
        nodes, weights = product(rules)
        for rows in in_runs(like, len(weights), _NODES_AT_ONCE):
            cells, owner = pieces.cells[rows], pieces.owner[rows]
            at, is_known = model.targets(cells.at(nodes))
            known = _true_weights(model, at, weights) * is_known.reshape(len(rows), -1)
            known *= shares[rows, None]
            values, slopes, free = _values_and_slopes(model, cells, at, with_errors)
            np.add.at(totals, owner, np.einsum("mq,mqk->mk", known, values))
            np.add.at(covered, owner, known.sum(axis=1))
            if not with_errors:
                continue
            # The error of a block's mean is that of the latent values, weighted by the slopes.
            np.add.at(steepness, owner, np.einsum("mq,mqk->mk", known, free))
            effects = known[..., None] * slopes + 1e-300
            share = effects.sum(axis=1)
            blocks = _for_kriging(
                model, cells, at, rules, pieces.widths[rows], effects / share[:, None]
            )
            for c, (of_field, of_terms) in enumerate(model.block_errors(cells, blocks)):
                np.add.at(variances[:, c], owner, share[:, c] ** 2 * of_field)
                terms.setdefault(c, np.zeros((len(boxes), of_terms.shape[1])))
                np.add.at(terms[c], owner, share[:, c, None] * of_terms)
    for c, each in terms.items():
        variances[:, c] += np.sum(each**2, axis=1)
    parts = np.where(covered > 0, covered, np.nan)[:, None]
    return totals / parts, np.sqrt(variances) * model.scale / steepness.clip(1e-300), covered


def _values_and_slopes(
    model: Model, cells: Cells, at: Targets, with_slopes: bool
) -> tuple[np.ndarray, ...]:
    """Returns the map at the nodes; its slopes by the latent values; and those slopes without the
    bounds. All are (M, Q, k). The slopes are averages over two standard deviations to each side,
    and have an arbitrary unit."""
    output, shape = model.output, (len(cells), -1, len(model.scale))
    if output.is_linear or not with_slopes:
        values = output.mean(at).reshape(shape)
        return values, *np.ones((2, *values.shape))
    # Bounds alone do not need each node's own error.
    needs_own = output.link.transform.needs_error
    errors = output.error(at if needs_own else model.targets(cells.centres)[0])
    latent, usual = output.latent(at), errors.reshape(shape).mean(axis=1)
    usual = np.maximum(usual, 1e-9 * model.scale).repeat(len(latent) // len(cells), axis=0)
    values, law = output.law(latent, errors if needs_own else usual).mean, output.law(latent, usual)
    slopes = [
        (each.values(2) - each.values(-2)) / usual for each in (law, replace(law, bounds=None))
    ]
    return tuple(each.reshape(shape) for each in (values, *(x / model.steepest for x in slopes)))


def _node_counts(widths: np.ndarray) -> np.ndarray:
    """A node for each gap along a side, and one more. Beyond three, the count is even."""
    counts = np.ceil(widths).astype(int) + 1
    return np.where(counts > _SMALL, counts + counts % 2, counts)


def _true_weights(model: Model, at: Targets, weights: np.ndarray) -> np.ndarray:
    """The nodes' weights in each block, (M, Q). On the sphere, they fall toward the poles."""
    if not model.is_geographic:
        return weights[None]
    found = weights * np.cos(np.radians(at.given[:, 1])).reshape(-1, len(weights))
    return np.asarray(found / found.sum(axis=1, keepdims=True))


def _for_kriging(
    model: Model,
    cells: Cells,
    at: Targets,
    rules: list[Rule],
    widths: np.ndarray,
    weights: np.ndarray,
) -> SameShapeBlocks:
    """Chooses each block's probes, where the factor of `std` on the kriging variance is found.

    A small block takes whichever of its 2^d Gauss nodes is furthest from the sites. A large one
    takes them all. It also gets a lattice of places that reaches beyond its sides, whose nearest
    sites join its neighbours.
    """
    count, dim = cells.lows.shape
    probes = model.mapped(cells.at(product([gauss(2)] * dim)[0])).reshape(count, 2**dim, -1)
    gaps = np.ceil(widths.max(axis=0)).astype(int)
    if gaps.max() <= _SMALL:
        probes = probes[np.arange(count), model.gaps(cells, 2).argmax(axis=1), None]
        around = probes[:, :0]
    else:
        steps = [(np.arange(n + 2) - 0.5) / max(n, 1) for n in gaps]
        lattice = product([(each, each) for each in steps])[0]
        around = model.mapped(cells.at(lattice)).reshape(count, len(lattice), -1)
    lengths = model.lengths(cells).mean(axis=0)
    sides = [(*rule, float(length)) for rule, length in zip(rules, lengths, strict=True)]
    return SameShapeBlocks(at, weights, sides, probes, around)


def _enough_for_terms(model: Model, cells: Cells, counts: np.ndarray) -> np.ndarray:
    """Doubles the nodes of a cell while a fault, a break line or a rough covariate is not resolved.

    The test compares Gauss's rule with Simpson's, which has nodes at the edges and so sees any
    step.
    """
    if not model.has_terms:
        return counts

    def mean_of_terms(some: Cells, rule: Rule) -> np.ndarray:
        at, is_known = model.targets(some.at(rule[0]))
        found = np.where(is_known[:, None], model.beside_field(at), np.nan)
        return np.einsum("mqk,q->mk", found.reshape(len(some), len(rule[1]), -1), rule[1])

    gaps = model.gaps(cells, 2).mean(axis=1)
    variation = [each(gaps) for each in model.variograms]
    tolerance = _TERMS_TOLERANCE * np.sqrt(variation).T * model.scale
    most = 4 * WIDEST[counts.shape[1]] // counts.shape[1]
    counts, doubtful = counts.copy(), np.flatnonzero(2 * counts.max(axis=1) <= most)
    while len(doubtful):
        fails = np.zeros(len(cells), bool)
        for like in equal_rows(counts[doubtful]):
            per_axis = counts[doubtful[like[0]]]
            rules = [product([rule(n) for n in per_axis]) for rule in (gauss, _simpson)]
            for rows in in_runs(doubtful[like], len(rules[1][1]), _NODES_AT_ONCE):
                first, second = (mean_of_terms(cells[rows], each) for each in rules)
                fails[rows] = ~(np.abs(first - second) <= tolerance[rows]).all(axis=1)
        counts[fails] *= np.where(counts[fails] > 1, 2, 1)
        doubtful = np.flatnonzero(fails & (2 * counts.max(axis=1) <= most) & (counts > 1).any(1))
    return counts


def _simpson(parts: int) -> Rule:
    """The outer nodes lie just inside, or they would take the class of the next cell of a
    raster."""
    weights = np.r_[1, np.tile([4, 2], parts)[:-1], 1]
    return np.linspace(1e-4, 1 - 1e-4, 2 * parts + 1), weights / weights.sum()
