"""Warnings of rows that are more likely marks than measurements."""

from __future__ import annotations

import numpy as np

from ..._runtime.marks import ABSURD, FEWEST_ROWS, suspected_marks


def suspected_nodata(name: str, values: np.ndarray) -> list[str]:
    return [
        f"warning: {name} has the value {end:.8g}. If that marks a gap, give --nodata {end:.8g}."
        for end in suspected_marks(values)
    ]


def far_sites(name: str, points: np.ndarray, rows: np.ndarray | slice) -> list[str]:
    """`rows` picks the points from those of the file."""
    if len(points) < FEWEST_ROWS or points.shape[1] < 2:
        return []
    some = np.sort(points[:: 1 + len(points) // 5000, :2], axis=0)
    low, high = some[1 + len(some) // 50], some[-2 - len(some) // 50]
    reach = ABSURD * np.hypot(*(high - low))
    is_far = np.zeros(len(points), bool)
    for axis, least, most in zip(points.T, low - reach, high + reach, strict=False):
        if reach and (axis.min() < least or axis.max() > most):
            is_far |= (axis < least) | (axis > most)
    if not is_far.any():
        return []
    first, count = int(np.argmax(is_far)), int(np.count_nonzero(is_far))
    row = first if isinstance(rows, slice) else np.flatnonzero(rows)[first]
    place = ", ".join(f"{each:.10g}" for each in points[first, :2])
    return [
        f"warning: row {row + 1} of the data in {name}, at ({place}), lies very far from the rest"
        f"{f', as do {count - 1:,} more' * (count > 1)}. It will decide the map's region. "
        "Remove it, mark it with --nodata, or give --region."
    ]
