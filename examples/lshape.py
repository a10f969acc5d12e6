"""The paper's second experiment: a corner singularity on nested grids of an L-shaped domain."""

from __future__ import annotations

import numpy as np
import paper

import samplets


def corner_solution(points: np.ndarray) -> np.ndarray:
    x, y = points.T
    angle = np.arctan2(y, x)
    angle = np.where(angle < np.pi / 4, angle + 2 * np.pi, angle)
    return -(np.hypot(x, y) ** (2 / 3)) * np.sin((2 * angle - np.pi) / 3)


def l_shaped(square: np.ndarray) -> np.ndarray:
    return square[(square <= 0.5).any(axis=1)] - 0.5


def l_grid(exponent: int) -> np.ndarray:
    return l_shaped(paper.square_grid(exponent))


def fit(levels: int, nu: float, eta: float) -> samplets.MultiscaleInterpolator:
    return paper.fit_grids(corner_solution, l_grid, range(2, levels + 2), nu, eta)


def main() -> None:
    flags = paper.parser(__doc__, levels=7, nu=0.5, eta=1.0).parse_args()
    s = fit(flags.levels, flags.nu, flags.eta)
    paper.print_table(s, corner_solution, l_grid(max(10, flags.levels + 2)))
    if flags.figures:
        paper.draw_levels(
            s, corner_solution, l_shaped(paper.pixels()), flags.figures / "lshape.png"
        )


if __name__ == "__main__":
    main()
