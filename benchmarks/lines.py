"""Maps with offsets of lines and stations, and with break lines, beside the same without."""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any

import field_workloads
import numpy as np
from gap_workloads import in_km
from harness import HAS_DATA, Bench, rms
from line_workloads import building_site, flight_lines, terraces
from scipy.interpolate import LinearNDInterpolator
from survey_workloads import read_table

from samplets import MultiscaleInterpolator as Fit


def _made_up_lines(seed: int) -> tuple[float, float, float]:
    """The share of the offsets' spread that is left; and the errors of the levelled map, and of the
    clean survey's map with groups, over that of the clean survey's without."""
    points, values, line, truth = flight_lines(seed)
    rng = np.random.default_rng(seed)
    offsets, x = rng.normal(0, 5, line.max() + 1), rng.uniform(0, 6000, (20_000, 2))
    levelled = Fit(points, values + offsets[line], groups=line)
    found = np.array([levelled.report.offsets[each].value for each in range(len(offsets))])
    fits = levelled, Fit(points, values, groups=line), Fit(points, values)
    shifted, grouped, clean = (np.std(s(x) - truth(x)) for s in fits)
    return np.std(found - offsets) / np.std(offsets), shifted / clean, grouped / clean


def _osborne(has_groups: bool) -> float:
    table = read_table("osborne.csv.xz").query("-22.06 < lat < -21.96 and 140.62 < lon < 140.74")
    points, values = in_km(table[["lon", "lat"]].to_numpy()), table.anomaly.to_numpy()
    line = table.line.to_numpy()
    is_out = (line % 7 == 0) & (table.tie.to_numpy() == 0)
    s = Fit(points[~is_out], values[~is_out], groups=line[~is_out] if has_groups else None)
    return float(np.std(s(points[is_out]) - values[is_out]))


def _ozone(has_groups: bool) -> float:
    days, errors = field_workloads.make("ozone-days"), []
    station = np.unique(days.points[:, :2], axis=0, return_inverse=True)[1]
    for is_out in days.folds:
        groups = station[~is_out] if has_groups else None
        s = Fit(days.points[~is_out], days.values[~is_out], noise=days.noise, groups=groups)
        errors.append(s(days.points[is_out]) - days.values[is_out])
    return rms(np.concatenate(errors))


def britain(has_groups: bool) -> dict[str, float]:
    import pandas

    table = pandas.read_csv(Path(os.environ["SAMPLETS_DATA"], "britain-magnetic.csv.xz"))
    points, start = table[["longitude", "latitude"]].to_numpy(), time.perf_counter()
    groups = table.survey_area + table["line-number-segment"] if has_groups else None
    Fit(points, table.total_field_anomaly_nt, geographic=True, groups=groups)
    return {"seconds": time.perf_counter() - start}


def groups(bench: Bench) -> None:
    left, levelled, harm = np.max([_made_up_lines(seed) for seed in range(bench.size(4, 1))], 0)
    rows = [
        ("made-up lines: the share of the offsets' spread that is left", left, 0.03),
        ("their map's error, over that of the clean survey", levelled, 1.02),
        ("groups on the clean survey, over none", harm, 1.01),
    ]
    if HAS_DATA and not bench.quick:
        own, plain = bench.in_turns("lines.britain", [{"has_groups": x} for x in (True, False)])
        rows += [
            (f"Osborne: the errors' deviation; {_osborne(False):.3g} without", _osborne(True), 6.5),
            ("ozone by stations: error over that without", _ozone(True) / _ozone(False), 1.01),
            ("Britain by lines: time over that without", own["seconds"] / plain["seconds"], 2.5),
            ("the same: memory", own["bytes"] / plain["bytes"], 1.5),
        ]
    bench.table("Groups", "what", "figure")
    for name, figure, most in rows:
        bench.row([name, bench.check(name, float(figure), most=most)])


def _earthworks(seed: int) -> tuple[float, float, float]:
    """The errors with break lines, with their vertices as points, and of a triangulation of the
    spots and the lines at a hundred places on each side."""
    spots, lines, truth = building_site(seed)
    x, shares = np.random.default_rng(0).uniform(5, 195, (20_000, 2)), np.linspace(0, 1, 100)
    sides = [each[:-1] + t * np.diff(each, axis=0) for each in lines for t in shares]
    plain, dense = np.unique(np.vstack([spots, *lines]), axis=0), np.vstack([spots, *sides])
    maps = (
        Fit(spots[:, :2], spots[:, 2], break_lines=lines),
        Fit(plain[:, :2], plain[:, 2]),
        LinearNDInterpolator(dense[:, :2], dense[:, 2]),
    )
    own, as_points, triangulated = (rms(each(x) - truth(x)) for each in maps)
    return own, as_points, triangulated


def lidar(size: int, has_lines: bool, noise: Any) -> dict[str, float]:
    (points, lines), start = terraces(size), time.perf_counter()
    Fit(points[:, :2], points[:, 2], noise=noise, break_lines=lines if has_lines else None).grid(1)
    return {"seconds": time.perf_counter() - start}


def break_lines(bench: Bench) -> None:
    bench.table("Break lines", "what", "figure")
    own, as_points, triangulated = np.max([_earthworks(seed) for seed in range(3)], axis=0)
    bench.row(["earthworks: the worst error, m", bench.check("earthworks", own, most=0.035)])
    bench.row(["the same, with the vertices as points", as_points])
    bench.row(["the same, by a triangulation of dense lines", triangulated])
    size = bench.size(1_000_000, 20_000)
    for noise in 0, "auto":
        variants = [{"size": size, "has_lines": x, "noise": noise} for x in (True, False)]
        lined, plain = (each["seconds"] for each in bench.in_turns("lines.lidar", variants))
        name = f"{size:,} points with noise={noise}: time over that without lines"
        bench.row([name, bench.check(name, lined / plain, most=4)])
