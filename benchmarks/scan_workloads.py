"""Point clouds on shapes whose topology is known."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Distance = Callable[[np.ndarray], np.ndarray]


def _disc(x: np.ndarray, radius: float, thickness: float) -> np.ndarray:
    """Across the first axis, with a round rim."""
    return np.hypot(x[:, 0], (np.hypot(x[:, 1], x[:, 2]) - radius).clip(0)) - thickness / 2


def jug(x: np.ndarray, thickness: float = 0.05) -> np.ndarray:
    """About the distance from a ball with a handle and two thin, close fins. Its genus is 1."""
    parts = [
        np.linalg.norm(x, axis=1) - 0.6,
        np.hypot(np.hypot(x[:, 0] - 0.7, x[:, 2]) - 0.3, x[:, 1]) - 0.06,
        *(_disc(x - [side * thickness, 0, 0.7], 0.3, thickness) for side in (-1, 1)),
    ]
    return -np.logaddexp.reduce(np.array(parts) * -200) / 200


def on_surface(distance: Distance, count: int, seed: int = 0) -> np.ndarray:
    """Random points where a distance is zero, within 1.1 of the origin along each axis."""
    rng, found = np.random.default_rng(seed), np.zeros((0, 3))
    cells = np.indices((60, 60, 60)).reshape(3, -1).T * (2.2 / 60) - 1.1
    cells = cells[abs(distance(cells + 1.1 / 60)) < 0.05]
    while len(found) < count:
        x = rng.choice(cells, 200_000) + rng.random((200_000, 3)) * (2.2 / 60)
        x = x[abs(distance(x)) < 0.01]
        for _ in range(4):
            here = distance(x)
            slope = np.column_stack([distance(x + 1e-6 * e) - here for e in np.eye(3)]) / 1e-6
            x = x - slope * (here / np.sum(slope**2, axis=1).clip(0.2))[:, None]
        found = np.concatenate([found, x[abs(distance(x)) < 1e-4]])
    return found[:count]


def jug_scan(count: int, seed: int = 0) -> np.ndarray:
    """With its base unseen, and two more holes."""
    x = on_surface(jug, int(1.2 * count), seed)
    for centre, radius in (([0, 0, -0.6], 0.35), ([-0.6, 0, 0], 0.15), ([0, 0.6, 0], 0.2)):
        x = x[np.linalg.norm(x - centre, axis=1) > radius]
    return x[:count]


def distances_to(vertices: np.ndarray, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Upper bounds on the distances from some of the points to a mesh, over their diagonal."""
    from scipy.spatial import KDTree
    from trimesh.triangles import closest_point

    some, triangles = points[:: 1 + len(points) // 10_000], vertices[faces]
    near = KDTree(triangles.mean(axis=1)).query(some, 6)[1].ravel()
    gaps = np.linalg.norm(
        closest_point(triangles[near], some.repeat(6, 0)) - some.repeat(6, 0), axis=1
    )
    return gaps.reshape(-1, 6).min(axis=1) / np.linalg.norm(np.ptp(points, axis=0))
