"""The fits of C++, beside those of Python."""

from __future__ import annotations

import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from harness import Bench
from workloads import franke, square_grid

import samplets


def _run(
    program: Path, method: str, targets: np.ndarray, levels: Sequence[np.ndarray]
) -> tuple[float, np.ndarray]:
    """The seconds, and the values at the targets."""
    paths = [program.with_name(f"array-{i}") for i in range(len(levels) + 2)]
    for path, array in zip(paths, [targets, np.zeros(0), *levels], strict=True):
        array.tofile(path)
    return float(subprocess.check_output([program, method, *paths])), np.fromfile(paths[1])


def one_call(bench: Bench) -> None:
    program = bench.compiled("one_call.cpp")
    bench.table("C++ over Python", "work", "error", "time")
    data = bench.data("rough", bench.size(200_000, 20_000))
    work, times, errors = np.load(data), [], []
    for _ in range(3):
        rows = np.c_[work["points"], work["values"]]
        seconds, found = _run(program, "kriging", work["targets"], [rows])
        theirs = bench.measure("fit", data=data)
        times.append(seconds / theirs["seconds"])
        errors.append(np.sqrt(np.mean((found - work["truth"]) ** 2)) / theirs["error"])
    error = bench.check("C++ kriging error", float(np.median(errors)), most=1.02)
    time = bench.check("C++ kriging time", float(np.median(times)), most=1)
    bench.row(["Kriging, rough data", error, time])

    targets = square_grid(bench.size(11, 8))
    truth = franke(targets)
    grids = [square_grid(level) for level in range(1, 8)]
    s = samplets.MultiscaleInterpolator.from_levels(grids, [franke(each) for each in grids])
    for count in range(1, len(grids) + 1):
        found = _run(program, "multiscale", targets, [np.c_[x, franke(x)] for x in grids[:count]])[
            1
        ]
        ours, theirs = (np.linalg.norm(x - truth) for x in (found, s(targets, levels=count)))
        ratio = bench.check(f"C++ Franke {count}", ours / theirs, least=0.99, most=1.01)
        size = ours / np.linalg.norm(truth)
        bench.row([f"Franke, {count} levels, relative error {size:.3g}", ratio, ""])
