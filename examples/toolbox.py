"""Draws the samplets that a signal needs, its jump, and a draw of a Gaussian process."""

from __future__ import annotations

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Rectangle

import samplets


def main() -> None:
    rng = np.random.default_rng(0)
    points = rng.random((30_000, 2))
    values = np.sin(7 * points[:, 0]) * np.cos(5 * points[:, 1])
    values += 0.5 * (np.linalg.norm(points - 0.5, axis=1) < 0.3)
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4.2), layout="constrained")

    basis = samplets.SampletBasis(points)
    kept = basis.threshold(values, 0.01)
    left.scatter(*points.T, c=values, s=4)
    for box in np.unique(basis.boxes[kept.coords[0]], axis=0):
        left.add_patch(Rectangle(box[:, 0], *np.ptp(box, axis=1), fill=False, linewidth=0.4))
    left.set_title(f"{kept.nnz:,} of {len(points):,} coefficients keep 99%")

    noisy = values + rng.normal(0, 0.02, len(values))
    middle.scatter(*points.T, c=noisy, s=4)
    middle.plot(*points[samplets.find_jumps(points, noisy)].T, "r.", markersize=1.5)
    middle.set_title("find_jumps, with noise")

    draw = samplets.factor(samplets.Matern(1.5, 0.05), points, 0.01).sample(1, seed=1)
    right.scatter(*points.T, c=draw, s=4)
    right.set_title("a draw of Matern(1.5, 0.05)")

    for ax in (left, middle, right):
        ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], aspect=1)
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/toolbox.png", dpi=80)


if __name__ == "__main__":
    main()
