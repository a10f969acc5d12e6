"""Covariates beside GPBoost and gstat, and what a transform gains."""

from __future__ import annotations

import math
import shutil
import statistics

from field_workloads import IN_SPACE, IN_TIME, WITH_COVARIATES
from harness import HAS_DATA, Bench


def covariates(bench: Bench) -> None:
    if HAS_DATA:
        _beside_peers(bench)
        _transforms(bench)
    size = bench.size(1_000_000, 20_000)
    runs = [
        [bench.measure("field_jobs.large_with_covariates", size=size, count=n) for n in (5, 0)]
        for _ in range(3)
    ]
    ratio = statistics.median(five["seconds"] / none["seconds"] for five, none in runs)
    ratio = bench.check("time with covariates", ratio, most=1.3)
    bench.say(f"\nFit and evaluation of {size:,} points with five covariates, over none: {ratio}")


def _beside_peers(bench: Bench) -> None:
    peers = ["GPBoost", "gstat"] if shutil.which("Rscript") else ["GPBoost"]
    columns = "over the better", "share within 1.96 std", "with five of noise, over without"
    bench.table("Covariates: errors", "case", "samplets", *peers, *columns)
    ratios = []
    for name in WITH_COVARIATES[: bench.size(99, 1)]:
        ours = bench.measure("field_jobs.field", name=name)
        theirs = [bench.measure("field_jobs.field", name=name, method=m)["error"] for m in peers]
        useless = bench.measure("field_jobs.with_useless_covariates", name=name)["error"]
        ratios.append(ours["error"] / min(filter(math.isfinite, theirs), default=math.nan))
        bench.row(
            [
                name,
                *(f"{error:.4g}" for error in (ours["error"], *theirs)),
                bench.check(f"{name} over the peers", ratios[-1], most=1.04),
                bench.check(f"{name} share", ours["coverage"], least=0.9, most=0.98),
                bench.check(f"{name} with noise", useless / ours["error"], most=1.03),
            ]
        )
    mean = bench.check("covariates in the mean", math.prod(ratios) ** (1 / len(ratios)), most=1)
    bench.say(f"\nGeometric mean over the better peer: {mean}")


def _transforms(bench: Bench) -> None:
    bench.table('transform="auto"', "case", "error", "over that without")
    gains = []
    for name in (*WITH_COVARIATES, *IN_TIME, *IN_SPACE)[: bench.size(99, 2)]:
        found, plain = (
            bench.measure("field_jobs.field", name=name, transform=each)["error"]
            for each in ("auto", None)
        )
        gains.append(found / plain)
        bench.row([name, f"{found:.4g}", bench.check(f"{name} transformed", gains[-1], most=1.03)])
    bench.say(f"\nThe best of those: {bench.check('best transformed', min(gains), most=0.96)}")
