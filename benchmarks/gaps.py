"""The error between the data, beside each peer's."""

from __future__ import annotations

import math
import shutil

import gap_workloads
from harness import HAS_DATA, Bench

PEERS = ("SciPy Delaunay", "GMT -T0", "GMT -T0.35", "ferreus-rbf linear", "ferreus-rbf thin plate")


def gap_names(bench: Bench) -> list[str]:
    names = [*gap_workloads.ON_TERRAIN, *gap_workloads.ON_SURVEYS * HAS_DATA]
    return names[:2] if bench.quick else names


def gaps(bench: Bench) -> None:
    peers = [each for each in PEERS if shutil.which("gmt") or not each.startswith("GMT")]
    bench.table(
        "Error between the data",
        "case",
        "samplets",
        *peers,
        "over the best",
        "map_error over truth",
    )
    ratios = []
    for name in gap_names(bench):
        ours, *theirs = (
            bench.measure("fit", 150, data=bench.data(name), method=m) for m in ("samplets", *peers)
        )
        ratios.append(ours["error"] / min(each["error"] for each in theirs if "failed" not in each))
        estimate = ours["map_error"] / ours["error"]
        # Only there are the targets spread evenly over the area.
        is_even = name.endswith(("tracks", "contours"))
        bench.row(
            [
                name,
                *("–" if "failed" in each else f"{each['error']:.4g}" for each in (ours, *theirs)),
                bench.check(f"{name} error", ratios[-1], most=1.05),
                bench.check(f"{name} map_error", estimate, least=0.667, most=1.5)
                if is_even
                else "",
            ]
        )
    mean = math.prod(ratios) ** (1 / len(ratios))
    bench.say(f"\nGeometric mean: {bench.check('mean error in gaps', mean, most=1)}")
