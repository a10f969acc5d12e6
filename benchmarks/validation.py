"""Cross-validation beside real fits of the same folds, and learnt variograms given back."""

from __future__ import annotations

import time
import warnings
from dataclasses import replace

import field_workloads
import gap_workloads
import numpy as np
import workloads
from field_jobs import ours, scored
from field_workloads import Field
from harness import HAS_DATA, Bench, rms
from scipy.spatial import Delaunay

import samplets


def by_groups(name: str) -> dict[str, float]:
    """A group is a hole, or a station."""
    survey = field_workloads.make(name)
    is_drilled = name == "babbitt-holes"
    groups = (
        field_workloads.read_table("babbitt.csv.xz").hole if is_drilled else survey.points[:, 0]
    )
    s = samplets.MultiscaleInterpolator(survey.points, survey.values, noise="auto")
    cv = s.cross_validate(groups)
    real = scored(replace(survey, folds=[cv.fold == each for each in range(10)]), ours())
    return {"rows": s.cross_validate().error, "groups": cv.error, "real": real["error"]}


def ten_folds(size: int, field: str) -> dict[str, float]:
    points = np.random.default_rng(0).random((size, 2))
    values, times = getattr(workloads, field)(points), [time.perf_counter()]
    s = samplets.MultiscaleInterpolator(points, values)
    for folds in 10, size:
        times.append(time.perf_counter())
        s.cross_validate(folds=folds)
    fit, ten, each = np.diff([*times, time.perf_counter()])
    return {"ten": ten / fit, "each": each / fit}


def given_back(survey: Field) -> float:
    """How far the map moves within the sites' hull, over its error. Beyond the hull, and where
    cells are in conflict, a given variogram is meant to give another map."""
    is_target = survey.folds[0]
    known, x = (survey.points[~is_target], survey.values[~is_target]), survey.points[is_target]
    learnt = samplets.MultiscaleInterpolator(*known, noise=survey.noise)
    given = samplets.MultiscaleInterpolator(*known, variogram=learnt.variogram)
    is_inside = Delaunay(known[0]).find_simplex(x) >= 0
    x, truth = x[is_inside], survey.values[is_target][is_inside]
    return rms(given(x) - learnt(x)) / rms(learnt(x) - truth)


def validation(bench: Bench) -> None:
    warnings.simplefilter("ignore", samplets.DataWarning)
    bench.table("Cross-validation: errors", "case", "by rows", "by groups", "over real fits")
    for name in ("babbitt-holes", "ozone-days") * HAS_DATA:
        found = by_groups(name)
        ratio = bench.check(f"{name} folds", found["groups"] / found["real"], least=0.92, most=1.05)
        bench.row([name, found["rows"], found["groups"], ratio])
    size = bench.size(200_000, 30_000)
    bench.table(f"Its time over that of the fit, {size:,} points", "field", "ten folds", "each row")
    for field in "rough", "franke":
        (found,) = bench.in_turns("validation.ten_folds", [{"size": size, "field": field}])
        bench.row([field, bench.check(f"{field} folds", found["ten"], most=8), found["each"]])
    bench.table("A learnt variogram, given back", "case", "move over the error")
    on_maps = ("terrain-tracks", "terrain-holes", *("lidar-blocks", "gravity-blocks") * HAS_DATA)
    surveys = {"oblique grain": field_workloads.oblique(1)[0]}
    surveys |= {name: Field.of(gap_workloads.make(name)) for name in on_maps}
    for name in ("meuse-zinc", "swiss-rain", "scotland-temperature", "ozone-days") * HAS_DATA:
        surveys[name] = field_workloads.make(name)
    for name, survey in surveys.items():
        bench.row([name, bench.check(f"{name} given back", given_back(survey), most=0.1)])
