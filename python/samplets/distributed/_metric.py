"""Excerpts of a Dask DataFrame, for the one metric that all tiles share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.coordinates import Coordinates
from .._data.sites import Sites
from .._learning.fields import FieldLearner
from .._learning.metric.excerpt import PATCH_SIZE, PATCHES, WIDER_GAPS, Excerpt, Rows
from .._learning.metric.source import Source
from .._runtime.ordered import has_few_values
from ._summaries import Census, Columns, hashes_of, rows_near

FEW_ROWS = 200_000


@dataclass(frozen=True)
class Search:
    columns: Columns
    coordinates: Coordinates
    centres: np.ndarray
    steps: int
    size: int = PATCH_SIZE


@dataclass(frozen=True)
class Patches:
    """The rows nearest to some centres: among all rows, a quarter of them, a sixteenth, .."""

    tables: list[np.ndarray]

    @classmethod
    def of(cls, frame: Any, partition: int, search: Search) -> Patches:
        table = search.columns.table(frame, partition)[0]
        shares = hashes_of(table[:, : search.columns.dim]) / 2.0**64
        return cls([_nearest(table[shares <= 4.0**-i], search) for i in range(search.steps)])

    @classmethod
    def merged(cls, parts: list[Patches], search: Search) -> Patches:
        alike = zip(*(part.tables for part in parts), strict=True)
        return cls([_nearest(np.concatenate(tables), search) for tables in alike])


def _nearest(table: np.ndarray, search: Search) -> np.ndarray:
    if len(table) > search.size:
        mapped = search.coordinates(table[:, : search.columns.dim])
        table = table[rows_near(mapped, search.centres, search.size)]
    return np.unique(table, axis=0)


@dataclass(frozen=True)
class AllRows:
    table: np.ndarray

    @classmethod
    def of(cls, frame: Any, partition: int, columns: Columns) -> AllRows:
        return cls(columns.table(frame, partition)[0])

    @classmethod
    def merged(cls, parts: list[AllRows], columns: Columns) -> AllRows:
        return cls(np.concatenate([part.table for part in parts]))


class FrameSource(Source):
    """A small frame is taken whole, and so gets the metric that it would on one machine. Of a large
    one the drawn rows will do where the gaps are wide; otherwise it is read again."""

    def __init__(
        self,
        census: Census,
        columns: Columns,
        box: np.ndarray,
        learner: FieldLearner,
        summarise: Callable[[Any, Any], Any],
    ) -> None:
        self._columns, self._summarise = columns, summarise
        self._has_all = census.count <= FEW_ROWS
        table = summarise(AllRows, columns).table if self._has_all else census.drawn
        # Sums over repeated sites would show the order of the partitions.
        table = table[np.argsort(table[:, columns.dim], kind="stable")]
        drawn = columns.observations(table, Coordinates.around(box, None, columns.axes.geographic))
        super().__init__(drawn, learner, box, 0 if self._has_all else census.count)

    def is_of_contours(self) -> bool:
        if self._has_all:
            return super().is_of_contours()
        if len(self.space.box) != 2 or not any(map(has_few_values, self._rows.values.T)):
            return False
        coordinates = self._coordinates(None)
        search = Search(self._columns, coordinates, coordinates(self._rows.points[:PATCHES]), 1)
        rows = self._as_rows(self._summarise(Patches, search).tables[0])
        return self._are_contours(rows, Sites(coordinates(rows.points), self._learner.threads))

    def _cut(self, metric: np.ndarray | None) -> Excerpt:
        excerpt, coordinates = super()._cut(metric), self._coordinates(metric)
        if self._has_all:
            return excerpt
        if (
            not (excerpt.is_patchy or excerpt.is_whole)
            or not excerpt.values.size * excerpt.places.size
        ):
            return excerpt
        steps = 1 + int(np.log2(self.count / len(self._rows.points)) / 2)
        centres = coordinates(self._places[:PATCHES])
        found = self._summarise(Patches, Search(self._columns, coordinates, centres, steps))
        cutters = [self._cutter(self._as_rows(each), metric) for each in found.tables if len(each)]
        widest = WIDER_GAPS * cutters[0].gaps(centres)
        sparsest = [each for each in cutters if each.gaps(centres) <= widest][-1]
        return replace(sparsest.patches(centres), is_whole=False)

    def _as_rows(self, table: np.ndarray) -> Rows:
        dim = self._columns.dim
        noise = self._columns.noise_in(table)
        return Rows(np.ascontiguousarray(table[:, :dim]), table[:, dim : dim + 1], noise)
