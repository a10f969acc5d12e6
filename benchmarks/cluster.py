"""From Parquet to a Zarr grid on two Dask workers of 2 GB, beside the one-machine fit."""

from __future__ import annotations

import shutil
import time
from typing import Any

import numpy as np
import workloads
from contenders import peak_bytes
from harness import Bench

MATERN = {"nu": 1.5, "eta": 2}
FILE_ROWS = 500_000


def usage() -> tuple[float, int]:
    """The CPU time and the peak resident memory of the process that calls it."""
    return time.process_time(), peak_bytes()


def parquet_to_zarr(bench: Bench, size: int, options: dict[str, Any]) -> dict[str, float]:
    import dask.dataframe
    import distributed
    import pandas
    import xarray

    import samplets.distributed

    folder = bench.scratch / f"cluster-{size}"
    (folder / "input").mkdir(parents=True)
    for number, start in enumerate(range(0, size, FILE_ROWS)):
        points = np.random.default_rng(number).random((min(FILE_ROWS, size - start), 2))
        table = pandas.DataFrame(points, columns=["x", "y"]).assign(v=workloads.rough(points))
        table.to_parquet(folder / "input" / f"{number}.parquet")
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
    with (
        distributed.LocalCluster(
            **workers, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):

        def cpu_time() -> float:
            """Of the workers, and of this process, which has the client and the scheduler."""
            return time.process_time() + sum(cpu for cpu, _ in client.run(usage).values())

        start, first_cpu, first_workers = time.perf_counter(), cpu_time(), set(client.run(usage))
        frame = dask.dataframe.read_parquet(folder / "input")
        s = samplets.distributed.fit(
            frame, coords=["x", "y"], value="v", store=folder / "model", **options
        )
        fit_seconds, cpu = time.perf_counter() - start, cpu_time() - first_cpu
        grid = s.grid(shape=(1001, 1001), region=(0, 1, 0, 1))
        grid.to_zarr(folder / "grid.zarr", consolidated=False)
        seconds, used = time.perf_counter() - start, client.run(usage)
        if set(used) != first_workers:
            bench.failures.append("a worker was restarted")
        total = cpu_time() - first_cpu
        probes = xarray.open_zarr(folder / "grid.zarr", consolidated=False)["value"][
            ::10, ::10
        ].load()
    truth = workloads.rough(np.stack(np.meshgrid(probes.x, probes.y), axis=-1).reshape(-1, 2))
    stored = sum(path.stat().st_size for path in (folder / "model").rglob("*.npz"))
    shutil.rmtree(folder)
    return {
        "fit": fit_seconds,
        "grid": seconds - fit_seconds,
        "cpu": cpu,
        "total": total,
        "peak": max(peak for _, peak in used.values()) / 1e6,
        "stored": stored / size,
        "error": float(np.sqrt(np.mean((probes.values.ravel() - truth) ** 2))),
        "misfit": s.report.misfit,
    }


def cluster(bench: Bench) -> None:
    _run(bench, {}, 1.2)


def cluster_matern(bench: Bench) -> None:
    _run(bench, MATERN, 1.3)


def _run(bench: Bench, options: dict[str, Any], most_growth: float) -> None:
    sizes = bench.size(3_000_000, 300_000), bench.size(30_000_000, 1_000_000)
    alone = bench.measure("fit", data=bench.data("rough", sizes[0], 10_000), **options)
    bench.table(
        f"On Dask, with {options or 'the defaults'} and a grid of 1001 x 1001 nodes",
        "points",
        "fit, s",
        "grid, s",
        "CPU of the fit, s",
        "all CPU, s",
        "worker peak, MB",
        "bytes a point on disk",
        "error",
        "misfit",
    )
    results = []
    for size in sizes:
        results.append(parquet_to_zarr(bench, size, options))
        bench.row([f"{size:,}", *(f"{x:,.0f}" if x > 10 else x for x in results[-1].values())])
    small, big = results
    bench.say(
        f"\nAll CPU time over the one-machine fit's {alone['cpu']:.0f} s: "
        f"{bench.check('CPU', small['total'] / alone['cpu'], most=2)}"
    )
    growth = bench.check("worker memory", big["peak"] / small["peak"], most=most_growth)
    bench.say(f"Growth of a worker's peak memory: {growth}")
