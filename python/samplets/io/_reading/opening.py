"""Opens any supported file as a table, telling the format by its first bytes."""

from __future__ import annotations

import os
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.dates import texts_of
from ..._runtime.plain_paths import plain_folder
from ..._runtime.resources import thread_count
from .._axes import counts_backward, pairs
from .._dates import is_packed, parse_date
from .._formats.arrays import npy_pieces, read_npy, read_ply
from .._formats.geometry import parsed, with_geometry
from .._formats.las import las_pieces, read_las
from .._formats.netcdf import SIGNATURE
from .._formats.parquet import parquet_pieces, read_parquet
from .._formats.rasters import read_raster
from .._formats.sheets import sheet_as_text
from .._formats.vectors import read_vectors
from .._numbers import is_missing
from .._parts import SHAPEFILE_SIGNATURE
from .._source import DAMAGE, Source, damaged
from .._table import ReadOptions, Refusal, Table, chosen_layer
from .._text.delimited import TextTable
from .side_columns import is_side_column

Reader = Callable[[Source, ReadOptions], Table]


def _read_text(source: Source, options: ReadOptions) -> Table:
    threads = thread_count(options.workers)
    table = TextTable(
        source, options.encoding, options.delimiter, options.decimal, threads, options.date_order
    )
    if table.dialect.geometry is None or pairs({i: table.names[i] for i in table.numeric}):
        return table
    return with_geometry(table, *parsed(table.texts(table.dialect.geometry)), options)


def _text_pieces(source: Source, options: ReadOptions) -> Iterator[Table]:
    table = _read_text(source, options)
    yield from table.pieces() if isinstance(table, TextTable) else [table]


def _read_sheet(source: Source, options: ReadOptions) -> Table:
    text = sheet_as_text(source, options)
    return _read_text(text, replace(options, encoding="utf-8", delimiter="\t"))


def _read_zmap(source: Source, options: ReadOptions) -> Table:
    """Its fields have a fixed width, so GDAL takes trailing blanks for a part of one."""
    with source.text("latin-1") as lines:
        return read_raster(source.holding("".join(f"{line.rstrip()}\n" for line in lines)), options)


def _read_zip(source: Source, options: ReadOptions) -> Table:
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX)", name)]
        if any(name.lower().startswith("xl/") or name == "content.xml" for name in names):
            return _read_sheet(source, options)
        layers = {Path(n).stem: n for n in names if n.lower().endswith((".shp", ".kml"))}
        if not layers:
            raise Refusal("is an archive, and not text or a sheet. Unpack it first.")
        if len(layers) < sum(name.lower().endswith(".shp") for name in names):
            layers = {n[:-4]: n for n in names if n.lower().endswith(".shp")}
        is_shapefile = (first := next(iter(layers.values()))).lower().endswith(".shp")
        main = layers[chosen_layer(list(layers), list(layers), options)] if is_shapefile else first
        with plain_folder() as folder:
            for name in names:
                if name[:-3] == main[:-3] and name[-3:].isalpha():
                    with (
                        archive.open(name) as part,
                        (folder / f"input.{name[-3:].lower()}").open("wb") as copy,
                    ):
                        shutil.copyfileobj(part, copy)
            inner = Source(folder / f"input{main[-4:].lower()}")
            inner.name = source.name
            layer = None if is_shapefile else options.layer
            return read_vectors(inner, replace(options, layer=layer), main[-4:].lower())


