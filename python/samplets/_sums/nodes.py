"""Places the weighted nodes that stand for a region."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._runtime.frozen import frozen
from .cells import Cells, gauss, in_runs, product
from .pieces import Pieces, cut_up
from .shapes import Prism, Region
from .subject import Subject

_NODES_AT_ONCE, _TESTED_PLACES = 2**18, 2**20
_MOST_ALONG_SLIVER = 512  # nodes, unless the gaps call for more
_BLOCKS_IN_GROUP, _MOST_BLOCKS = 16, 10**9  # along each side of a group; in the region's box


@frozen
class Nodes:
    places: np.ndarray
    weights: np.ndarray  # the size that each stands for
    piece: np.ndarray
    lacking: float  # the size that was left out, since it has no covariates

    def __len__(self) -> int:
        return len(self.weights)


@frozen
class Lattice:
    """A region's pieces. At a `fineness` of 1, their nodes are a gap apart."""

    region: Region
    subject: Subject
    pieces: Pieces

    @classmethod
    def of(cls, region: Region, subject: Subject, least_nodes: int) -> Lattice:
        """A region of few gaps is cut more finely, so that it gets about `least_nodes`."""
        box = Cells.of(region.box[None])
        lengths = subject.models[0].lengths(Cells(box.lows, subject.counted_sides(box.sides)))[0]
        used, step = lengths[lengths > 0], math.inf
        if len(used):
            log_size = np.log(used).sum() + math.log(region.filled / least_nodes)
            step = max(math.exp(log_size / len(used)), used.max() / _MOST_ALONG_SLIVER)

        def widths_of(cells: Cells) -> np.ndarray:
            return np.maximum(subject.in_gaps(cells), subject.models[0].lengths(cells) / step)

        pieces = cut_up(
            box, widths_of, lambda cells: region.touches(cells) & subject.may_keep(cells)
        )
        return cls(region, subject, pieces)

    def counts(self, fineness: float) -> np.ndarray:
        """The number of nodes in each piece, were it all inside."""
        return np.asarray((self._cell_counts(fineness) * self._nodes_per_side).prod(axis=1))

    def spacings(self, fineness: float) -> Cells:
        """For each piece, a cell at its centre that is as large as a node's."""
        cells = self.pieces.cells
        return Cells(
            cells.centres, cells.sides / (self._cell_counts(fineness) * self._nodes_per_side)
        )

    def nodes(self, fineness: float, rows: np.ndarray) -> Nodes:
        """Returns the nodes of the pieces in `rows`. A piece is cut into cells, which each get
        Gauss's rule of two nodes along each side. A cell at the region's edge gets the centres of
        its parts instead."""
        pieces, halves = self.pieces.cells[rows], self._nodes_per_side
        cells, piece = pieces.split(self._cell_counts(fineness)[rows])
        parts, cell = cells.split(halves)
        places, piece = cells.at(product([gauss(each) for each in halves])[0]), piece[cell]
        shares, centres = self._covered(parts, pieces, piece)
        is_whole = shares.reshape(len(cells), -1).min(axis=1)[cell] > 1 - 1e-9
        places = np.where(is_whole[:, None], places, centres)
        # On the sphere, each node stands for a part that is centred on it.
        return self._kept(Cells(places - parts.sides / 2, parts.sides), places, shares, rows[piece])

    def all_nodes(self, fineness: float) -> Iterator[Nodes]:
        for rows in in_runs(np.arange(len(self.pieces)), self.counts(fineness), _NODES_AT_ONCE):
            yield self.nodes(fineness, rows)

    def block_nodes(self, block: np.ndarray) -> Iterator[Nodes]:
        """Yields nodes that stand for the part of each block that counts. Blocks start at multiples
        of their size."""
        (low, high), step = self.region.box.T, np.where(block > 0, block, 1)
        first = np.floor(low / step)
        counts = np.where(block > 0, np.maximum(np.ceil(high / step) - first, 1), 1)
        if counts.prod() > _MOST_BLOCKS:
            raise ValueError(f"A region has {counts.prod():.2g} blocks. Give a larger block.")
        in_group = np.minimum(counts, _BLOCKS_IN_GROUP).astype(int)
        along = np.ceil(counts / in_group).astype(int)
        whole = Cells(
            np.where(block > 0, first * block, low)[None], (along * in_group * block)[None]
        )
        groups, parts = whole.split(along)[0], 1
        if self.subject.limits or not isinstance(self.region, Prism):
            # A mesh and the limits are only tested at places, so a block needs several.
            parts = int(np.clip((_TESTED_PLACES / counts.prod()) ** (1 / len(block)), 2, 64))
        cells_in_group = in_group * np.where(block > 0, parts, 1)
        wanted = np.flatnonzero(self.region.touches(groups) & self.subject.may_keep(groups))
        for rows in in_runs(wanted, cells_in_group.prod(), _NODES_AT_ONCE):
            cells, group = groups[rows].split(cells_in_group)
            shares, centres = self._covered(cells, groups[rows], group)
            yield self._kept(cells, centres, shares, group)

    @property
    def _nodes_per_side(self) -> np.ndarray:
        return np.where(np.ptp(self.region.box, axis=1) > 0, 2, 1)

    def _cell_counts(self, fineness: float) -> np.ndarray:
        """The cells along each side of each piece. Doubling the `fineness` doubles them exactly."""
        counts = np.ceil(self.pieces.widths / 4) * 2 * fineness
        return np.where(self._nodes_per_side > 1, counts, 1).astype(int).clip(1)

    def _covered(self, cells: Cells, pieces: Cells, piece: np.ndarray) -> tuple[np.ndarray, ...]:
        shares, centres, is_cut = np.ones(len(cells)), cells.centres, ~self.region.covers(pieces)
        if len(rows := np.flatnonzero(is_cut[piece])):
            among_cut = (np.cumsum(is_cut) - 1)[piece[rows]]
            shares[rows], centres[rows] = self.region.parts(cells[rows], pieces[is_cut], among_cut)
        return shares, centres

    def _kept(
        self, cells: Cells, places: np.ndarray, shares: np.ndarray, piece: np.ndarray
    ) -> Nodes:
        weights, subject = shares * cells.sizes(self.subject.is_geographic), self.subject
        rows = np.flatnonzero(shares > 1e-9)
        if subject.limits and len(rows):
            rows = rows[subject.keeps(places[rows])]
        is_known = subject.has_covariates(places[rows]) if len(rows) else np.zeros(0, bool)
        lacking, rows = float(weights[rows[~is_known]].sum()), rows[is_known]
        return Nodes(places[rows], weights[rows], piece[rows], lacking)
