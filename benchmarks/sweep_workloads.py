"""Small made-up surveys, one for each seed. They vary in size, layout, field and noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.interpolate import griddata

Field = Callable[[np.ndarray], np.ndarray]
LAYOUTS = ("uniform", "clusters", "tracks", "lattice", "lines", "pairs", "crowded")
FIELDS = ("smooth", "rough", "lognormal", "zeros", "step", "peak", "trend", "grain", "rounded")


@dataclass(frozen=True)
class Survey:
    points: np.ndarray
    values: np.ndarray
    noise: float | str  # as the fit is told; some surveys have noise and do not say so
    targets: np.ndarray  # within the hull of the points
    truth: np.ndarray
    delaunay: np.ndarray  # the map of a triangulation

    def error(self, found: np.ndarray) -> float:
        """The root mean square, but at least a thousandth of the values' range."""
        return float(max(np.sqrt(np.mean((found - self.truth) ** 2)), 1e-3 * np.ptp(self.values)))


def waves(rng: Generator, metric: np.ndarray, decay: float = 1.0) -> Field:
    """A field of variance 1, whose amplitudes fall like the wavenumber to the power of -decay."""
    numbers = 3 * (60 if decay < 2 else 4) ** rng.random(150)
    directions = rng.normal(size=(150, len(metric)))
    vectors = directions * (numbers / np.linalg.norm(directions, axis=1))[:, None] @ metric
    amplitudes, phases = rng.normal(size=150) / numbers**decay, rng.uniform(0, 7, 150)
    amplitudes *= np.sqrt(2) / np.linalg.norm(amplitudes)
    return lambda x: np.cos(x @ vectors.T + phases) @ amplitudes


def field(rng: Generator, kind: str, dim: int) -> Field:
    axes, centre = np.linalg.qr(rng.normal(size=(dim, dim)))[0], rng.uniform(0.3, 0.7, dim)
    stretches = np.r_[1.5, np.full(dim - 1, rng.uniform(0.1, 0.6))]
    metric = stretches[:, None] * axes if kind == "grain" else np.eye(dim)
    base = waves(rng, metric, {"smooth": 3, "rough": 0.5}.get(kind, 1))
    return {
        "lognormal": lambda x: np.exp(1.5 * base(x)),
        "zeros": lambda x: (base(x) - 0.3).clip(0) ** 1.5,
        "step": lambda x: base(x) / 5 + np.where((x - centre) @ axes[0] > 0, 2, 0),
        "peak": lambda x: base(x) / 20 + 5 * np.exp(-np.sum((x - centre) ** 2, axis=1) / 0.006),
        "trend": lambda x: 0.3 * base(x) + 10 * x @ axes[0],
        "rounded": lambda x: (2 * base(x)).round(),
    }.get(kind, base)


def _sites(rng: Generator, layout: str, size: int, dim: int) -> np.ndarray:
    groups, points = int(rng.integers(4, 14)), rng.random((size, dim))
    steps = max(size // groups, 2)
    match layout:
        case "clusters":
            scatter = 10 ** rng.uniform(-2.5, -1.2)
            return points[rng.integers(groups, size=size)] + rng.normal(0, scatter, points.shape)
        case "tracks":
            return np.linspace(*rng.random((2, groups, dim)), steps, axis=1).reshape(-1, dim)
        case "lattice":
            side = round(size ** (1 / dim))
            return np.argwhere(np.ones((side,) * dim)) / (side - 1)
        case "lines" if dim > 1:
            feet = points[:groups, :2] if dim == 3 else np.linspace([0], [1], groups)
            return np.c_[feet.repeat(steps, axis=0), np.tile(np.linspace(0, 1, steps), groups)]
        case "pairs":
            twins, apart = points[-(size // 4) :], 10 ** rng.uniform(-5, -2.5)
            points[: len(twins)] = twins + rng.normal(0, apart, twins.shape)
    return points**3 if layout == "crowded" else points


def make(seed: int) -> Survey | None:
    """None if the survey has equal values, or encloses next to nothing."""
    rng = np.random.default_rng(seed)
    dim, size = int(rng.choice([1, 2, 3], p=[1 / 6, 2 / 3, 1 / 6])), int(40 * 37.5 ** rng.random())
    points = _sites(rng, rng.choice(LAYOUTS), size, dim)
    truth, noise = (
        field(rng, rng.choice(FIELDS), dim),
        rng.choice(["none", "none", "hidden", "auto"]),
    )
    values = truth(points)
    if noise != "none":
        values += rng.normal(0, rng.uniform(0.02, 0.3) * values.std(), len(values))
    targets = rng.uniform(points.min(axis=0), points.max(axis=0), (1500, dim))
    # Qhull is slow on exact lattices and lines.
    linear = griddata(rng.normal(points, 1e-9), values, targets).ravel()
    if np.count_nonzero(is_inside := np.isfinite(linear)) < 5 or np.ptp(values) == 0:
        return None
    targets, told = targets[is_inside], "auto" if noise == "auto" else 0.0
    return Survey(points, values, told, targets, truth(targets), linear[is_inside])


def other_axes(dim: int) -> Iterator[np.ndarray]:
    """Matrices that mirror the points, and turn them."""
    yield np.diag(np.where(np.arange(dim), 1.0, -1.0))
    if dim > 1:
        turn = np.eye(dim)
        turn[:2, :2] = [[0.8, 0.6], [-0.6, 0.8]]
        yield turn
