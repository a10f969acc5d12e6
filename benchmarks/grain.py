"""Maps with anisotropy="local", beside the default's: their errors, their bars and their time."""

from __future__ import annotations

from collections.abc import Iterator

import field_workloads
import gap_workloads
import numpy as np
import survey_workloads
import workloads
from conflicts import conflicts
from field_jobs import ours, scored
from field_workloads import Field
from harness import HAS_DATA, Bench
from line_workloads import flight_lines
from sweep import sweep


def _real_maps() -> Iterator[tuple[str, Field]]:
    for name in (*gap_workloads.ON_TERRAIN, *gap_workloads.ON_SURVEYS * HAS_DATA):
        if not name.endswith("contours"):
            yield name, Field.of(gap_workloads.make(name))
    for name in field_workloads.IN_SPACE[:4] * HAS_DATA:
        yield name, field_workloads.make(name)
    for name in survey_workloads.REAL * HAS_DATA:
        yield name, survey_workloads.make(name)


def _dykes(seed: int) -> Field:
    points, values, _, truth = flight_lines(seed)
    x = np.random.default_rng(0).uniform(100, 5900, (10_000, 2))
    return Field.of(workloads.Workload(points, values, x, truth(x)))


def _compared(field: Field) -> tuple[float, float, float]:
    """The error over the default's; and the shares within 1.96 std, here and by default."""
    local, default = (scored(field, ours(anisotropy=each)) for each in ("local", "auto"))
    return local["error"] / default["error"], local["coverage"], default["coverage"]


def _errors(bench: Bench) -> None:
    bench.table("A local grain", "case", "error over the default's", "share", "the default's")
    ratios = []
    for name, field in _real_maps():
        if field.points.shape[1] == 2 and len(ratios) < bench.size(99, 2):
            ratio, share, before = _compared(field)
            ratios.append(ratio)
            error = bench.check(f"{name} with a grain", ratio, most=1.04)
            bars = bench.check(f"{name} share with a grain", share, least=0.88, most=0.99)
            bench.row([name, error, bars, before])
    for seed in range(bench.size(3, 1)):
        ratio, *shares = _compared(_dykes(seed))
        bench.row([f"dykes, seed {seed}", bench.check("dykes", ratio, most=0.78), *shares])
    mean = bench.check("mean error with a grain", float(np.exp(np.log(ratios).mean())), most=0.96)
    bench.say(f"\nGeometric mean of the real cases: {mean}")


def _folded(size: int) -> workloads.Workload:
    """The rough field, drawn out tenfold along bending folds. Every patch has work to do."""
    places = np.random.default_rng(0).random((2, size, 2))
    x, y = places.reshape(-1, 2).T
    across = x + 0.15 * np.sin(7 * y) + 0.03 * np.sin(29 * y + 9 * x)
    values = workloads.rough(np.c_[across, y / 10]).reshape(2, size)
    return workloads.Workload(places[0], values[0], places[1], values[1])


def _times(bench: Bench) -> None:
    size, folded = bench.size(200_000, 20_000), bench.scratch / "folded.npz"
    np.savez(folded, **vars(_folded(size)))
    jobs = [(f"{size:,} rough points", bench.data("rough", size), 10)]
    jobs += [(f"{size:,} points on folds", str(folded), 10)]
    if HAS_DATA and not bench.quick:
        jobs += [(name, bench.data(name), 5) for name in ("britain-lines", "britain")]
    bench.table("Its cost, over the default's", "data", "time", "memory", "error")
    for name, data, most in jobs:
        variants = [{"data": data, "anisotropy": each} for each in ("local", "auto")]
        local, default = bench.in_turns("fit", variants)
        time, *others = (local[key] / default[key] for key in ("seconds", "bytes", "error"))
        bench.row([name, bench.check(f"time with a grain, {name}", time, most=most), *others])


def local_grain(bench: Bench) -> None:
    _errors(bench)
    _times(bench)
    conflicts(bench, "local")
    sweep(bench, "local")
