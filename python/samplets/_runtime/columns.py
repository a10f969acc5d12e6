"""The core works on real columns. A Layout leads back to the shape that the caller gave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]  # of one row: () or (k,)
    is_complex: bool

    @classmethod
    def of(cls, values: np.ndarray) -> Layout:
        return cls(values.shape[1:], values.dtype.kind == "c")

    @property
    def width(self) -> int:
        return (self.shape[0] if self.shape else 1) * (2 if self.is_complex else 1)

    def restore(self, columns: np.ndarray) -> np.ndarray:
        if self.is_complex:
            columns = np.ascontiguousarray(columns).view(np.complex128)
        return columns.reshape(columns.shape[:-1] + self.shape)


def real_columns(values: np.ndarray) -> np.ndarray:
    """A view of contiguous float64 or complex128 values as (N, width)."""
    return values.reshape(len(values), -1).view(np.float64)


def value_scale(columns: np.ndarray) -> np.ndarray:
    """The range of each column; for a constant one, its size or 1."""
    ranges = np.array([np.ptp(column) or abs(column[0]) for column in columns.T])
    return np.where(ranges > 0, ranges, 1.0)
