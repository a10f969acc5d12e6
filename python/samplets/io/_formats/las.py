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
    return _table_of(cloud, source, options)


def las_pieces(source: Source, options: ReadOptions) -> Iterator[Table]:
    laspy, start = require("laspy", "io"), 0
    with _opened(source) as reader:
        while len(points := reader.read_points(PIECE_ROWS)) or not start:
            yield _table_of(laspy.LasData(reader.header, points), source, options).from_row(start)
            if not len(points):
                break
            start += len(points)
        _require_all(start, reader.header)


def _require_all(count: int, header: Any) -> None:
    if count != header.point_count:
        raise EOFError(f"it has {count} of {header.point_count} points")


def _table_of(cloud: Any, source: Source, options: ReadOptions) -> Table:
    classes, notes = np.asarray(cloud.classification), []
    keep, dropped = np.ones(len(classes), bool), 0
    if options.classes is not None:
        keep = np.isin(classes, options.classes)
        present = ", ".join(map(str, np.unique(classes)))
        notes.append(
            f"kept {keep.sum():,} of {len(keep):,} points by class (the file has {present})"
        )
    if not options.keeps_rows:
        withheld = keep & np.asarray(cloud.withheld, bool)
        noise = keep & ~withheld & np.isin(classes, _NOISE if options.classes is None else ())
        keep &= ~(withheld | noise)
        if dropped := int(withheld.sum() + noise.sum()):
            notes.append(
                f"dropped {dropped:,} points: {withheld.sum():,} withheld, "
                f"{noise.sum():,} of the noise classes 7 and 18"
            )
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
