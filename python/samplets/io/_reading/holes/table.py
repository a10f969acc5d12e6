"""The intervals of drill holes, as a table of points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...._runtime.extras import require
from ...._runtime.labels import plain_label
from ..._axes import is_label
from ..._numbers import without_nodata
from ..._table import Table
from ..covariates import is_no_class
from ..side_columns import apply_side_columns
from .composites import Composites
from .names import column_of, length_unit
from .surveys import Holes, finite_columns, hole_names, listed

_AXES = ("x", "y", "z")
_FEW_NEGATIVE = 0.25  # for each other number
_OVERLAP = 1e-6  # of the depth; less is rounding


class HoleTable(Table):
    """The columns of the intervals, and then x, y and z. A row is an interval, or with a `length` a
    composite. A column is composited only when it is read, so a fault in another does no harm."""

    def __init__(
        self, intervals: Table, holes: Holes, length: float | None, nodata: Sequence[float]
    ) -> None:
        count = len(intervals.names)
        names = [f"{each}_given" if each.casefold() in _AXES else each for each in intervals.names]
        self.placed = (count, count + 1, count + 2)
        hole, *ends = (column_of(intervals, role) for role in ("hole", "from", "to"))
        self._keys = (hole, *ends)
        self._measured = [i for i in intervals.numeric if i not in self._keys]
        super().__init__([*names, *_AXES], [*self._measured, *self.placed])
        self.name, self.crs = intervals.name, holes.collars.table.crs
        self.units, self.limits = intervals.units, intervals.limits
        self.notes += [*intervals.notes, *holes.notes]
        self.aliases["hole"], self._intervals, self._nodata = hole, intervals, nodata
        _require_one_unit(holes.units | {names[i]: length_unit(names[i]) for i in ends})
        given, depths = hole_names(intervals), finite_columns(intervals, ends, nodata)
        numbers = holes.collars.numbers(given)
        rows = self._sound_rows(given, numbers, depths, holes)
        self._composites = Composites.of(rows, numbers[rows], depths[:, rows], length)
        numbers, (*limits, middles) = numbers[self._composites.firsts()], self._composites.depths()
        self._own = dict(zip(ends, limits, strict=True)) | {hole: holes.collars.names[numbers]}
        self._own |= dict(zip(self.placed, holes.paths(numbers, middles).T, strict=True))
        made = f", as {len(numbers):,} composites of {length:g}" if length else ""
        self.notes.append(f"{len(rows):,} intervals in {len(set(numbers)):,} holes{made}")

    def _sound_rows(
        self, names: np.ndarray, numbers: np.ndarray, depths: np.ndarray, holes: Holes
    ) -> np.ndarray:
        """Returns the rows that can be placed, and warns of what is wrong."""
        starts, ends = depths
        left_out = {
            "no collar": numbers < 0,
            "depths that are missing or negative": np.isnan(ends) | ~(starts >= 0),
            "depths that run backward": ends < starts,
        }
        rows = np.flatnonzero(~np.any(list(left_out.values()), axis=0))
        if not len(rows):
            causes = [f"{listed(names[x])} with {why}" for why, x in left_out.items() if x.any()]
            raise ValueError(
                f"No interval of {self.name} can be placed. It has {'; '.join(causes) or 'no rows'}"
                f". The collars are of {listed(holes.collars.names)}."
            )
        for why, is_bad in left_out.items():
            self._warn(names[is_bad], why, f"{np.count_nonzero(is_bad):,} rows are left out")
        order = rows[np.lexsort((ends[rows], starts[rows], numbers[rows]))]
        overlaps = starts[order[1:]] < ends[order[:-1]] * (1 - _OVERLAP)
        overlaps &= np.diff(numbers[order]) == 0
        self._warn(names[order[1:][overlaps]], "intervals that overlap", "All of them count")
        lacking = rows[~holes.is_surveyed[numbers[rows]]]
        self._warn(names[lacking], "no survey", "They are taken as vertical")
        return rows

    def _warn(self, names: np.ndarray, fault: str, outcome: str) -> None:
        if len(names):
            self.notes.append(f"warning: {self.name} has {listed(names)} with {fault}. {outcome}.")

    def defaults(self, value: int | None, dim: int | None) -> tuple[Sequence[int], int | None]:
        spare = [i for i in self._measured if not is_label(self.names[i])]
        spare = spare or [i for i in range(self.placed[0]) if i not in self._own]
        return self.placed, spare[0] if value is None and len(spare) == 1 else value

    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]:
        if any(i == self.aliases["hole"] for i in columns):
            raise ValueError(
                f"{self.name}: the holes' names are no numbers. Choose another column."
            )
        others = [i for i in columns if i not in self._own]
        read = dict(zip(others, self._intervals.numbers(others) if others else (), strict=True))
        return [self._means(i, read[i]) if i in read else self._own[i] for i in columns]

    def _means(self, column: int, cells: np.ndarray) -> np.ndarray:
        """Warns of a few negative numbers among many, since a composite would hide them."""
        values = without_nodata(cells, self._nodata)
        values = apply_side_columns(self._intervals, [*self._keys, column], values)
        self.notes += [each for each in self._intervals.notes if each not in self.notes]
        if 0 < (count := np.count_nonzero(values < 0)) < _FEW_NEGATIVE * np.sum(values >= 0):
            note = (
                f"warning: {self.name} has {count:,} negative numbers in {self.names[column]!r}, "
                f"down to {np.nanmin(values):g}. They count as they are. If they mark gaps or "
                "limits of detection, mend them or give --nodata."
            )
            self.notes += [note] * (note not in self.notes)
        return self._composites.means(values)

    def take_as_classes(self, column: int) -> None:
        """Keeps `cells` from averaging a column whose numbers are codes."""
        self._measured = [i for i in self._measured if i != column]

    def texts(self, column: int) -> list[str]:
        if column in self._own:
            return list(map(str, self._own[column]))
        self.take_as_classes(column)  # only classes are asked for as text
        cells = (plain_label(each) for each in self._intervals.texts(column))
        marks = {f"{each:.15g}" for each in self._nodata}
        labels = ["" if is_no_class(each) or each in marks else each for each in cells]
        return list(self._composites.longest(np.array(labels, object)))

    def cells(self, columns: Sequence[int]) -> tuple[Any, list[np.ndarray]]:
        def column(i: int) -> Any:
            if i in self._own:
                return self._own[i]
            if i in self._measured:
                try:
                    return self.numbers([i])[0]
                except ValueError as error:
                    self.notes.append(f"warning: {self.names[i]!r} is kept as text. {error}")
            return [each or math.nan for each in self.texts(i)]

        frame = require("pandas", "io").DataFrame({i: column(i) for i in range(len(self.names))})
        return frame.set_axis(self.names, axis=1), self.numbers(columns)


def _require_one_unit(units: dict[str, str | None]) -> None:
    by_unit = {unit: name for name, unit in units.items() if unit}
    if len(by_unit) > 1:
        raise ValueError(
            f"{by_unit['m']!r} is in metres, but {by_unit['ft']!r} is in feet. Convert the collars "
            "and the depths to one unit."
        )
