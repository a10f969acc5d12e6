"""The shapes that every kind of interpolator gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..contour import Contour
from ..mesh import Mesh
from .contours import check_levels, contour_grid, contours
from .grids import Extent, Grid
from .isosurfaces import isosurface, mesh_grid


class Shapes(ABC):
    @abstractmethod
    def _values(self, x: np.ndarray) -> np.ndarray:
        """With days for any dates."""

    @abstractmethod
    def _extent(self) -> Extent: ...

    @abstractmethod
    def _sites(self) -> np.ndarray:
        """All of them, or an even sample."""

    @abstractmethod
    def _blocks(
        self, grid: Grid, max_distance: float | None
    ) -> Callable[[Sequence[slice]], np.ndarray]: ...

    def contours(
        self,
        levels: ArrayLike | None = None,
        spacing: ArrayLike | None = None,
        *,
        interval: float | None = None,
        region: ArrayLike | None = None,
        max_distance: float | None = None,
    ) -> list[Contour]:
        """The whole lines where a function in 2D takes the levels, from the lowest level.

        Parameters
        ----------
        levels : float, or a list of them
            Those that are not reached give no line. If none is reached, that is an error.
        interval : float
            In place of `levels`: all of its multiples.
        spacing, region, max_distance
            Of the grid that they are traced on, as for `grid`.
        """
        wanted, grid = check_levels(levels, interval), contour_grid(self._extent(), spacing, region)
        self._require_one_column("Contours need")
        return contours(self._blocks(grid, max_distance), grid, wanted)

    def isosurface(
        self,
        level: float,
        spacing: ArrayLike | None = None,
        *,
        region: ArrayLike | None = None,
        closed: bool = False,
        above: bool = False,
    ) -> Mesh:
        """The surface where a function in 3D takes a level. Its cost grows with its area.

        Parameters
        ----------
        level : float
            Inside is where the function is below it. The faces point outward.
        spacing : float, or one for each coordinate
            Of the cells. By default about two million would fill the region.
        region : (west, east, south, north, bottom, top)
            By default the box of the data, widened to multiples of the spacing.
        closed : bool
            Cap the solid at the sides of the region, so that it has a volume.
        above : bool
            Inside is where the function is above the level, as for a grade.
        """
        grid = mesh_grid(self._extent(), spacing, region)
        self._require_one_column("An isosurface needs")
        return isosurface(
            lambda x: self._values(x).ravel(), self._sites(), grid, level, closed, above
        )

    def _require_one_column(self, cause: str) -> None:
        value = self._values(self._extent().box.mean(axis=1)[None])
        if value.size != 1 or value.dtype.kind == "c":
            raise ValueError(f"{cause} one column of real values. Fit that column alone.")
