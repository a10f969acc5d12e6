"""The expected sum over one region, with its error.

The sum is the integral of each place's expected value, which the law gives in closed form. Its
standard deviation comes from `sum_errors`. The spacing of the nodes is halved until the sum has
settled, and the error of integration that is left is added to that deviation in quadrature.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._posterior.law import Law
from .._runtime.frozen import frozen
from .nodes import Lattice, Nodes
from .question import Question
from .shapes import Region
from .subject import Subject, combined, without_change
from .sum_errors import deviation_of_sum

# The regions of a call start with _FIRST_NODES in all, and may grow to _MOST_NODES. However many
# they are, each starts with _FIRST_OF_EACH, and may grow to _MOST_OF_EACH.
_FIRST_NODES, _FIRST_OF_EACH = 2**13, 128
_MOST_NODES, _MOST_OF_EACH = 2**19, 2**13
# Refining stops once the error of integration is under _SETTLED standard deviations, and the
# counted size changes by less than the share _SETTLED_SIZE.
_SETTLED, _SETTLED_SIZE = 0.15, 0.005
# A node's error costs ten times as much as its value. So it is found at every node only if there
# are up to _FEW_NODES, and a level or a transform needs it. Otherwise it is found at every
# _STRIDE-th node, and the others take their piece's root mean square.
_FEW_NODES, _STRIDE = 2**17, 37
# A node gets its own error all the same if it is within _NEAR_LEVEL standard deviations of a level,
# or if the error lifts its back-transformed mean by over _LIFTED of them.
_NEAR_LEVEL, _LIFTED = 6.0, 0.1


@frozen
class Sum:
    """`value`, `std` and `from_errors` are (rows of the question, k)."""

    value: np.ndarray
    std: np.ndarray
    size: float
    lacking: float  # the size that was left out, since it has no covariates
    from_errors: np.ndarray


class _Tally:
    """The sums over some nodes, and how much of the variance each piece may hold."""

    def __init__(self, lattice: Lattice, question: Question, all_nodes: Iterable[Nodes]) -> None:
        subject = lattice.subject
        shape = question.row_count, len(subject.models[0].scale)
        self.value, self.from_errors = np.zeros((2, *shape))
        self.size = self.lacking = 0.0
        self._variances = np.zeros((*shape, len(lattice.pieces)))
        self._subject, self._question, self.count = subject, question, 0
        for nodes in all_nodes:
            self.lacking += nodes.lacking
            if len(nodes):
                self._add(nodes, lattice)
        if question.is_average:
            self.value /= self.size or np.nan

    @property
    def importance(self) -> np.ndarray:
        """Of each piece. Every level and column counts alike."""
        shares = self._variances / self._variances.sum(axis=2, keepdims=True).clip(1e-300)
        return np.asarray(shares.sum(axis=(0, 1)))

    @property
    def negligible(self) -> np.ndarray:
        """An error of the sum that is below the fit's own tolerance, (k,)."""
        model, size = self._subject.models[0], 1 if self._question.is_average else self.size
        if "area" in self._question.measures or not self._subject.is_linear:
            return 0 * model.scale
        return np.asarray(model.output.settings.tol * model.scale * size)

    def _add(self, nodes: Nodes, lattice: Lattice) -> None:
        subject, question = self._subject, self._question
        self.count += len(nodes)
        if subject.block is None:
            law = self._law(nodes, self.count <= _FEW_NODES and len(nodes) == self.count)
            for index in np.ndindex((rough := question.rough_variances(law)).shape[::2]):
                of_nodes = nodes.weights**2 * rough[index[0], :, index[1]]
                self._variances[index] += np.bincount(nodes.piece, of_nodes, len(lattice.pieces))
        else:
            laws, row = subject.block_laws(nodes.places)
            law = combined(laws)[row]
        self.size += float(nodes.weights.sum())
        self.value += np.einsum("lmk,m->lk", question.expected(law), nodes.weights)
        if len(subject.models) > 1 and question.levels:
            unchanged = question.expected(without_change(law)) - question.of_no_change()
            self.from_errors += np.einsum("lmk,m->lk", unchanged, nodes.weights)

    def _law(self, nodes: Nodes, are_few: bool) -> Law:
        subject, levels = self._subject, self._question.levels
        latents = subject.latents(nodes.places)
        if are_few and (levels or any(m.output.link.transform.needs_error for m in subject.models)):
            return combined(subject.point_laws(latents, subject.errors(nodes.places)))
        is_first = np.r_[True, np.diff(nodes.piece) != 0]
        piece, some = np.cumsum(is_first) - 1, is_first | (np.arange(len(nodes)) % _STRIDE == 0)
        starts, counts = np.flatnonzero(is_first[some]), np.bincount(piece[some])[:, None]
        errors = [
            np.sqrt(np.add.reduceat(each**2, starts) / counts)[piece]
            for each in subject.errors(nodes.places[some])
        ]
        laws, needs_own = subject.point_laws(latents, errors), np.zeros(latents[0].shape, bool)
        for each in laws:
            if each.transform.needs_error:
                lift = each.transform.mean(each.latent, each.error) - each.transform.mean(
                    each.latent, 0.0
                )
                needs_own |= lift > _LIFTED * each.half_width
        law = combined(laws)
        for level in levels.numbers if levels else ():
            needs_own |= np.abs(law.mean - level) < _NEAR_LEVEL * law.half_width
        if not len(rows := np.flatnonzero(needs_own.any(axis=1))):
            return law
        for rough, own in zip(errors, subject.errors(nodes.places[rows]), strict=True):
            rough[rows] = own
        return combined(subject.point_laws(latents, errors))


