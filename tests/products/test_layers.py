"""Covariates at the nodes of a grid."""

import numpy as np
import pytest

import samplets
from samplets import MultiscaleInterpolator

xr = pytest.importorskip("xarray")


def height(x, y):
    return 3 + x - 2 * y + 5 * x * y


@pytest.fixture(scope="module")
def case():
    """The values are exactly 2 height + 1 on sand; and a Dataset with y from the north."""
    rng = np.random.default_rng(0)
    points, z, is_sand = rng.random((200, 2)), rng.normal(size=200), rng.random(200) < 0.5
    given = {"height": z, "soil": np.where(is_sand, "sand", "clay")}
    s = MultiscaleInterpolator(points, 2 * z + is_sand, covariates=given)
    x, y = (
        xr.DataArray(a, {n: a})
        for n, a in zip("xy", np.linspace([0, 1], [1, 0], 11).T, strict=True)
    )
    return s, xr.Dataset({"soil": xr.where(x > 0.45, "sand", "clay"), "height": height(x, y)})


def expected(grid):
    return (2 * height(grid.x, grid.y) + (grid.x > 0.45)).transpose("y", "x")


def test_the_map_is_on_the_datasets_grid_or_on_one_that_is_asked_for(case):
    s, layers = case
    grid = s.grid(covariates=layers)
    assert grid.shape == (11, 11)
    np.testing.assert_allclose(grid, expected(grid), atol=1e-6)
    grid = s.grid(0.04, region=(0, 1.2, 0, 1), covariates=layers, std=True)["value"]
    np.testing.assert_allclose(grid[:, :26], expected(grid)[:, :26], atol=1e-6)
    assert grid[:, 26].notnull().all() and grid[:, 27:].isnull().all()


def test_a_node_without_a_covariate_is_blank_and_its_neighbours_are_not(case):
    s, layers = case
    holed = layers.assign(
        height=layers.height.where(abs(layers.x - 0.5) + abs(layers.y - 0.5) > 0.01)
    )
    assert np.argwhere(s.grid(covariates=holed).isnull().values).tolist() == [[5, 5]]


def test_contours_and_files_take_them_too(case, tmp_path):
    s, layers = case
    for _, line in s.contours(5, 0.02, covariates={"height": layers.height, "soil": "clay"}):
        np.testing.assert_allclose(height(*line.T), 2.5, atol=1e-3)
    samplets.io.write_grid(s, tmp_path / "map.nc", covariates=layers)
    with xr.open_dataset(tmp_path / "map.nc") as found:
        np.testing.assert_allclose(found.value, expected(found), atol=1e-6)


def test_bad_layers_get_a_clear_error(case):
    s, layers = case
    for given, words in [
        (None, "needs its covariates"),
        (layers[["soil"]], "needs the covariate 'height'"),
        (layers.rename(x="column"), "has the dimensions"),
        (layers.assign(soil="peat"), "never saw"),
        (np.zeros((11, 11, 2)), "must be an xarray Dataset"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            s.grid(covariates=given)
