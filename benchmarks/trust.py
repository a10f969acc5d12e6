"""Error bars beside a Vecchia Gaussian process, and blunders."""

from __future__ import annotations

import numpy as np
from gaps import gap_names
from harness import HAS_DATA, Bench

PEERS = ("GPBoost 0.5", "GPBoost 1.5")  # by the Matérn smoothness


def trust(bench: Bench) -> None:
    bench.table(
        "Error bars, ours / GPBoost's best",
        "case",
        "CRPS",
        "s",
        "share within 1.96 std",
        "GPBoost's",
        "CRPS over one bar's",
    )
    ratios = []
    for name in gap_names(bench):
        data = bench.data(name)
        ours = bench.measure("error_bars", data=data, method="samplets")
        theirs: dict = dict.fromkeys(ours, np.nan)
        share, ratio = ours["coverage"], ours["crps"] / ours["single"]
        if not name.endswith("contours"):
            peers = [bench.measure("error_bars", 200, data=data, method=m) for m in PEERS]
            theirs = min(peers, key=lambda each: np.nan_to_num(each["crps"], nan=np.inf))
            share = bench.check(f"{name} coverage", share, least=0.88, most=0.99)
            ratios.append(ratio)
        pairs = (f"{ours[key]:.3g} / {theirs[key]:.3g}" for key in ("crps", "seconds"))
        bench.row([name, *pairs, share, theirs["coverage"], ratio])
    bench.say(f"\nMean, without contours: {bench.check('CRPS', float(np.mean(ratios)), most=0.95)}")
    data = bench.data("rough", bench.size(200_000, 20_000))
    runs = [bench.measure("std_time", data=data) for _ in range(3)]
    ratio = min(each["std"] for each in runs) / min(each["map"] for each in runs)
    bench.say(f"\nTime of std over fit and evaluation: {bench.check('std time', ratio, most=2)}")
    _blunders(bench)


def _blunders(bench: Bench) -> None:
    columns = "plain", "robust", "blunders marked", "good rows marked", "s"
    bench.table("2% blunders: error over the clean fit's", "case", *columns)
    for name in ["terrain-tracks", *["britain-lines"] * HAS_DATA]:
        found = bench.measure("blunders", data=bench.data(name))
        bench.row(
            [
                name,
                found["plain"] / found["clean"],
                bench.check(f"{name} robust", found["robust"] / found["clean"], most=1.1),
                bench.check(f"{name} blunders marked", found["found"], least=0.95),
                bench.check(f"{name} good rows marked", found["lost"], most=0.02),
                found["seconds"],
            ]
        )
