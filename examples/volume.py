"""The volume of the hills above 600 m, with its range, from 40 tracks across a known terrain.

The elevations are from the US Geological Survey, and ship with matplotlib.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure

import samplets

BASE, TRACKS, DRAWS = 600, 40, 300
CELL = np.array([0.0744, 0.0926])  # km, east and north


def main() -> None:
    elevation = get_sample_data("jacksboro_fault_dem.npz")["elevation"][::-1].astype(float)
    cells = np.indices(elevation.shape)[::-1].reshape(2, -1).T * CELL
    rng, is_known = np.random.default_rng(0), np.zeros(len(cells), bool)
    for through, bearing in zip(
        rng.choice(cells, TRACKS), rng.uniform(0, np.pi, TRACKS), strict=True
    ):
        is_known |= abs((cells - through) @ [np.cos(bearing), np.sin(bearing)]) < 0.04
    s = samplets.MultiscaleInterpolator(cells[is_known], elevation.ravel()[is_known])

    def volume(heights: np.ndarray) -> np.ndarray:
        return np.maximum(heights - BASE, 0).mean(axis=0) / 1000 * len(cells) * CELL.prod()

    volumes, truth = volume(s.simulate(cells[::5], DRAWS, seed=1)), volume(elevation.ravel())
    low, high = np.quantile(volumes, [0.05, 0.95])
    print(f"draws: {low:.1f} to {high:.1f} km³; map: {volume(s(cells)):.1f}; truth: {truth:.1f}")

    figure = Figure(figsize=(14, 4.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    grid = s.grid(0.08, std=True)
    samplets.plot.map(grid, ax=left).set(title="elevation, m", xlabel="km", ylabel="km")
    samplets.plot.error_map(grid, ax=middle).set(title="its error, m", xlabel="km", ylabel="")
    right.hist(volumes, 25, color="0.7", label=f"{DRAWS} draws")
    right.axvline(truth, color="black", label="the truth")
    right.axvline(volume(s(cells)), linestyle="dashed", label="the map alone")
    right.set(title=f"volume above {BASE} m", xlabel="km³")
    right.legend()
    path = Path("output/volume.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
