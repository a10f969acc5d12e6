"""Isosurfaces beside ferreus-rbf, and scans beside screened Poisson."""

from __future__ import annotations

import numpy as np
import scan_workloads
import workloads
from harness import HAS_DATA, Bench


def shapes(bench: Bench) -> None:
    if HAS_DATA:
        _ore_body(bench)
    columns = "points", "method", "s", "MB", "99% within", "pieces", "Euler number", "watertight"
    bench.table("A scan of genus 1, without normals", *columns)
    for size in (35_000, 200_000, 1_000_000)[: bench.size(3, 1)]:
        path = bench.scratch / "scan.npy"
        np.save(path, scan_workloads.jug_scan(size))
        for method in ("samplets", "Poisson, depth 7", "Poisson, depth 8"):
            found = bench.measure("scan", data=str(path), method=method)
            distance, topology = (
                found["distance"],
                [found[k] for k in ("pieces", "euler", "watertight")],
            )
            if method == "samplets":
                distance = bench.check(f"scan of {size}", distance, most=0.002)
                bench.check(f"topology of {size}", topology == [1, 0, True], least=1)
            bench.row(
                [
                    f"{size:,}",
                    method,
                    found["seconds"],
                    f"{found['bytes'] / 1e6:,.0f}",
                    distance,
                    *topology,
                ]
            )


def _ore_body(bench: Bench) -> None:
    path = bench.scratch / "holes.npz"
    points, values = workloads.site_means(*workloads.survey("drillholes"))
    np.savez(path, points=points, values=values)
    turns = [
        [bench.measure("ore_body", data=str(path), method=m) for m in ("samplets", "peer")]
        for _ in range(3)
    ]
    ours, theirs = (min(each, key=lambda r: r["seconds"]) for each in zip(*turns, strict=True))
    bench.table(
        "Fit and zero surface of the drill holes", "method", "s", "function at 99% of vertices"
    )
    bench.row(["samplets", ours["seconds"], bench.check("vertices", ours["misfit"], most=0.5)])
    bench.row(["ferreus-rbf linear", theirs["seconds"], theirs["misfit"]])
    bench.say(f"\nSpeed: {bench.check('ore body', theirs['seconds'] / ours['seconds'], least=2)}")
