"""What the columns of the caller's points mean."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.frozen import frozen
from .globe import check_geographic


@frozen
class Axes:
    dim: int
    geographic: bool = False  # whether the first two columns are longitude and latitude
    time_axis: int | None = None  # the column that was given as dates, and is now in days
    names: tuple[str, ...] = ()  # of the columns, if they were given any

    @classmethod
    def checked(
        cls, points: np.ndarray, geographic: bool, time_axis: int | None, given: ArrayLike = ()
    ) -> Axes:
        """The axes of these points, with the names of the table that they were `given` as."""
        if geographic := checks.flag(geographic, "geographic"):
            check_geographic(points, "points")
            if time_axis not in (None, 2):
                raise ValueError("With geographic=True, the dates must be the third column.")
        return cls(points.shape[1], geographic, time_axis, checks.column_names(given))

    @property
    def is_map(self) -> bool:
        """Whether there are just two coordinates, and both are of space."""
        return self.dim == 2 and self.time_axis is None

    @property
    def of_map(self) -> list[int]:
        """The columns that span the plane of the map: the first two that are not time."""
        return [axis for axis in range(self.dim) if axis != self.time_axis][:2]

    @property
    def are_unlike(self) -> bool:
        """Whether it is known that no one unit serves all columns."""
        return self.time_axis is not None or (self.geographic and self.dim == 3)
