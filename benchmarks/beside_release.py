"""The errors of the benchmark's maps, and the time of a fit with many options, beside a release."""

from __future__ import annotations

import statistics
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import conflict_workloads
import field_workloads as fields
import gap_workloads
import installs
import survey_workloads
from field_jobs import ours, scored
from field_workloads import Field
from harness import HAS_DATA, Bench
from recorded_fits import fitted, with_everything

import samplets

RELEASE = "9a9fc5d"


def _cases(is_quick: bool) -> Iterator[tuple[str, list[Field], dict[str, Any]]]:
    """Each has a name, one survey or several seeds of it, and the options of its fits."""
    seeds = range(1, 2 if is_quick else 4)
    for name in (*gap_workloads.ON_TERRAIN, *gap_workloads.ON_SURVEYS * HAS_DATA):
        yield name, [Field.of(gap_workloads.make(name))], {}
    for name in conflict_workloads.KINDS:
        yield name, [Field.of(conflict_workloads.make(name, seed)) for seed in seeds], {}
    for name in (*fields.WITH_COVARIATES, *fields.IN_TIME, *fields.IN_SPACE) * HAS_DATA:
        yield name, [survey := fields.make(name)], {}
        yield f"{name}, transformed", [survey], {"transform": "auto"}
    for name in survey_workloads.REAL * HAS_DATA:
        yield name, [survey_workloads.make(name)], {}
    yield "oblique grain", [fields.oblique(seed)[0] for seed in seeds], {}
    faulted = [fields.dying_faults(seed) for seed in seeds]
    yield "dying faults", faulted, {}
    yield "faults drawn off", [fields.drawn_off(each, 0.01) for each in faulted], {}
    unbroken = (fields.dying_faults(seed, faults=0) for seed in seeds)
    pairs = zip(unbroken, faulted, strict=True)
    yield "no throw", [replace(each, faults=other.faults) for each, other in pairs], {}
    yield "horseshoe lake", [fields.horseshoe(seed) for seed in seeds], {}
    if HAS_DATA:
        yield "Reek", [fields.reek()], {}


def errors(is_quick: bool) -> dict[str, tuple[float, float]]:
    """For each case, the geometric mean of its errors, and the share within 1.96 std."""
    warnings.simplefilter("ignore", samplets.DataWarning)
    found = {}
    for name, surveys, options in _cases(is_quick):
        scores = [scored(each, ours(faults=each.faults, **options)) for each in surveys]
        found[name] = (
            statistics.geometric_mean(each["error"] for each in scores),
            statistics.mean(each["coverage"] for each in scores),
        )
    return found


def time_with_everything() -> dict[str, float]:
    case, seconds = with_everything(), []
    for _ in range(5):
        start = time.perf_counter()
        fitted(case)
        seconds.append(time.perf_counter() - start)
    return {"seconds": statistics.median(seconds)}


def beside_release(bench: Bench) -> None:
    folders = installs.current(bench.scratch), installs.released(RELEASE)
    now, then = (
        installs.run_job(each, "beside_release.errors", is_quick=bench.quick) for each in folders
    )
    bench.table(f"Beside {RELEASE}", "case", "error over its", "share within 1.96 std", "its share")
    ratios = {name: now[name][0] / then[name][0] for name in now.keys() - {"bytes"}}
    for name in sorted(ratios):
        checked = bench.check(f"{name} over {RELEASE}", ratios[name], most=1.02)
        bench.row([name, checked, now[name][1], then[name][1]])
    # The limit has two decimals, so the mean is rounded to three.
    mean = round(statistics.geometric_mean(ratios.values()), 3)
    bench.say(f"\nGeometric mean: {bench.check(f'mean over {RELEASE}', mean, most=1)}")
    turns = [
        [installs.run_job(each, "beside_release.time_with_everything") for each in folders]
        for _ in range(3)
    ]
    ratio = statistics.median(new["seconds"] / old["seconds"] for new, old in turns)
    checked = bench.check("time with every option", ratio, most=0.5)
    bench.say(f"\nTime of a fit of 600 points with every option, over {RELEASE}'s: {checked}")
