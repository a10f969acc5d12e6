"""The share of the machine's limits that the hot loops reach."""

from __future__ import annotations

import json
import subprocess

from harness import Bench


def roofline(bench: Bench) -> None:
    program = bench.compiled("roofline.cpp", "-DSAMPLETS_COUNT_FLOPS")
    found = json.loads(subprocess.check_output([program]))
    bench.table("Against the machine's limits", "loop", "reached", "limit", "share")
    for name, key, limit, unit in (
        ("lattice product", "lattice", "flops", "GFlop/s"),
        ("making the preconditioner, with its searches", "factor", "flops", "GFlop/s"),
        ("applying the preconditioner", "apply", "bandwidth", "GB/s"),
        ("assembly (its block products only)", "assembly", "flops", "GFlop/s"),
        ("compressed product", "product", "bandwidth", "GB/s"),
        (
            f"direct sum ({found['pairs'] / 1e9:.2g}e9 kernel values a second)",
            "sum",
            "flops",
            "GFlop/s",
        ),
    ):
        bench.row(
            [
                name,
                f"{found[key] / 1e9:.3g} {unit}",
                f"{found[limit] / 1e9:.3g} {unit}",
                f"{found[key] / found[limit]:.0%}",
            ]
        )
