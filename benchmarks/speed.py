"""The time to a map, beside each peer's fastest setting."""

from __future__ import annotations

import math
import shutil
from typing import Any

import gmt
import installs
import numpy as np
import workloads
from contenders import timed
from gaps import gap_names
from harness import HAS_DATA, HERE, Bench, medians

from samplets._runtime.native import usable_instruction_sets

LINEAR = "ferreus-rbf linear"
RELEASE = "c203df1"
# The data, its points, the error that a fit is known to reach, and our least speed over the peer's.
ROUGH = (
    ("rough", 200_000, 1.282e-3, 16),
    ("rough", 1_000_000, 7.758e-5, 14),
    ("rough3d", 200_000, 9.987e-3, 19),
)
# The counts of cells are multiples of 64, which suits GMT's multigrid best.
REGION, SPACINGS = "-6.5/-2.02/56/57.568", (0.0035, 0.000875)


def _wants_more(ours: list[float], theirs: list[float], least: float) -> bool:
    """Three turns; or one, if it is long and leaves no doubt."""
    return not ours or (len(ours) < 3 and (theirs[0] < 20 or theirs[0] < 1.3 * least * ours[0]))


def _beside_peer(bench: Bench, data: str, least: float) -> tuple[dict[str, Any], dict[str, Any]]:
    """The medians of ours and of the peer's."""
    ours: list[dict[str, Any]] = []
    theirs: list[dict[str, Any]] = []
    while _wants_more(*([each["seconds"] for each in runs] for runs in (ours, theirs)), least):
        ours.append(bench.measure("fit", data=data, method="samplets"))
        theirs.append(bench.measure("fit", data=data, method=LINEAR))
    return medians(ours), medians(theirs)


def speed(bench: Bench) -> None:
    columns = "data", "s", "MB added", "error", "speed", "memory", "our s with the report"
    bench.table(f"Fit and evaluation, ours / {LINEAR}", *columns)

    def compare(name: str, data: str, least: float, most: float) -> tuple[float, float]:
        """Returns our speed over the peer's, and our error."""
        ours, theirs = _beside_peer(bench, data, least)
        pairs = (
            f"{ours[key] / unit:.4g} / {theirs[key] / unit:.4g}"
            for key, unit in (("seconds", 1), ("added", 1e6), ("error", 1))
        )
        ratio, memory = theirs["seconds"] / ours["seconds"], ours["added"] / theirs["added"]
        verdicts = (
            bench.check(f"{name} speed", ratio, least=least),
            bench.check(f"{name} memory", memory, most=most),
        )
        bench.row([name, *pairs, *verdicts, ours["reported"]])
        return ratio, ours["error"]

    errors = []
    for name, full, known, least in ROUGH:
        size = bench.size(full, full // 10)
        error = compare(f"{name}, {size:,}", bench.data(name, size), least, 0.17)[1]
        errors.append(bench.check(f"{name}, {size:,} error", error / known, most=1.1))
    ratios = [compare(name, bench.data(name), 1.5, 1)[0] for name in gap_names(bench)]
    mean = math.prod(ratios) ** (1 / len(ratios))
    bench.say(f"\nErrors on the rough data, over those known: {', '.join(errors)}")
    bench.say(f"\nGeometric mean of the gap cases: {bench.check('gap speed', mean, least=5)}")


def builds(bench: Bench) -> None:
    """Each build of the core that this machine runs."""
    names = usable_instruction_sets()
    bench.table("Fit and evaluation by instruction set, s", "data", *names)
    for name, full, *_ in ROUGH:
        data = bench.data(name, size := bench.size(full, full // 10))
        variants = [{"environment": {"SAMPLETS_ISA": each}, "data": data} for each in names]
        seconds = (each["seconds"] for each in bench.in_turns("fit", variants))
        bench.row([f"{name}, {size:,}", *seconds])


def file_to_file(bench: Bench) -> None:
    """The ratio to GMT differs between machines, so the release to match is timed too."""
    if not (HAS_DATA and shutil.which("gmt") and (HERE.parent / ".git").exists()):
        bench.say("\nFile to file is skipped: it needs SAMPLETS_DATA, GMT and a git checkout.")
        return
    folders = [installs.current(bench.scratch), installs.released(RELEASE)]
    table, output = bench.scratch / "lines.xyz", bench.scratch / "map.nc"
    work = workloads.make("tracks")
    np.savetxt(table, np.column_stack([work.points, work.values]), "%.5f %.5f %.1f")
    columns = "spacing", "s", "GMT, s", f"{RELEASE}'s speed over GMT", "ours"
    bench.table(f"{len(work.values):,} points, file to file", *columns)
    for spacing in SPACINGS[: bench.size(2, 1)]:
        words = "grid", table, "-o", output, "--region", REGION, "--spacing", str(spacing)
        turns = [
            [timed(installs.run_command, each, *words)[1] for each in folders] for _ in range(9)
        ]
        ours, released = map(float, np.median(turns, axis=0))
        runs: list[float] = []
        while len(runs) < 3 and sum(runs) < 60:
            runs.append(timed(gmt.grid_file, table, output, REGION, spacing, "-T0.35")[1])
        theirs = float(np.median(runs))
        verdict = bench.check(f"GMT at {spacing}", theirs / ours, least=theirs / released)
        bench.row([spacing, ours, theirs, theirs / released, verdict])
