"""Stand-ins for NumPy functions that import `numpy.ma`, which takes a tenth of a small fit."""

from __future__ import annotations

import numpy as np


def distinct(values: np.ndarray) -> np.ndarray:
    """In ascending order."""
    ordered = np.sort(values, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Along the first axis, with linear interpolation."""
    ordered, (below, rest) = np.sort(values, axis=0), divmod(share * (len(values) - 1), 1)
    low, high = ordered[int(below)], ordered[min(int(below) + 1, len(values) - 1)]
    return low + rest * (high - low)


def has_few_values(values: np.ndarray) -> bool:
    some = values[:: 1 + len(values) // 5000]
    return len(distinct(some)) <= len(some) / 2


def drawn_evenly(importance: np.ndarray, count: int) -> np.ndarray:
    """Draws `count` indices, each about as often as its share of the importance asks for. They lie
    evenly along the running sum, so there is no chance in it."""
    total = np.cumsum(importance)
    return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
