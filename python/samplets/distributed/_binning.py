"""Sums dense, noisy rows in bins on the workers, and gives a small frame of the bins."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._bins.binning import FEWEST_ROWS, allows_bins, bin_rows
from .._bins.noise import KnownNoise
from .._bins.sums import Rows
from .._runtime.extras import require
from ._source import Summarise
from ._summaries import Columns

_MOST_BINS = 4_000_000  # which the client holds
_PARTITION = 500_000


@dataclass(frozen=True)
class _Pass:
    """A kind of summary: one pass of the binning. Its context is the frame's columns."""

    work: Callable[[Iterable[Rows]], Any]
    join: Callable[[list[Any]], Any]

    def of(self, frame: Any, partition: int, columns: Columns) -> Any:
        table, dim = columns.table(frame, partition)[0], columns.dim
        return self.work(Rows(table[:, :dim], table[:, dim], columns.noise_in(table)).chunks())

    def merged(self, parts: list[Any], columns: Columns) -> Any:
        return self.join(parts)


def binned_frame(columns: Columns, count: int, summarise: Summarise) -> tuple[Any, Columns] | None:
    """A frame of the bins of all `count` rows, and its columns; or None for no bins."""
    noise = KnownNoise(is_by_row=True) if columns.has_noise else KnownNoise.of(columns.noise)
    request = columns.request
    if count < FEWEST_ROWS or columns.covariates or not allows_bins(request, columns.axes):
        return None
    if noise.deviation == 0:
        return None
    found = bin_rows(
        lambda work, join: summarise(_Pass(work, join), columns),
        noise,
        request.tol,
        1,
        most_left=_MOST_BINS,
    )
    if found is None:
        return None
    rows, by_row = found.rows, [] if found.rows.noise is None else [found.rows.noise]
    table = np.column_stack([rows.points, rows.values, *by_row, found.bins.counts])
    names = [f"c{i}" for i in range(table.shape[1])]
    frame = require("pandas", "dask").DataFrame(table, columns=names)
    frame = require("dask.dataframe", "dask").from_pandas(frame, chunksize=_PARTITION)
    return frame, replace(
        columns, names=tuple(names[:-1]), bins=found.bins[np.zeros(0, int)], counts=names[-1]
    )
