"""The share of the machine's limits that the hot loops reach."""

from __future__ import annotations

import json
import os
import subprocess
import sysconfig

from harness import HERE, Bench


def roofline(bench: Bench) -> None:
    eigen = os.path.join(sysconfig.get_path("purelib"), "cmeel.prefix/include/eigen3")
    program = bench.scratch / "roofline"
    flags = (
        "-std=c++17 -O2 -march=native -ffp-contract=fast -fopenmp -DNDEBUG -DEIGEN_FAST_MATH=0 "
        "-DSAMPLETS_COUNT_FLOPS"
    )
    sources = [f"-I{HERE.parent / 'cpp/include'}", f"-I{eigen}", str(HERE / "roofline.cpp")]
    subprocess.run(
        [os.environ.get("CXX", "c++"), *flags.split(), *sources, "-o", program], check=True
    )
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
