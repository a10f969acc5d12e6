"""The range that the function may not leave."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.frozen import frozen


@frozen
class Bounds:
    """The limits at which the function is clipped. The truth lies within them, so clipping can only
    lower the error."""

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def checked(cls, given: Any) -> Bounds | None:
        if given is None:
            return None
        pair = list(given) if isinstance(given, (tuple, list, np.ndarray)) else []
        if len(pair) != 2 or not all(
            each is None or isinstance(each, numbers.Real) for each in pair
        ):
            raise TypeError(f"bounds must be (low, high), each a number or None, not {given!r}.")
        low, high = (
            open_end if each is None else float(each)
            for each, open_end in zip(pair, (-math.inf, math.inf), strict=True)
        )
        if not low < high:
            raise ValueError(f"bounds must be (low, high) with low below high, not {given!r}.")
        return cls(low, high)

    def require_within(
        self, values: np.ndarray, used: np.ndarray | None, name: str = "values"
    ) -> None:
        if values.dtype.kind == "c":
            raise ValueError(
                "bounds need real values. Fit the real and imaginary parts as columns."
            )
        outside = checks.rows_where((values < self.low) | (values > self.high))
        if (outside := outside if used is None else outside & used).any():
            raise ValueError(
                f"{name} lie outside the bounds ({self.low:g}, {self.high:g}) in "
                f"{checks.describe_rows(outside)}, which has {values[np.argmax(outside)]}. "
                "Mend or remove them, or widen the bounds."
            )

    def cut(self, values: np.ndarray, slopes: np.ndarray | None = None) -> None:
        """Clips the values in place, and sets the slopes to zero where a value was clipped. The
        slopes have an axis of coordinates after the first."""
        if slopes is not None:
            np.moveaxis(slopes, 1, -1)[(values < self.low) | (values > self.high)] = 0
        np.clip(values, self.low, self.high, out=values)

    def deviation(self, values: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        """Returns the root mean square of clip(values + error) - values, where the error is normal
        with that standard `deviation`.

        A bound that is z deviations away adds 1/2 - z phi(z) + (z^2 - 1) Phi(-z) to its square,
        over that of the deviation.
        """
        from scipy.special import ndtr

        share = np.zeros(values.shape)
        for room in (values - self.low, self.high - values):
            with np.errstate(over="ignore"):
                z = np.minimum(room / np.maximum(deviation, 1e-300), 10)
            share += 0.5 - z * np.exp(-z * z / 2) / math.sqrt(2 * math.pi) + (z * z - 1) * ndtr(-z)
        return deviation * np.sqrt(np.maximum(share, 0))
