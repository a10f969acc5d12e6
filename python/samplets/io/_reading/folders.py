"""The files that a folder or a pattern stands for."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from .._table import NoNumbersError, ReadOptions
from .opening import open_table

_TABLES = {
    *".parquet .parq .pq .csv .tsv .xyz .txt .dat .gmt .las .laz .gz .bz2 .xz .part".split(),
}
# Beside tables, these are more likely an index of the tiles or an earlier map.
_OTHERS = {
    *".gpkg .shp .geojson .fgb .tif .tiff .asc .ply .npy .xlsx .xls .ods".split(),
}


def list_files(
    inputs: Sequence[str | os.PathLike[str]], options: ReadOptions
) -> tuple[list[str], list[str]]:
    """Each file once; and notes on those that are passed over."""
    files: dict[str, str] = {}
    notes = []
    for where in (os.fspath(each) for each in inputs):
        found = [where]
        if os.path.isdir(where):
            found, others = _in_folder(where, options)
            if others:
                notes.append(f"passed over {len(others):,} files in {where}, such as {others[0]}")
        elif not os.path.exists(where) and _is_pattern(where):
            found = _matches(where)
        if not found:
            raise FileNotFoundError(f"No files of points, such as CSV, were found at {where}.")
        for path in found:
            files.setdefault(os.path.realpath(path), path)
    return list(files.values()), notes


def _is_pattern(text: str) -> bool:
    return bool(re.search(r"[*?\[]", text))


def _is_hidden(parts: Sequence[str]) -> bool:
    """Spark and Dask keep unfinished work under names with an underscore."""
    return any(part[0] == "." or (part[0] == "_" and "=" not in part) for part in parts)


def _matches(pattern: str) -> list[str]:
    parts = Path(pattern).parts
    fixed = len(list(takewhile(lambda part: not _is_pattern(part), parts)))
    return sorted(
        path
        for path in glob.glob(pattern, recursive=True)
        if os.path.isfile(path)
        and (_is_hidden(parts[fixed:]) or not _is_hidden(Path(path).parts[fixed:]))
    )


def _in_folder(folder: str, options: ReadOptions) -> tuple[list[str], list[str]]:
    paths = sorted(
        path
        for path in Path(folder).rglob("*")
        if not _is_hidden(path.relative_to(folder).parts) and path.is_file()
    )
    known = [path for path in paths if path.suffix.lower() in _TABLES | _OTHERS]
    tables = [
        path for path in known if path.suffix.lower() in _TABLES and not _is_prose(path, options)
    ]
    found = tables or [path for path in known if path.suffix.lower() in _OTHERS]
    return [*map(str, found)], sorted(map(str, set(known) - set(found)))


def _is_prose(path: Path, options: ReadOptions) -> bool:
    if path.suffix.lower() not in (".txt", ".dat"):
        return False
    if re.match(r"(?i)read_?me|licen[cs]e|metadata", path.name):
        return True
    try:
        return len(open_table(path, replace(options, classes=None)).numeric) < 2
    except ValueError as error:  # a faulty table is refused when it is read
        return isinstance(error, NoNumbersError)
