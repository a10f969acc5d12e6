"""The paper's third experiment: random subsamples of 20 * 16^k points of a surface in 3D."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import paper

import samplets


def lobed_surface(count: int, rng: np.random.Generator) -> np.ndarray:
    direction = rng.normal(size=(count, 3))
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    x, y, z = direction.T
    radius = 1 + 0.2 * np.sin(4 * x + 1) * np.cos(3 * y) + 0.1 * np.sin(7 * z)
    return direction * radius[:, None] * [1.0, 0.6, 0.5]


def scanned_surface(path: Path, rng: np.random.Generator) -> np.ndarray:
    from plyfile import PlyData

    vertices = PlyData.read(path)["vertex"]
    cloud = np.column_stack([vertices[axis] for axis in "xyz"]).astype(float)
    return rng.permutation(np.unique(cloud, axis=0))


def main() -> None:
    parser = paper.parser(__doc__, levels=4, nu=0.5, eta=0.8)
    parser.add_argument("--ply", type=Path, help="a scan to use in place of the generated surface")
    parser.add_argument("--not-nested", action="store_true", help="draw each level afresh")
    parser.add_argument(
        "--preconditioner", choices=["diagonal", "none"], default="diagonal", help="of CG"
    )
    flags = parser.parse_args()

    rng = np.random.default_rng(0)
    sizes = [20 * 16**k for k in range(flags.levels)]
    starts = np.cumsum([0, *sizes[:-1]]) if flags.not_nested else [0] * len(sizes)
    used = starts[-1] + sizes[-1]
    others = min(2_000_000, max(100_000, 2 * sizes[-1]))
    cloud = scanned_surface(flags.ply, rng) if flags.ply else lobed_surface(used + others, rng)
    if len(cloud) <= used:
        parser.error(
            f"{flags.levels} levels need more than {used:,} points; the file has {len(cloud):,}"
        )
    cloud = (cloud - cloud.min(axis=0)) / np.ptp(cloud, axis=0).max()
    pole = cloud[np.argmax(cloud[:, 2])] + [0, 0, 0.01]

    def f(points: np.ndarray) -> np.ndarray:
        return 1 / (np.linalg.norm(points - pole, axis=1) ** 0.25 + 1e-4)

    levels = [cloud[start : start + size] for start, size in zip(starts, sizes, strict=True)]
    solver = samplets.SolverOptions.paper(
        q=2, rho=3.0, threshold=1e-5, preconditioner=flags.preconditioner, max_iterations=20_000
    )
    s = samplets.MultiscaleInterpolator.from_levels(
        levels, [f(level) for level in levels], nu=flags.nu, eta=flags.eta, solver=solver
    )
    print(
        "fill distances:", *(f"{level.length_scale / flags.eta:.2g}" for level in s.report.levels)
    )
    paper.print_table(s, f, cloud[used : used + others])
    if flags.figures:
        paper.draw_levels(s, f, cloud[used : used + 100_000], flags.figures / "surface.png", 6)


if __name__ == "__main__":
    main()
