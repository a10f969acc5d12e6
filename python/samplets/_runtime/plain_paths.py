"""Paths for libraries that read a meaning into some characters, as pyogrio does into ! and ;."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def is_plain(path: Path | str) -> bool:
    if sys.platform == "win32":
        # Drives and backslashes are plain, and so are all letters, which GDAL takes in UTF-8.
        return bool(re.fullmatch(r"([A-Za-z]:)?[\w./\\ +=,~()$'&-]*", str(path)))
    return bool(re.fullmatch(r"(?!/vsi)[\w./ +=,-]*", str(path), re.ASCII))


def plain_suffix(path: Path) -> str:
    return path.suffix.lower() if is_plain(path.suffix) else ""


@contextmanager
def plain_folder() -> Iterator[Path]:
    """A temporary folder whose path is plain."""
    other = os.path.expandvars(r"%SystemRoot%\Temp") if sys.platform == "win32" else "/tmp"
    with tempfile.TemporaryDirectory(
        dir=None if is_plain(tempfile.gettempdir()) else other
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
        _link(link, path)
        for each in () if path.is_dir() else path.parent.iterdir():
            ending = each.name[len(path.stem) :]
            other = folder / f"input{ending}"
            is_sidecar = os.path.normcase(each.name).startswith(os.path.normcase(f"{path.stem}."))
            if is_sidecar and each.is_file() and other != link:
                _link(other, each)
        yield link
        if path.is_dir() and not link.is_symlink():  # what was written has to go back
            shutil.copytree(link, path, dirs_exist_ok=True)


def _link(link: Path, target: Path) -> None:
    """Windows allows links only to privileged users, so it gets a copy."""
    if sys.platform != "win32":
        link.symlink_to(target)
    elif target.is_dir():
        shutil.copytree(target, link)
    else:
        shutil.copyfile(target, link)
