"""The direction and the strength of the grain, in the caller's coordinates."""

from __future__ import annotations

import numpy as np

from .._data.coordinates import Coordinates


def long_axes(
    x: np.ndarray, stretches: np.ndarray, coordinates: Coordinates
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the unit vector along the grain at each point, and the grain's length over its width.

    Both include the metric of the whole map. `stretches` has `Patches.mean_stretch` at the points.
    For longitudes and latitudes, the vectors are in equal distances to the east and the north.
    """
    if coordinates.on_sphere:  # unit vectors have no anisotropy, and the angles count from the east
        metric = np.tile(np.eye(2), (len(x), 1, 1))
    else:
        metric = coordinates.pull_back(x, np.tile(np.eye(2), (len(x), 1, 1))).swapaxes(1, 2)
        if coordinates.geographic:
            metric[:, :, 0] /= np.cos(np.radians(x[:, 1:]))
    angles, ratios = np.angle(stretches) / 2, np.exp(np.abs(stretches))
    along = np.column_stack([np.cos(angles), np.sin(angles)])
    local = np.stack([along / ratios[:, None], along[:, ::-1] * [-1, 1]], axis=1)
    _, rates, axes = np.linalg.svd(local @ metric)
    return axes[:, 1], rates[:, 0] / rates[:, 1]
