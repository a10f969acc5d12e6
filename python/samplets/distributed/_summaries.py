"""What the client learns of the data: bounded summaries, made per partition and then merged.

Rows are drawn by a hash of their coordinates, so the draw depends neither on their order nor on
how they are partitioned.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.axes import Axes
from .._data.bins import Bins
from .._data.coordinates import Coordinates, bounding_box
from .._data.covariates import Covariates
from .._data.excerpts import Cut, extreme_rows
from .._data.globe import check_geographic, longitude_ranges
from .._data.network import Network
from .._data.observations import Observations, check_noise, complete_rows
from .._data.point_set import PointSet
from .._prior.link import Link
from .._prior.transforms import Root
from .._request import Request
from .._runtime import checks
from .._runtime.extras import require
from .._runtime.native import core

_MOST_DRAWN, _FEWEST_DRAWN = 30_000, 24
_THINNING = 8


@dataclass(frozen=True)
class Columns:
    """Turns a partition into one table: the coordinates, the value, perhaps the noise, and any
    covariates. The value and the noise are those of what the `link` leaves."""

    names: tuple[Any, ...]  # in the frame
    axes: Axes
    request: Request
    noise: np.ndarray | None  # as given: one number, or None to learn it. 0 if it is a column.
    covariates: Covariates | None  # without rows
    link: Link = Link()
    # If the rows are means: their bins, without the counts; and the name of the counts' column,
    # which is the last of the table.
    bins: Bins | None = None
    counts: str | None = None

    @property
    def dim(self) -> int:
        return self.axes.dim

    @property
    def covariate_names(self) -> tuple[Any, ...]:
        count = len(self.covariates.columns) if self.covariates else 0
        return self.names[len(self.names) - count :]

    @property
    def has_noise(self) -> bool:
        """Whether the table has a column of noise. A root makes even a constant noise vary."""
        is_root = isinstance(self.link.transform, Root)
        return self._names_noise or bool(is_root and self.noise is not None and self.noise.any())

    @property
    def width(self) -> int:
        return self.dim + 1 + self.has_noise + len(self.covariate_names) + bool(self.bins)

    @property
    def _names_noise(self) -> bool:
        return len(self.names) > self.dim + 1 + len(self.covariate_names)

    def noise_in(self, table: np.ndarray) -> np.ndarray | None:
        return table[:, self.dim + 1] if self.has_noise else None

    def counts_in(self, table: np.ndarray) -> np.ndarray:
        """How many measurements each row stands for."""
        return table[:, -1].copy() if self.bins else np.ones(len(table))

    def observations(
        self, table: np.ndarray, coordinates: Coordinates, first_radius: float | None = None
    ) -> Observations:
        """The rows of a table."""
        dim, known = self.dim, self.covariates
        points, values = np.ascontiguousarray(table[:, :dim]), np.ascontiguousarray(table[:, dim])
        return Observations(
            Network(points, None, coordinates, first_radius),
            self.axes,
            values,
            table[:, dim + 1].copy() if self.has_noise else self.noise,
            known and replace(known, table=table[:, dim + 1 + self.has_noise :]),
            bins=self.bins and replace(self.bins, counts=self.counts_in(table)),
        )

    def table(self, frame: Any, partition: int) -> tuple[np.ndarray, int]:
        """The rows, checked as on one machine; and the number of those that were dropped."""
        if len(frame) == 0:
            return np.zeros((0, self.width)), 0
        try:
            points = checks.dated_points(frame[list(self.names[: self.dim])])[0]
            values, *own = (
                checks.numeric_array(frame[name], str(name)).astype(np.float64)
                for name in self.names[self.dim : self.dim + 1 + self._names_noise]
            )
            noise = check_noise(own[0], len(values)) if own else self.noise
            numbers = self._covariates(frame, points, values)
            covariates = self.covariates and replace(self.covariates, table=numbers)
            if self.axes.geographic:
                check_geographic(points, "points")
            used = complete_rows(
                points, values, noise, covariates, None, self.request.drops_missing
            )
            self.request.require_suitable(values, used, noise)
        except (ValueError, TypeError) as error:
            raise type(error)(f"In partition {partition}: {error}") from None
        values, noise = self.link.rest_of(points, values, noise, numbers, 1)
        last = frame[self.counts] if self.bins else numbers
        table = np.column_stack([points, values, *[np.asarray(noise)] * self.has_noise, last])
        return (table, 0) if used is None else (table[used], int(np.count_nonzero(~used)))

    def _covariates(self, frame: Any, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Rows that are dropped anyway may have classes that no other row has."""
        out, known = np.zeros((len(frame), len(self.covariate_names))), self.covariates
        if known:
            rows = frame[list(self.covariate_names)].notna().all(axis=1).to_numpy()
            rows = rows & ~np.isnan(values) & ~np.isnan(points).any(axis=1)
            for j, (name, each) in enumerate(zip(self.covariate_names, known.columns, strict=True)):
                out[:, j] = np.where(frame[name].isna(), np.nan, 0)
                out[rows, j] = each.numbers(frame[name][rows])
        return out


