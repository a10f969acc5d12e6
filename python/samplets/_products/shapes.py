"""What every kind of interpolator gives beside its values: shapes, and its variogram."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._posterior.cokriging import Fitted, parts_of
from .._prior.jumps import Jumps
from .._prior.quoting import public_variograms
from ..contour import Contour
from ..exceptions import OptionWarning, _warn
from ..mesh import Mesh
from ..variogram import Variogram
from .contours import check_levels, contour_grid, contours
from .grids import Extent, Footprint, Grid, Marks, Windows, check_max_distance, counted_axes
from .isosurfaces import (
    isosurface,
    mesh_grid,
    require_plain_values,
    warn_if_far,
    warn_of_coarse_cells,
)
from .layers import layers_of
from .limits import Ground, Limits
from .masks import Mask, on_hull
from .quantity import MAP, Quantity
from .sampling import Sampling


class Shapes(ABC):
    _has_all_sites = True

    @abstractmethod
    def _values(self, x: np.ndarray) -> np.ndarray:
        """With days for any dates, and then any covariates."""

    @abstractmethod
    def _global_posterior(self) -> Fitted:
        """The whole model, or the global levels of a tiled one. Both have the prior."""

    @abstractmethod
    def _extent(self) -> Extent: ...

    @abstractmethod
    def _sites(self) -> np.ndarray:
        """All of them, or an even sample."""

    def _covered(self, step: float = math.inf) -> np.ndarray:
        """The sites, those of any slopes, the outline of any bins, and places along any break lines
        that are at most a `step` apart."""
        posterior = self._global_posterior()
        if slopes := posterior.observations.slopes:
            return np.vstack([self._sites(), slopes.points])
        if (bins := posterior.observations.bins) and not posterior.observations.unbinned:
            return np.vstack([self._sites(), bins.outline])
        if not (lines := posterior.request.break_lines):
            return self._sites()
        places = lines.with_sides_up_to(step, posterior.axes.geographic).places
        return np.vstack([self._sites(), places])

    @abstractmethod
    def _windows(self, grid: Grid, sampling: Sampling, quantity: Quantity = MAP) -> Windows:
        """A function that gives the layers in any window of the grid."""

    @abstractmethod
    def _footprint(self, distance: float) -> Footprint: ...

    @property
    def variogram(self) -> Variogram | tuple[Variogram, ...] | None:
        """The variogram as learnt or given; a tuple of them for several columns.

        It is that of what the covariates, the faults and any helping columns leave of the
        transformed values. Its nugget is the noise that was learnt, and has no `noise` that was
        given. Complex values and directions count as two columns. It is None for `from_levels`, and
        for format version 1.
        """
        parts = parts_of(self._global_posterior())
        found = tuple(each for part in parts for each in public_variograms(part.prior))
        return found if len(found) > 1 else found[0] if found else None

    def _sampling(self, max_distance: float | None, covariates: Any, mask: Any) -> Sampling:
        observations = self._global_posterior().observations
        mask = None if mask is None else self._mask(mask)
        layers = layers_of(covariates, observations.covariates, self._extent)
        return Sampling(self._reach(max_distance), layers, mask)

    def _reach(self, max_distance: float | None) -> float | None:
        """Checks a `max_distance`. If only the centroids of bins are known, it must span a bin."""
        distance, observations = (
            check_max_distance(max_distance),
            self._global_posterior().observations,
        )
        if distance is None or not observations.bins or observations.unbinned:
            return distance
        axes, sides = observations.axes, observations.bins.widest
        across = math.hypot(*sides[counted_axes(axes)])
        if distance < across:
            _warn(
                f"The rows were averaged in bins up to {across:.3g} across, so max_distance was "
                "raised to that. For a shorter one, fit with --no-bins (bins=False).",
                OptionWarning,
            )
        return max(distance, across)

    def _mask(self, given: Any) -> Mask:
        axes = self._global_posterior().axes
        return Mask.of(given, axes.of_map, self._extent(), self._outer_sites)

    def _limits(self, max_distance: float | None, mask: Any, ground: Any) -> Limits:
        distance, axes = self._reach(max_distance), self._global_posterior().axes
        return Limits(
            None if distance is None else self._footprint(distance),
            None if mask is None else self._mask(mask),
            None if ground is None else Ground(ground, axes, self._extent()),
        )

    def _outer_sites(self) -> np.ndarray:
        """The corners of their hull, in the plane of the map."""
        return on_hull(self._covered()[:, self._global_posterior().axes.of_map], self._extent())

    def _marks(self) -> Marks:
        posterior = parts_of(self._global_posterior())[0]
        jumps, request = posterior.prior.link.term(Jumps), posterior.request
        if jumps is None:
            return Marks(request.period, request.faults)
        return Marks(request.period, request.faults, jumps.breaks(), jumps.reach / 4)

    def contours(
        self,
        levels: ArrayLike | None = None,
        spacing: ArrayLike | None = None,
        *,
        interval: float | None = None,
        region: ArrayLike | None = None,
        max_distance: float | None = None,
        covariates: Any = None,
        mask: Any = None,
    ) -> list[Contour]:
        """The whole lines where a function in 2D takes the levels, from the lowest level.
        They stop at faults.

        Parameters
        ----------
        levels : float, or a list of them
            Those that are not reached give no line. If none is reached, that is an error.
        interval : float
            In place of `levels`: all of its multiples.
        spacing, region, max_distance, covariates, mask
            Of the grid that they are traced on, as for `grid`.
        """
        wanted, grid = check_levels(levels, interval), contour_grid(self._extent(), spacing, region)
        self._require_one_column("Contours need")
        sampling = self._sampling(max_distance, covariates, mask)
        sampling.require_a_node(grid)
        windows = self._windows(grid, sampling)
        return contours(lambda window: windows(window)[0], grid, wanted, self._marks())

    def isosurface(
        self,
        level: float,
        spacing: ArrayLike | None = None,
        *,
        region: ArrayLike | None = None,
        closed: bool = False,
        above: bool = False,
        max_distance: float | None = None,
        mask: Any = None,
        ground: Any = None,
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
            Cap the solid at the sides of the region, and at the next three limits, so that it has a
            volume.
        above : bool
            Inside is where the function is above the level, as for a grade.
        max_distance : float
            Cut off what is further from all data.
        mask : as for `grid`
            Cut off what lies outside it on the map.
        ground : xarray.DataArray, or a function that takes (n, 2) points
            Cut off what lies above it.
        """
        grid = mesh_grid(self._extent(), spacing, region)
        self._require_one_column("An isosurface needs")
        posterior = self._global_posterior()
        require_plain_values(posterior.observations.covariates, posterior.request.period)
        limits = self._limits(max_distance, mask, ground)
        warn_of_coarse_cells(max_distance, grid)
        shape = level, closed, above, limits
        surface = isosurface(lambda x: self._values(x).ravel(), self._sites(), grid, *shape)
        if max_distance is None and self._has_all_sites:
            warn_if_far(surface, posterior, self._footprint(0.0))
        return surface

    def _require_one_column(self, cause: str) -> None:
        if self._global_posterior().layout.width != 1:
            raise ValueError(f"{cause} one column of real values. Fit that column alone.")
