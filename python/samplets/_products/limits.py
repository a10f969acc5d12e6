"""Where a solid or a total stops: far from the data, outside a mask, or above the ground."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.axes import Axes
from .._runtime.frozen import frozen
from ..exceptions import DataWarning, _warn
from .grids import Extent, Footprint
from .layers import ArrayLayer
from .masks import Mask


class Ground:
    """The height of the ground above each place."""

    def __init__(self, given: Any, axes: Axes, extent: Extent) -> None:
        if axes.dim != 3 or axes.time_axis is not None:
            raise ValueError("ground needs points with x, y and a height. Leave it out.")
        self._heights: Callable[[np.ndarray], Any] = given
        if hasattr(given, "dims"):
            layer = ArrayLayer.of(given, Extent(extent.box[:2], 0, extent.geographic), "The ground")
            self._heights = lambda x: layer(x, False)
        elif not callable(given):
            raise TypeError(
                "ground must be an xarray.DataArray with x and y, or a function of (n, 2) points "
                f"such as another interpolator; not {type(given).__name__}."
            )
        self._has_warned = False

    def depths(self, places: np.ndarray) -> np.ndarray:
        """They are infinite where the ground is not known, so that nothing is cut off there."""
        heights: np.ndarray = np.ma.filled(
            np.ma.asarray(self._heights(places[:, :2]), float), np.nan
        )
        if heights.shape != (len(places),):
            raise ValueError(f"ground must give one height for each point, not {heights.shape}.")
        if (is_unknown := np.isnan(heights)).any() and not self._has_warned:
            self._has_warned, (x, y, _) = True, places[np.argmax(is_unknown)]
            _warn(
                f"The ground has no height at some places, such as ({x:.10g}, {y:.10g}), so "
                "nothing is cut off there. Check its extent and its coordinate system.",
                DataWarning,
            )
        return np.where(is_unknown, np.inf, heights - places[:, 2])


@frozen
class Limits:
    footprint: Footprint | None = None
    mask: Mask | None = None
    ground: Ground | None = None

    def __bool__(self) -> bool:
        return bool(self.footprint or self.mask or self.ground)

    def beyond(self, places: np.ndarray) -> np.ndarray:
        """How far each place lies beyond the limits. It is negative within them."""
        found = np.full(len(places), -np.inf)
        for limit in self.footprint, self.mask:
            found = np.maximum(found, limit.beyond(places)) if limit else found
        return np.maximum(found, -self.ground.depths(places)) if self.ground else found

    def keeps(self, places: np.ndarray) -> np.ndarray:
        return self.beyond(places) <= 0
