"""The contents of a saved model: named arrays, and a header that JSON can hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import checks


class Archive:
    """Each part of a model puts itself in here, and reads itself back.

    A file may be damaged, so the reading methods check shapes and numbers. They raise KeyError for
    what is missing, and ValueError for what is wrong.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray], header: Mapping[str, Any]) -> None:
        self.arrays, self.header = dict(arrays), dict(header)

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def put(self, **arrays: Any) -> None:
        """Adds those of the arrays that are not None."""
        self.arrays |= {name: np.asarray(each) for name, each in arrays.items() if each is not None}

    def floats(self, name: str, *shape: int | None, finite: bool = True) -> np.ndarray:
        """The array of that name and shape. None in the shape stands for any length."""
        array = self._shaped(name, "f8", shape)
        if finite and not np.isfinite(array).all():
            raise ValueError(f"{name} has NaN or infinity")
        return np.asarray(array, np.float64, order="C")

    def indices(self, name: str, size: int, *shape: int | None) -> np.ndarray:
        """Like `floats`, for whole numbers from 0 to `size` - 1."""
        array = self._shaped(name, "i4", shape)
        if array.size and not 0 <= int(array.min()) <= int(array.max()) < size:
            raise ValueError(f"{name} is out of range")
        return np.asarray(array, np.int32, order="C")

    def _shaped(self, name: str, kind: str, shape: tuple[int | None, ...]) -> np.ndarray:
        array = self.arrays[name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype.str[1:] != kind:
            raise ValueError(f"{name} has shape {array.shape} and type {array.dtype}")
        return array

    def row_flags(self, name: str, rows: int) -> np.ndarray | None:
        """The boolean array of that name, with one entry for each row; None if it is absent."""
        flags = self.arrays.get(name)
        if flags is not None and (flags.dtype != bool or flags.shape != (rows,)):
            raise ValueError(f"{name} does not match points")
        return flags

    def flag(self, name: str) -> bool:
        """The header's True or False of that name."""
        return checks.flag(self.header[name], name)
