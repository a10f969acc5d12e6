"""A grid of the means over its cells."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._products.grids import Grid
from .._products.quantity import Quantity
from .._products.sampling import Sampling
from .blocks import block_means
from .cells import Cells
from .model import Model


def block_layers(
    model: Model,
    grid: Grid,
    sampling: Sampling,
    is_near: Callable[[np.ndarray], np.ndarray] | None,
    quantity: Quantity,
    nodes: np.ndarray,
) -> list[np.ndarray]:
    """The layers at some nodes. A cell is blank if its node is."""
    targets = sampling.targets(nodes, is_near)
    rows = np.flatnonzero(~np.isnan(targets).any(axis=1))
    sides = _sides(grid, sampling, nodes[rows])
    lows = targets[rows, : nodes.shape[1]] - sides / 2
    if model.is_geographic:
        south, north = (each.clip(-90, 90) for each in (lows[:, 1], lows[:, 1] + sides[:, 1]))
        lows[:, 1], sides[:, 1] = south, north - south
    means = block_means(model, Cells(lows, sides), quantity.needs_errors)
    found = [means.mean]
    if quantity.question:
        found = [ask(means.law(model)) for ask in quantity.question.each]
    elif quantity.has_std:
        found.append(means.law(model).std)
    layers = np.full((len(found), len(nodes), len(model.scale)), np.nan)
    layers[:, rows] = found
    first, *std = model.output.layout.restore(layers)
    return [first, *map(np.abs, std)]


def _sides(grid: Grid, sampling: Sampling, nodes: np.ndarray) -> np.ndarray:
    """The cells' sides in the model's coordinates. A cell that is turned against those is replaced
    by the upright box with the same spread along each axis."""
    if sampling.placed is None or not len(nodes):
        return np.tile(grid.spacings, (len(nodes), 1))
    # A short step seldom crosses the seam of the longitudes.
    place, steps = sampling.placed, 1e-3 * np.diag(grid.spacings)
    moves = np.array(
        [[place(nodes + way * step) - place(nodes) for step in steps] for way in (1, -1)]
    )
    return np.asarray(1e3 * np.fmin(*np.linalg.norm(moves, axis=1)))