def sum_over(region: Region, subject: Subject, question: Question, region_count: int) -> Sum:
    """Returns the sum over one of the `region_count` regions of a call."""
    if subject.block is not None:  # a slice, or a moment, cuts its blocks too
        subject = replace(subject, block=subject.block * (np.ptp(region.box, axis=1) > 0))
    at_points = replace(subject, block=None)
    least = max(_FIRST_NODES // region_count, _FIRST_OF_EACH)
    most = max(_MOST_NODES // region_count, _MOST_OF_EACH)
    # Limits, or missing covariates, may leave few of the nodes. Then the lattice is made finer.
    for factor in 1, 8, 64:
        lattice = Lattice.of(region, at_points, factor * least)
        before = _Tally(lattice, question, lattice.all_nodes(0.5))
        if not len(lattice.pieces):  # it is all beyond max_distance
            return Sum(before.value, 0 * before.value, 0.0, 0.0, before.from_errors)
        if before.count * 2 ** len(region.box) >= least / 4:
            break
    if subject.block is not None:
        lattice = replace(lattice, subject=subject)
        found = _Tally(lattice, question, lattice.block_nodes(subject.block))
        std = deviation_of_sum(lattice, question, before.importance)
        return Sum(found.value, std, found.size, found.lacking, found.from_errors)
    found, fineness = _Tally(lattice, question, lattice.all_nodes(1)), 1
    std = deviation_of_sum(lattice, question, found.importance)
    std = std / (found.size or np.nan) if question.is_average else std
    while True:
        # At the edge, and on a rough field, the error falls only like the spacing squared. Then a
        # third of the last change is left.
        own_error = np.abs(found.value - before.value) / 3
        is_settled = abs(found.size - before.size) <= _SETTLED_SIZE * found.size
        is_settled &= not (own_error > np.maximum(_SETTLED * std, found.negligible)).any()
        now, finer = (lattice.counts(each * fineness).sum() for each in (1, 2))
        # Nodes that do not count cost about an eighth as much.
        if is_settled or finer == now or finer / now * max(found.count, now / 8) > most:
            break
        fineness *= 2
        before, found = found, _Tally(lattice, question, lattice.all_nodes(fineness))
    std = np.hypot(std, np.nan_to_num(own_error))
    return Sum(found.value, std, found.size, found.lacking, found.from_errors)
