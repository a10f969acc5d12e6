"""The data sets of the benchmark. Each is a function of its name and size alone."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Workload:
    points: np.ndarray
    values: np.ndarray
    targets: np.ndarray
    truth: np.ndarray


def franke(points: np.ndarray) -> np.ndarray:
    x, y = 9 * points[:, 0], 9 * points[:, 1]
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x - 2) ** 2) / 49 - (y - 2) ** 2 / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def rough(points: np.ndarray) -> np.ndarray:
    """64 plane waves with wavenumbers k from 2 to 2000 and amplitudes 1/k."""
    rng = np.random.default_rng(1)
    waves = []
    for k in np.geomspace(2, 2000, 64):
        direction = rng.normal(size=points.shape[1])
        waves.append((k, k * direction / np.linalg.norm(direction), rng.uniform(0, 2 * np.pi)))

    def total(rows: np.ndarray) -> np.ndarray:
        axes = np.ascontiguousarray(rows.T)
        own = [[np.asarray(part, rows.dtype) for part in wave] for wave in waves]
        return sum(np.sin(np.einsum("ji,j->i", axes, wave) + phase) / k for k, wave, phase in own)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return np.concatenate(
            list(pool.map(total, np.array_split(points, 1 + len(points) // 50_000)))
        )


def square_grid(level: int) -> np.ndarray:
    axis = np.linspace(0, 1, 2**level + 1)
    return np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)


def survey(name: str) -> tuple[np.ndarray, np.ndarray]:
    """A public survey from the folder that SAMPLETS_DATA names."""
    folder = Path(os.environ["SAMPLETS_DATA"])
    if name == "lidar":
        import laspy

        cloud = laspy.read(folder / "autzen_trim.las")
        table = cloud.xyz[np.asarray(cloud.classification) == 2]
    elif name == "gravity":
        table = np.loadtxt(folder / "south-africa-gravity.ast.xz", usecols=(1, 0, 3))
    elif name == "drillholes":
        table = np.loadtxt(folder / "albatite_SD_points.csv", delimiter=",", skiprows=1)
    else:
        path = folder / "britain-magnetic.csv.xz"
        table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 3, 5))
        if name == "tracks":
            lon, lat = table[:, 0], table[:, 1]
            table = table[(lon > -6.5) & (lon < -2) & (lat > 56) & (lat < 57.6)]
    return table[:, :-1], table[:, -1]


def site_means(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sites, site_of_row = np.unique(points, axis=0, return_inverse=True)
    return sites, np.bincount(site_of_row.ravel(), values) / np.bincount(site_of_row.ravel())


def held_out(points: np.ndarray, values: np.ndarray) -> Workload:
    """Average repeated sites, then keep a random tenth aside."""
    sites, means = site_means(points, values)
    aside = np.random.default_rng(11).random(len(sites)) < 0.1
    return Workload(sites[~aside], means[~aside], sites[aside], means[aside])


def gaussian_field_with_hole(seed: int = 0) -> tuple[Workload, np.ndarray, np.ndarray]:
    """4,500 points of a Matérn 3/2 field with noise of 0.1; and the exact posterior's mean and
    covariance at the targets, of which the last 100 lie in the hole."""
    from scipy import linalg, spatial

    rng, size = np.random.default_rng(seed), 4500
    points = rng.random((6000, 2))
    points = points[np.hypot(*(points - 0.5).T) > 0.15][:size]
    both = np.concatenate([points, rng.random((700, 2)), rng.uniform(0.4, 0.6, (100, 2))])
    s = spatial.distance.cdist(both, both) * (3**0.5 / 0.15)
    prior = (1 + s) * np.exp(-s) + 1e-10 * np.eye(len(both))
    field = np.linalg.cholesky(prior) @ rng.normal(size=len(both))
    values, across = field[:size] + 0.1 * rng.normal(size=size), prior[:size, size:]
    weights = linalg.cho_solve(linalg.cho_factor(prior[:size, :size] + 0.01 * np.eye(size)), across)
    work = Workload(points, values, both[size:], field[size:])
    return work, values @ weights, prior[size:, size:] - across.T @ weights


def spiked(values: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """With 2% blunders of 2 to 20 standard deviations; and where those are."""
    is_bad = rng.random(len(values)) < 0.02
    sizes = rng.uniform(2, 20, len(values)) * rng.choice([-1, 1], len(values))
    return values + is_bad * sizes * values.std(), is_bad


def make(name: str, size: int = 0, targets: int | None = None) -> Workload:
    if name not in ("smooth", "rough", "rough3d"):
        return held_out(*survey(name))
    function = franke if name == "smooth" else rough
    both = np.random.default_rng(0).random(
        (size + (targets or size), 3 if name == "rough3d" else 2)
    )
    values = function(both)
    return Workload(both[:size], values[:size], both[size:], values[size:])
