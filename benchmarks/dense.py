"""Dense, noisy data: from files to a grid beside GMT, and the error that the bins cost."""

from __future__ import annotations

import resource
import shutil
import subprocess
from pathlib import Path
from typing import Any

import dense_workloads
import installs
import numpy as np
from contenders import timed
from harness import Bench, medians, rms

_NODES, _BLOCKS, _FILES = 1025, 128, 10
_NPY_HEADER = 128  # bytes, which GMT skips


def to_grid(folder: str, files: list[str], output: str) -> dict[str, Any]:
    """A job. The command prints the fit's report."""
    grid = "--region", "0/1/0/1", "--spacing", str(1 / (_NODES - 1))
    words = "grid", *files, "-o", output, "--noise", "auto", *grid
    return _with_peak(timed(installs.run_command, Path(folder), *words)[1])


def to_grid_by_gmt(file: str, output: str, tension: float) -> dict[str, Any]:
    """A job."""

    def run() -> None:
        options: dict[str, Any] = {
            "capture_output": True,
            "check": True,
            "cwd": Path(output).parent,
        }
        blocks = ["gmt", "blockmean", file, f"-hi{_NPY_HEADER}", f"-I{1 / _BLOCKS}", "-bo3d"]
        means = subprocess.run([*blocks, "-R0/1/0/1", "-bi3d"], **options).stdout
        splines = ["gmt", "surface", f"-I{1 / (_NODES - 1)}", f"-T{tension}", f"-G{output}"]
        subprocess.run([*splines, "-R0/1/0/1", "-bi3d"], input=means, **options)

    return _with_peak(timed(run)[1])


def _with_peak(seconds: float) -> dict[str, Any]:
    return {
        "seconds": seconds,
        "bytes": 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss,
    }


def _error_at_nodes(path: Path) -> float:
    import xarray

    grid = xarray.load_dataarray(path)
    x, y = np.meshgrid(grid[grid.dims[1]], grid[grid.dims[0]])
    return rms(grid.values.ravel() - dense_workloads.gentle(np.c_[x.ravel(), y.ravel()]))


def dense(bench: Bench) -> None:
    if not shutil.which("gmt"):
        bench.say("\nDense files are skipped: they need GMT.")
        return
    size, folder = bench.size(20_000_000, 1_000_000), str(installs.current(bench.scratch))
    files = [str(bench.scratch / f"dense-{seed}.npy") for seed in range(_FILES)]
    for seed, path in enumerate(files):
        np.save(path, dense_workloads.soundings(size, seed))
    maps = [bench.scratch / f"{name}.nc" for name in ("taut", "slack", "one", "all")]
    jobs = [
        ("dense.to_grid_by_gmt", {"file": files[0], "tension": 0.25}),
        ("dense.to_grid_by_gmt", {"file": files[0], "tension": 0}),
        ("dense.to_grid", {"folder": folder, "files": files[:1]}),
        ("dense.to_grid", {"folder": folder, "files": files}),
    ]
    turns = [
        [
            bench.measure(job, output=str(path), **given)
            for (job, given), path in zip(jobs, maps, strict=True)
        ]
        for _ in range(3)
    ]
    for path in files:
        Path(path).unlink()
    found = [
        medians(runs) | {"error": _error_at_nodes(path)}
        for runs, path in zip(zip(*turns, strict=True), maps, strict=True)
    ]
    taut, slack, one, many = found
    theirs = {key: min(taut[key], slack[key]) for key in taut}  # each figure at its best setting
    verdicts = [
        [],
        [
            f"time {bench.check('dense time', one['seconds'] / theirs['seconds'], most=1.5)}",
            f"error {bench.check('dense error', one['error'] / theirs['error'], most=0.95)}",
            f"GB {bench.check('dense memory', one['bytes'] / 1e9, most=1)}",
        ],
        [
            f"time {bench.check('ten files time', many['seconds'] / one['seconds'], most=11)}",
            f"memory {bench.check('ten files memory', many['bytes'] / one['bytes'], most=1.5)}",
        ],
    ]
    bench.table(
        f"{size:,} noisy points a file, to {_NODES}² nodes", "work", "s", "MB", "error", "ratios"
    )
    names = "GMT, one file", "one file, over GMT", "ten files, over one"
    for name, each, ratios in zip(names, (theirs, one, many), verdicts, strict=True):
        bench.row(
            [name, each["seconds"], round(each["bytes"] / 1e6), each["error"], ", ".join(ratios)]
        )


def bins(bench: Bench) -> None:
    """Each noisy case with the default, and with bins=False."""
    size = bench.size(1_500_000, 200_000)
    bench.table("With bins, over without", "case", "rows", "bins", "time", "error")
    for name, work in dense_workloads.noisy_cases(size, bench.quick):
        np.savez(path := bench.scratch / "noisy.npz", **vars(work))
        ours, plain = (
            bench.measure("fit", data=str(path), noise="auto", solver={"bins": flag})
            for flag in (True, False)
        )
        error = bench.check(f"bins of {name}", ours["error"] / plain["error"], most=1.02)
        time = ours["seconds"] / plain["seconds"]
        bench.row([name, f"{len(work.values):,}", f"{ours['bins']:,}", time, error])
