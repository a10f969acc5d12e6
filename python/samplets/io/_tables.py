"""Opens any supported file as a table, telling the format by its first bytes."""

from __future__ import annotations

import lzma
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from .._runtime.extras import require
from .._runtime.resources import thread_count
from ._source import Source
from ._text import TextTable


@dataclass(frozen=True)
class ReadOptions:
    nodata: Sequence[float] = ()
    classes: Sequence[int] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {self.delimiter!r}.")


@dataclass
class BinaryTable:
    """Columns that need no parsing. Each is anything that NumPy can make an array of."""

    names: list[str]
    columns: list[Any]
    name: str = ""
    has_header: bool = True
    crs: str | None = None
    default_columns: tuple[int, ...] | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def numeric(self) -> list[int]:
        return [i for i, column in enumerate(self.columns) if column.dtype.kind in "iuf"]

    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]:
        for column in set(columns) - set(self.numeric):
            raise ValueError(
                f"{self.name}: column {self.names[column]!r} does not hold numbers. Choose another."
            )
        return [np.asarray(self.columns[column], np.float64) for column in columns]

    def cells(self, columns: Sequence[int]) -> tuple[Any, list[np.ndarray]]:
        frame = require("pandas", "io").DataFrame(dict(enumerate(self.columns)))
        return frame.set_axis(self.names, axis=1), self.numbers(columns)


Table = TextTable | BinaryTable


def _point_cloud(columns: dict[str, np.ndarray], crs: str | None = None) -> BinaryTable:
    names = list(columns)
    heights = tuple(names.index(axis) for axis in "xyz") if set("xyz") <= set(names) else None
    return BinaryTable(names, list(columns.values()), crs=crs, default_columns=heights)


def _read_las(stream: IO[bytes], options: ReadOptions) -> BinaryTable:
    require("pyproj", "io")
    cloud = require("laspy", "io").read(stream, closefd=False)
    if len(cloud.points) != cloud.header.point_count:
        raise EOFError(f"it has {len(cloud.points)} of {cloud.header.point_count} points")
    keep: Any = slice(None)
    if options.classes is not None:
        keep = np.isin(cloud.classification, options.classes)
    others = [name for name in cloud.point_format.dimension_names if name not in ("X", "Y", "Z")]
    columns = {name: np.asarray(cloud[name])[keep] for name in ["x", "y", "z", *others]}
    crs = cloud.header.parse_crs()
    table = _point_cloud(
        {name: c for name, c in columns.items() if c.ndim == 1}, crs and crs.to_wkt()
    )
    if options.classes is not None:
        present = ", ".join(map(str, np.unique(cloud.classification)))
        table.notes.append(
            f"kept {len(columns['x']):,} of {len(cloud.points):,} points by class (the file "
            f"has {present})"
        )
    return table


def _read_ply(stream: IO[bytes], _: ReadOptions) -> BinaryTable:
    vertices = require("plyfile", "io").PlyData.read(stream, mmap=False)["vertex"].data
    return _point_cloud({name: _native(vertices[name]) for name in vertices.dtype.names})


def _read_parquet(stream: IO[bytes], _: ReadOptions) -> BinaryTable:
    require("pyarrow", "io")
    frame = require("pandas", "io").read_parquet(stream)
    frame = frame.reset_index(drop=not any(frame.index.names))
    return BinaryTable([str(name) for name in frame], [column for _, column in frame.items()])


def _read_npy(stream: IO[bytes], _: ReadOptions) -> BinaryTable:
    array = np.load(stream, allow_pickle=False)
    if array.dtype.names and array.ndim == 1:
        return BinaryTable(
            list(array.dtype.names), [_native(array[name]) for name in array.dtype.names]
        )
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"its shape is {array.shape}, not (rows, columns)")
    columns = list(_native(array).reshape(len(array), -1).T)
    return BinaryTable([f"column {i + 1}" for i in range(len(columns))], columns, has_header=False)


def _native(array: np.ndarray) -> np.ndarray:
    return array.astype(array.dtype.newbyteorder("="), copy=False)


_READERS = {
    b"LASF": ("LAS", _read_las),
    b"ply\n": ("PLY", _read_ply),
    b"ply\r": ("PLY", _read_ply),
    b"PAR1": ("Parquet", _read_parquet),
    b"\x93NUM": ("NPY", _read_npy),
}


@contextmanager
def open_table(path: str | os.PathLike[str], options: ReadOptions) -> Iterator[Table]:
    source = Source(path)
    try:
        kind, reader = _READERS.get(source.head(4), ("text", None))
        if options.classes is not None and kind != "LAS":
            raise ValueError(f"Classes apply to LAS and LAZ files, but {source.name} is {kind}.")
        if reader is None:
            threads = thread_count(options.workers)
            yield TextTable(source, options.encoding, options.delimiter, options.decimal, threads)
            return
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        raise ValueError(f"{source.name} is damaged or cannot be read: {error}") from error
    try:
        with source.open() as stream:
            table = reader(stream, options)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each library has its own classes
        raise ValueError(f"{source.name} is not a readable {kind} file: {error}") from error
    table.name = source.name
    yield table
