"""Fields that one isotropic model does not fit. The real ones are in $SAMPLETS_DATA/fields."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from gap_workloads import along_tracks, in_km, with_inner_nodes
from workloads import Workload

IN_TIME = ("ozone-days", "croatia-rain")
IN_SPACE = ("sandwaves-lines", "helens-tracks", "canal-sections", "swiss-rain")
IN_SPACE += ("ocean-casts", "babbitt-holes", "radiation-release")
WITH_COVARIATES = ("scotland-temperature", "meuse-zinc", "jura-cadmium", "forest-height")


@dataclass(frozen=True)
class Field:
    """The rows of each fold are predicted from all others."""

    points: np.ndarray
    values: np.ndarray
    folds: list[np.ndarray]
    noise: Any = "auto"
    covariates: Any = None  # a DataFrame
    faults: list[np.ndarray] | None = None

    def covariates_at(self, rows: np.ndarray) -> Any:
        return None if self.covariates is None else self.covariates[rows]

    @classmethod
    def of(cls, work: Workload, noise: Any = 0.0) -> Field:
        points = np.vstack([work.points, work.targets])
        is_target = np.arange(len(points)) >= len(work.points)
        return cls(points, np.append(work.values, work.truth), [is_target], noise)


def _path(name: str) -> Path:
    return Path(os.environ["SAMPLETS_DATA"], "fields", name)


def read_table(name: str) -> Any:
    import pandas

    return pandas.read_csv(_path(name))


def dealt(groups: Any, count: int, used: int) -> list[np.ndarray]:
    """Whole groups go into `count` folds, of which the first are used."""
    numbers, names = groups.factorize()
    fold = (np.random.default_rng(1).permutation(len(names)) % count)[numbers]
    return [fold == each for each in range(used)]


def of_table(table: Any, columns: str, folds: list[Any], noise: Any = "auto") -> Field:
    numbers = table[columns.split()].to_numpy(float)
    return Field(numbers[:, :-1], numbers[:, -1], list(map(np.asarray, folds)), noise)


def _with_covariates(table: Any, value: str, covariates: str) -> Field:
    """Its own test rows, or else ten folds."""
    folds = [table.test == 1] if "test" in table else dealt(table.index, 10, 10)
    return replace(of_table(table, f"x y {value}", folds), covariates=table[covariates.split()])


def _at_stations(name: str, value: str) -> Field:
    table = read_table(name)
    table[["x", "y"]] = in_km(table[["lon", "lat"]].to_numpy())
    return of_table(table, f"x y day {value}", dealt(table.station, 10, 3))


def along_lines(raster: np.ndarray, spacing: int) -> Workload:
    """With a tie line for every eight."""
    is_seen = np.zeros(raster.shape, bool)
    is_seen[:, 3::spacing] = is_seen[3 :: 8 * spacing] = True
    return with_inner_nodes(raster, 1.0 * np.argwhere(is_seen), raster[is_seen])


def oblique(seed: int, unit: float = 1.0) -> tuple[Field, np.ndarray]:
    """Made up: 3,000 sites of a rough field with a grain of 10 to 1; and its metric."""
    rng, numbers = np.random.default_rng(seed), np.geomspace(2, 3000, 600)
    along = np.exp(1j * rng.uniform(0.3, 1.2))
    metric = np.array([[along.real / 10, along.imag / 10], [-along.imag, along.real]])
    points, waves = rng.random((8000, 2)), numbers * np.exp(1j * rng.uniform(0, 7, 600))
    phases = points @ metric.T @ [waves.real, waves.imag] + rng.uniform(0, 7, 600)
    values = np.cos(phases) @ numbers**-0.75
    return Field(points * [1, unit], values, [np.arange(8000) >= 3000], 0.0), metric / [1, unit]


def dying_faults(seed: int, count: int = 1200, faults: int = 4) -> Field:
    """Made up: gentle folds, cut by arcs whose throw dies out toward the tips and to the sides."""
    rng = np.random.default_rng(seed)
    points, values, arcs = rng.random((count + 10_000, 2)), np.zeros(count + 10_000), []
    for number in np.geomspace(3, 40, 12):
        values += np.cos(points @ rng.normal(0, number, 2) + rng.uniform(0, 7)) / number
    for _ in range(faults):
        middle = complex(*rng.uniform(0.2, 0.8, 2))
        bearing, radius, reach, throw = rng.uniform([0, 0.5, 0.15, 0.3], [7, 2, 0.35, 0.6])
        outward = radius * np.exp(1j * bearing)
        seen = (points @ [1, 1j] - middle + outward) / outward
        across, taper = radius * (abs(seen) - 1), 1 - (radius * np.angle(seen) / reach) ** 2
        values += throw * np.sign(across) * np.exp(-5 * abs(across)) * np.maximum(taper, 0) ** 2
        arc = middle - outward + outward * np.exp(1j * reach / radius * np.linspace(-1, 1, 60))
        arcs.append(arc[:, None].view(float))
    return Field(points, values, [np.arange(len(points)) >= count], 0.0, faults=arcs)


def drawn_off(field: Field, offset: float) -> Field:
    """With faults that wander this far from the true ones, along each axis."""
    wander = offset * np.sin(np.linspace(0, 7, 60) + np.arange(99)[:, None])
    return replace(field, faults=[x + wander[i, :, None] for i, x in enumerate(field.faults or ())])


def horseshoe(seed: int) -> Field:
    """Made up: 300 noisy readings that rise along a lake, which bends around a spit."""
    import shapely

    rng, bend = np.random.default_rng(seed), np.exp(1j * np.pi * np.linspace(1.5, 0.5, 40)) / 2
    axis = shapely.LineString(np.r_[3 - 0.5j, bend, 3 + 0.5j][:, None].view(float))
    lake, drawn = axis.buffer(0.45, cap_style="flat"), rng.uniform([-1, -1], [3, 1], (8000, 2))
    points = drawn[shapely.contains_xy(lake, *drawn.T)]
    places = shapely.points(points)
    values = shapely.line_locate_point(axis, places) + shapely.distance(axis, places) ** 2
    values[:300] += rng.normal(0, 0.1, 300)
    shore = shapely.get_coordinates(lake.exterior)
    return Field(points, values, [np.arange(len(points)) >= 300], faults=[shore])


def reek() -> Field:
    """1,500 picks on a modelled horizon. No point lies within a fault's polygon."""
    from matplotlib.path import Path as Outline

    table, polygons = read_table("reek.csv.xz"), read_table("reek-faults.csv").groupby("polygon")
    rings = [each[["x", "y"]].to_numpy() for _, each in polygons]
    is_within = sum(Outline(ring).contains_points(table[["x", "y"]]) for ring in rings) > 0
    table = table[~is_within].sample(21_500, random_state=1)
    return replace(of_table(table, "x y depth", [np.arange(21_500) >= 1500], 0.0), faults=rings)


