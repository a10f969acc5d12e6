"""LAS and LAZ."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._runtime.extras import require
from .._source import Source
from .._table import PIECE_ROWS, ReadOptions, Table, point_cloud
from .las_crs import las_crs

_NOISE = (7, 18)
_UNCHUNKED = b"\1\0"  # the compressor of LASzip 1


def read_las(source: Source, options: ReadOptions) -> Table:
    with _opened(source) as reader:
        cloud = reader.read()
    _require_all(len(cloud.points), cloud.header)
    return _table_of(cloud, source, _Tally(options))


def las_pieces(source: Source, options: ReadOptions) -> Iterator[Table]:
    laspy, tally = require("laspy", "io"), _Tally(options)
    with _opened(source) as reader:
        for start in range(0, max(reader.header.point_count, 1), PIECE_ROWS):
            cloud = laspy.LasData(reader.header, reader.read_points(PIECE_ROWS))
            yield _table_of(cloud, source, tally).from_row(start)
        _require_all(tally.seen, reader.header)


def _require_all(count: int, header: Any) -> None:
    if count != header.point_count:
        raise EOFError(f"it has {count} of {header.point_count} points")


class _Tally:
    """Picks the points to keep, and counts them over all pieces of a file."""

    def __init__(self, options: ReadOptions) -> None:
        self._options, self._present = options, set[int]()
        self.seen = self._of_class = self._withheld = self._noise = 0

    def picked(self, cloud: Any) -> tuple[np.ndarray, int]:
        """Flags the points to keep. Also returns how many were dropped as no measurements."""
        classes, wanted = np.asarray(cloud.classification), self._options.classes
        keep = np.ones(len(classes), bool) if wanted is None else np.isin(classes, wanted)
        self._present.update(np.flatnonzero(np.bincount(classes)).tolist())
        self.seen, self._of_class = self.seen + len(keep), self._of_class + int(keep.sum())
        if self._options.keeps_rows:
            return keep, 0
        withheld = keep & np.asarray(cloud.withheld, bool)
        noise = keep & ~withheld & np.isin(classes, _NOISE if wanted is None else ())
        self._withheld += int(withheld.sum())
        self._noise += int(noise.sum())
        return keep & ~(withheld | noise), int(withheld.sum() + noise.sum())

    def notes(self) -> list[str]:
        found, present = [], ", ".join(map(str, sorted(self._present)))
        if self._options.classes is not None:
            found.append(
                f"kept {self._of_class:,} of {self.seen:,} points by class (the file has {present})"
            )
        if dropped := self._withheld + self._noise:
            found.append(
                f"dropped {dropped:,} points: {self._withheld:,} withheld, "
                f"{self._noise:,} of the noise classes 7 and 18"
            )
        return found


def _table_of(cloud: Any, source: Source, tally: _Tally) -> Table:
    """The last piece of a file has the notes on all its points."""
    keep, dropped = tally.picked(cloud)
    notes = tally.notes() if tally.seen >= cloud.header.point_count else []
    others = [name for name in cloud.point_format.dimension_names if name not in ("X", "Y", "Z")]
    columns = {name: np.asarray(cloud[name])[keep] for name in ["x", "y", "z", *others]}
    for name, marker in _no_data(cloud.header).items():
        if name in columns and columns[name].ndim == 1:
            columns[name] = np.where(
                cloud.points.array[name][keep] == marker, np.nan, columns[name]
            )
    table = point_cloud({name: each for name, each in columns.items() if each.ndim == 1})
    table.notes, table.dropped = notes, dropped
    try:
        table.crs = las_crs(cloud.header)
    except ValueError as error:
        notes.append(f"the CRS of {source.name} is not understood ({error}); give --crs")
    return table


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    laspy = require("laspy", "io")
    with source.open() as stream:
        packing = laspy.LasHeader.read_from(stream).vlrs.get("LasZipVlr")
        stream.seek(0)
        # The parallel reader needs chunks, and panics without them.
        is_old = packing and packing[0].record_data.startswith(_UNCHUNKED)
        backend = {"laz_backend": laspy.LazBackend.Lazrs} if is_old else {}
        with laspy.open(stream, closefd=False, **backend) as reader:
            yield reader


def _no_data(header: Any) -> dict[str, Any]:
    """Of the extra bytes, as stored: before any scale and offset."""
    return {
        field.format_name(): field.no_data[0]
        for record in header.vlrs.get("ExtraBytesVlr")
        for field in record.extra_bytes_structs
        if field.data_type and field.no_data is not None
    }
