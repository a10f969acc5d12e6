"""Times "auto" beside each forced operator, transfer and preconditioner."""

from __future__ import annotations

import math
import signal
import time

import numpy as np
import workloads
from harness import Bench

import samplets

FORCED = {
    "direct": {"operator": "direct", "transfer": "direct"},
    "samplet operator": {"operator": "samplet"},
    "samplet transfer": {"transfer": "samplet"},
    "no preconditioner": {"preconditioner": "none"},
    "diagonal": {"preconditioner": "diagonal", "operator": "samplet"},
}
# dimension, points, nu, eta
CASES = [
    (1, 50_000, 1.5, 2),
    (1, 50_000, 0.5, 64),
    (2, 3000, 1.5, 2),
    (2, 40_000, 1.5, 0.5),
    (2, 40_000, 0.5, 1),
    (2, 40_000, 1.5, 2),
    (2, 40_000, 2.5, 4),
    (2, 20_000, 1.5, 8),
    (2, 40_000, 0.5, 8),
    (2, 40_000, 0.5, 24),
    (2, 6000, 1.0, 4),
    (3, 10_000, 1.5, 1),
    (3, 10_000, 0.5, 4),
]


def seconds(
    points: np.ndarray, nu: float, eta: float, solver: dict[str, str], limit: float
) -> float:
    """The time of the levels, without the hold-out estimate that all settings share."""
    values, best, spent = workloads.rough(points), math.inf, 0.0
    options = samplets.SolverOptions(**solver)
    for _ in range(5):
        start = time.perf_counter()
        signal.setitimer(signal.ITIMER_REAL, limit)
        try:
            s = samplets.MultiscaleInterpolator(points, values, nu=nu, eta=eta, solver=options)
        except KeyboardInterrupt:
            break
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
        best = min(best, sum(level.seconds for level in s.report.levels))
        if (spent := spent + time.perf_counter() - start) > 1.5:
            break
    return best


def cost_model(bench: Bench) -> None:
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    bench.table(
        "Forced choices, over the time of auto",
        "d",
        "points",
        "ν",
        "η",
        "auto, s",
        *FORCED,
        "auto over the best",
    )
    for dim, size, nu, eta in CASES[:: bench.size(1, 4)]:
        points, start = np.random.default_rng(0).random((size, dim)), time.perf_counter()
        samplets.MultiscaleInterpolator(points, workloads.rough(points), nu=nu, eta=eta)
        limit = 1.5 * (time.perf_counter() - start) + 0.2
        auto = seconds(points, nu, eta, {}, 1000)
        forced = np.array([seconds(points, nu, eta, solver, limit) for solver in FORCED.values()])
        # The machine's speed drifts, so the two that decide the verdict take more turns.
        best = int(np.argmin(forced))
        for _ in range(3 if auto < 2 else 0):
            auto = min(auto, seconds(points, nu, eta, {}, 1000))
            again = seconds(points, nu, eta, list(FORCED.values())[best], limit)
            forced[best] = min(forced[best], again)
        forced /= auto
        verdict = bench.check(f"cost model {dim, size, nu, eta}", 1 / min(forced), most=1.25)
        bench.row(
            [
                dim,
                f"{size:,}",
                nu,
                eta,
                auto,
                *(x if x < math.inf else "> 1.5" for x in forced),
                verdict,
            ]
        )
