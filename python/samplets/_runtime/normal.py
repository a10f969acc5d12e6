"""Moments of a normal variable that is cut off at zero."""

from __future__ import annotations

import math

import numpy as np


def partial_moment(order: int, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """M_n = E max(t, 0)^n of a normal t, from M_n = mean M_(n-1) + (n - 1) sd^2 M_(n-2)."""
    if not sd.any():
        return np.maximum(mean, 0) ** order
    from scipy.special import ndtr

    with np.errstate(over="ignore"):
        z = np.clip(mean / np.maximum(sd, 1e-300), -40, 40)
    lower = ndtr(z)
    moment = mean * lower + sd * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    for n in range(2, order + 1):
        lower, moment = moment, mean * moment + (n - 1) * sd**2 * lower
    return np.maximum(moment, 0)
