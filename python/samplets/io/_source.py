"""The bytes of a file or of standard input, decompressed, and their text."""

from __future__ import annotations

import bz2
import codecs
import copy
import gzip
import io
import lzma
import os
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from .._runtime.plain_paths import plain_folder, plain_suffix, plainly

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, OSError)


def damaged(name: str, error: BaseException) -> ValueError:
    return ValueError(f"{name} is damaged or cannot be read: {error}")


class Source:
    """Can be opened many times; a pipe is kept in memory for that."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self.name = Path(path), "standard input" if path == "-" else str(path)
        self._held: bytes | None = None
        if path == "-":
            self._held = sys.stdin.buffer.read()
        elif self.path.is_dir():
            raise IsADirectoryError(f"{path} is a folder. Name a file.")
        elif not self.path.exists():
            raise FileNotFoundError(f"{path} does not exist.")
        elif not self.path.is_file():
            self._held = self.path.read_bytes()

    def open(self) -> IO[bytes]:
        raw = self.path.open("rb") if self._held is None else io.BytesIO(self._held)
        start = raw.read(6)
        raw.seek(0)
        for magic, module in _DECOMPRESSORS.items():
            if start.startswith(magic):
                raw.close()
                return module.open(self.path if self._held is None else io.BytesIO(self._held))
        return raw

    @property
    def size(self) -> int:
        """In bytes, before any decompression."""
        return self.path.stat().st_size if self._held is None else len(self._held)

    @property
    def is_plain(self) -> bool:
        """Whether it is a file, and is not compressed."""
        with self.open() as stream:
            return isinstance(stream, io.BufferedReader)

    def holding(self, text: str | bytes) -> Source:
        """Under the same name, in UTF-8."""
        other = copy.copy(self)
        other._held = text.encode() if isinstance(text, str) else text
        return other

    @contextmanager
    def as_file(self, suffix: str | None = None) -> Iterator[Path]:
        """For libraries that need one, and perhaps tell the format by this suffix."""
        with self.open() as stream:
            if isinstance(stream, io.BufferedReader):
                with plainly(self.path, suffix) as path:
                    yield path
                return
            with plain_folder() as folder:
                inner = plain_suffix(Path(self.path.stem if self._held is None else "input"))
                with (folder / f"input{suffix or inner}").open("wb") as file:
                    shutil.copyfileobj(stream, file)
                yield Path(file.name)

    def unpacked_size(self) -> float:
        """In bytes; of a packed file, a guess from its start."""
        with self.open() as stream:
            if isinstance(stream, (io.BufferedReader, io.BytesIO)):
                return self.size
        with self.path.open("rb") if self._held is None else io.BytesIO(self._held) as raw:
            module = next(
                m
                for magic, m in _DECOMPRESSORS.items()
                if raw.seek(0) or raw.read(len(magic)) == magic
            )
            raw.seek(0)
            with module.open(raw) as stream:
                unpacked = 0
                while unpacked < 2**26 and raw.tell() < 2**20 and (block := stream.read(2**20)):
                    unpacked += len(block)
                return unpacked * self.size / raw.tell()

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def text(self, encoding: str) -> IO[str]:
        """With every kind of line end read as a newline."""
        return io.TextIOWrapper(self.open(), encoding)

    def marked_encoding(self) -> str:
        """What the first bytes say; UTF-8 if they say nothing."""
        start = self.head(2048)
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
            zeros, others = start[offset::2].count(0), start[1 - offset :: 2].count(0)
            if zeros > 0.4 * len(start) and others < 0.1 * len(start):
                return encoding
        if b"\0" in start:
            raise ValueError(
                f"{self.name} is not text, nor any other format that samplets reads. "
                "Unpack it, or export it as CSV."
            )
        return "utf-8"
