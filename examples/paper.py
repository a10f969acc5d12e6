"""What the paper's three experiments share: flags, the table and the figures."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

import samplets

Function = Callable[[np.ndarray], np.ndarray]


def parser(
    description: str | None, *, levels: int, nu: float, eta: float
) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    flags.add_argument("--levels", type=int, default=levels, help="number of levels")
    flags.add_argument("--nu", type=float, default=nu, help="smoothness of the kernel")
    flags.add_argument("--eta", type=float, default=eta, help="length scale over spacing")
    flags.add_argument("--figures", type=Path, metavar="FOLDER", help="draw the levels there")
    return flags


def square_grid(exponent: int) -> np.ndarray:
    """The grid of spacing 2^-exponent on the unit square."""
    return _lattice(2**exponent + 1)


def pixels() -> np.ndarray:
    """Points for a picture. They miss the levels' grids, where the residual vanishes."""
    return _lattice(300)


def _lattice(count: int) -> np.ndarray:
    axis = np.linspace(0, 1, count)
    return np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)


def fit_grids(
    f: Function, grid: Callable[[int], np.ndarray], exponents: range, nu: float, eta: float
) -> samplets.MultiscaleInterpolator:
    """Algorithm 1 on the grids of spacing 2^-exponent."""
    grids = [grid(exponent) for exponent in exponents]
    spacings = [2.0**-exponent for exponent in exponents]
    return samplets.MultiscaleInterpolator.from_levels(
        grids, [f(points) for points in grids], spacings=spacings, nu=nu, eta=eta
    )


def partial_sums(s: samplets.MultiscaleInterpolator, points: np.ndarray) -> np.ndarray:
    """(M, levels). Summed directly, so that the errors are those of the fit alone."""
    return np.cumsum(s.corrections(points, transfer="direct"), axis=1)


def errors(s: samplets.MultiscaleInterpolator, f: Function, points: np.ndarray) -> np.ndarray:
    """(levels, 2): the relative error in the 2-norm, and the largest absolute error."""
    truth = f(points)
    misses = (sums - truth for sums in partial_sums(s, points).T)
    return np.array([(np.linalg.norm(e) / np.linalg.norm(truth), np.abs(e).max()) for e in misses])


def print_table(s: samplets.MultiscaleInterpolator, f: Function, points: np.ndarray) -> None:
    error = errors(s, f, points)
    orders = ["-", *(f"{each:.2f}" for each in np.log2(error[:-1, 0] / error[1:, 0]))]
    print("level     points    error_2  order  error_max  % nonzero    CG  seconds")
    for index, level in enumerate(s.report.levels):
        # The blocks of the smallest levels are padded.
        share = min(level.stored_entries / level.size**2, 1)
        print(
            f"{index + 1:5} {level.size:10} {error[index, 0]:10.3e} {orders[index]:>6} "
            f"{error[index, 1]:10.3e} {100 * share:10.3g} "
            f"{level.iterations:5} {level.seconds:8.2f}"
        )


def draw_levels(
    s: samplets.MultiscaleInterpolator,
    f: Function,
    points: np.ndarray,
    path: Path,
    dot_size: float = 1.5,
) -> None:
    """The solution and the residual after each level, seen from above."""
    from matplotlib.figure import Figure

    points = points[np.argsort(points[:, -1], kind="stable")]
    truth, sums = f(points), partial_sums(s, points)
    shown = range(sums.shape[1])
    figure = Figure(figsize=(2.3 * len(shown), 5.2), layout="constrained")
    panels = figure.subplots(2, len(shown), squeeze=False)
    for index, (above, below) in zip(shown, panels.T, strict=True):
        residual = truth - sums[:, index]
        limit = np.quantile(np.abs(residual), 0.999)
        for axes, colours, title, style in (
            (above, sums[:, index], "solution", {"vmin": truth.min(), "vmax": truth.max()}),
            (below, residual, "residual", {"vmin": -limit, "vmax": limit, "cmap": "RdBu_r"}),
        ):
            dots = axes.scatter(
                *points.T[:2], c=colours, s=dot_size, linewidths=0, marker="s", **style
            )
            axes.set(title=f"{title}, level {index + 1}", aspect="equal", xticks=[], yticks=[])
            bar = figure.colorbar(dots, ax=axes, location="bottom", pad=0.03)
            bar.formatter.set_powerlimits((-1, 2))
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"wrote {path}")
