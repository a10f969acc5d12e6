"""Made-up surveys with lines: flight lines that have offsets, and earthworks with break lines."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Truth = Callable[[np.ndarray], np.ndarray]


def flight_lines(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, Truth]:
    """The points, the values and the line of each row, and the true field. There are 31 lines 200 m
    apart and three ties, over buried spheres and two dykes."""
    rng = np.random.default_rng(seed)
    spheres = rng.uniform([0, 0, 400, -90], [6000, 6000, 900, 90], (25, 4))
    bearings, distances = rng.uniform(0.5, 1, 2) + [0, 1.6], rng.uniform(-1000, 1000, 2)

    def truth(x: np.ndarray) -> np.ndarray:
        total = np.zeros(len(x))
        for east, north, depth, peak in spheres:
            total += peak * (1 + (np.hypot(x[:, 0] - east, x[:, 1] - north) / depth) ** 2) ** -1.5
        across = (x - 3000) @ [np.cos(bearings), np.sin(bearings)] - distances
        return np.asarray(total + np.sum(100 / (1 + (across / 110) ** 2), axis=1))

    line, along = (each.ravel() for each in np.mgrid[:34, :6001:10])
    across = np.where(line < 31, 200 * line, 2000 * line - 61_000)
    across = across + 8 * np.sin(along / 500 + rng.uniform(0, 7, 34)[line])
    points = np.where((line < 31)[:, None], np.c_[across, along], np.c_[along, across])
    return points, truth(points) + rng.normal(0, 0.05, len(line)), line, truth


def building_site(seed: int) -> tuple[np.ndarray, list[np.ndarray], Truth]:
    """Spot heights 10 m apart, (n, 3); break lines with a vertex every 20 m; and the true ground. A
    road runs on a bank beside a ditch, and a level pit has sloping sides."""
    rng = np.random.default_rng(seed)
    stations, (east, north, bend) = np.linspace(0, 200, 11), rng.uniform(0, 7, 3)
    axis = 55 + 10 * np.sin(stations / 70 + bend)
    edges, raised = [-11, -5, 5, 11, 13, 15, 16, 18], [0, 3, 3, 0, 0, -1, -1, 0]

    def distances(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the road's axis, and out from the pit's floor."""
        return x[:, 1] - np.interp(x[:, 0], stations, axis), np.max(
            abs(x - [100, 150]) - [30, 15], 1
        )

    def truth(x: np.ndarray) -> np.ndarray:
        from_road, from_pit = distances(x)
        ground = 50 + np.sin(x[:, 0] / 45 + east) * np.cos(x[:, 1] / 60 + north) / 2
        ground += np.interp(from_road, edges, raised)
        return np.asarray(47 + (ground - 47) * np.clip(from_pit / 5, 0, 1))

    ring = np.array([[-1, -1], [0, -1], [1, -1], [1, 1], [0, 1], [-1, 1], [-1, -1]])
    paths = [np.c_[stations, axis + each] for each in edges]
    paths += [ring * [30 + out, 15 + out] + [100.0, 150] for out in (0, 5)]
    spots = rng.normal(10.0 * np.argwhere(np.ones((21, 21))), 1)
    from_road, from_pit = distances(spots)
    spots = spots[(abs(from_road - 3.5) > 15.5) & (abs(from_pit - 2.5) > 3.5)]
    heights = truth(spots) + rng.normal(0, 0.015, len(spots))
    return np.c_[spots, heights], [np.c_[each, truth(each)] for each in paths], truth


def terraces(size: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """LiDAR of one point to the square metre, (size, 3); and a break line every 10 m, with a vertex
    every metre. So there are a tenth as many vertices as points."""
    rng, side = np.random.default_rng(0), size**0.5

    def with_heights(along: np.ndarray, across: np.ndarray) -> np.ndarray:
        heights = 20 * np.sin(along / 90) * np.cos(across / 70) + abs(across % 20 - 10) / 5
        return np.c_[along, across + 3 * np.sin(along / 40), heights]

    points, along = with_heights(*rng.uniform(0, side, (2, size))), np.arange(side)
    points[:, 2] += rng.normal(0, 0.03, size)
    return points, [with_heights(along, 0 * along + each) for each in np.arange(0, side, 10)]
