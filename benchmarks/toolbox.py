"""Other kernels beside Matérn's, and the sparse factor beside dense Cholesky and FMCA."""

from __future__ import annotations

import numpy as np
from harness import Bench


def toolbox(bench: Bench) -> None:
    size = bench.size(12_000, 3000)
    times = bench.measure("toolbox_jobs.assemblies", size=size)
    bench.table(f"Assembly on {size:,} points", "work", "s", "over nu = 3/2")
    for name in ("nu = 3/2", "nu = 1", "Gaussian", "(1 + r/0.2)^-1.5", "to_sparse"):
        most = 1 if name == "to_sparse" else 3
        bench.row(
            [name, times[name], bench.check(name, times[name] / times["nu = 3/2"], most=most)]
        )

    dense, theirs, ours = (
        bench.measure("toolbox_jobs.factor", method=method, size=size, scale=0.1, repeats=repeats)
        for method, repeats in (("dense", 2), ("FMCA", 3), ("samplets", 3))
    )
    bench.table(
        f"From {size:,} points to a solution",
        *("method", "s", "MB", "error of the solve", "of the log determinant", "our speed"),
    )
    for name, found, least in (
        ("dense Cholesky", dense, 6),
        ("FMCA with CHOLMOD", theirs, 2),
        ("samplets", ours, 1),
    ):
        exact = np.array(dense["solution"])
        errors = [
            float(np.linalg.norm(found["solution"] - exact) / np.linalg.norm(exact)),
            abs(found["log_determinant"] - dense["log_determinant"]),
        ]
        if found is ours:
            errors = [
                bench.check("solve", errors[0], most=1e-3),
                bench.check("log determinant", errors[1], most=0.3),
            ]
        speed = bench.check(f"speed over {name}", found["seconds"] / ours["seconds"], least=least)
        bench.row([name, found["seconds"], f"{found['bytes'] / 1e6:,.0f}", *errors, speed])

    size = bench.size(200_000, 20_000)
    large = bench.measure("toolbox_jobs.factor", method="samplets", size=size, scale=0.025)
    bench.say(
        f"\n{size:,} points: {large['seconds']:.3g} s, over dense Cholesky's above "
        f"{bench.check('large time', large['seconds'] / dense['seconds'], most=5)}; "
        f"GB {bench.check('large memory', large['bytes'] / 1e9, most=8)}"
    )
