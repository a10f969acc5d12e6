"""A line of equal values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

__all__ = ["Contour"]


class Contour(NamedTuple):
    """One whole line of `MultiscaleInterpolator.contours`.

    Attributes
    ----------
    level : float
    points : ndarray, shape (M, 2)
        In your coordinates. A ring ends on its first point.
    """

    level: float
    points: np.ndarray

    @property
    def is_closed(self) -> bool:
        """Whether it is a ring. Other lines end at the region's edge, or at a blank."""
        return np.array_equal(self.points[0], self.points[-1])
