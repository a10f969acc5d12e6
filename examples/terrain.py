"""Rebuilds the Jacksboro fault terrain from a random sample.

The elevations are from the US Geological Survey, and ship with matplotlib.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure

import samplets

SAMPLE = 20_000


def main() -> None:
    elevation = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
    points = np.indices(elevation.shape).reshape(2, -1).T[:, ::-1]
    heights = elevation.ravel()
    known = np.random.default_rng(0).permutation(len(points)) < SAMPLE

    s = samplets.MultiscaleInterpolator(points[known], heights[known])
    rebuilt = s(points)
    error = rebuilt - heights
    print(s.report)
    print(
        f"error at the {np.count_nonzero(~known):,} points left out: "
        f"{np.sqrt(np.mean(error[~known] ** 2)):.2f} m RMS, in a range of {np.ptp(heights):.0f} m"
    )

    figure = Figure(figsize=(14, 4.2), layout="compressed")
    terrain = {"cmap": "terrain", "vmin": heights.min(), "vmax": heights.max()}
    panels = [
        (f"{SAMPLE:,} samples", np.where(known, heights, np.nan), terrain),
        ("interpolated", rebuilt, terrain),
        ("error", error, {"cmap": "RdBu_r", "vmin": -50, "vmax": 50}),
    ]
    for axes, (title, values, style) in zip(figure.subplots(1, 3), panels, strict=True):
        image = axes.imshow(values.reshape(elevation.shape), interpolation="none", **style)
        axes.set(title=title, xticks=[], yticks=[])
        figure.colorbar(image, label="m")
    path = Path("output/terrain.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
