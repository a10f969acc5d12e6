"""The paper's figures of the multiscale matrix: its block pattern, and its assembly time."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import paper
from matplotlib.figure import Figure

import samplets
import samplets.plot


def block_row(
    bases: list[samplets.SampletBasis], first: int = 0
) -> Iterator[samplets.CompressedMatrix]:
    """The last level against itself and the coarser ones, for nu = 3/2 and eta = 1."""
    for level, basis in enumerate(bases[first:], first + 1):
        yield samplets.compress(samplets.Matern(1.5, 2.0**-level), bases[-1], basis)


def draw_pattern(bases: list[samplets.SampletBasis], path: Path) -> None:
    first, figure = len(bases) - 3, Figure(figsize=(8, 8), layout="constrained")
    sizes = [len(basis) for basis in bases[first:]]
    layout = figure.add_gridspec(3, 3, width_ratios=sizes, height_ratios=sizes)
    for row in range(3):
        for column, block in enumerate(block_row(bases[: first + row + 1], first)):
            axes = figure.add_subplot(layout[row, column])
            samplets.plot.sparsity(block, ax=axes, cell=max(1, sizes[-1] // 500))
            axes.set(title="", xticks=[], yticks=[], aspect="auto")
    figure.suptitle(f"Levels of {sizes[0]:,}, {sizes[1]:,} and {sizes[2]:,} points")
    figure.savefig(path, dpi=90)


def draw_times(bases: list[samplets.SampletBasis], path: Path) -> None:
    seconds = []
    for count in range(1, len(bases) + 1):
        start = time.perf_counter()
        entries = sum(block.nnz for block in block_row(bases[:count]))
        seconds.append(time.perf_counter() - start)
        print(f"{len(bases[count - 1]):9,} points: {entries:13,} entries, {seconds[-1]:6.2f} s")
    sizes, totals = np.cumsum([len(basis) for basis in bases])[2:], np.cumsum(seconds)[2:]
    figure = Figure(figsize=(6, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.loglog(sizes, totals, "ko-", label="assembly of all blocks")
    for power in (1, 2, 3):
        curve = sizes * np.log(sizes) ** power
        axes.loglog(sizes, curve * totals[-1] / curve[-1], "--", label=f"$N \\log^{power} N$")
    axes.set(xlabel="unknowns $N$", ylabel="seconds")
    axes.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--levels",
        type=int,
        default=8,
        choices=range(4, 11),
        help="default: 8; the paper's pattern has 9",
    )
    parser.add_argument("--figures", type=Path, default=Path("output"), metavar="FOLDER")
    flags = parser.parse_args()
    flags.figures.mkdir(parents=True, exist_ok=True)
    bases = [samplets.SampletBasis(paper.square_grid(k), 4) for k in range(1, flags.levels + 1)]
    draw_times(bases, flags.figures / "assembly-time.png")
    draw_pattern(bases, flags.figures / "block-pattern.png")
    print(f"wrote assembly-time.png and block-pattern.png to {flags.figures}")


if __name__ == "__main__":
    main()
