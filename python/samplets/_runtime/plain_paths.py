"""Paths for libraries that read a meaning into some characters, as pyogrio does into ! and ;."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def is_plain(path: Path | str) -> bool:
    return bool(re.fullmatch(r"(?!/vsi)[\w./ +=,-]*", str(path), re.ASCII))


def plain_suffix(path: Path) -> str:
    return path.suffix.lower() if is_plain(path.suffix) else ""


@contextmanager
def plain_folder() -> Iterator[Path]:
    """A temporary one."""
    with tempfile.TemporaryDirectory(
        dir=None if is_plain(tempfile.gettempdir()) else "/tmp"
    ) as name:
        yield Path(name)


@contextmanager
def plainly(path: Path, suffix: str | None = None) -> Iterator[Path]:
    """An absolute path to the same file or folder, with its sidecars, and with any given suffix."""
    path = path.absolute()
    if is_plain(path) and suffix in (None, path.suffix.lower()):
        yield path
        return
    with plain_folder() as folder:
        link = folder / f"input{plain_suffix(path) if suffix is None else suffix}"
        link.symlink_to(path)
        for each in () if path.is_dir() else path.parent.iterdir():
            ending = each.name.removeprefix(path.stem)
            other = folder / f"input{ending}"
            if each.name.startswith(f"{path.stem}.") and other != link:
                other.symlink_to(each)
        yield link
