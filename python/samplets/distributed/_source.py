"""Excerpts of a Dask DataFrame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._data.coordinates import Coordinates
from .._data.excerpts import Cut, Excerpt, Source
from .._data.observations import Observations
from ._summaries import Census, Columns, cut_rows

# A frame of up to this many rows is read into memory, and is learnt from as on one machine.
FEW_ROWS = 200_000

# From a kind of summary and its context to that summary of all partitions.
Summarise = Callable[[Any, Any], Any]


def source_of(
    census: Census, columns: Columns, box: np.ndarray, summarise: Summarise, threads: int
) -> Source:
    coordinates = Coordinates.around(box, columns.request.anisotropy, columns.axes.geographic)
    if census.count > FEW_ROWS:
        return _FrameSource(census, columns, box, coordinates, summarise, threads)
    (table,) = summarise(_Gathered, _Search(columns, coordinates, [Cut(1.0)])).tables
    return Source(_in_order(table, columns, coordinates), threads)


def _in_order(table: np.ndarray, columns: Columns, coordinates: Coordinates) -> Observations:
    """The rows by their values, since sums over repeated sites would show the partitions' order."""
    order = np.argsort(table[:, columns.dim], kind="stable")
    return columns.observations(table[order], coordinates)


@dataclass(frozen=True)
class _Search:
    columns: Columns
    coordinates: Coordinates
    cuts: Sequence[Cut]

    def rows_of(self, table: np.ndarray, cuts: Sequence[Cut]) -> list[np.ndarray]:
        return cut_rows(table, self.columns, self.coordinates, cuts)


@dataclass(frozen=True)
class _Gathered:
    """A summary with the rows of each cut."""

    tables: list[np.ndarray]

    @classmethod
    def of(cls, frame: Any, partition: int, search: _Search) -> _Gathered:
        return cls(search.rows_of(search.columns.table(frame, partition)[0], search.cuts))

    @classmethod
    def merged(cls, parts: list[_Gathered], search: _Search) -> _Gathered:
        alike = zip(search.cuts, *(part.tables for part in parts), strict=True)
        return cls([search.rows_of(np.concatenate(tables), [cut])[0] for cut, *tables in alike])


class _FrameSource(Source):
    """Has the census's draw in memory, and reads the frame again for any patches. Its `count` is
    that of the rows."""

    def __init__(
        self,
        census: Census,
        columns: Columns,
        box: np.ndarray,
        coordinates: Coordinates,
        summarise: Summarise,
        threads: int,
    ) -> None:
        drawn = columns.observations(census.drawn, coordinates)
        super().__init__(drawn, threads)
        self._census, self._columns, self._summarise, self.box = census, columns, summarise, box
        self._drawn = Source(drawn, threads)

    @property
    def in_memory(self) -> Source:
        return self._drawn

    @property
    def count(self) -> int:
        return self._census.count

    @property
    def lowest(self) -> np.ndarray:
        return self._census.ranges[self._columns.dim, :1]

    def excerpts(
        self, cuts: Sequence[Cut], coordinates: Coordinates
    ) -> list[Callable[[], Excerpt]]:
        search, drawn = _Search(self._columns, coordinates, cuts), self._census.drawn
        is_drawn = (
            not (cut.patches or cut.has_extremes) and cut.share * self.count <= len(drawn)
            for cut in cuts
        )
        if all(is_drawn):
            tables = search.rows_of(drawn, cuts)
        else:
            tables = self._summarise(_Gathered, search).tables

        def excerpt(table: np.ndarray) -> Excerpt:
            return Excerpt.of_all(_in_order(table, self._columns, coordinates), self.threads)

        return [partial(excerpt, table) for table in tables]
