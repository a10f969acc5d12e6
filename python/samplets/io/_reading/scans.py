"""Point clouds without values, and their normals."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._crs import is_same, parse_crs
from .._numbers import without_nodata
from .._table import ReadOptions, Table
from .columns import Column, choose_targets
from .opening import open_table


def read_scan(
    files: Sequence[str], coords: Sequence[Column] | None, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray | None, list[str]]:
    """The points; their normals, if all files have them; and notes."""
    points, normals, notes, first = [], [], [], None
    for path in files:
        table = open_table(path, options)
        if table.crs:
            first = first or (path, parse_crs(table.crs))
            if not is_same(first[1], parse_crs(table.crs)):
                raise ValueError(f"{path} is not in the system of {first[0]}. Reproject it first.")
        is_bare = coords is None and not table.has_header and len(table.numeric) >= 3
        places = table.numeric[:3] if is_bare else choose_targets(table, coords, 3, ())
        columns = table.numbers([*places, *_normal_columns(table, places)])
        own = np.column_stack([without_nodata(each, options.nodata) for each in columns[:3]])
        is_known = ~np.isnan(own).any(axis=1)
        notes += table.notes
        if not is_known.all():
            notes.append(
                f"dropped {np.count_nonzero(~is_known):,} rows of {path} with missing cells"
            )
        points.append(own[is_known])
        if len(columns) == 6:
            directions = np.column_stack(columns[3:])[is_known]
            lengths = np.linalg.norm(directions, axis=1)
            # Without names, the next three columns may as well be colours.
            if (lengths > 0).all() if table.has_header else (abs(lengths - 1) < 0.02).all():
                normals.append(directions)
    return (
        np.concatenate(points),
        np.concatenate(normals) if len(normals) == len(points) else None,
        notes,
    )


def _normal_columns(table: Table, places: list[int]) -> list[int]:
    if not table.has_header:
        return [3, 4, 5] if places == [0, 1, 2] and table.numeric[:6] == [*range(6)] else []
    found = [
        i
        for axis in "xyz"
        for i in table.numeric
        if re.fullmatch(f"n(ormal)?[ _]?{axis}", table.names[i], re.IGNORECASE)
    ]
    return found if len(found) == 3 else []
