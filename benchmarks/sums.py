"""Blocks, totals and probabilities, beside the truth of whole rasters; and what they cost."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

import gap_workloads
import numpy as np
import survey_workloads
from harness import HAS_DATA, Bench
from scipy import ndimage
from workloads import Workload, rough

import samplets

# The corners of a polygon with a bay, in sides of the raster.
_OUTLINE = np.array([[0.15, 0.2], [0.8, 0.1], [0.9, 0.7], [0.5, 0.55], [0.3, 0.9]])


def _samplings(has_data: bool) -> Iterator[tuple[str, np.ndarray, Callable[[int], Workload]]]:
    rasters = {"Jacksboro": gap_workloads.terrain()}
    if has_data:
        rasters["Turner ridges"] = survey_workloads.read_raster("turner-ridges")
        rasters["Grand Canyon"] = survey_workloads.read_raster("grand-canyon")[:400, :400]
    for name, z in rasters.items():
        yield f"{name}, 3,000 sites", z, lambda k, z=z: survey_workloads.scattered(z, 3000, k)
        yield f"{name}, 30 tracks", z, lambda k, z=z: gap_workloads.along_tracks(z, 30, k)


def block_coverage(s: Any, raster: np.ndarray, side: int, first: float = 0.0) -> float:
    """The share of true block means within 1.96 std. The raster's cell (0, 0) lies at `first`."""
    nx, ny = np.array(raster.shape) // side
    truth = raster[: nx * side, : ny * side].reshape(nx, side, ny, side).mean(axis=(1, 3))
    region = first - 0.5 + side * np.array([0, nx, 0, ny])
    found = s.grid(side, region=region, registration="pixel", block=True, std=True)
    return float(np.mean(np.abs(found["value"] - truth.T) < 1.96 * found["std"]))


def worst_bin(chances: np.ndarray, happened: np.ndarray) -> float:
    """The most that the mean chance in one of five bins misses the observed share by."""
    bins = np.minimum(5 * chances, 4).astype(int)
    return float(np.abs(np.bincount(bins, chances - happened) / np.bincount(bins).clip(1)).max())


def _on_terrain(raster: np.ndarray, sampled: Callable[[int], Workload], count: int) -> list[float]:
    import shapely

    # The heights are whole numbers, and the half keeps the level off them.
    polygon, level = shapely.Polygon(_OUTLINE * raster.shape), np.floor(np.median(raster)) + 0.5
    fine = np.argwhere(np.ones(np.multiply(raster.shape, 3))) / 3
    heights = ndimage.map_coordinates(raster, fine[shapely.contains_xy(polygon, *fine.T)].T)
    truth = polygon.area * np.maximum(heights - level, 0).mean()
    shares, scores, chances, happened = [], [], [], []
    for work in map(sampled, range(count)):
        s = samplets.MultiscaleInterpolator(work.points, work.values)
        if len(shares) < 2:
            shares.append([block_coverage(s, raster, side) for side in (5, 10, 20)])
        found = s.total(polygon, above=level)
        scores.append((found.value - truth) / found.std)
        chances.append(s.probability(work.targets[::3], above=level))
        happened.append(work.truth[::3] > level)
    miss = worst_bin(np.concatenate(chances), np.concatenate(happened))
    return [*np.mean(shares, axis=0), float(np.sqrt(np.mean(np.square(scores)))), miss]


def _on_walker_lake() -> list[float]:
    known = survey_workloads.read_table("walker.csv")
    table = survey_workloads.read_table("walker-truth.csv.xz")
    raster = table.pivot(index="x", columns="y", values="v").to_numpy()
    s = samplets.MultiscaleInterpolator(known[["x", "y"]], known.v, noise="auto")
    chances = s.probability(table[["x", "y"]], above=table.v.median(), include_noise=True)
    miss = worst_bin(chances, table.v.to_numpy() > table.v.median())
    return [*(block_coverage(s, raster, side, 1) for side in (5, 10, 20)), np.nan, miss]


def timed(size: int, work: str) -> dict[str, float]:
    """A job: the seconds of a fit of rough data, and of some `work` after it."""
    import shapely

    points = np.random.default_rng(0).random((size, 2))
    values, start = rough(points), time.perf_counter()
    s = samplets.MultiscaleInterpolator(points, values)
    fitted, polygon, side = (
        time.perf_counter(),
        shapely.Point(0.5, 0.5).buffer(0.5),
        round(size**0.5),
    )
    if work in ("points", "blocks"):
        s.std(points[:1])
        fitted = time.perf_counter()
        s.grid(shape=(side, side), std=True, block=work == "blocks")
    elif work != "fit":
        s.total(polygon, above=np.median(values) if work == "above" else None)
    return {"fit": fitted - start, "seconds": time.perf_counter() - fitted}


def sums(bench: Bench) -> None:
    columns = *(f"blocks of {side}" for side in (5, 10, 20)), "z of a total", "worst bin"
    bench.table("Blocks, totals and probabilities", "case", *columns)
    limits = [{"least": 0.88, "most": 0.99}] * 3 + [{"least": 0.5, "most": 1.7}, {"most": 0.08}]

    def row(name: str, figures: list[float]) -> None:
        cells = zip(columns, figures, limits, strict=True)
        bench.row(
            [
                name,
                *(
                    "" if np.isnan(x) else bench.check(f"{name}: {c}", x, **each)
                    for c, x, each in cells
                ),
            ]
        )

    if HAS_DATA:
        row("Walker Lake", _on_walker_lake())
    for name, raster, sampled in _samplings(HAS_DATA and not bench.quick):
        row(name, _on_terrain(raster, sampled, bench.size(16, 2)))
    size, works = bench.size(1_000_000, 20_000), ("fit", "points", "blocks", "total", "above")
    turns = bench.in_turns("sums.timed", [{"size": size, "work": each} for each in works])
    fit, points, blocks, *totals = turns
    bench.table(f"Their cost, on {size:,} rough points", "work", "s", "time", "memory")
    ratio = bench.check("blocks' time", blocks["seconds"] / points["seconds"], most=4)
    bench.row(["as many blocks with errors, over points with theirs", blocks["seconds"], ratio, ""])
    for name, each in zip(("a total", "a total above the median"), totals, strict=True):
        slower = bench.check(f"time of {name}", each["seconds"] / each["fit"], most=5)
        larger = bench.check(f"memory of {name}", each["bytes"] / fit["bytes"], most=2)
        bench.row([f"{name}, over the fit", each["seconds"], slower, larger])
