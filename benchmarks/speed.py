"""The time to a map, beside each peer's fastest setting."""

from __future__ import annotations

import math
import shutil
import subprocess
import sys
from typing import Any

import gmt
import numpy as np
import workloads
from contenders import timed
from gaps import gap_names
from harness import HAS_DATA, Bench

LINEAR = "ferreus-rbf linear"
# The data, its points, the least speed-up, and the largest error.
ROUGH = (
    ("rough", 200_000, 4, 1.52e-3),
    ("rough", 1_000_000, 3, 1.17e-4),
    ("rough3d", 200_000, 3, 1.11e-2),
)
# The counts of cells are multiples of 64, which suits GMT's multigrid best.
REGION, SPACINGS = "-6.5/-2.02/56/57.568", {0.0035: 3, 0.000875: 15}


def _in_turns(bench: Bench, data: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Ours and the peer's, each the best of three turns, or of one if that is long."""
    turns: list[list[dict[str, Any]]] = []
    while len(turns) < 3 and sum(theirs["seconds"] for _, theirs in turns) < 20:
        turns.append([bench.measure("fit", data=data, method=m) for m in ("samplets", LINEAR)])
    ours, theirs = (min(each, key=lambda r: r["seconds"]) for each in zip(*turns, strict=True))
    return ours, theirs


def speed(bench: Bench) -> None:
    bench.table(
        f"Fit and evaluation, ours / {LINEAR}", "data", "s", "MB", "error", "speed", "memory"
    )

    def row(name: str, ours: dict[str, Any], theirs: dict[str, Any], *verdicts: str) -> None:
        pairs = (
            f"{ours[key] / unit:.3g} / {theirs[key] / unit:.3g}"
            for key, unit in (("seconds", 1), ("bytes", 1e6), ("error", 1))
        )
        bench.row([name, *pairs, *verdicts])

    for name, size, least, error in ROUGH:
        label = f"{name}, {bench.size(size, size // 10):,}"
        ours, theirs = _in_turns(bench, bench.data(name, bench.size(size, size // 10)))
        bench.check(f"{label} error", ours["error"], most=error)
        row(
            label,
            ours,
            theirs,
            bench.check(f"{label} speed", theirs["seconds"] / ours["seconds"], least=least),
            bench.check(f"{label} memory", ours["bytes"] / theirs["bytes"], most=0.3),
        )
    ratios = []
    for name in gap_names(bench):
        ours, theirs = _in_turns(bench, bench.data(name))
        ratios.append(theirs["seconds"] / ours["seconds"])
        row(name, ours, theirs, bench.check(f"{name} speed", ratios[-1], least=1), "")
    mean = math.prod(ratios) ** (1 / len(ratios))
    bench.say(f"\nGeometric mean of the gap cases: {bench.check('gap speed', mean, least=2)}")
    if HAS_DATA and shutil.which("gmt"):
        file_to_file(bench)


def file_to_file(bench: Bench) -> None:
    table, output = bench.scratch / "lines.xyz", bench.scratch / "map.nc"
    work = workloads.make("tracks")
    np.savetxt(table, np.column_stack([work.points, work.values]), "%.5f %.5f %.1f")
    bench.table(f"{len(work.values):,} points, file to file", "spacing", "s", "GMT, s", "speed")
    for spacing, least in list(SPACINGS.items())[: bench.size(2, 1)]:
        command = [sys.executable, "-m", "samplets", "grid", table, "-o", output]
        command += ["--region", REGION, "--spacing", str(spacing)]
        ours, theirs = [], []
        while len(ours) < 3 and sum(theirs) < 20:
            ours.append(timed(subprocess.run, command, capture_output=True, check=True)[1])
            theirs.append(timed(gmt.grid_file, table, output, REGION, spacing, "-T0.35")[1])
        verdict = bench.check(f"GMT at {spacing}", min(theirs) / min(ours), least=least)
        bench.row([spacing, min(ours), min(theirs), verdict])