def hashes_of(points: np.ndarray) -> np.ndarray:
    hash_array, hashes = require("pandas.util", "dask").hash_array, np.zeros(len(points), np.uint64)
    for axis in points.T:
        hashes = hash_array(hashes ^ (axis + 0.0).view(np.uint64))
    return hashes


def _drawn(table: np.ndarray, dim: int, count: int) -> np.ndarray:
    """The rows of least hash, in its order."""
    hashes, rows = hashes_of(table[:, :dim]), np.arange(len(table))
    if len(table) > count:
        rows = np.flatnonzero(hashes <= np.partition(hashes, count)[count])
    return table[rows[np.lexsort((table[rows, dim], hashes[rows]))[:count]]]


def _drawn_quarter(table: np.ndarray, dim: int) -> np.ndarray:
    rows = _drawn(table, dim, _MOST_DRAWN)
    return rows[: max(_FEWEST_DRAWN, int(np.count_nonzero(hashes_of(rows[:, :dim]) < 2**62)))]


@dataclass(frozen=True)
class Census:
    count: int
    dropped: int
    ranges: np.ndarray  # of each column, then of the longitudes by each convention
    drawn: np.ndarray

    @classmethod
    def of(cls, frame: Any, partition: int, columns: Columns) -> Census:
        table, dropped = columns.table(frame, partition)
        ranges = np.tile([np.inf, -np.inf], (table.shape[1] + 3, 1))
        if len(table):
            ranges[:-3] = bounding_box(table)
            ranges[-3:] = longitude_ranges(table[:, 0]) if columns.axes.geographic else 0
        return cls(len(table), dropped, ranges, _drawn_quarter(table, columns.dim))

    @classmethod
    def merged(cls, parts: list[Census], columns: Columns) -> Census:
        ranges = np.array([part.ranges for part in parts])
        return cls(
            sum(part.count for part in parts),
            sum(part.dropped for part in parts),
            np.column_stack([ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)]),
            _drawn_quarter(np.concatenate([part.drawn for part in parts]), columns.dim),
        )


