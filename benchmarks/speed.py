"""The time to a map, beside each peer's fastest setting."""

from __future__ import annotations

import compileall
import math
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import gmt
import numpy as np
import workloads
from contenders import timed
from gaps import gap_names
from harness import HAS_DATA, Bench, medians

import samplets
from samplets._runtime.native import usable_instruction_sets

LINEAR = "ferreus-rbf linear"
# The data, its points, and the error of release c203df1.
ROUGH = (
    ("rough", 200_000, 1.282e-3),
    ("rough", 1_000_000, 7.758e-5),
    ("rough3d", 200_000, 9.987e-3),
)
# The counts of cells are multiples of 64, which suits GMT's multigrid best. With each spacing goes
# that release's speed over GMT's.
REGION, SPACINGS = "-6.5/-2.02/56/57.568", {0.0035: 4.6, 0.000875: 60}


def _wants_more(ours: list[float], theirs: list[float], least: float) -> bool:
    """Three turns; or one, if it is long and leaves no doubt."""
    return not ours or (len(ours) < 3 and (theirs[0] < 20 or theirs[0] < 1.3 * least * ours[0]))


def _in_turns(bench: Bench, data: str, least: float) -> tuple[dict[str, Any], dict[str, Any]]:
    """The medians of ours and of the peer's."""
    ours: list[dict[str, Any]] = []
    theirs: list[dict[str, Any]] = []
    while _wants_more(*([each["seconds"] for each in runs] for runs in (ours, theirs)), least):
        ours.append(bench.measure("fit", data=data, method="samplets"))
        theirs.append(bench.measure("fit", data=data, method=LINEAR))
    return medians(ours), medians(theirs)


def speed(bench: Bench) -> None:
    columns = "data", "s", "MB added", "error", "speed", "memory"
    bench.table(f"Fit and evaluation, ours / {LINEAR}", *columns)

    def compare(name: str, data: str, least: float, most: float) -> tuple[float, float]:
        """Returns our speed over the peer's, and our error."""
        ours, theirs = _in_turns(bench, data, least)
        pairs = (
            f"{ours[key] / unit:.4g} / {theirs[key] / unit:.4g}"
            for key, unit in (("seconds", 1), ("added", 1e6), ("error", 1))
        )
        ratio, memory = theirs["seconds"] / ours["seconds"], ours["added"] / theirs["added"]
        verdicts = (
            bench.check(f"{name} speed", ratio, least=least),
            bench.check(f"{name} memory", memory, most=most),
        )
        bench.row([name, *pairs, *verdicts])
        return ratio, ours["error"]

    errors = []
    for name, full, released in ROUGH:
        size = bench.size(full, full // 10)
        error = compare(f"{name}, {size:,}", bench.data(name, size), 10, 0.17)[1]
        errors.append(bench.check(f"{name}, {size:,} error", error / released, most=1.1))
    ratios = [compare(name, bench.data(name), 1.5, 1)[0] for name in gap_names(bench)]
    mean = math.prod(ratios) ** (1 / len(ratios))
    bench.say(f"\nErrors on the rough data, over c203df1's: {', '.join(errors)}")
    bench.say(f"\nGeometric mean of the gap cases: {bench.check('gap speed', mean, least=4.5)}")
    if HAS_DATA and shutil.which("gmt"):
        file_to_file(bench)


def builds(bench: Bench) -> None:
    """Each build of the core that this machine runs."""
    names = usable_instruction_sets()
    bench.table("Fit and evaluation by instruction set, s", "data", *names)
    for name, full, _ in ROUGH:
        data = bench.data(name, size := bench.size(full, full // 10))
        turns = [
            [bench.measure("fit", environment={"SAMPLETS_ISA": each}, data=data) for each in names]
            for _ in range(3)
        ]
        seconds = (medians(runs)["seconds"] for runs in zip(*turns, strict=True))
        bench.row([f"{name}, {size:,}", *seconds])


def file_to_file(bench: Bench) -> None:
    # As pip leaves a wheel. An editable install may be compiled anew on each run.
    compileall.compile_dir(Path(samplets.__file__).parent, quiet=1)
    table, output = bench.scratch / "lines.xyz", bench.scratch / "map.nc"
    work = workloads.make("tracks")
    np.savetxt(table, np.column_stack([work.points, work.values]), "%.5f %.5f %.1f")
    bench.table(f"{len(work.values):,} points, file to file", "spacing", "s", "GMT, s", "speed")
    for spacing, least in list(SPACINGS.items())[: bench.size(2, 1)]:
        command = [sys.executable, "-m", "samplets", "grid", table, "-o", output]
        command += ["--region", REGION, "--spacing", str(spacing)]
        ours, theirs = [], []
        while _wants_more(ours, theirs, least):
            ours.append(timed(subprocess.run, command, capture_output=True, check=True)[1])
            theirs.append(timed(gmt.grid_file, table, output, REGION, spacing, "-T0.35")[1])
        own, other = float(np.median(ours)), float(np.median(theirs))
        bench.row([spacing, own, other, bench.check(f"GMT at {spacing}", other / own, least=least)])
