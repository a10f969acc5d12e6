"""Measures speed, memory and error beside the peers. The status is 1 if a limit is missed.

Without names, it runs the sections that come before "trust". The surveys need SAMPLETS_DATA.
"""

from __future__ import annotations

import argparse
import math
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from harness import HAS_DATA, Bench

LOCAL_PEERS = ("SciPy RBF, 50 neighbours", "SciPy Delaunay")
THIN_PLATE, LINEAR = "ferreus-rbf thin plate", "ferreus-rbf linear"


def cells(result: dict[str, Any]) -> list[Any]:
    if "failed" in result:
        return [result["failed"], "", ""]
    return [result["seconds"], f"{result['bytes'] / 1e6:,.0f}", result["error"]]


def compression(bench: Bench) -> None:
    level, levels = bench.size(8, 7), bench.size(10, 8)
    theirs, ours = (
        bench.measure("fmca_block", level=level),
        bench.measure("samplets_block", level=level),
    )
    whole = bench.measure("algorithm_1", levels=levels)
    bench.table("Compression", "work", "s", "MB", "error", "ratios")
    bench.row([f"FMCA, one block of {(2**level + 1) ** 2:,} points", *cells(theirs), ""])
    bench.row(
        [
            "samplets, the same",
            *cells(ours),
            f"speed {bench.check('block speed', theirs['seconds'] / ours['seconds'], least=5)}, "
            f"memory {bench.check('block memory', ours['bytes'] / theirs['bytes'], most=0.333)}, "
            f"error {bench.check('block error', ours['error'], most=5e-8)}",
        ]
    )
    bench.row(
        [
            f"samplets, Algorithm 1 on {levels} levels",
            *cells(whole),
            "time "
            f"{bench.check('Algorithm 1 time', whole['seconds'] / theirs['seconds'], most=2.6)}, "
            f"GB {bench.check('Algorithm 1 memory', whole['bytes'] / 1e9, most=3)}",
        ]
    )


def fits(bench: Bench) -> None:
    """Beside the peers that are slower or local."""
    methods = ("samplets", THIN_PLATE, *LOCAL_PEERS)
    bench.table("Fit and evaluation: seconds, error", "data", *methods, "error over thin plate")
    for name in ["smooth", "rough", *["tracks"] * (HAS_DATA and not bench.quick)]:
        data = bench.data(name, bench.size(200_000, 20_000))
        found = [bench.measure("fit", 240, data=data, method=m) for m in methods]
        figures = (r.get("failed") or f"{r['seconds']:.3g}, {r['error']:.3g}" for r in found)
        ratio = found[0]["error"] / found[1]["error"]
        bench.row([name, *figures, bench.check(f"{name} error", ratio, most=1.1)])


def scaling(bench: Bench) -> None:
    sizes = bench.size(300_000, 30_000), bench.size(3_000_000, 300_000)
    small, big = bench.in_turns("fit", [{"data": bench.data("rough", n, 10_000)} for n in sizes])
    bench.table("Growth, on rough data", "points", "s", "MB", "error", "ratios")
    bench.row([f"{sizes[0]:,}", *cells(small), ""])
    bench.row(
        [
            f"{sizes[1]:,}",
            *cells(big),
            f"time {bench.check('growth', big['fit'] / small['fit'], most=12)}, "
            f"bytes a point {bench.check('bytes a point', big['bytes'] / sizes[1], most=450)}",
        ]
    )


def threads(bench: Bench) -> None:
    data = bench.data("rough", bench.size(1_000_000, 20_000), 10_000)
    bench.table("Threads (best of three)", "work", "one, s", "two, s", "speed-up")
    for name, job, arguments, key, repeats in (
        ("assembly", "samplets_block", {"level": bench.size(8, 7)}, "seconds", 1),
        ("default fit", "fit", {"data": data}, "fit", 3),
    ):
        times = [
            [bench.measure(job, workers=n, **arguments)[key] for n in (1, 2)]
            for _ in range(repeats)
        ]
        one, two = map(float, np.min(times, axis=0))
        bench.row([name, one, two, bench.check(f"{name} threads", one / two, least=1.7)])


def surveys(bench: Bench) -> None:
    if not HAS_DATA:
        return
    peers = (LINEAR, THIN_PLATE, *LOCAL_PEERS)
    bench.table(
        "Hold-out error on surveys",
        "data",
        "samplets",
        *peers,
        "over the best RBF",
        "estimate over truth",
    )
    ratios = []
    for name in (
        ("gravity", "lidar") if bench.quick else ("britain", "gravity", "drillholes", "lidar")
    ):
        ours, *theirs = (
            bench.measure("fit", 90, data=bench.data(name), method=m) for m in ("samplets", *peers)
        )
        ratios.append(float(ours["error"] / np.nanmin([each["error"] for each in theirs[:-1]])))
        bench.row(
            [
                name,
                *(each.get("failed") or f"{each['error']:.4g}" for each in (ours, *theirs)),
                bench.check(f"{name} error", ratios[-1], most=1.08),
                bench.check(
                    f"{name} estimate", ours["estimate"] / ours["error"], least=0.667, most=1.5
                ),
            ]
        )
    bench.say(
        "\nGeometric mean: "
        f"{bench.check('mean error', math.prod(ratios) ** (1 / len(ratios)), most=1.03)}"
    )


