"""Data sets whose targets lie where a map is read: between tracks and contours, and in holes."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
from scipy import ndimage
from workloads import Workload, site_means, survey

ON_TERRAIN = ("terrain-tracks", "terrain-contours", "terrain-holes", "scarp-contours")
ON_SURVEYS = ("britain-lines", "lidar-blocks", "gravity-blocks", "drill-blocks")
_KM_PER_DEGREE = 111.2


def terrain() -> np.ndarray:
    """The Jacksboro fault, which matplotlib ships."""
    from matplotlib.cbook import get_sample_data

    return np.array(get_sample_data("jacksboro_fault_dem.npz")["elevation"], float)


def with_inner_nodes(raster: np.ndarray, points: np.ndarray, values: np.ndarray) -> Workload:
    rows, columns = np.mgrid[10 : len(raster) - 10 : 2, 10 : raster.shape[1] - 10 : 2]
    nodes = np.column_stack([rows.ravel(), columns.ravel()]).astype(float)
    return Workload(*site_means(points, values), nodes, raster[rows, columns].ravel())


def along_tracks(raster: np.ndarray, count: int, seed: int) -> Workload:
    rng, longest = np.random.default_rng(seed), max(raster.shape)
    bearings = rng.uniform(0, np.pi, count)
    through = rng.random((count, 1, 2)) * raster.shape
    headings = np.column_stack([np.cos(bearings), np.sin(bearings)])[:, None]
    points = (through + np.arange(-longest, longest, 0.5)[:, None] * headings).reshape(-1, 2)
    points = points[
        (points.min(axis=1) >= 0) & (points <= np.subtract(raster.shape, 1)).all(axis=1)
    ]
    return with_inner_nodes(
        raster, points, ndimage.map_coordinates(raster, points.T, mode="nearest")
    )


def along_contours(raster: np.ndarray, interval: float) -> Workload:
    import contourpy

    tracer, points, values = contourpy.contour_generator(z=raster), [], []
    # The quarter keeps the levels off a raster of whole numbers.
    first = interval * np.ceil(raster.min() / interval)
    for level in 0.25 + np.arange(first, raster.max(), interval):
        for line in tracer.lines(level):
            points.append(np.flip(line, axis=1))
            values.append(np.full(len(line), level))
    return with_inner_nodes(raster, np.concatenate(points), np.concatenate(values))


def under_clouds(raster: np.ndarray, seed: int) -> Workload:
    """A third of the pixels are hidden."""
    sky = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=raster.shape), 12)
    is_hidden = sky > np.quantile(sky, 2 / 3)
    return Workload(
        1.0 * np.argwhere(~is_hidden),
        raster[~is_hidden],
        1.0 * np.argwhere(is_hidden),
        raster[is_hidden],
    )


def without_groups(
    points: np.ndarray, values: np.ndarray, group: np.ndarray, seed: int = 1
) -> Workload:
    is_target = np.random.default_rng(seed).random(group.max() + 1)[group] < 0.1
    return Workload(
        *site_means(points[~is_target], values[~is_target]), points[is_target], values[is_target]
    )


def without_blocks(points: np.ndarray, values: np.ndarray, side: float, seed: int = 1) -> Workload:
    corners = np.floor((points - points.min(axis=0)) / side)
    return without_groups(
        points, values, np.unique(corners, axis=0, return_inverse=True)[1].ravel(), seed
    )


def in_km(degrees: np.ndarray) -> np.ndarray:
    middle = degrees.mean(axis=0)
    return _KM_PER_DEGREE * (degrees - middle) * [np.cos(np.radians(middle[1])), 1]


def _without_flight_lines() -> Workload:
    import pandas

    table = pandas.read_csv(Path(os.environ["SAMPLETS_DATA"]) / "britain-magnetic.csv.xz")
    table = table[
        table.latitude.between(56, 57.5, "neither") & table.longitude.between(-6, -2, "neither")
    ]
    line = table.survey_area + table["line-number-segment"].str.replace(r"-[^-]*$", "", regex=True)
    points = in_km(table[["longitude", "latitude"]].to_numpy())
    return without_groups(points, table.total_field_anomaly_nt.to_numpy(float), line.factorize()[0])


def make(name: str) -> Workload:
    match name:
        case "terrain-tracks":
            return along_tracks(terrain(), 60, seed=2)
        case "terrain-contours":
            return along_contours(terrain(), 100)
        case "terrain-holes":
            return under_clouds(terrain(), seed=3)
        case "scarp-contours":
            cliffs = np.tanh((ndimage.gaussian_filter(terrain(), 4) - 550) / 30)
            return along_contours(300 * cliffs + 0.2 * terrain(), 100)
        case "britain-lines":
            return _without_flight_lines()
        case "lidar-blocks":
            return without_blocks(*survey("lidar"), 30)
        case "gravity-blocks":
            points, values = survey("gravity")
            return without_blocks(in_km(points), values, 50)
        case "drill-blocks":
            return without_blocks(*survey("drillholes"), 40)
    raise KeyError(name)
