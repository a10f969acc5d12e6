"""Maps of surveys from many trades; and what options do to data that do not suit them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace

import field_workloads
import numpy as np
import survey_workloads
from field_jobs import ours, scored
from field_workloads import Field
from harness import HAS_DATA, Bench

import samplets


def rainy_days() -> Iterator[Field]:
    """The days on which 10 to 90% of Croatia's stations are dry. Every fourth is a target."""
    year = field_workloads.make("croatia-rain")
    for day in np.unique(year.points[:, 2]):
        rows = year.points[:, 2] == day
        if 0.1 <= np.mean(year.values[rows] == 0) <= 0.9:
            yield Field(year.points[rows, :2], year.values[rows], [np.arange(rows.sum()) % 4 == 0])


def harm_of_logarithm(day: Field) -> float:
    """The error with the logarithm of rain + 0.001, over that without."""
    floored = replace(day, values=day.values + 0.001)
    return scored(floored, ours(transform="log"))["error"] / scored(floored, ours())["error"]


def rain_left_out(day: Field) -> float:
    s = samplets.MultiscaleInterpolator(day.points, day.values, noise="auto", robust=True)
    return float(day.values[s.outliers].sum() / day.values.sum())


def survey_maps(bench: Bench) -> None:
    bench.table("Surveys", "case", "error", "share within 1.96 std")
    for name in (survey_workloads.REAL * HAS_DATA)[: bench.size(99, 2)]:
        found = scored(survey_workloads.make(name), ours())
        share = bench.check(f"{name} share", found["coverage"], least=0.8, most=0.99)
        bench.row([name, f"{found['error']:.4g}", share])
    bench.table("Data that do not suit the model", "what", "figure")
    worst = max(scored(survey_workloads.earthworks(seed), ours())["error"] for seed in range(8))
    rows = [("earthworks from dense lines: the worst error, m", worst, 0.25)]
    if HAS_DATA:
        days = list(rainy_days())[:: bench.size(1, 10)]
        with warnings.catch_warnings(action="ignore", category=samplets.DataWarning):
            harm, lost = max(map(harm_of_logarithm, days)), np.mean(list(map(rain_left_out, days)))
        rows += [
            ("the logarithm of rain + 0.001: the worst day's error, over the plain fit's", harm, 2),
            ("the share of a day's rain that robust leaves out, in the mean", float(lost), 0.05),
        ]
    for name, figure, most in rows:
        bench.row([name, bench.check(name, figure, most=most)])