_FORMATS: dict[bytes, tuple[str, Reader]] = {
    rb"LASF": ("LAS", read_las),
    rb"ply[\r\n]": ("PLY", read_ply),
    rb"PAR1": ("Parquet", read_parquet),
    rb"\x93NUM": ("NPY", read_npy),
    rb"SQLite format 3\0": ("GeoPackage", read_vectors),
    re.escape(SHAPEFILE_SIGNATURE): ("shapefile", read_vectors),
    rb"fgb\x03": ("FlatGeobuf", read_vectors),
    rb'(\xef\xbb\xbf)?[\s\x1e]*\{\s*"[^"]*"\s*:': ("GeoJSON", read_vectors),
    rb"II[*+]\0|MM\0[*+]": ("TIFF", read_raster),
    SIGNATURE: ("netCDF", read_raster),
    rb"(?i)ncols\s+\d+\s+nrows|DSAA\s": ("ASCII grid", read_raster),
    rb"DS[BR]B": ("Surfer grid", read_raster),
    rb"(?:![^\n]*\n|[ \r]*\n)*@.*,\s*GRID\s*,": ("ZMAP grid", _read_zmap),
    rb"(?: *999[ \r]*\n[^\n]*\n)* *0[ \r]*\nSECTION": ("DXF", partial(read_vectors, suffix=".dxf")),
    rb"(?s)(\xef\xbb\xbf)?\s*(<.*)?<kml\b": ("KML", partial(read_vectors, suffix=".kml")),
    rb"(?s)(\xef\xbb\xbf)?\s*(<.*)?<gpx\b": ("GPX", partial(read_vectors, suffix=".gpx")),
    rb"PK\x03\x04": ("Excel or zip", _read_zip),
    rb"\xd0\xcf\x11\xe0": ("Excel", _read_sheet),
}
_IN_PIECES: dict[str, Callable[[Source, ReadOptions], Any]] = {
    "LAS": las_pieces,
    "Parquet": parquet_pieces,
    "NPY": npy_pieces,
    "text": _text_pieces,
}
_NOT_READ = {
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive that needs unpacking",
    rb"AC10\d\d": "an AutoCAD DWG drawing",
    rb"AutoCAD Binary DXF": "a binary DXF",
    rb"ASTM-E57": "an E57 point cloud",
    rb"GRIB": "GRIB",
    rb"\x0e\x03\x13\x01": "HDF4",
    rb"MATLAB \d": "a MATLAB file",
    rb"(?s:.{4})Standard (Jet|ACE) DB": "an Access database",
    rb"EHFA_HEADER": "an ERDAS image",
    rb"# vtk DataFile": "VTK",
    rb"solid\b.*\s+facet normal": "an STL mesh",
    rb"~V": "a well log (LAS)",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype )?html": "a web page, perhaps from a failed download",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|[A-Za-z]+[ >].*</)": "XML, but not KML or GPX",
    rb'\s*\[\s*[{\[]\s*["\d-]': "JSON, but not GeoJSON",
}


def open_table(path: str | os.PathLike[str] | Source, options: ReadOptions) -> Table:
    source = path if isinstance(path, Source) else Source(path)
    kind, reader = _format_of(source, options)
    with _explained(source, kind):
        table = reader(source, options)
    return _settled(table, source, options)


def open_pieces(source: Source, options: ReadOptions) -> Iterator[Table]:
    """Yields the file's table in pieces of consecutive rows; or whole, if its format has no pieces
    or its columns can be understood only as a whole."""
    kind = _format_of(source, options)[0]
    if kind in _IN_PIECES and options.date_order != "ymd":
        with _explained(source, kind), closing(_IN_PIECES[kind](source, options)) as pieces:
            for table in pieces:
                if not table.piece and _needs_all_rows(table):
                    break
                yield _settled(table, source, options)
                del table
            else:
                return
    yield open_table(source, options)


def _needs_all_rows(table: Table) -> bool:
    """The order of day and month, the sign of degrees and any mixed units show only in all rows."""
    return bool(table.dated) or any(
        counts_backward(name, table.units.get(i, ""))
        or (i not in table.numeric and is_side_column(name))
        for i, name in enumerate(table.names)
    )


def _format_of(source: Source, options: ReadOptions) -> tuple[str, Reader]:
    with _explained(source, "text"):
        head = source.head(4096)
        found = (each for start, each in _FORMATS.items() if re.match(start, head))
        kind, reader = next(found, ("text", _read_text))
        for start, guess in _NOT_READ.items() if kind == "text" else ():
            if re.match(start, head):
                raise Refusal(f"seems to be {guess}, which is not read. Export its points as CSV.")
        if options.classes is not None and kind != "LAS":
            raise Refusal(f"is {kind}, but classes apply to LAS and LAZ files.")
    return kind, reader


@contextmanager
def _explained(source: Source, kind: str) -> Iterator[None]:
    """Turns a reader's errors into ones that name the file."""
    try:
        yield
    except Refusal as error:
        raise ValueError(f"{source.name} {error}") from None
    except (ImportError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except (
        BaseException
    ) as error:  # each library has its own classes, and a Rust panic is no Exception
        if kind != "text":
            raise ValueError(f"{source.name} is not a readable {kind} file: {error}") from error
        if isinstance(error, DAMAGE):
            raise damaged(source.name, error) from error
        raise


def _settled(table: Table, source: Source, options: ReadOptions) -> Table:
    table.name = source.name + f" (from {table.piece})" * bool(table.piece)
    table.limits.rule = options.below_limit
    if options.date_order == "ymd":
        _take_digits_as_dates(table)
    return table


def _take_digits_as_dates(table: Table) -> None:
    columns = [i for i in table.numeric if _holds_packed_dates(table, i)]
    for i in columns:
        cell = next(filter(is_packed, table.first_texts(i)))
        date = texts_of(np.array([parse_date(cell, "ymd")]))[0]
        table.notes.append(f"{table.names[i]!r} is read as dates, with {cell} as {date}")
    table.take_as_dates(columns)
    if not table.dated:
        table.notes.append(f"warning: no column of {table.name} has dates such as 20200403")


def _holds_packed_dates(table: Table, column: int) -> bool:
    cells = [each for each in table.first_texts(column) if not is_missing(each)]
    return bool(cells) and all(map(is_packed, cells))
