"""Opens the tables of drill holes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...._runtime import checks
from ...._runtime.frozen import frozen
from ....exceptions import DataWarning, _warn
from ..._parts import file_and_layer
from ..._table import BinaryTable, ReadOptions, Table
from ..columns import find_column
from ..opening import open_table
from .surveys import DIPS, Holes
from .table import HoleTable


@frozen
class Drilling:
    """Turns a table of intervals into one of points."""

    holes: Holes
    length: float | None  # of the composites
    nodata: Sequence[float]

    @classmethod
    def of(
        cls, collar: Any, survey: Any, composite: Any, dips: str | None, options: ReadOptions
    ) -> Drilling:
        length = None if composite is None else checks.positive_number(composite, "composite")
        dips = dips and checks.one_of(dips, "dips", DIPS)
        options = replace(options, value=None, dim=3)
        stations = None if survey is None else _opened(survey, "survey", options)
        holes = Holes.of(_opened(collar, "collar", options), stations, dips, options.nodata)
        return cls(holes, length, options.nodata)

    def placed(self, intervals: Table) -> HoleTable:
        return HoleTable(intervals, self.holes, self.length, self.nodata)


def _opened(given: Any, name: str, options: ReadOptions) -> Table:
    if isinstance(given, (str, os.PathLike)):
        path, layer = file_and_layer(os.fspath(given))
        return open_table(path, replace(options, layer=layer))
    if not (hasattr(given, "columns") and hasattr(given, "items")):
        raise TypeError(f"{name} must be a path or a pandas DataFrame, not {type(given).__name__}.")
    columns = [
        each.to_numpy(float, na_value=np.nan)
        if each.dtype.kind in "iuf"
        else each.to_numpy(object, na_value=None)
        for _, each in given.items()
    ]
    table = BinaryTable(list(map(str, given.columns)), columns)
    table.name, table.limits.rule = name, options.below_limit
    return table


def read_holes(
    collar: Any,
    survey: Any,
    intervals: Any,
    composite: float | None = None,
    *,
    class_columns: Sequence[str] = (),
    dips: str | None = None,
    nodata: float | Sequence[float] = (),
    below_limit: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Any:
    """Place the intervals of drill holes in space, by minimum curvature.

    Each table is a path, ``FILE:LAYER`` or a DataFrame, with the hole's name in one column. The
    columns are found by their usual names. A `DataWarning` names the holes whose rows have errors.

    Parameters
    ----------
    collar : table
        x, y and z of the top of each hole, in the unit of the depths.
    survey : table or None
        Depth, azimuth and dip, in degrees. A hole that is not in it takes the azimuth and the dip
        of its collar, or else is vertical.
    intervals : table
        From and to, and whatever was measured between them.
    composite : float, optional
        Join the intervals between the multiples of this depth. Numbers become means weighted by
        length, and text takes the class with the most length.
    class_columns : list of str
        Columns of the intervals whose numbers are codes of classes. They become text.
    dips : {"negative-down", "positive-down", "from-vertical"}, optional
        By default, most holes are taken to lead down.
    nodata, below_limit, encoding, delimiter, decimal
        As for `read_points`.

    Returns
    -------
    pandas.DataFrame
        The columns of the intervals, and x, y and z of the middle of each. Its ``attrs["notes"]``
        say what was assumed, such as the sign of the dips, and ``attrs["crs"]`` has any CRS.
    """
    markers = np.atleast_1d(nodata).tolist()
    options = ReadOptions(markers, None, encoding, delimiter, decimal, below_limit=below_limit)
    drilling = Drilling.of(collar, survey, composite, dips, options)
    table = drilling.placed(_opened(intervals, "intervals", options))
    for name in [class_columns] if isinstance(class_columns, str) else class_columns:
        table.take_as_classes(find_column(table, name))
    frame = table.cells([])[0]
    frame.attrs.update(notes=tuple(table.notes), crs=table.crs)
    for note in table.notes:
        if note.startswith("warning: "):
            _warn(note.removeprefix("warning: "), DataWarning)
    return frame
