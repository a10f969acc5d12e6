"""Surveys with far more noisy points than their maps have detail."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import workloads
from harness import HAS_DATA
from workloads import Workload, franke

Field = Callable[[np.ndarray], np.ndarray]
_TARGETS = 100_000


def gentle(points: np.ndarray) -> np.ndarray:
    """The rough data at an eighth of their wavenumbers."""
    return workloads.rough(points / 8)


def soundings(size: int, seed: int) -> np.ndarray:
    """Rows of x, y and the gentle field with a noise of 0.02, in no order."""
    rng = np.random.default_rng(seed)
    table = rng.random((size, 3))
    # Single precision is several times as quick, and errs by far less than the noise.
    table[:, 2] = gentle(table[:, :2].astype(np.float32)) + 0.02 * rng.normal(size=size)
    return table


def _fractal(exponent: float) -> Field:
    """A random field of variance 1, whose variogram rises like the distance to that power."""
    from scipy.ndimage import map_coordinates

    rng, size = np.random.default_rng(5), 2048
    k = np.hypot(*np.meshgrid(np.fft.rfftfreq(size), np.fft.fftfreq(size)))
    k[0, 0] = 1
    white = rng.normal(size=k.shape) + 1j * rng.normal(size=k.shape)
    grid = np.fft.irfft2(white * k ** (-1 - exponent / 2))
    return lambda x: map_coordinates(grid / grid.std(), (x * (size - 1)).T, order=1)


def _cliff(x: np.ndarray) -> np.ndarray:
    return franke(x) + 0.5 * (x[:, 0] + 0.3 * np.sin(5 * x[:, 1]) > 0.5)


def _rippled(x: np.ndarray) -> np.ndarray:
    """The ripples are finer than the first bins."""
    is_within = np.hypot(*(x - 0.6).T) < 0.1
    return franke(x) + 0.1 * np.sin(1500 * x[:, 0] + 400 * x[:, 1]) * is_within


def noisy_cases(size: int, is_quick: bool) -> Iterator[tuple[str, Workload]]:
    """The errors are those against the true field; or, for the survey, at held-out points."""
    rng = np.random.default_rng(0)
    square, normal, along = rng.random((size, 2)), rng.normal(size=size), rng.random(size)
    line = rng.integers(0, 20, size)
    across = (line + 0.5) / 20 + 0.01 * np.sin(9 * along + line) + 0.002 * square[:, 0]
    patch = np.r_[0.2 + 0.3 * square[3000:], square[:3000]]
    cases: list[tuple[str, np.ndarray, Field, np.ndarray]] = [
        ("the gentle field", square, gentle, 0.02 * normal),
        ("the rough data", square, workloads.rough, 0.003 * normal),
        ("a rough fractal", square, _fractal(1), 2 * normal),
        ("a smoother fractal", square, _fractal(2), 0.3 * normal),
        ("a cliff", square, _cliff, 0.05 * normal),
        ("a patch of ripples", square, _rippled, 0.05 * normal),
        ("noise that grows tenfold", square, franke, (0.01 + 0.09 * square[:, 0]) * normal),
        ("noise with heavy tails", square, franke, 0.03 * rng.standard_t(3, size)),
        ("narrow swaths", np.c_[along, across], _fractal(2), 0.05 * normal),
        ("a dense patch among sparse points", patch, _fractal(2), 0.05 * normal),
        ("a cube", np.c_[square, along], lambda x: franke(x) * np.cos(3 * x[:, 2]), 0.1 * normal),
    ]
    for name, points, field, noise in cases:
        targets = rng.uniform(points.min(axis=0), points.max(axis=0), (_TARGETS, points.shape[1]))
        yield name, Workload(points, field(points) + noise, targets, field(targets))
    if HAS_DATA and not is_quick:
        yield "Britain's flight lines", workloads.make("britain")