@dataclass(frozen=True)
class Plan:
    """The sizes of a sketch, and the cube that its cells divide."""

    columns: Columns
    coordinates: Coordinates
    corner: np.ndarray
    side: float
    patches: Cut
    sample_size: int
    cell_count: int
    scatter: float  # of the values within a cell, roughly

    @property
    def bits(self) -> int:
        return min(62 // len(self.corner), 40)

    def cells(self, mapped: np.ndarray, deepest: int) -> tuple[int, np.ndarray]:
        """The greatest depth with at most `cell_count` occupied cells, and each point's cell."""
        scaled = (mapped.T - self.corner[:, None]) * (2.0**self.bits / self.side)
        indices = scaled.clip(0, 2**self.bits - 1, out=scaled).astype(np.int64, order="C")

        def keys(depth: int) -> np.ndarray:
            found = np.zeros(len(mapped), np.int64)
            for axis in indices:
                found <<= depth
                found |= axis >> (self.bits - depth)
            return found

        # At this depth the whole lattice has few enough cells.
        least = min(deepest, (self.cell_count.bit_length() - 1) // len(indices))
        step = 1
        while least < deepest:
            middle = min(least + step, (least + deepest + 1) // 2)
            if 1 + np.count_nonzero(np.diff(np.sort(keys(middle)))) <= self.cell_count:
                least, step = middle, 2 * step
            else:
                deepest = middle - 1
        return least, np.unique(keys(least), return_inverse=True)[1]


@dataclass(frozen=True)
class Sketch:
    """A random sample, patches at full density, and the data thinned to the cells of a lattice."""

    sample: np.ndarray
    patches: np.ndarray
    depth: int
    chosen: np.ndarray  # one row per cell
    # Per cell, with weights w: the sums of w, w x, w value, w^2, and (w noise)^2. A bin counts as
    # all its measurements.
    sums: np.ndarray

    @classmethod
    def of(cls, frame: Any, partition: int, plan: Plan) -> Sketch:
        table, dim = plan.columns.table(frame, partition)[0], plan.columns.dim
        given = plan.columns.noise_in(table)
        noise = np.zeros(len(table)) if given is None else np.minimum(given / plan.scatter, 1e60)
        counts = plan.columns.counts_in(table)
        w = counts / (1 + noise**2)
        sums = np.column_stack(
            [
                w,
                w[:, None] * plan.coordinates(table[:, :dim]),
                w * table[:, dim],
                w**2 / counts,
                (w * noise) ** 2 / counts,
            ]
        )
        return cls(table, table, plan.bits, table, sums).reduced(plan)

    @classmethod
    def merged(cls, parts: list[Sketch], plan: Plan) -> Sketch:
        sample, patches, chosen, sums = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("sample", "patches", "chosen", "sums")
        )
        return cls(sample, patches, min(part.depth for part in parts), chosen, sums).reduced(plan)

    def reduced(self, plan: Plan) -> Sketch:
        if len(self.chosen) == 0:
            return self
        dim = plan.columns.dim
        depth, cell = plan.cells(plan.coordinates(self.chosen[:, :dim]), self.depth)
        sums = np.column_stack([np.bincount(cell, column) for column in self.sums.T])
        # At a repeated site the hashes are equal, and the least value decides.
        rows = _least_of_cells(
            cell, len(sums), hashes_of(self.chosen[:, :dim]), self.chosen[:, dim]
        )
        return Sketch(
            _drawn(self.sample, dim, plan.sample_size),
            cut_rows(self.patches, plan.columns, plan.coordinates, [plan.patches])[0],
            depth,
            self.chosen.take(rows, axis=0),
            sums,
        )


def _least_of_cells(cell: np.ndarray, count: int, *keys: np.ndarray) -> np.ndarray:
    """For each of `count` cells, its row with the least first key. Later keys break the ties,
    and at last the row's number does."""
    rows, out = np.arange(len(cell)), np.empty(count, np.intp)
    for key in *keys, np.arange(len(cell)):
        own, cells, least = key[rows], cell[rows], np.full(count, key.max())
        np.minimum.at(least, cells, own)
        rows = rows[own == least[cells]]
    out[cell[rows]] = rows
    return out


def cut_rows(
    table: np.ndarray, columns: Columns, coordinates: Coordinates, cuts: Sequence[Cut]
) -> list[np.ndarray]:
    """The rows of a table that each cut takes. Cutting the union of such tables again gives the
    same as cutting all rows at once. A row's lot is its hash."""
    points = table[:, : columns.dim]
    patches = [each for cut in cuts for each in cut.patches]
    is_thinned = any(0 < cut.share < 1 for cut in cuts) or any(each.share < 1 for each in patches)
    lots = hashes_of(points) / 2.0**64 if is_thinned else np.zeros(len(table))
    mapped = coordinates(points if patches else points[:0])

    def taken_by(cut: Cut) -> np.ndarray:
        is_taken = (lots < cut.share) | (cut.share >= 1)  # a lot can round to 1
        for each in cut.patches:
            if len(rows := np.flatnonzero(lots <= each.share)) > each.size:
                rows = rows[_rows_near(mapped.take(rows, axis=0), each.centres, each.size)]
            is_taken[rows] = True
        if cut.has_extremes and columns.covariates:
            numbers = table[:, columns.width - len(columns.covariate_names) :]
            is_taken[extreme_rows(columns.covariates.columns, numbers)] = True
        return table.take(np.flatnonzero(is_taken), axis=0)

    return [taken_by(cut) for cut in cuts]


def _rows_near(mapped: np.ndarray, centres: np.ndarray, count: int) -> np.ndarray:
    """Ties are all kept, so that the partitions do not matter; within reason."""
    near = _candidates(mapped, centres, count)
    points = PointSet(mapped.take(near, axis=0), 1)
    rows, distances = points.tree.nearest(centres, min(4 * count, points.size), 1)
    return near[np.unique(points.order[rows[distances <= distances[:, count, None]]])]


def _candidates(mapped: np.ndarray, centres: np.ndarray, count: int) -> np.ndarray:
    """The rows within the distance at which a part of them has enough. That spares a large tree."""
    if len(mapped) > 8 * _THINNING * count and mapped.shape[1] <= 4 and len(centres):
        reach = PointSet(mapped[::_THINNING].copy(), 1).tree.nearest(centres, count + 1, 1)[1].max()
        return np.flatnonzero(core.Vicinity(centres, max(reach, 1e-150)).contains(mapped, 1))
    return np.arange(len(mapped))
