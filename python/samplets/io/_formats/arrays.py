"""PLY and NPY."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._runtime.extras import require
from .._source import Source
from .._table import PIECE_ROWS, BinaryTable, ReadOptions, Table, point_cloud

_TRIANGLES = {"face": {"vertex_indices": 3, "vertex_index": 3}}


def read_ply(source: Source, _: ReadOptions) -> Table:
    """plyfile reads row by row, unless it can map a file and knows the lengths of its lists."""
    plyfile = require("plyfile", "io")
    with source.as_file() as path:
        try:
            data = plyfile.PlyData.read(str(path), known_list_len=_TRIANGLES)
        except plyfile.PlyElementParseError:
            data = plyfile.PlyData.read(str(path))
        vertices = data["vertex"].data
        return point_cloud({name: _native(vertices[name]) for name in vertices.dtype.names})


def read_npy(source: Source, _: ReadOptions) -> Table:
    with source.open() as stream:
        return _table_of(np.load(stream, allow_pickle=False))


def npy_pieces(source: Source, options: ReadOptions) -> Iterator[Table]:
    """Each piece maps the file anew, so that the pages of the last are given back."""
    if not source.is_plain:
        yield read_npy(source, options)
        return
    mapped = partial(np.load, source.path, mmap_mode="r", allow_pickle=False)
    for start in range(0, max(len(mapped()), 1), PIECE_ROWS):
        yield _table_of(mapped()[start : start + PIECE_ROWS]).from_row(start)


def _table_of(array: np.ndarray) -> Table:
    if array.dtype.names and array.ndim == 1:
        return BinaryTable(array.dtype.names, [_native(array[name]) for name in array.dtype.names])
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"its shape is {array.shape}, not (rows, columns)")
    columns = [_native(column) for column in array.reshape(len(array), -1).T]
    table = BinaryTable([f"column {i + 1}" for i in range(len(columns))], columns)
    table.has_header = False
    return table


def _native(array: np.ndarray) -> np.ndarray:
    return np.array(array, array.dtype.newbyteorder("="))
