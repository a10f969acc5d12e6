import numpy as np
import pytest
from scipy.spatial import KDTree

import samplets
from samplets import MultiscaleInterpolator

pytest.importorskip("xarray")


def plane(points):
    return points @ np.array([1, 10, 100])[: points.shape[1]]


@pytest.fixture
def s(rng):
    points = rng.random((200, 2)) * [4, 2] + [-1.95, 10.05]
    return samplets.MultiscaleInterpolator(points, plane(points), degree=1)


def test_nodes_lie_on_the_edges_of_the_region(s):
    grid = s.grid(0.3, region=(-2, 2, 10, 11))
    assert grid.dims == ("y", "x") and grid.shape == (4, 14)
    assert [grid.x[0], grid.x[-1], grid.y[0], grid.y[-1]] == [-2, 2, 10, 11]
    np.testing.assert_allclose(grid, 10 * grid.y + grid.x)


def test_default_region_covers_the_data_at_the_exact_spacing(s):
    grid = s.grid((0.5, 0.25))
    np.testing.assert_allclose(grid.x, np.arange(-2, 2.6, 0.5))
    np.testing.assert_allclose(grid.y, np.arange(10, 12.3, 0.25))
    assert s.grid(shape=(7, 9)).shape == (7, 9) and 3e4 < s.grid().size < 3e5


def test_three_dimensions_and_several_columns(rng):
    points = rng.random((100, 3))
    s = samplets.MultiscaleInterpolator(points, np.c_[plane(points), 1j * points[:, 0]], degree=1)
    grid = s.grid(shape=(3, 4, 5))
    assert grid.dims == ("z", "y", "x", "column")
    np.testing.assert_allclose(grid[..., 0], 100 * grid.z + 10 * grid.y + grid.x)
    assert s.grid(0.5, region=(0, 1, 0, 1, 0.3, 0.3)).shape == (1, 3, 3, 2)


def test_blank_just_beyond_max_distance_in_given_units(rng):
    points = rng.random((30, 2))
    grid = samplets.MultiscaleInterpolator(points, plane(points), anisotropy=[1, 9]).grid(
        0.02, max_distance=0.1
    )
    distances = KDTree(points).query(np.stack(np.meshgrid(grid.x, grid.y), axis=-1))[0]
    np.testing.assert_array_equal(np.isnan(grid), distances > 0.1)


def test_region_follows_data_across_the_date_line(rng):
    lon, lat = rng.uniform(170, 190, 300), rng.uniform(-5, 5, 300)
    s = samplets.MultiscaleInterpolator(np.c_[(lon + 180) % 360 - 180, lat], lon, geographic=True)
    for grid in (s.grid(1), s.grid(1, region=(170, -170, -5, 5))):
        np.testing.assert_allclose(grid.longitude, np.arange(170, 191))
        assert float(grid.sel(longitude=183, latitude=0)) == pytest.approx(183, abs=0.01)
    assert np.isnan(s.grid(1, region=(160, 175, 0, 1), max_distance=3)[0]).values[
        [0, -1]
    ].tolist() == [True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spacing": 1e-9}, "nodes.*GB"),
        ({"spacing": 1e-320}, "nodes"),
        ({"spacing": -1}, "positive"),
        ({"spacing": 1, "shape": (2, 2)}, "not both"),
        ({"region": (2, 1, 0, 1)}, "ascending"),
        ({"region": (0, 1)}, "4 numbers"),
        ({"max_distance": -1}, "max_distance"),
    ],
)
def test_bad_grids_are_refused(s, arguments, message):
    with pytest.raises(ValueError, match=message):
        s.grid(**arguments)


def test_pixels_fill_the_region_and_errors_come_beside_the_values(rng):
    pytest.importorskip("xarray")
    points = rng.random((200, 2))
    s = samplets.MultiscaleInterpolator(points, np.exp(1j * points[:, 0]))
    both = s.grid(0.25, region=(0, 1, 0, 0.5), std=True, registration="pixel", max_distance=1)
    assert both.x.values.tolist() == [0.125, 0.375, 0.625, 0.875] and both.sizes["y"] == 2
    assert both["value"][1, 2] == pytest.approx(s([[0.625, 0.375]])[0])
    assert both["std"][1, 2] == pytest.approx(s.std([[0.625, 0.375]])[0])
    assert s.grid(shape=(1, 2), region=(0, 1, 0, 1), registration="pixel").y == 0.5
    with pytest.raises(ValueError, match='"node" or "pixel"'):
        s.grid(registration="cell")


def test_derivatives_of_a_plane_and_on_the_sphere(rng):
    points = rng.random((50, 2))
    s = MultiscaleInterpolator(points, points @ [3, 4], degree=1)
    for name, expected in {"x": 3, "y": 4, "slope": 5, "aspect": 216.87}.items():
        np.testing.assert_allclose(s.grid(0.5, derivative=name), expected, rtol=1e-4)
    degrees = rng.uniform([-180, -90], [180, 90], (1500, 2))
    lon, lat = np.radians(degrees.T)
    s = MultiscaleInterpolator(degrees, 6_371_007 * np.cos(lat) * np.sin(lon), geographic=True)
    meridian = s.grid(30, region=(0, 0, -90, 90), derivative="x")
    np.testing.assert_allclose(meridian, 1, rtol=0.01)
    with pytest.raises(ValueError, match="does not take block"):
        s.grid(derivative="x", block=True)
