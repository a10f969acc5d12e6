"""Surveys of many trades. The real ones are in $SAMPLETS_DATA/surveys."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from field_workloads import Field, along_lines, dealt, of_table
from gap_workloads import along_tracks, in_km, with_inner_nodes
from scipy import ndimage
from workloads import Workload

REAL = ("seismic-lines", "ridges-scatter", "canyon-tracks", "osborne-lines", "gnss-north")
REAL += ("resistivity-tracks", "corn-blocks", "walker-lake", "kola-nickel")
REAL += ("groundwater-years", "copper-holes")


def path_of(name: str) -> Path:
    return Path(os.environ["SAMPLETS_DATA"], "surveys", name)


def read_table(name: str) -> Any:
    import pandas

    return pandas.read_csv(path_of(name))


def read_raster(name: str) -> np.ndarray:
    return np.load(path_of(f"{name}.npz"))["z"].astype(float)


def _with_km(table: Any) -> Any:
    x, y = in_km(table[["lon", "lat"]].to_numpy()).T
    return table.assign(x=x, y=y)


def scattered(raster: np.ndarray, count: int, seed: int) -> Workload:
    points = np.random.default_rng(seed).random((count, 2)) * np.subtract(raster.shape, 1)
    return with_inner_nodes(
        raster, points, ndimage.map_coordinates(raster, points.T, mode="nearest")
    )


def earthworks(seed: int, step: float = 0.5) -> Field:
    """Made up: a bending road on a bank, with a ditch beside it. Their edges are measured every
    `step` metres, and the ground around them every ten."""
    rng = np.random.default_rng(seed)
    bend, (east, north) = rng.uniform(-15, 15), rng.uniform(0, 7, 2)
    edges, raised = [-11, -5, 5, 11, 13, 15, 16, 18], [0, 3, 3, 0, 0, -1, -1, 0]

    def axis(x: np.ndarray) -> np.ndarray:
        return 60 + bend * np.sin(x / 70)

    along = np.arange(0, 200, step)
    spots = rng.normal(10.0 * np.argwhere(np.ones((21, 13))), 1)
    spots = spots[abs(spots[:, 1] - axis(spots[:, 0]) - 3.5) > 15.5]
    targets = rng.uniform([5, 5], [195, 115], (5000, 2))
    x, y = np.vstack([spots, *(np.c_[along, axis(along) + each] for each in edges), targets]).T
    heights = np.sin(x / 45 + east) * np.cos(y / 60 + north) / 2
    heights += np.interp(y - axis(x), edges, raised)
    return Field(np.c_[x, y], heights, [np.arange(len(x)) >= len(x) - len(targets)], 0.0)


def _copper_composites() -> Any:
    """Means of the assays over 15 m. Between two stations, a hole has their mean direction."""
    collars, stations, assays = (
        read_table(f"copper-creek-{part}.csv.xz").set_index("hole_ID")
        for part in ("collar", "survey", "assay")
    )
    assays = assays[assays.index.isin(stations.index)].dropna(subset="Cu_pct")
    assays["depth"] = (assays.depth_from + assays.depth_to) / 2
    for hole, rows in stations.sort_values("depth").groupby(level=0):
        if hole in assays.index:
            ends = np.r_[0, : len(rows), len(rows) - 1]
            bearing, dip = np.radians(rows[["azimuth", "dip"]].to_numpy()[ends]).T
            way = np.array([np.sin(bearing), np.cos(bearing), np.tan(dip)]) * np.cos(dip)
            depths = np.r_[0, rows.depth, 1e4]
            moved = np.cumsum(np.diff(depths) * (way[:, 1:] + way[:, :-1]) / 2, axis=1)
            for name, each in zip("xyz", moved, strict=True):
                away = np.interp(assays.depth[[hole]], depths, np.r_[0, each])
                assays.loc[[hole], name] = collars[name][hole] + away
    return assays.groupby(["hole_ID", assays.depth // 15]).mean().reset_index(level=0)


def _osborne_lines() -> Field:
    """Every second line is left out, and so are the ties."""
    table = read_table("osborne.csv.xz").query("tie == 0 and lat > -21.86 and lon > 140.62")
    table = _with_km(table)
    number = np.round(table.groupby("line").y.transform("median") * 5)
    is_inner = (number > number.min() + 1) & (number < number.max() - 1)
    return of_table(table, "x y anomaly", [is_inner & (number % 2 == 0)], 0.0)


def _walker_lake() -> Field:
    known, truth = read_table("walker.csv"), read_table("walker-truth.csv.xz")[::7]
    return Field.of(
        Workload(
            *(each[c].to_numpy(float) for each in (known, truth) for c in (["x", "y"], "v")),
        ),
        "auto",
    )


def _groundwater_years() -> Any:
    table = read_table("groundwater.csv.xz").query("network == 'A' and date > '1980'")
    table["year"] = table.date.str[:4].astype(float)
    return table.groupby(["well", "year"], as_index=False)[["x", "y", "head"]].mean()


def _in_folds(table: Any, columns: str, group: Callable[[Any], Any], *folds: int) -> Field:
    return of_table(table, columns, dealt(group(table), *folds))


def make(name: str) -> Field:
    match name:
        case "seismic-lines":
            return Field.of(along_lines(read_raster("seismic-slice"), 5))
        case "ridges-scatter":
            raster = read_raster("turner-ridges")
            return Field.of(scattered(raster, raster.size // 10, seed=4))
        case "canyon-tracks":
            return Field.of(along_tracks(read_raster("grand-canyon"), 70, seed=2))
        case "osborne-lines":
            return _osborne_lines()
        case "gnss-north":
            table = _with_km(read_table("gnss.csv").query("north_sd < 1"))
            return _in_folds(table, "x y north", lambda t: t.index, 5, 5)
        case "resistivity-tracks":
            table = read_table("resistivity.csv.xz")
            return _in_folds(table, "x y resistivity", lambda t: t.track + 100 * t.tie, 8, 4)
        case "corn-blocks":
            table = _with_km(read_table("corn.csv.xz"))
            return _in_folds(table, "x y crop", lambda t: t.x // 0.03 + 1j * (t.y // 0.03), 8, 4)
        case "walker-lake":
            return _walker_lake()
        case "kola-nickel":
            table = read_table("kola.csv").eval("nickel = log(moss_ni)")
            return _in_folds(table, "x y nickel", lambda t: t.index, 5, 5)
        case "groundwater-years":
            return _in_folds(_groundwater_years(), "x y year head", lambda t: t.well, 10, 5)
        case "copper-holes":
            return _in_folds(_copper_composites(), "x y z Cu_pct", lambda t: t.hole_ID, 10, 3)
    raise KeyError(name)
