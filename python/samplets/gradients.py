"""Measured slopes, for a fit to take beside its values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._runtime import checks

__all__ = ["Gradients"]


@dataclass(frozen=True, eq=False)
class Gradients:
    """The argument `gradients` of a fit. A tuple of the same arguments serves too.

    Parameters
    ----------
    points : array_like, shape (M, d)
        In the form of the fit's points. They may be those, or any others.
    vectors : array_like, shape (M, d)
        The derivatives by each coordinate, as `MultiscaleInterpolator.gradient` gives them: per
        degree on the sphere, and per day for dates. NaN for a part that is not known.
    noise : float, array_like of shape (M,) or (M, d), or "auto", optional
        The standard deviation of each part. By default the slopes are exact if the values are, and
        their noise is learnt otherwise.

    Examples
    --------
    >>> from samplets import Gradients, MultiscaleInterpolator
    >>> dips = Gradients.from_dips([[0, 0], [9, 4]], dip=[45, 30], direction=[90, 90])
    >>> s = MultiscaleInterpolator([[0, 0], [5, 5], [9, 0]], [10, 6, 3], gradients=dips)
    >>> s.gradient([[0, 0]])[:, 0].round(3)
    array([-1.])
    """

    points: ArrayLike
    vectors: ArrayLike
    noise: ArrayLike | Literal["auto"] | None = None
    _are_normals: bool = False

    @classmethod
    def from_normals(cls, points: ArrayLike, normals: ArrayLike, noise: Any = None) -> Gradients:
        """From the normals of a surface or of bedding: (M, 3), to the east, the north and up. Their
        length and their sign do not count.

        For points in 2D the values are the surface's heights, and a normal gives its gradient.
        On the sphere, the heights must be in metres. For points in 3D the beds are level surfaces
        of the function, so a normal says only that it does not change along them.
        `noise` is that of the derivatives.
        """
        return cls(points, normals, noise, True)

    @classmethod
    def from_dips(
        cls, points: ArrayLike, dip: ArrayLike, direction: ArrayLike, noise: Any = None
    ) -> Gradients:
        """As `from_normals`, from degrees: the `dip` below the horizontal, and the `direction` in
        which it leads down, clockwise from the north. A level bed needs no direction."""
        dip, direction = (
            checks.numeric_array(each, name).astype(np.float64).ravel()
            for each, name in ((dip, "dip"), (direction, "direction"))
        )
        if dip.shape != direction.shape:
            raise ValueError(f"There are {len(dip):,} dips, but {len(direction):,} directions.")
        if (is_bad := (dip < 0) | (dip > 90)).any():
            raise ValueError(
                f"A dip lies between 0 and 90 degrees, but is {dip[is_bad][0]:g} in "
                f"{checks.describe_rows(is_bad)}. Are the dips and their directions swapped?"
            )
        if (is_bad := np.abs(direction) > 360).any():
            raise ValueError(
                f"A dip's direction is at most 360 degrees, but is {direction[is_bad][0]:g} in "
                f"{checks.describe_rows(is_bad)}. Give NaN where it is not known."
            )
        tilt, turn = np.radians(dip), np.radians(np.where(dip == 0, 0, direction))
        normals = [np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), np.cos(tilt)]
        return cls.from_normals(points, np.column_stack(normals), noise)
