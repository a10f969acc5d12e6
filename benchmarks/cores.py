"""How well many cores would be used, as far as two cores can tell.

The serial share is (2 * wall - CPU) / CPU, on two threads that sleep when idle. It cannot see a
loop with too few or too uneven tasks. So a special build also times each task of each loop, and
those are replayed for more workers. That simulation ignores the limits of the memory's bandwidth.
"""

from __future__ import annotations

import heapq
import time
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import installs
import numpy as np
import workloads
from contenders import timed
from harness import Bench

_ASLEEP = {"OMP_WAIT_POLICY": "passive", "OPENBLAS_NUM_THREADS": "1"}
_LOOP_SECONDS = 1e-5  # allowed in the simulation, to start and join the threads of each loop


def _work(name: str, size: int, data: str, workers: int) -> Callable[[], Any]:
    import samplets

    if name == "levels":
        grids = [workloads.square_grid(level) for level in range(1, size + 1)]
        values, spacings = [workloads.franke(x) for x in grids], 0.5 ** np.arange(1, size + 1)
        fit = samplets.MultiscaleInterpolator.from_levels
        return lambda: fit(grids, values, spacings=spacings, eta=1, workers=workers)
    with np.load(data) as arrays:
        x, y, targets = arrays["points"], arrays["values"], arrays["targets"]
    if name == "factor":
        kernel = samplets.Matern(1.5, 0.05)
        return lambda: samplets.factor(kernel, x, 0.01, workers=workers).solve(y)

    def fit_and_evaluate() -> None:
        s = samplets.MultiscaleInterpolator(x, y, workers=workers)
        s(targets)
        if name == "report":
            str(s.report)

    return fit_and_evaluate


def serial_share(name: str, size: int, data: str) -> dict[str, float]:
    """A job."""
    work = _work(name, size, data, 2)
    cpu = time.process_time()
    seconds = timed(work)[1]
    return {"seconds": seconds, "share": 2 * seconds / (time.process_time() - cpu) - 1}


def task_times(name: str, size: int, data: str) -> dict[str, Any]:
    """A job for the build that times its tasks. It cuts its loops as for 16 workers."""
    from samplets._runtime.native import core

    seconds = timed(_work(name, size, data, 16))[1]
    loops = core.take_task_times()  # type: ignore[attr-defined]
    serial = seconds - sum(each.sum() for each in loops)
    return {"serial": serial, "loops": [each.tolist() for each in loops]}


def _gains(runs: list[dict[str, Any]], counts: tuple[int, ...]) -> list[float]:
    """The simulated gain on each count of workers. Every run has the same tasks. Each takes its
    median time, so that a stall of the machine does not pass for a long task."""
    serial = float(np.median([each["serial"] for each in runs]))
    loops = [np.median(x, axis=0) for x in zip(*(each["loops"] for each in runs), strict=True)]
    alone = serial + sum(each.sum() for each in loops)
    return [alone / (serial + sum(_span(each, count) for each in loops)) for count in counts]


def _span(tasks: np.ndarray, workers: int) -> float:
    """The seconds of a loop whose tasks are handed out as the core does it: each worker takes
    those of its own share, and then helps with the next shares."""
    count = min(workers, len(tasks))
    cuts = [len(tasks) * share // max(count, 1) for share in range(count + 1)]
    shares = [deque(tasks[first:last].tolist()) for first, last in pairwise(cuts)]
    free = [(0.0, share) for share in range(count)]  # each worker's time, and its present share
    for _ in tasks:
        now, share = free[0]
        while not shares[share]:
            share = (share + 1) % count
        heapq.heapreplace(free, (now + shares[share].popleft(), share))
    return max(free, default=(0.0,))[0] + _LOOP_SECONDS


def cores(bench: Bench) -> None:
    folder, million = installs.timing_its_tasks(), bench.size(1_000_000, 50_000)
    cases = [
        ("a million points", "fit", "rough", million, 0.03, 10),
        ("the same, with the report", "report", "rough", million, 1, 0),
        ("200,000 points in 3D", "fit", "rough3d", million // 5, 0.05, 0),
        ("the paper's nine levels", "levels", "", bench.size(9, 7), 0.03, 0),
        ("factor and a solve, 50,000 points", "factor", "smooth", million // 20, 0.08, 0),
    ]
    bench.table("Many cores", "work", "s on two", "serial share", "simulated gain on 16", "on 64")
    for title, name, kind, size, most, least in cases:
        given: dict[str, Any] = {
            "name": name,
            "size": size,
            "data": kind and bench.data(kind, size),
        }
        (found,) = bench.in_turns("cores.serial_share", [given | {"environment": _ASLEEP}])
        runs = [installs.run_job(folder, "cores.task_times", **given) for _ in range(3)]
        few, many = _gains(runs, (16, 64))
        share = found["share"]
        bench.row(
            [
                title,
                found["seconds"],
                bench.check(f"serial share of {title}", share, most=most) if most < 1 else share,
                bench.check(f"gain of {title}", few, least=least) if least else few,
                many,
            ]
        )
