"""Measures the best peer's error on each real case, into a file that the tests compare with."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from gap_workloads import ON_SURVEYS, ON_TERRAIN
from gaps import PEERS
from harness import HERE, Bench
from workloads import Workload

RECORD = HERE / "peer_errors.json"
HELD_OUT = ("britain", "gravity", "drillholes", "lidar")
_HELD_OUT_PEERS = ("ferreus-rbf linear", "ferreus-rbf thin plate", "SciPy RBF, 50 neighbours")


def checksum(work: Workload) -> list[float]:
    """Of each array, the length and a sum weighted by position. Unlike a hash, it can be compared
    to rounding, which differs between machines. Rounding also decides the order of sites that
    nearly share a coordinate, so the sites are sorted here."""
    order = np.lexsort(work.points.round(6).T)
    return [
        float(figure)
        for array in (work.points[order], work.values[order], work.targets, work.truth)
        for figure in (len(array), np.abs(array).ravel() @ np.linspace(1, 2, array.size))
    ]


def recorded(name: str) -> dict[str, Any]:
    return json.loads(RECORD.read_text())[name]


def peer_errors(bench: Bench) -> None:
    bench.table("The best peer", "case", "peer", "error")
    record = {}
    for name in (*ON_TERRAIN, *ON_SURVEYS, *HELD_OUT):
        data, peers = bench.data(name), _HELD_OUT_PEERS if name in HELD_OUT else PEERS
        found = {peer: bench.measure("fit", 150, data=data, method=peer) for peer in peers}
        errors = {peer: each["error"] for peer, each in found.items() if "failed" not in each}
        best = min(errors, key=errors.__getitem__)
        bench.row([name, best, errors[best]])
        record[name] = {
            "least": errors[best],
            "errors": errors,
            "checksum": checksum(Workload(**np.load(data))),
        }
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