def make(name: str) -> Field:
    match name:
        case "ozone-days":
            return _at_stations("ozone.csv.xz", "ozone")
        case "croatia-rain":
            return _at_stations("croatia-rain.csv.xz", "rain")
        case "sandwaves-lines":
            return Field.of(
                along_lines(np.load(_path("rasters.npz"))["sandwaves"].astype(float), 30)
            )
        case "helens-tracks":
            raster = np.load(_path("rasters.npz"))["helens"].astype(float)
            return Field.of(along_tracks(raster, 50, seed=2))
        case "canal-sections":
            table = read_table("canal.csv")
            place = table.groupby("section").x.transform("mean").rank(method="dense")
            is_inner = (place > 1) & (place < place.max())
            return of_table(table, "x y z", [is_inner & (place % 4 == k) for k in range(4)], 0.0)
        case "swiss-rain":
            return of_table(
                table := read_table("swiss-rain.csv"), "x y rainfall", [table.test == 1]
            )
        case "ocean-casts":
            table = read_table("ocean-section.csv")
            return of_table(table, "km pressure temperature", dealt(table.station, 5, 5))
        case "babbitt-holes":
            return of_table(
                table := read_table("babbitt.csv.xz"), "x y z Cu", dealt(table.hole, 10, 3)
            )
        case "radiation-release":
            return of_table(table := read_table("radiation.csv"), "x y joker", [table.test == 1])
        case "scotland-temperature":
            return _with_covariates(read_table("scotland.csv"), "temp", "elev")
        case "meuse-zinc":
            return _with_covariates(
                read_table("meuse.csv").astype({"ffreq": str}), "zinc", "dist ffreq"
            )
        case "jura-cadmium":
            return _with_covariates(read_table("jura.csv"), "Cd", "Ni Zn")
        case "forest-height":
            return _with_covariates(read_table("forest.csv.xz"), "FCH", "PTC")
    raise KeyError(name)
