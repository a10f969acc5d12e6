"""Maps of surveys whose close sites disagree, beside Delaunay's."""

from __future__ import annotations

import conflict_workloads
import numpy as np
from harness import Bench
from scipy.interpolate import LinearNDInterpolator

import samplets

_TARGETS = 4000
# The limits of `map_error` over the true error. Spikes widen the bars beside them, as the manual
# says, so a case with spikes has the second.
_WIDEST, _WITH_SPIKES = (3, 4), {"spikes-in-lines"}


def _figures(name: str, seed: int, anisotropy: str) -> tuple[float, float, float, float]:
    work = conflict_workloads.make(name, seed)
    # SciPy's search of the triangles is slow for targets in random order.
    rows = np.lexsort((20 * work.targets[:_TARGETS]).astype(int).T)
    targets, truth, values = work.targets[rows], work.truth[rows], work.values
    s = samplets.MultiscaleInterpolator(work.points, values, anisotropy=anisotropy)
    ours, theirs = s(targets), LinearNDInterpolator(work.points, values)(targets)
    error = np.sqrt(np.mean((ours - truth) ** 2))
    return (
        error / np.sqrt(np.nanmean((theirs - truth) ** 2)),
        s.report.map_error / error,
        np.mean(np.abs(ours - truth) < 1.96 * s.std(targets)),
        max(values.min() - ours.min(), ours.max() - values.max(), 0) / np.ptp(values),
    )


def conflicts(bench: Bench, anisotropy: str = "auto") -> None:
    bench.table(
        f"Where close sites disagree, anisotropy={anisotropy}",
        "case",
        "error over Delaunay's",
        "map_error over truth",
        "share within 1.96 std",
        "beyond the range",
    )
    for name in list(conflict_workloads.KINDS)[: bench.size(99, 2)]:
        if anisotropy == "local" and conflict_workloads.make(name, 0).points.shape[1] != 2:
            continue
        found = np.array([_figures(name, seed, anisotropy) for seed in range(bench.size(6, 1))])
        error, estimate = np.exp(np.log(found[:, :2]).mean(axis=0))
        bench.row(
            [
                name,
                bench.check(f"{name} error", error, most=2),
                bench.check(
                    f"{name} map_error", estimate, least=0.333, most=_WIDEST[name in _WITH_SPIKES]
                ),
                bench.check(f"{name} share", found[:, 2].mean(), least=0.8),
                bench.check(f"{name} range", found[:, 3].max(), most=0.15),
            ]
        )
