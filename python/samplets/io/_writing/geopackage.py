"""Changes a GeoPackage that exists, in one transaction of SQLite.

A GIS may have the file open. If the file were replaced, or its journal deleted, that program's
later edits would be lost. So a copy is changed, and SQLite's own backup writes that into the file.
"""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ..._runtime.atomic import CutOffError, is_stream, staged
from .._source import Source

_WAIT = 2.0  # seconds, for another program's transaction


def is_database(path: Path) -> bool:
    return not is_stream(path) and path.is_file() and Source(path).head(15) == b"SQLite format 3"


@contextmanager
def editing(path: Path, layer: str) -> Iterator[tuple[Path, str]]:
    """Yields a copy of the file, and the layer's name as the file spells it. If all goes well, the
    file then gets the copy's content."""
    # SQLite takes no host in an address, so a network drive's goes into the path.
    address = re.sub("^file://(?!/)", "file:////", f"{path.resolve().as_uri()}?mode=rw")
    with staged(path) as copy:
        try:
            with closing(sqlite3.connect(address, _WAIT, uri=True)) as watch:
                version, layers = _version(watch), _layers(watch)
                layer = _replaceable(watch, path, layer, layers)
                with closing(sqlite3.connect(copy)) as target:
                    watch.backup(target, progress=_refuse_waiting)
                    target.execute("PRAGMA journal_mode = DELETE")
                yield copy, layer
                with closing(sqlite3.connect(copy)) as source:
                    if not layers.keys() <= _layers(source).keys():
                        raise CutOffError("GDAL did not keep its other layers")
                    _write_back(source, address, watch, version)
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "") == "SQLITE_FULL":
                raise CutOffError(str(error)) from error
            raise OSError(
                f"{path} was left as it is, since its other layers could not be kept ({error}). "
                "Finish any edits in other programs, or choose another name."
            ) from error


def _version(database: sqlite3.Connection) -> int:
    """It changes whenever another connection commits."""
    return int(database.execute("PRAGMA data_version").fetchall()[0][0])


def _layers(database: sqlite3.Connection) -> dict[str, str]:
    """The kind of each, by its name in lower case."""
    found = database.execute("SELECT table_name, data_type FROM gpkg_contents")
    return {name.lower(): kind for name, kind in found}


def _replaceable(
    database: sqlite3.Connection, path: Path, layer: str, kinds: dict[str, str]
) -> str:
    """SQLite's names have no letter case, but GDAL replaces only a layer of exactly that name."""
    query = "SELECT name FROM sqlite_master WHERE name = ? COLLATE NOCASE"
    found = database.execute(query, (layer,)).fetchall()
    if found and kinds.get(layer.lower()) != "features":
        raise ValueError(
            f"{path} has a table {found[0][0]!r} that holds no shapes, so it is not replaced. "
            "Choose another file."
        )
    return str(found[0][0]) if found else layer


def _refuse_waiting(status: int, *_: int) -> None:
    """Python would try again for ever."""
    if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        raise sqlite3.OperationalError("another program is writing to it")


def _write_back(
    source: sqlite3.Connection, address: str, watch: sqlite3.Connection, version: int
) -> None:
    """Locks the file, and only then checks that nobody has committed, so no edit can be lost."""

    def require_unchanged() -> None:
        if _version(watch) != version:
            raise sqlite3.OperationalError("another program changed it meanwhile")

    def after_page(status: int, left: int, total: int) -> None:
        _refuse_waiting(status)
        if total - left == 1:
            require_unchanged()

    if watch.execute("PRAGMA journal_mode").fetchall()[0][0] == "wal":
        # The backup holds the lock from its first page on, and `watch` can still read.
        with closing(sqlite3.connect(address, _WAIT, uri=True)) as target:
            source.backup(target, pages=1, progress=after_page)
    else:
        # In this locking mode, the lock outlasts the transaction.
        watch.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        require_unchanged()
        source.backup(watch, progress=_refuse_waiting)
