"""Made-up surveys in which close sites disagree. The targets fill the hull of the sites."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull
from workloads import Workload

Surface = Callable[[np.ndarray], np.ndarray]
Survey = tuple[np.ndarray, np.ndarray | float, Surface]  # sites, the errors of their values, truth


def slope(points: np.ndarray) -> np.ndarray:
    x, y = points.T
    return 50 + 20 * x + 10 * np.sin(3 * y) + 2 * np.sin(9 * x + 5 * y)


def hills(rng: np.random.Generator, dim: int = 2) -> Surface:
    """With a range of about 25."""
    numbers = np.geomspace(2, 14, 10)
    waves, phases = rng.normal(size=(dim, 10)) * numbers / dim**0.5, rng.uniform(0, 7, 10)
    return lambda points: np.cos(points @ waves + phases) @ (20 / numbers**1.5)


def _track(start: list[float], end: list[float], count: int) -> np.ndarray:
    return np.linspace(np.array(start, float), end, count)


def fault_sides(rng: np.random.Generator, seed: int) -> Survey:
    centres, y = (
        np.array([0.25, 0.5, 0.75]) + rng.uniform(-0.05, 0.05, 3),
        np.linspace(0.06, 0.94, 58),
    )

    def throw(y: np.ndarray) -> np.ndarray:
        return np.sin(np.pi * np.clip((y - 0.05) / 0.9, 0, 1))

    def truth(points: np.ndarray) -> np.ndarray:
        crossed = (points[:, 0] - 0.05 * np.sin(4 * points[:, 1]))[:, None] > centres
        return slope(points) + 5 * throw(points[:, 1]) * crossed.sum(axis=1)

    walls = [
        c + 0.05 * np.sin(4 * y) + heave * throw(y) for c in centres for heave in (-0.0025, 0.0025)
    ]
    return np.column_stack([np.ravel(walls), np.tile(y, 6)]), 0.0, truth


def tracks_run_twice(rng: np.random.Generator, seed: int) -> Survey:
    starts = np.add.outer(np.linspace(0, 1, 7), [0, 0.008]).ravel()
    tracks = [_track([x, 0], [x + rng.normal(0, 0.002), 1], 200) for x in starts]
    return np.vstack(tracks), rng.normal(0, 0.5, len(starts)).repeat(200), slope


def near_duplicates(rng: np.random.Generator, seed: int) -> Survey:
    sites = rng.random((300, 2))
    again = sites[:3] + rng.normal(0, 2e-5, (3, 2))
    return np.vstack([sites, again]), np.pad([1, -0.5, 0.7], (300, 0)), slope


def embankment(rng: np.random.Generator, seed: int) -> Survey:
    def axis(y: np.ndarray) -> np.ndarray:
        return 0.5 + 0.1 * np.sin(4 * y + seed)

    def truth(points: np.ndarray) -> np.ndarray:
        aside = np.abs(points[:, 0] - axis(points[:, 1]))
        return slope(points) + np.interp(aside, [0.008, 0.016], [4, 0])

    y = np.linspace(0, 1, 150)
    edges = [np.column_stack([axis(y) + aside, y]) for aside in (-0.016, -0.008, 0.008, 0.016)]
    return np.vstack([*edges, rng.random((40, 2))]), 0.0, truth


def crossing_offsets(rng: np.random.Generator, seed: int) -> Survey:
    tracks = np.array([_track([a, 0], [b, 1], 300) for a, b in rng.random((12, 2))])
    tracks[1::2] = np.flip(tracks[1::2], axis=2)
    return np.vstack(tracks), rng.normal(0, 0.5, 12).repeat(300), slope


def nested_wells(rng: np.random.Generator, seed: int) -> Survey:
    sites = rng.random((60, 2)).repeat(3, axis=0) + rng.normal(0, 0.001, (180, 2))
    return sites, rng.normal(0, 0.3, 180), slope


def dense_patch(rng: np.random.Generator, seed: int) -> Survey:
    sites = np.vstack([rng.random((200, 2)), rng.uniform(0.3, 0.45, (3000, 2))])
    return sites, np.repeat([0.0, 1.0], [200, 3000]), slope


def swaths(rng: np.random.Generator, seed: int) -> Survey:
    """Five beams side by side, and a roll that tilts each swath."""
    beams, y = np.linspace(-0.01, 0.01, 5), np.linspace(0, 1, 120)
    axes = np.linspace(0, 1, 6)[:, None] + 0.03 * np.sin(5 * y + rng.uniform(0, 7, (6, 1)))
    sites = np.column_stack([(axes[..., None] + beams).ravel(), np.tile(y.repeat(5), 6)])
    return sites, rng.normal(0, 60, 6).repeat(600) * np.tile(beams, 720), hills(rng)


def sample_plots(rng: np.random.Generator, seed: int) -> Survey:
    """Small grids, each on ground with a tilt of its own."""
    grid = np.tile(0.003 * (np.argwhere(np.ones((4, 4))) - 1.5), (50, 1))
    tilts = rng.normal(0, 120, (50, 2)).repeat(16, axis=0)
    return rng.random((50, 2)).repeat(16, axis=0) + grid, (grid * tilts).sum(axis=1), hills(rng)


def wall_in_lines(rng: np.random.Generator, seed: int) -> Survey:
    """Dense survey lines that cross a step."""
    ground, turn = hills(rng), rng.normal(0, 0.3)
    lines = [_track([0, y], [1, y + rng.normal(0, 0.01)], 1000) for y in np.linspace(0, 1, 12)]
    return np.vstack(lines), 0.0, lambda p: ground(p) + 5 * (p[:, 0] - 0.5 > turn * (p[:, 1] - 0.5))


def ditch(rng: np.random.Generator, seed: int) -> Survey:
    ground, y = hills(rng), np.linspace(0, 1, 200)

    def truth(points: np.ndarray) -> np.ndarray:
        return ground(points) - np.interp(np.abs(points @ [1, -0.4] - 0.3), [0, 0.006], [2, 0])

    lines = [np.column_stack([0.3 + 0.4 * y + aside, y]) for aside in (-0.006, 0, 0.006)]
    return np.vstack([*lines, rng.random((80, 2))]), 0.0, truth


def twin_holes(rng: np.random.Generator, seed: int) -> Survey:
    """In 3D: each hole is drilled again, and assayed with another bias."""
    collars = rng.random((25, 2)).repeat(2, axis=0) + rng.normal(0, 0.004, (50, 2))
    holes = [_track([*collar, 0], [*collar, 1], 60) for collar in collars]
    return np.vstack(holes), rng.normal(0, 0.7, 50).repeat(60), hills(rng, 3)


def vein(rng: np.random.Generator, seed: int) -> Survey:
    """In 3D: both walls of a sheet across which the field jumps."""
    ground, plan = hills(rng, 3), rng.random((500, 2))
    walls = [np.column_stack([plan, 0.35 + 0.3 * plan[:, 0] + side]) for side in (-0.004, 0.004)]
    sites = np.vstack([*walls, rng.random((150, 3))])
    return sites, 0.0, lambda p: ground(p) + 4 * (p[:, 2] > 0.35 + 0.3 * p[:, 0])


def quarry(rng: np.random.Generator, seed: int) -> Survey:
    """The rim and the foot of a pit's wall, among sparse spot heights."""
    ground, turns = hills(rng), np.exp(2j * np.pi * np.arange(200) / 200)
    rings = np.concatenate([0.5 + 0.5j + radius * turns for radius in (0.2, 0.206)])
    sites = np.vstack([np.column_stack([rings.real, rings.imag]), rng.random((60, 2))])
    return sites, 0.0, lambda p: ground(p) - np.interp(np.hypot(*(p - 0.5).T), [0.2, 0.206], [8, 0])


