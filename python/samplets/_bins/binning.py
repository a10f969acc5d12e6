"""From many rows to the few that are fitted in their place: bins, and the rows that none holds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from .._data.axes import Axes
from .._data.bins import Bins
from .._data.network import Network
from .._data.observations import Observations
from .._request import Request
from .._runtime.frozen import frozen
from .._runtime.progress import logger
from .judging import FEWEST_ROWS_PER_BIN, judge
from .noise import KnownNoise, scatter_of
from .sums import BinSums, Findings, Rows, Selection

FEWEST_ROWS = 200_000  # a fit of fewer takes under half a second anyway
# The bins of the first pass, which take 200 bytes each. More would spare some surveys a further
# pass, but would no longer fit into the processor's cache.
_FIRST_BINS = 400_000
_GROWTH = 16  # a further pass cuts an open bin into at most this many
_HELD_ROWS = 4_000_000  # up to so many rows of open bins are kept in memory, to spare reading
_FEWEST_ALONG_AXIS = 16  # bins. The tests cannot see what happens along an axis that fewer span.

_T = TypeVar("_T")


class RowSource(Protocol):
    """Goes over all rows, as often as it is called."""

    def __call__(self, work: Callable[[Iterable[Rows]], _T], join: Callable[[list[_T]], _T]) -> _T:
        """Returns what `work` makes of the chunks. If it works on several parts of them apart, it
        joins the results."""


def in_turn(chunks: Callable[[], Iterable[Rows]]) -> RowSource:
    """The source that takes all chunks one after the other."""
    return lambda work, join: work(chunks())


@frozen
class Binned:
    """The rows that are fitted. Any noise by row is that of one measurement, not of a mean."""

    rows: Rows
    bins: Bins


def allows_bins(request: Request, axes: Axes) -> bool:
    """Whether no option needs each row as it is. `cli/_streaming.py` lists their flags."""
    needs_rows = (
        *(request.robust, request.transform, request.period, request.faults, request.break_lines),
        *(request.variograms, request.contours, request.has_classes, request.cokriges),
    )
    return request.solver.bins and request.kriges(axes) and not any(needs_rows)


def binned_if_dense(
    observations: Observations, request: Request, fewest: int = FEWEST_ROWS
) -> Observations:
    """Returns the bins as observations, with the given ones as their `unbinned`. If the rows do not
    suit bins, or are fewer than `fewest`, it returns the given observations."""
    network, noise = observations.network, observations.used_noise()
    if observations.bins or observations.covariates or observations.groups or observations.slopes:
        return observations
    if observations.layout.width > 1 or not allows_bins(request, observations.axes):
        return observations
    if network.used_count < fewest or (noise is not None and not noise.any()):
        return observations
    known = KnownNoise.of(noise)
    by_row = noise if known.is_by_row else None
    rows = Rows(network.kept(network.points), observations.used_values()[:, 0], by_row)
    found = bin_rows(in_turn(rows.chunks), known, request.tol, request.threads, fewest=fewest)
    if found is None:
        return observations
    return replace(
        observations,
        network=Network(found.rows.points, None, network.coordinates),
        values=observations.layout.restore(found.rows.values[:, None]),
        noise=found.rows.noise if known.is_by_row else noise,
        bins=found.bins,
        unbinned=observations,
    )


def bin_rows(
    source: RowSource,
    noise: KnownNoise,
    tol: float,
    threads: int,
    *,
    fewest: int = FEWEST_ROWS,
    most_left: float = math.inf,
) -> Binned | None:
    """Bins the rows, and then those of the open bins on finer lattices, as long as that helps.

    Returns None if there are under `fewest` rows, if they are exact, or if the fit would be left
    with more than half as many rows, or than `most_left`.
    """
    try:
        binning = _Binning(source, noise, threads, fewest, most_left)
        while binning.refines():
            pass
        return binning.result(tol)
    except _NoBins as reason:
        logger.info("the rows are not binned, since %s", reason)
        return None


class _NoBins(Exception):
    """Its message is the reason."""


class _Binning:
    """The bins that were kept so far, and those that are still open."""

    def __init__(
        self, source: RowSource, noise: KnownNoise, threads: int, fewest: int, most_left: float
    ) -> None:
        self._source, self._noise, self._threads = source, noise, threads
        sums = self._first_pass()
        if sums.row_count < fewest:
            raise _NoBins("they are few")
        self._total, self._outline, self._own_noise = sums.row_count, sums.outline, sums.own_noise
        self._room, self._is_held = min(most_left, self._total / 2), False
        self._kept: list[Findings] = []
        self._widest = np.zeros(len(sums.exponents))
        self._judge(sums)
        paired = sum(
            each.counts[each.pair_variances >= 0].sum() for each in (*self._kept, self._open)
        )
        if 2 * paired < self._total:
            raise _NoBins("they repeat a few sites, which the fit averages anyway")

    def refines(self) -> bool:
        """Sums the rows of the open bins on a finer lattice, if there are enough of them."""
        count, rows = len(self._open), self._open.counts.sum()
        parts = min(rows / max(count, 1) / FEWEST_ROWS_PER_BIN, _GROWTH)
        if (halvings := math.floor(math.log2(max(parts, 1)) / len(self._widest))) == 0:
            return False
        self._require_room(count * 2**halvings)  # rows on a line fill no more of the finer bins
        if not self._is_held and rows <= _HELD_ROWS:
            self._source, self._is_held = in_turn(self._open_rows().chunks), True
        sums = self._summed(self._selection.exponents - halvings, None, self._selection)
        if sums.size < 1.5 * count:  # they lie at a few sites, which no lattice will part
            return False
        self._judge(sums)
        return True

    def result(self, tol: float) -> Binned:
        """The kept bins, and the rows of the open ones."""
        self._require_room(self._open.counts.sum())
        parts = [Rows(x.centroids, x.means, self._noise.of_bins(x)) for x in self._kept]
        counts = [each.counts for each in self._kept]
        if len(self._open):
            parts.append(self._open_rows())
            counts.append(np.ones(len(parts[-1])))
        rows, counted = Rows.joined(parts), np.concatenate(counts)
        if counted.sum() != self._total:
            raise ValueError("The rows changed while they were being read. Run this again.")
        scatter, mixing = scatter_of(self._kept, self._open, self._total), 0.0
        if rows.noise is not None:
            scatter *= self._own_noise
            with np.errstate(all="ignore"):
                lacking = self._total * np.square(self._own_noise) - np.sum(counted * rows.noise**2)
                mixing = float(np.sqrt(np.maximum(lacking, 0) / counted[counted > 1].sum()))
        span = float(np.ptp(rows.values))
        if not (1e-100 < span < 1e100 and math.isfinite(scatter + mixing)):
            raise _NoBins("the squares of their values or their noise would lose their digits")
        if scatter <= tol * span:
            raise _NoBins("they show no noise")
        return Binned(rows, Bins(counted, scatter, mixing, self._outline, self._widest))

    def _judge(self, sums: BinSums) -> None:
        verdict = judge(sums, self._noise.variance)
        self._kept += verdict.kept
        self._widest = np.maximum(self._widest, verdict.widest)
        self._open = verdict.opened
        self._selection = Selection(sums.exponents, sums.anchors()[verdict.is_open])
        logger.info("%d of %d bins are open", len(self._open), sums.size)

    def _require_room(self, more: float) -> None:
        if sum(map(len, self._kept)) + more > self._room:
            raise _NoBins("too many of them show detail within a bin")

    def _first_pass(self) -> BinSums:
        """Sums all rows in cubes. The rows may turn out to extend far less along one axis, as
        depths in a lake do, or coordinates in other units. Then they are summed again, in bins that
        have the proportions of their box."""
        sums = self._summed(None, _FIRST_BINS).filled_with(FEWEST_ROWS_PER_BIN)
        extents = np.ptp(sums.outline, axis=0)
        if not ((extents > 0) & (extents < _FEWEST_ALONG_AXIS * sums.sides)).any():
            return sums
        del sums
        exponents = np.frexp(np.where(extents > 0, extents, extents.max()))[1]
        return self._summed(exponents, _FIRST_BINS).filled_with(FEWEST_ROWS_PER_BIN)

    def _summed(
        self, exponents: np.ndarray | None, most: int | None, selection: Selection | None = None
    ) -> BinSums:
        """One pass, over the rows of a selection or all. See `BinSums.of`."""
        threads = self._threads

        def work(chunks: Iterable[Rows]) -> BinSums | None:
            rows = selection.within(chunks, threads) if selection else chunks
            return BinSums.of(rows, exponents, most, threads)

        if (sums := self._source(work, partial(BinSums.joined, most=most))) is None:
            raise _NoBins("there are none")
        return sums

    def _open_rows(self) -> Rows:
        selection, threads = self._selection, self._threads
        return self._source(lambda x: Rows.joined([*selection.within(x, threads)]), Rows.joined)