def large(bench: Bench) -> None:
    size = bench.size(10_000_000, 500_000)
    result = bench.measure("fit", 3000, data=bench.data("rough", size, 10_000))
    bench.table("A large default fit, on rough data", "points", "s", "MB", "error", "misfit")
    bench.row(
        [
            f"{size:,}",
            *cells(result),
            bench.check("misfit", result["misfit"], most=1e-6),
        ]
    )


def reuse(bench: Bench) -> None:
    size = bench.size(100_000, 20_000)
    bench.table(f"Refit and noise, {size:,} rough points", "work", "s", "over the first fit")
    data = bench.data("rough", size, 10_000)
    for operator in ("samplet", "auto"):
        result = bench.measure("refit", data=data, operator=operator)
        for name, seconds in zip(
            ("fit", "first refit", "second refit"),
            [result["seconds"], *result["refits"]],
            strict=True,
        ):
            bench.row([f"operator {operator}: {name}", seconds, seconds / result["seconds"]])
    few, many = (
        bench.measure("fit", data=bench.data("rough", n, 10_000), noise=0.003)["fit"]
        for n in (size, 10 * size)
    )
    bench.row(["noise=0.003", few, few / result["seconds"]])
    bench.row(["noise=0.003, ten times the points", many, many / result["seconds"]])


def limits(bench: Bench) -> None:
    rows, targets, points = (
        bench.size(10**7, 10**6),
        bench.size(5 * 10**7, 5 * 10**6),
        bench.size(5 * 10**6, 10**5),
    )
    path = bench.scratch / "rows.csv"
    block = "".join(
        f"{x:.3f},{y:.3f},{z:.2f}\n"
        for x, y, z in 1e5 * np.random.default_rng(0).random((10**5, 3))
    )
    path.write_text("x,y,z\n" + block * (rows // 10**5))
    ours, theirs = (
        min(bench.measure("read_csv", path=str(path), reader=r)["seconds"] for _ in range(2))
        for r in ("samplets", "pandas")
    )
    bench.table("Other limits", "work", "figure")
    bench.row(
        [
            f"Reading {rows:,} rows of CSV, over pandas' {theirs:.1f} s",
            bench.check("CSV", ours / theirs, most=1.5),
        ]
    )
    extra = bench.measure("many_targets", count=targets)["extra"] / 1e6
    bench.row(
        [
            f"MB beyond input and result, at {targets:,} targets",
            bench.check("targets", extra, most=200),
        ]
    )
    lags = bench.measure(
        "interruptions", size=points, delays=[0.3, 1.5, 3, 5, 9, 20][: bench.size(6, 2)]
    )
    for name in ("fit", "assembly", "evaluation"):
        bench.row(
            [
                f"Longest wait after Ctrl-C, {name} of {points:,} points, s",
                bench.check(name, lags[name], most=1),
            ]
        )


def main() -> int:
    from beside_release import beside_release
    from classes import classes
    from cluster import cluster, cluster_matern
    from conflicts import conflicts
    from cores import cores
    from cost_model import cost_model
    from covariates import covariates
    from dense import bins, dense
    from faults import faults
    from fields import fields
    from gaps import gaps
    from grain import local_grain
    from lines import break_lines, groups
    from one_call import one_call
    from peer_errors import peer_errors
    from roofline import roofline
    from second_kinds import cokriging, slopes
    from shapes import shapes
    from speed import builds, file_to_file, speed
    from sums import sums
    from survey_maps import survey_maps
    from sweep import sweep
    from toolbox import toolbox
    from trust import trust
    from validation import validation

    usual = [
        gaps,
        conflicts,
        sweep,
        survey_maps,
        fields,
        local_grain,
        covariates,
        faults,
        groups,
        break_lines,
        validation,
        sums,
        classes,
        cokriging,
        slopes,
        beside_release,
        speed,
        file_to_file,
        dense,
        bins,
        builds,
        compression,
        toolbox,
        one_call,
        scaling,
        threads,
        cores,
        cluster,
    ]
    sections = {
        each.__name__: each
        for each in (
            *usual,
            trust,
            shapes,
            fits,
            large,
            surveys,
            peer_errors,
            cost_model,
            roofline,
            reuse,
            limits,
            cluster_matern,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=f"any of {', '.join(sections)}")
    parser.add_argument("--quick", action="store_true", help="small sizes; limits are not enforced")
    parser.add_argument("--output", type=Path, default=Path("output"), metavar="FOLDER")
    flags = parser.parse_args()
    if unknown := set(flags.names) - set(sections):
        parser.error(f"no such section: {', '.join(unknown)}")
    flags.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=flags.output) as scratch:
        bench = Bench(flags.quick, Path(scratch).resolve(), flags.output)
        for section in [sections[name] for name in flags.names] or usual:
            section(bench)
    bench.say(f"\nMissed: {', '.join(bench.failures) or 'none'}")
    (flags.output / "benchmark.md").write_text("\n".join(bench.lines) + "\n")
    return int(bool(bench.failures))


if __name__ == "__main__":
    sys.exit(main())
