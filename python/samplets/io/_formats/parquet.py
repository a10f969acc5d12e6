"""Parquet and GeoParquet."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from ..._runtime.extras import require
from .._axes import pairs
from .._source import Source
from .._table import PIECE_ROWS, BinaryTable, ReadOptions, Refusal, Table
from .geometry import is_geometry, parsed, with_geometry


def read_parquet(source: Source, options: ReadOptions) -> Table:
    require("pandas", "io")
    with source.open() as stream:
        data = require("pyarrow.parquet", "io").ParquetFile(stream).read()
    return _table_of(data, source, options)


def parquet_pieces(source: Source, options: ReadOptions) -> Iterator[Table]:
    require("pandas", "io")
    arrow, start = require("pyarrow", "io"), 0
    with source.open() as stream:
        file = require("pyarrow.parquet", "io").ParquetFile(stream)
        for batch in file.iter_batches(PIECE_ROWS):
            data = arrow.Table.from_batches([batch], file.schema_arrow)
            yield _table_of(data, source, options).from_row(start)
            start += len(batch)
    if not start:
        yield read_parquet(source, options)


def _table_of(data: Any, source: Source, options: ReadOptions) -> Table:
    table = _plain(data, options.date_order)
    table.name = source.name
    if geo := json.loads((data.schema.metadata or {}).get(b"geo", "{}")):
        name = geo["primary_column"]
        return with_geometry(
            table, _shapes(data[name], geo["columns"][name]), _crs(geo["columns"][name]), options
        )
    if not pairs({i: table.names[i] for i in table.numeric}):
        for column in table.columns:
            if column.dtype.kind == "O" and any(map(is_geometry, column.dropna()[:1])):
                return with_geometry(table, *parsed(column), options)
    return table


def columns_alone(path: str) -> BinaryTable | None:
    """Without rows; None if the places may be in a column of geometry."""
    schema = require("pyarrow.parquet", "io").read_schema(path)
    table = _plain(schema.empty_table())
    table.name = path
    is_plain = len(table.numeric) == len(table.names) or pairs(dict(enumerate(table.names)))
    return table if is_plain and b"geo" not in (schema.metadata or {}) else None


def _plain(data: Any, date_order: str | None = None) -> BinaryTable:
    arrow = require("pyarrow", "io")
    fields = [
        f.with_type(arrow.float64()) if arrow.types.is_decimal(f.type) else f for f in data.schema
    ]
    frame = data.cast(arrow.schema(fields, data.schema.metadata)).to_pandas()
    frame = frame.reset_index(
        drop=not any(name and not str(name).startswith("__") for name in frame.index.names)
    )
    return BinaryTable(
        [str(name) for name in frame], [column for _, column in frame.items()], date_order
    )


def _shapes(column: Any, about: dict[str, Any]) -> Any:
    if about["encoding"] == "WKB":
        return parsed(column.to_pylist())[0]
    if about["encoding"] != "point":
        raise Refusal(f"has the geometry encoding {about['encoding']!r}. Export it with WKB.")
    axes = [
        each.to_numpy() for each in column.flatten()[: 2 + ("z" in [f.name for f in column.type])]
    ]
    return require("shapely", "io").points(*axes)


def _crs(about: dict[str, Any]) -> str | None:
    """Without the key it is longitude and latitude; null stands for unknown."""
    given = about.get("crs", "EPSG:4326")
    return given and str(require("pyproj", "io").CRS.from_user_input(given).to_wkt())