def rounded_lines(rng: np.random.Generator, seed: int) -> Survey:
    """Wandering tracks whose readings are rounded to whole numbers."""
    ground, y = hills(rng), np.linspace(0, 1, 500)
    x = np.linspace(0, 1, 8)[:, None] + 0.003 * np.sin(90 * y + rng.uniform(0, 7, (8, 1)))
    sites = np.column_stack([x.ravel(), np.tile(y, 8)])
    return sites, ground(sites).round() - ground(sites), ground


def spikes_in_lines(rng: np.random.Generator, seed: int) -> Survey:
    sites = np.vstack([_track([a, 0], [b, 1], 400) for a, b in rng.random((10, 2))])
    return sites, (rng.random(4000) < 0.004) * rng.normal(0, 4, 4000), hills(rng)


def hole_contacts(rng: np.random.Generator, seed: int) -> Survey:
    """In 3D: slanting holes through the top of another rock."""
    ground, collars = hills(rng, 3), rng.random((40, 2))
    holes = [_track([*xy, 0], [*xy + rng.normal(0, 0.15, 2), 1], 150) for xy in collars]
    return np.vstack(holes), 0.0, lambda p: ground(p) + 8 * (p[:, 2] > 0.4 + 0.2 * p[:, 1])


KINDS = {
    each.__name__.replace("_", "-"): each
    for each in (
        *(fault_sides, tracks_run_twice, near_duplicates, embankment, crossing_offsets),
        *(nested_wells, dense_patch, swaths, sample_plots, wall_in_lines, ditch, twin_holes, vein),
        *(quarry, rounded_lines, spikes_in_lines, hole_contacts),
    )
}


def make(name: str, seed: int = 0) -> Workload:
    rng = np.random.default_rng(seed)
    sites, errors, truth = KINDS[name](rng, seed)
    targets, faces = rng.random((20_000, sites.shape[1])), ConvexHull(sites).equations
    targets = targets[(targets @ faces[:, :-1].T + faces[:, -1]).max(axis=1) <= 0]
    return Workload(sites, truth(sites) + errors, targets, truth(targets))
