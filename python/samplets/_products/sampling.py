"""What a grid needs beside its nodes: where it is blank, and the covariates there."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._runtime.frozen import frozen
from ..exceptions import DataWarning, _warn
from .grids import Grid, bounds_text
from .layers import Layers
from .masks import Mask


@frozen
class Sampling:
    max_distance: float | None
    layers: Layers
    mask: Mask | None
    # From the nodes to the model's coordinates, if the grid has others. NaN for no place.
    placed: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def has_blanks(self) -> bool:
        return self.max_distance is not None or any((*self.layers.layers, self.mask, self.placed))

    def targets(
        self, nodes: np.ndarray, is_near: Callable[[np.ndarray], np.ndarray] | None
    ) -> np.ndarray:
        """For the output stage, with NaN for the blanks. `is_near` tells of `max_distance`."""
        nodes = self.placed(nodes) if self.placed else nodes
        for is_kept in self.mask, is_near:
            if is_kept is None:
                continue
            rows, is_blank = np.flatnonzero(~np.isnan(nodes[:, 0])), np.ones(len(nodes), bool)
            is_blank[rows] = ~is_kept(nodes[rows]) if len(rows) else True
            nodes = np.where(is_blank[:, None], np.nan, nodes)
        return self.layers.appended(nodes)

    def require_a_node(self, grid: Grid) -> None:
        if (mask := self.mask) is None:
            return
        for window in grid.strips():
            nodes = grid.nodes(window).reshape(-1, len(grid.counts))
            if mask(self.placed(nodes) if self.placed else nodes).any():
                if mask.doubt:
                    _warn(mask.doubt, DataWarning)
                return
        spans = bounds_text(np.reshape(mask.area.bounds, (2, 2)).T, None)
        spans += "" if self.placed else f", and the grid {bounds_text(grid.region, grid.time_axis)}"
        raise ValueError(
            f"The mask covers no node of the grid. It spans {spans}. Check its coordinate system, "
            "the region and the spacing."
        )
