"""Preconditioned conjugate gradients on several right-hand sides at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._runtime.frozen import frozen
from .._runtime.native import core

Product = Callable[[np.ndarray], np.ndarray]


@frozen
class Iterate:
    x: np.ndarray
    residual: np.ndarray
    iterations: int
    converged: bool


def two_norms(columns: np.ndarray, threads: int) -> np.ndarray:
    return np.sqrt(core.column_dots(columns, columns, threads))


def conjugate_gradient(
    multiply: Product,
    precondition: Product | None,
    rhs: np.ndarray,
    *,
    norm: Callable[[np.ndarray, int], np.ndarray],
    reduction: float | np.ndarray,
    max_iterations: int,
    threads: int,
    overwrite_rhs: bool = False,
) -> Iterate:
    """Iterate each column until its residual's norm has fallen by `reduction`.

    With `overwrite_rhs` the residual takes the place of `rhs`. It is infinite where CG diverges.
    """
    count, width = rhs.shape
    x, direction = core.zeros(count, width, threads), core.zeros(count, width, threads)
    residual = rhs if overwrite_rhs else core.copy_rows(np.ascontiguousarray(rhs), threads)
    initial = norm(rhs, threads)
    goal, size, curvature = reduction * initial, initial, np.ones(width)
    running = size > goal
    iterations, image = 0, direction
    while running.any() and iterations < max_iterations:
        search = precondition(residual) if precondition else residual
        # direction = search - (search . image) / curvature * direction. That is conjugate to the
        # last direction even if the matrix is not quite symmetric.
        factor = np.divide(1, curvature, out=np.zeros(width), where=running)
        energy = core.turn_direction(direction, search, residual, image, factor, threads)
        del search, image
        image = multiply(direction)
        # x += step * direction and residual -= step * image, with step = energy / curvature.
        # Rounding or compression can leave a matrix indefinite. Its column then takes no step.
        curvature = core.take_step(
            x, residual, direction, image, np.where(running, energy, 0), threads
        )
        running &= (curvature > 0) & (energy > 0)
        size = norm(residual, threads)
        running &= (size > goal) & (size < 1e8 * initial)
        iterations += 1
    # A column that has diverged is left to the finer levels.
    if (lost := ~(size <= 10 * initial)).any():
        x[:, lost], residual[:, lost] = 0, np.inf if overwrite_rhs else rhs[:, lost]
    return Iterate(x, residual, iterations, bool(np.all(size <= goal)))
