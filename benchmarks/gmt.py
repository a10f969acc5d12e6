"""GMT's `blockmean` and `surface`, as a black box."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

_NODES = 500_000


def grid_file(table: Path, output: Path, region: str, spacing: float, tension: str) -> None:
    grid, folder = [f"-R{region}", f"-I{spacing}"], output.parent
    means = subprocess.run(
        ["gmt", "blockmean", table, *grid], capture_output=True, check=True, cwd=folder
    )
    surface = ["gmt", "surface", *grid, tension, f"-G{output}"]
    subprocess.run(surface, input=means.stdout, capture_output=True, check=True, cwd=folder)


def fit(points: np.ndarray, values: np.ndarray, tension: str) -> Callable[[np.ndarray], np.ndarray]:
    import xarray
    from scipy.interpolate import RegularGridInterpolator

    if points.shape[1] != 2:
        raise ValueError("GMT grids two dimensions only")
    low, sides = points.min(axis=0), np.ptp(points, axis=0)
    step = np.sqrt(sides.prod() / _NODES)
    # Its multigrid needs counts of cells with common factors.
    width, height = 32 * np.ceil(sides / step / 32).astype(int)
    with tempfile.TemporaryDirectory() as name:
        table, output = Path(name, "points.xyz"), Path(name, "map.nc")
        np.savetxt(table, np.column_stack([(points - low) / step, values]))
        grid_file(table, output, f"0/{width}/0/{height}", 1, tension)
        grid = xarray.load_dataarray(output)
    sampler = RegularGridInterpolator((grid.x, grid.y), grid.values.T.astype(float))
    return lambda targets: sampler(((targets - low) / step).clip(0, [width, height]))
