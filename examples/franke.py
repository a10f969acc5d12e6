"""The paper's first experiment: Franke's function on nested grids of the unit square."""

from __future__ import annotations

import numpy as np
import paper

import samplets


def franke(points: np.ndarray) -> np.ndarray:
    """The variant that the paper's tables come from; its second term is not the textbook's."""
    x, y = 9 * points.T
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x - 2) ** 2) / 49 - (y - 2) ** 2 / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def fit(levels: int, nu: float, eta: float) -> samplets.MultiscaleInterpolator:
    return paper.fit_grids(franke, paper.square_grid, range(1, levels + 1), nu, eta)


def main() -> None:
    flags = paper.parser(__doc__, levels=7, nu=1.5, eta=1.0).parse_args()
    s = fit(flags.levels, flags.nu, flags.eta)
    paper.print_table(s, franke, paper.square_grid(max(11, flags.levels + 1)))
    if flags.figures:
        paper.draw_levels(s, franke, paper.pixels(), flags.figures / "franke.png")


if __name__ == "__main__":
    main()
