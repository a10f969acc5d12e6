"""Opens any supported file as a table, telling the format by its first bytes."""

from __future__ import annotations

import os
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace

from ..._runtime.resources import thread_count
from .._axes import pairs
from .._formats.arrays import read_npy, read_ply
from .._formats.geometry import parsed, with_geometry
from .._formats.las import read_las
from .._formats.parquet import read_parquet
from .._formats.rasters import read_raster
from .._formats.sheets import sheet_as_text
from .._formats.vectors import read_vectors
from .._source import DAMAGE, Source, damaged
from .._table import ReadOptions, Refusal, Table
from .._text.delimited import TextTable

Reader = Callable[[Source, ReadOptions], Table]


def _read_text(source: Source, options: ReadOptions) -> Table:
    threads = thread_count(options.workers)
    table = TextTable(
        source, options.encoding, options.delimiter, options.decimal, threads, options.date_order
    )
    if table.dialect.geometry is None or pairs({i: table.names[i] for i in table.numeric}):
        return table
    return with_geometry(table, *parsed(table.texts(table.dialect.geometry)), options)


def _read_sheet(source: Source, options: ReadOptions) -> Table:
    text = sheet_as_text(source, options)
    return _read_text(text, replace(options, encoding="utf-8", delimiter="\t"))


def _read_zip(source: Source, options: ReadOptions) -> Table:
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        names = [name.lower() for name in archive.namelist()]
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return _read_sheet(source, options)
    if source.path.suffix.lower() == ".zip" and any(re.fullmatch(r"[^/]+\.shp", n) for n in names):
        return read_vectors(source, options)
    raise Refusal("is an archive, and not text or a sheet. Unpack it first.")


_FORMATS: dict[bytes, tuple[str, Reader]] = {
    rb"LASF": ("LAS", read_las),
    rb"ply[\r\n]": ("PLY", read_ply),
    rb"PAR1": ("Parquet", read_parquet),
    rb"\x93NUM": ("NPY", read_npy),
    rb"SQLite format 3\0": ("GeoPackage", read_vectors),
    rb"\0\0'\n": ("shapefile", read_vectors),
    rb"fgb\x03": ("FlatGeobuf", read_vectors),
    rb'(\xef\xbb\xbf)?[\s\x1e]*\{\s*"[^"]*"\s*:': ("GeoJSON", read_vectors),
    rb"II[*+]\0|MM\0[*+]": ("TIFF", read_raster),
    rb"CDF[\x01\x02]|\x89HDF": ("netCDF", read_raster),
    rb"(?i)ncols\s+\d+\s+nrows|DSAA\s": ("ASCII grid", read_raster),
    rb"PK\x03\x04": ("Excel or zip", _read_zip),
    rb"\xd0\xcf\x11\xe0": ("Excel", _read_sheet),
}


def open_table(path: str | os.PathLike[str], options: ReadOptions) -> Table:
    source, kind = Source(path), "text"
    try:
        head = source.head(256)
        found = (each for start, each in _FORMATS.items() if re.match(start, head))
        kind, reader = next(found, ("text", _read_text))
        if options.classes is not None and kind != "LAS":
            raise Refusal(f"is {kind}, but classes apply to LAS and LAZ files.")
        table = reader(source, options)
    except Refusal as error:
        raise ValueError(f"{source.name} {error}") from None
    except (ImportError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # each library has its own classes, and a Rust panic is no Exception
        if kind != "text":
            raise ValueError(f"{source.name} is not a readable {kind} file: {error}") from error
        if isinstance(error, DAMAGE):
            raise damaged(source.name, error) from error
        raise
    table.name = source.name
    return table
