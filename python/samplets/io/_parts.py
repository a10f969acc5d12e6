"""The files that make up one data set, so that no output touches a part of an input."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .._runtime.atomic import check_writable, is_stream

# A shapefile starts with the number 9994, in big-endian order.
SHAPEFILE_SIGNATURE = b"\0\0'\n"

# What GIS programs keep beside a file, and would show in place of a new one.
_OF_RASTER = [f"{{name}}{end}" for end in ".aux.xml .ovr .ovr.aux.xml .msk .msk.ovr .aux".split()]
_OF_GEOPACKAGE = ["{name}-wal", "{name}-shm", "{name}-journal", "{name}.aux.xml"]
_OF_SHAPEFILE = [f"{{stem}}.{end}" for end in "shx dbf prj qpj cpg qix sbn sbx shp.xml".split()]
_OF_ASCII_GRID = ["{stem}.prj", "{stem}.clr", *_OF_RASTER]


def sidecars_of(path: str | os.PathLike[str]) -> list[str]:
    """The names of those that describe an output of this name."""
    own = {".gpkg": _OF_GEOPACKAGE, ".shp": _OF_SHAPEFILE, ".geojson": [], ".json": [], ".npz": []}
    return _named(Path(path), own.get(Path(path).suffix.lower(), _OF_RASTER))


def _named(path: Path, patterns: Sequence[str]) -> list[str]:
    return [each.format(name=path.name, stem=path.stem) for each in patterns]


def _parts_of_input(path: Path) -> list[Path]:
    """Also those that it lacks, since a new one would change what it means."""
    with path.open("rb") as file:
        head = file.read(16).lstrip().lower()
    patterns = _OF_ASCII_GRID if head.startswith(b"ncols") else []
    patterns = patterns or (_OF_SHAPEFILE if head.startswith(SHAPEFILE_SIGNATURE) else [])
    names = _named(path, patterns or [*_OF_RASTER, *_OF_GEOPACKAGE])
    return [path.with_name(name) for name in names]


def check_output(output: str, inputs: Sequence[str]) -> None:
    target = check_writable(output)
    files = [Path(each) for each in inputs if os.path.isfile(each)]
    if target.is_file() and (
        any(map(target.samefile, files)) or _is_read_as_stream(target, inputs)
    ):
        raise ValueError(f"{output} is also the input. Choose another name for the output.")
    if is_stream(output):
        return
    touched = {target, *(Path(output).with_name(name).resolve() for name in sidecars_of(output))}
    for each in files:
        if shared := [part for part in (each, *_parts_of_input(each)) if part.resolve() in touched]:
            raise ValueError(
                f"Writing {output} would change {shared[0]}, which belongs to the input {each}. "
                "Choose another name for the output."
            )


def _is_read_as_stream(target: Path, inputs: Sequence[str]) -> bool:
    with suppress(OSError, ValueError, AttributeError):  # there may be no descriptor
        if "-" in inputs and stat.S_ISREG((given := os.fstat(sys.stdin.fileno())).st_mode):
            return os.path.samestat(given, target.stat())
    return False


def file_and_layer(text: str) -> tuple[str, str | None]:
    """Splits FILE:LAYER, unless a file has that whole name."""
    path, _, layer = text.rpartition(":")
    return (path, layer) if not os.path.exists(text) and os.path.isfile(path) else (text, None)
