import numpy as np
import pytest
from oracles import dense_block_kriging, drawn_from, midpoints, ridged, rms

from samplets import DataWarning, MultiscaleInterpolator, Variogram

xarray = pytest.importorskip("xarray")


def boxes_at(corners, side):
    return np.stack([corners, corners + side], axis=-1)


@pytest.mark.parametrize(
    "dim, side, variogram",
    [
        (1, 0.02, Variogram.matern(0.5, 0.3)),
        (2, 0.02, Variogram.matern(0.5, 0.3)),
        (2, 0.2, Variogram.matern(0.5, 0.3, 1, 0.2)),
        (2, 0.1, Variogram.matern(1.5, 0.2)),
        (3, 0.2, Variogram.matern(1, 0.3)),
    ],
)
def test_means_over_boxes_are_block_kriging(rng, dim, side, variogram):
    points, boxes = rng.random((300, dim)), boxes_at(rng.uniform(0, 0.8, (6, dim)), side)
    values = drawn_from(rng, variogram, points)
    found = MultiscaleInterpolator(points, values, variogram=variogram).average(boxes)
    nodes = (midpoints(box, {1: 500, 2: 28, 3: 10}[dim]) for box in boxes)
    mean, std = np.transpose([dense_block_kriging(variogram, points, values, x) for x in nodes])
    assert rms((found.value - mean) / std) < 0.15
    np.testing.assert_allclose(found.std, std, rtol=0.04)


def test_blocks_of_meuse(data_folder):
    table = np.loadtxt(data_folder / "fields/meuse.csv", delimiter=",", skiprows=1)
    points, values, variogram = (
        table[:, :2],
        np.log(table[:, 2]),
        Variogram.matern(0.5, 400, 0.7, 0.03),
    )
    boxes = boxes_at(points[::6] // 200 * 200, 200)
    found = MultiscaleInterpolator(points, values, variogram=variogram).average(boxes)
    dense = (dense_block_kriging(variogram, points, values, midpoints(box, 30)) for box in boxes)
    mean, std = np.transpose(list(dense))
    assert rms((found.value - mean) / std) < 0.02
    np.testing.assert_allclose(found.std, std, rtol=0.02)


@pytest.mark.parametrize(
    "options", [{}, {"transform": "log"}, {"bounds": (0.2, None)}, {"nu": 1.5}]
)
def test_a_block_scatters_as_the_mean_of_draws(rng, options):
    points, box = rng.random((200, 2)), [[0.3, 0.45], [0.5, 0.6]]
    s = MultiscaleInterpolator(points, np.maximum(np.exp(ridged(points) / 2), 0.2), **options)
    found, means = s.average(box), s.simulate(midpoints(box, 20), 1500, seed=0).mean(axis=0)
    assert found.value.shape == () and abs(found.value - means.mean()) < 0.15 * found.std
    assert found.std == pytest.approx(means.std(), rel=0.2)
    assert s.total(box).value == pytest.approx(0.015 * found.value)


def test_a_tiny_block_is_a_point(rng):
    points, x = rng.random((2, 200, 2))
    s = MultiscaleInterpolator(points, ridged(points), degree=1)
    for side in 0, 1e-6:
        found = s.average(boxes_at(x, side))
        np.testing.assert_allclose(found.value, s(x), atol=1e-4)
        assert np.median(found.std / s.std(x)) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("registration", ["node", "pixel"])
def test_a_grid_of_blocks_has_the_means_of_its_cells(rng, registration):
    points = rng.random((200, 2))
    s = MultiscaleInterpolator(points, np.c_[ridged(points), ridged(points, seed=2)])
    where = {"spacing": (0.1, 0.05), "registration": registration, "block": True}
    grid = s.grid(**where, std=True, max_distance=0.05)
    centres = np.stack(np.meshgrid(grid.x, grid.y), axis=-1)[np.isfinite(grid["value"][..., 0])]
    found = s.average(boxes_at(centres - [0.05, 0.025], np.array([0.1, 0.05])))
    for name, expected in ("value", found.value), ("std", found.std):
        np.testing.assert_allclose(
            grid[name].values[np.isfinite(grid[name])], expected.ravel(), 0.03, 1e-4
        )
    high = s.grid(**where, quantile=0.8413, max_distance=0.05)
    np.testing.assert_allclose(high, grid["value"] + grid["std"], atol=1e-3)


def test_many_wide_blocks_cover_the_truth(rng):
    points, boxes = rng.random((40_000, 2)), boxes_at(midpoints([[0, 1]] * 2, 12) - 1 / 24, 1 / 12)
    s = MultiscaleInterpolator(points, ridged(points) + rng.normal(0, 0.05, 40_000), noise="auto")
    found, truth = s.average(boxes), [ridged(midpoints(box, 40)).mean() for box in boxes]
    assert 0.5 < rms((found.value - truth) / found.std) < 1.5


def test_a_block_across_a_fault_has_the_share_of_each_side(rng):
    points = rng.random((400, 2))
    values = 5.0 * (points[:, 0] > 0.5) + points[:, 1]
    s = MultiscaleInterpolator(points, values, faults=[[[0.5, -1], [0.5, 2]]])
    west = np.linspace(0.481, 0.499, 7)
    found = s.average(boxes_at(np.c_[west, 0 * west + 0.49], 0.02))
    np.testing.assert_allclose(found.value, 0.5 + 5 * (west - 0.48) / 0.02, atol=0.2)


def test_blocks_take_a_covariate_that_is_finer_than_they_are(rng):
    axis, points = (np.arange(100) + 0.5) / 100, rng.random((100, 2))
    raster = xarray.DataArray(rng.normal(size=(100, 100)), {"y": axis, "x": axis}, name="z")
    z = raster.values[(100 * points[:, 1]).astype(int), (100 * points[:, 0]).astype(int)]
    s = MultiscaleInterpolator(points, 3 * z + 0.1 * ridged(points), covariates={"z": z})
    box = [[0.2, 0.3], [0.4, 0.5]]
    x, y = (("node", each) for each in midpoints(box, 200).T)
    expected = s(midpoints(box, 200), covariates={"z": raster.interp(x=x, y=y).values}).mean()
    assert s.average(box, covariates=raster).value == pytest.approx(expected, abs=0.03)
    with pytest.warns(DataWarning, match="without covariates, which were left out: 50.0%"):
        assert s.total([[0.95, 1.05], [0, 0.1]], covariates=raster).size == pytest.approx(0.005)


@pytest.mark.parametrize("options", [{"transform": "log"}, {"bounds": (0.5, 3)}])
def test_a_steep_block_takes_its_error_from_where_the_values_vary(rng, options):
    points, boxes = rng.random((200, 2)), boxes_at(midpoints([[0.1, 0.7]] * 2, 3), 0.2)
    values = np.exp(2 * np.sin(9 * points).sum(axis=1) + np.sin(31 * points[:, 0]))
    s = MultiscaleInterpolator(points, values.clip(*options.get("bounds", (0, None))), **options)
    draws = s.simulate(np.vstack([midpoints(box, 14) for box in boxes]), 600, seed=0)
    ratios = s.average(boxes).std / draws.reshape(9, -1, 600).mean(axis=1).std(axis=1)
    assert ratios.min() > 0.6 and ratios.max() < 1.5
