"""The triangles in a cube for each choice of inner corners, as scikit-image makes them."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._runtime.extras import require

# Corner c lies at the bits of c, with x the lowest.
CORNERS = np.arange(8)[:, None] >> np.arange(3) & 1


@cache
def cell_table() -> np.ndarray:
    """(256, 5, 3), padded with -1. An entry is an edge: 3 times its low corner, plus its axis."""
    march = require("skimage.measure", "mesh").marching_cubes
    table = np.full((256, 5, 3), -1, np.int8)
    for case in range(1, 255):
        # The classic table goes by signs alone, and neighbouring cubes always agree in it.
        values = np.where(case >> np.arange(8) & 1, -1.0, 1.0).reshape(2, 2, 2).T
        vertices, faces = march(values, 0.0, method="lorensen")[:2]
        edges = 3 * ((vertices == 1) @ [1, 2, 4]) + np.argmax(vertices % 1 > 0, axis=1)
        table[case, : len(faces)] = edges[faces]
    return table
