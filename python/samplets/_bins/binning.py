"""From many rows to the few that are fitted in their place: bins, and the rows that none holds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from .._data.axes import Axes
from .._data.bins import Bins
from .._data.network import Network
from .._data.observations import Observations
from .._request import Request
from .._runtime.frozen import frozen
from .._runtime.progress import logger
from .judging import FEWEST_ROWS_PER_BIN, judge
from .sums import Findings, Rows, Selection, Sums

FEWEST_ROWS = 200_000  # a fit of fewer is quick anyway
# These bound the memory: the bins of the first pass; by how much a further pass may multiply those
# that are open; and the rows of open bins that are held, to spare further reading.
_FIRST_BINS, _GROWTH, _HELD_ROWS = 400_000, 16, 4_000_000
# The tests cannot see what happens along an axis that fewer bins span.
_FEWEST_ALONG_AXIS = 16

_T = TypeVar("_T")


class Reader(Protocol):
    """Goes over all rows, as often as it is called."""

    def __call__(self, work: Callable[[Iterable[Rows]], _T], join: Callable[[list[_T]], _T]) -> _T:
        """Returns what `work` makes of the chunks. If it works on several parts of them apart, it
        joins the results."""


def in_turn(chunks: Callable[[], Iterable[Rows]]) -> Reader:
    """The reader that takes all chunks one after the other."""
    return lambda work, join: work(chunks())


@frozen
class Binned:
    """The rows that are fitted. Any noise by row is that of one measurement, not of a mean."""

    rows: Rows
    bins: Bins

    def observations(self, network: Network, axes: Axes, noise: np.ndarray | None) -> Observations:
        """`noise` is that of all rows, unless it differs by row."""
        own = noise if self.rows.noise is None else self.rows.noise
        return Observations(network, axes, self.rows.values, own, bins=self.bins)


def obstacle(request: Request, axes: Axes) -> str | None:
    """Names an option, if there is one, that needs each row as it is."""
    needs = {
        "bins=False": not request.solver.bins,
        "robust": request.robust,
        "transform": request.transform,
        "period": request.period,
        "faults": request.faults,
        "break_lines": request.break_lines,
        "variogram": request.variograms,
        "contours": request.contours,
        "classes": request.has_classes,
        "cokriging": request.cokriges,
        "the multiscale method": not request.kriges(axes),
    }
    return next((name for name, is_given in needs.items() if is_given), None)


def binned_if_dense(observations: Observations, request: Request) -> Observations:
    """The bins of rows in memory, which they keep; or else the same observations."""
    network, noise = observations.network, observations.used_noise()
    if observations.bins or observations.covariates or observations.groups or observations.slopes:
        return observations
    if observations.layout.width > 1 or obstacle(request, observations.axes):
        return observations
    if network.used_count < FEWEST_ROWS or (noise is not None and not noise.any()):
        return observations
    by_row = noise if observations.has_noise_by_row else None
    rows = Rows(network.kept(network.points), observations.used_values()[:, 0], by_row)
    if not (found := bin_rows(in_turn(rows.chunks), noise, request.tol, request.threads)):
        return observations
    fitted = found.observations(
        Network(found.rows.points, None, network.coordinates), observations.axes, noise
    )
    values = observations.layout.restore(fitted.values[:, None])
    return replace(fitted, values=values, unbinned=observations)


def bin_rows(
    read: Reader, noise: np.ndarray | None, tol: float, threads: int, most: float = math.inf
) -> Binned | None:
    """Bins the rows, and then those of the open bins on finer lattices, as long as that helps.

    `noise` is None if it is unknown, and has a dimension if it differs by row. Returns None if the
    rows are few or exact, or if more than half of them, or than `most`, would be left.
    """
    first = sums = _first_pass(read, threads)
    if not first or not sums or first.row_count < FEWEST_ROWS:
        return None
    total, outline, widest = first.row_count, first.outline, 0 * first.sides
    del first
    given = None if noise is None else 1.0 if noise.ndim else float(noise) * float(noise)
    kept: list[Findings] = []
    most, is_held, left = min(most, total / 2), False, None
    sums = _well_filled(sums)
    while True:
        verdict = judge(sums, given)
        kept, widest = kept + verdict.kept, np.maximum(widest, verdict.widest)
        selection = Selection(sums.levels, sums.anchors()[verdict.is_open])
        logger.info("%d of %d bins are open", len(selection.anchors), sums.size)
        del sums
        if not verdict.open_rows:
            break
        room = most - sum(map(len, kept))
        steps = _steps_finer(selection, verdict.open_rows)
        if len(selection.anchors) * 2**steps > room or (not steps and verdict.open_rows > room):
            return None
        if not is_held and verdict.open_rows <= _HELD_ROWS:
            read, is_held = in_turn(_rows_in(read, selection, threads).chunks), True
        if not steps or not (sums := _finer_pass(read, selection, steps, threads)):
            if verdict.open_rows > room:
                return None
            left = _rows_in(read, selection, threads)
            break
    rows, counts = _gathered(kept, left, noise is not None and noise.ndim > 0)
    if counts.sum() != total:
        raise ValueError("The rows changed while they were being read. Run this again.")
    scatter = math.sqrt((sum(map(_squares_of_noise, kept)) + verdict.open_squares) / total)
    found, span = Binned(rows, Bins(counts, scatter, outline, widest)), float(np.ptp(rows.values))
    # Beyond those limits, the squares of the values lose their digits.
    if not 1e-100 < span < 1e100 or (noise is None and not scatter > tol * span):
        return None
    return found if len(found.rows) <= most else None


def _summed(
    read: Reader,
    selection: Selection | None,
    shape: np.ndarray | None,
    most: int | None,
    threads: int,
) -> Sums | None:
    def work(chunks: Iterable[Rows]) -> Sums | None:
        rows = selection.within(chunks, threads) if selection else chunks
        return Sums.of(rows, shape, most, threads)

    return read(work, partial(Sums.joined, most=most))


def _rows_in(read: Reader, selection: Selection, threads: int) -> Rows:
    return read(lambda chunks: Rows.joined([*selection.within(chunks, threads)]), Rows.joined)


def _first_pass(read: Reader, threads: int) -> Sums | None:
    """The bins are cubes. If the rows then turn out to be thin along an axis, as they are in a lake
    or with other units, the pass is repeated with bins that are thin too."""
    if not (sums := _summed(read, None, None, _FIRST_BINS, threads)):
        return None
    extents = np.ptp(sums.outline, axis=0)
    if not ((extents > 0) & (extents < _FEWEST_ALONG_AXIS * _well_filled(sums).sides)).any():
        return sums
    del sums
    shape = np.frexp(np.where(extents > 0, extents, extents.max()))[1]
    return _summed(read, None, shape - shape.max(), _FIRST_BINS, threads)


def _well_filled(sums: Sums) -> Sums:
    while sums.row_count < FEWEST_ROWS_PER_BIN * sums.size and sums.size > 2 ** len(sums.levels):
        sums = sums.coarser()
    return sums


def _steps_finer(selection: Selection, rows: int) -> int:
    """How often the open bins can be halved along each axis, and stay well filled."""
    parts = min(rows / len(selection.anchors) / FEWEST_ROWS_PER_BIN, _GROWTH)
    return max(math.floor(math.log2(parts) / len(selection.levels)), 0)


def _finer_pass(read: Reader, selection: Selection, steps: int, threads: int) -> Sums | None:
    """Returns None if the finer bins do not part the rows, which then lie at few sites."""
    sums = _summed(read, selection, selection.levels - steps, None, threads)
    return sums if sums and sums.size > 1.5 * len(selection.anchors) else None


def _squares_of_noise(bins: Findings) -> float:
    return float(np.sum(bins.squares * bins.counts / bins.freedom.clip(1)))


def _gathered(
    kept: Sequence[Findings], left: Rows | None, has_noise_by_row: bool
) -> tuple[Rows, np.ndarray]:
    """The bins and the rows that are left, as one table; and the count of each."""

    def noise(bins: Findings) -> Any:
        return np.sqrt(bins.counts / bins.weights) if has_noise_by_row else None

    parts = [Rows(each.centroids, each.means, noise(each)) for each in kept]
    counts = [each.counts for each in kept]
    if left:
        parts, counts = [*parts, left], [*counts, np.ones(len(left))]
    return Rows.joined(parts), np.concatenate(counts)
