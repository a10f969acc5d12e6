"""Maps with their faults, beside the same without. No peer has faults."""

from __future__ import annotations

import statistics
from dataclasses import replace

from field_jobs import ours, scored
from field_workloads import Field, drawn_off, dying_faults, horseshoe, reek
from harness import HAS_DATA, Bench


def faults(bench: Bench) -> None:
    seeds = range(1, bench.size(4, 2))
    cases: list[tuple[str, list[Field], float]] = [
        ("dying faults", [dying_faults(seed) for seed in seeds], 0.35),
        ("a horseshoe lake", [horseshoe(seed) for seed in seeds], 0.25),
        ("drawn 0.01 off", [drawn_off(dying_faults(seed), 0.01) for seed in seeds], 1),
        (
            "no throw",
            [replace(dying_faults(s, faults=0), faults=dying_faults(s).faults) for s in seeds],
            1.05,
        ),
    ]
    bench.table("Faults", "case", "error over that without", "share within 1.96 std")
    for name, fields, most in cases + ([("Reek", [reek()], 1)] if HAS_DATA else []):
        found = [scored(each, ours(False, faults=each.faults)) for each in fields]
        ratios = [
            a["error"] / scored(b, ours())["error"] for a, b in zip(found, fields, strict=True)
        ]
        share = statistics.mean(each["coverage"] for each in found)
        # Where the faults are wrong or absent, the bars keep the doubt of their throws.
        shown = bench.check(f"{name} share", share, least=0.88, most=0.99 if most < 1 else 0.995)
        bench.row([name, bench.check(name, statistics.geometric_mean(ratios), most=most), shown])
    size = bench.size(300_000, 10_000)
    runs = [
        [
            bench.measure("field_jobs.large_with_faults", size=size, knows_them=k)
            for k in (True, False)
        ]
        for _ in range(3)
    ]
    seconds, error = (
        statistics.median(a[key] / b[key] for a, b in runs) for key in ("seconds", "error")
    )
    time = bench.check("time with faults", seconds, most=bench.size(4, 99))
    bench.say(f"\n{size:,} points with 30 faults, over without: time {time}, error {error:.2g}")
