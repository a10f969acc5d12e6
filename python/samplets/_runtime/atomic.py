"""Writes a file so that it is either complete or as it was."""

from __future__ import annotations

import errno
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .plain_paths import plain_suffix, plainly

_DESCRIPTORS = {"/dev/stdout": 1, "/dev/stderr": 2}
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


class CutOffError(OSError):
    """A library left a file incomplete."""


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """An open file of this process, which may be a socket or open for appending."""
    if (given := os.fspath(path).replace(os.sep, "/")) in _DESCRIPTORS:  # Windows has no such files
        return _DESCRIPTORS[given]
    name = os.path.abspath(path)
    for _ in range(8):
        if found := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name):
            return int(found[1])
        if name in _DESCRIPTORS or not os.path.islink(name):
            break
        name = os.path.normpath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return _DESCRIPTORS.get(name)


def is_stream(path: str | os.PathLike[str]) -> bool:
    return _descriptor(path) is not None or Path(path).is_fifo() or Path(path).is_char_device()


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The file that `path` leads to, through any links."""
    target = Path(os.path.realpath(path))
    if is_stream(path):
        return target
    # With a colon, Windows would write into a hidden stream of another file.
    if sys.platform == "win32" and (found := re.search(r'[<>:"|?*]', Path(path).name)):
        raise ValueError(f"Windows allows no {found[0]} in the name {path}. Choose another.")
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is not a regular file. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder of {path} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise PermissionError(f"There is no permission to write {path}. Choose another place.")
    return target


def staging_place(path: str | os.PathLike[str]) -> Path:
    return Path(tempfile.gettempdir()) if is_stream(path) else check_writable(path).parent


@contextmanager
def _staging_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A new folder, which is then removed. A lack of room becomes an error that names `path`."""
    folder = staging_place(path) / f".{os.urandom(8).hex()}.partial"
    try:
        # On Windows, a file from a private folder would stay private when it is moved.
        folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
        yield folder
    except OSError as error:
        if not isinstance(error, CutOffError) and error.errno not in _NO_ROOM:
            raise
        message = (
            f"{path} was not written: {error.strerror or str(error).rstrip('.')}. "
            "Free some space, or write elsewhere."
        )
        raise OSError(error.errno or errno.EIO, message) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a plain path with the same suffix, for a file that is then removed."""
    with _staging_folder(path) as folder, plainly(folder) as plain:
        yield plain / f"output{plain_suffix(Path(path))}"


@contextmanager
def replacing(path: str | os.PathLike[str], sidecars: Sequence[str] = ()) -> Iterator[Path]:
    """Yields a plain path with the same suffix. If all goes well, that file takes the place of
    `path`, and any others of its stem go beside it. `sidecars` name what describes the old file."""
    given, target = Path(path), check_writable(path)
    with _staging_folder(path) as folder:
        temporary = folder / f"output{plain_suffix(given)}"
        with plainly(folder) as plain:
            yield plain / temporary.name
        for each in folder.iterdir():
            with each.open("rb+") as file:  # Windows syncs only what is open for writing
                os.fsync(file.fileno())
        if is_stream(path):
            _send(temporary, given)
            return
        companions = {_name_beside(given, each): each for each in folder.iterdir()}
        _require_closed(given, [*companions, *sidecars])
        del companions[given.name]
        for name in set(sidecars) - companions.keys():
            given.with_name(name).unlink(missing_ok=True)
        for name, each in companions.items():
            _move(each, Path(os.path.realpath(given.with_name(name))))
        _move(temporary, target)


def _require_closed(given: Path, names: Sequence[str]) -> None:
    """Windows cannot replace or rename a file that is open. All are tried before any is changed."""
    for file in (given.with_name(name) for name in names) if sys.platform == "win32" else ():
        try:
            os.rename(file, file)
        except FileNotFoundError:
            continue
        except PermissionError as error:
            raise PermissionError(
                f"{given} was left as it is, since another program has {file.name} open. Close it "
                "there, or choose another name."
            ) from error


def _name_beside(given: Path, written: Path) -> str:
    own = f"output{plain_suffix(given)}"
    if written.name.startswith(own):
        return given.name + written.name.removeprefix(own)
    return given.stem + written.name.removeprefix("output")


def _send(file: Path, stream: Path) -> None:
    sys.stdout.flush()
    number = _descriptor(stream)
    with (
        file.open("rb") as source,
        open(stream if number is None else os.dup(number), "wb") as sink,
    ):
        shutil.copyfileobj(source, sink)


def _move(file: Path, target: Path) -> None:
    if target.exists():
        old = target.stat()
        if sys.platform != "win32":
            for owner in (-1, old.st_uid):  # only root may give a file away
                with suppress(OSError):
                    os.chown(file, owner, old.st_gid)
        shutil.copymode(target, file)
    try:
        os.replace(file, target)
    except OSError as error:
        if error.errno not in (errno.EXDEV, errno.EBUSY):
            raise
        shutil.move(file, target)  # it lies on another file system, or is mounted by itself
