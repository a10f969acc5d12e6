"""A mean or a total over regions, with its error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

__all__ = ["Estimate"]


@dataclass(frozen=True, eq=False)
class Estimate:
    """What `MultiscaleInterpolator.average`, `total` and `area` give.

    Attributes
    ----------
    value : ndarray
        With an axis for the regions, one for the levels and one for the columns, in that order. An
        axis is left out where a single one was given.
    std : ndarray
        The standard deviation of the value's error, of the same shape.
    size : ndarray
        The length, area or volume of each region, as far as it was counted.
    from_errors : ndarray or None
        With `minus` and a level: what the errors alone would add to a total, if the two surveys had
        measured the same thing. For an area, the area that is then to be expected.
    """

    value: np.ndarray
    std: np.ndarray
    size: np.ndarray
    from_errors: np.ndarray | None = None
