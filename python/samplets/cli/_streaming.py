"""Sums large, noisy input in bins while it is read, so that its rows are never all in memory."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from .._bins.binning import FEWEST_ROWS, bin_rows, in_turn
from .._bins.noise import KnownNoise
from .._bins.sums import Rows
from .._data.bins import Bins
from .._data.bounds import Bounds
from .._data.globe import check_geographic
from .._data.observations import check_noise
from .._runtime.resources import thread_count
from ..io._reading.inputs import Reading
from ..io._reading.pieces import Pieces
from ..io._survey import Survey
from ._arguments import changed_flags, noise_column

_STREAMED_BYTES = 20 * 10**6  # less is read at once, and binned in memory
# The flags of what `allows_bins` and `binned_if_dense` exclude. They are known before any reading.
_NEED_ROWS = (
    "robust outliers transform period faults break_lines variogram covariate groups helper "
    "gradients collar nu eta"
)
_ROWS_PER_NODE = 4  # from which the grid cannot show that each row is met


class _Unsuited(Exception):
    """The rows have classes, or too many coordinates."""


def streamed(
    flags: Namespace, files: Sequence[str], reading: Reading, say: Callable[[str], None]
) -> tuple[Survey, Bins] | None:
    """A survey whose rows are the bins. Returns None if the input has to be read as it is."""
    if flags.no_bins or not flags.noise or not all(map(_is_plain_file, files)):
        return None
    if sum(map(os.path.getsize, files)) < _STREAMED_BYTES:
        return None
    if flag := _needs_rows(flags):
        say(f"note: {flag} needs each row, so dense rows are not averaged in bins while reading")
        return None
    pieces = Pieces(reading, files)
    noise = (
        KnownNoise(is_by_row=True)
        if noise_column(flags)
        else KnownNoise.of(check_noise(flags.noise, 0))
    )
    read = in_turn(lambda: _chunks(flags, pieces))
    try:
        found = bin_rows(read, noise, flags.tol, thread_count(flags.workers))
    except _Unsuited:
        return None
    if not (found and pieces.described):
        say(
            "note: the rows are not averaged in bins, since they are few, repeat, or show more "
            "detail than noise. So they are read again, as they are"
            + ". If the given noise may be too low, try --noise auto"
            * (flags.noise != "auto")
        )
        return None
    rows = found.rows
    described = replace(pieces.described, points=rows.points, values=rows.values, noise=rows.noise)
    return described, found.bins


def advice_on_exact_rows(flags: Namespace, survey: Survey, rows: int, nodes: int) -> str | None:
    """A note, if many exact rows are to be met that the grid cannot show."""
    if flags.noise or flags.no_bins or _needs_rows(flags) or survey.values.dtype.kind != "f":
        return None
    if rows < max(FEWEST_ROWS, _ROWS_PER_NODE * nodes):
        return None
    return (
        f"note: there are {rows // nodes:,} rows to each node, and each is met exactly. "
        "If they are noisy, --noise auto would be far quicker, since it averages them in bins."
    )


def _needs_rows(flags: Namespace) -> str | None:
    named = changed_flags(flags, _NEED_ROWS) + ["--contours"] * bool(flags.contours)
    return next(iter(named + ["--method multiscale"] * (flags.method == "multiscale")), None)


def _is_plain_file(path: str) -> bool:
    """A pipe could not be read again."""
    return path != "-" and os.path.isfile(path)


def _chunks(flags: Namespace, pieces: Pieces) -> Iterator[Rows]:
    """Checks the rows as a fit would, since the fit will see only their means."""
    bounds = Bounds.checked(flags.bounds)
    for piece in pieces:
        if piece.values.dtype.kind != "f" or piece.points.shape[1] > 3:
            raise _Unsuited
        if flags.geographic:
            check_geographic(piece.points, pieces.path)
        if bounds:
            bounds.require_within(piece.values, None, f"The values of a piece of {pieces.path}")
        yield from Rows(piece.points, piece.values, piece.noise).chunks()
        del piece
