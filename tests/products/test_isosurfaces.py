"""Meshes, as trimesh judges them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import samplets
from samplets import DataWarning, MultiscaleInterpolator
from samplets._products.grids import Grid
from samplets._products.isosurfaces import isosurface

trimesh = pytest.importorskip("trimesh")
pytest.importorskip("skimage")

UTM = np.array([329_000, 7_744_000, 100])


def judged(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces)


@pytest.fixture(scope="module")
def ball():
    """The distance from a centre in map coordinates."""
    points = np.random.default_rng(0).uniform(-60, 60, (3000, 3))
    return samplets.MultiscaleInterpolator(points + UTM, np.linalg.norm(points, axis=1))


def test_a_torus_from_scattered_distances(rng):
    points = rng.uniform(-1, 1, (20_000, 3))
    s = samplets.MultiscaleInterpolator(
        points, np.hypot(np.hypot(*points.T[:2]) - 0.6, points[:, 2]) - 0.2
    )
    mesh = s.isosurface(0, 0.02)
    assert judged(mesh).is_volume and judged(mesh).euler_number == 0
    assert mesh.volume == pytest.approx(2 * np.pi**2 * 0.6 * 0.2**2, rel=0.01)
    assert mesh.volume == pytest.approx(judged(mesh).volume)
    assert mesh.area == pytest.approx(4 * np.pi**2 * 0.6 * 0.2, rel=0.01)
    assert abs(s(mesh.vertices)).max() < 1e-3
    assert np.sum(mesh.normals * s.gradient(mesh.vertices), axis=1).min() > 0.8


def test_a_solid_is_capped_at_sides_edges_and_a_corner(ball):
    region = np.column_stack([UTM, UTM + 55]).ravel()
    eighth = np.pi / 6 * 40**3
    for above, volume in ((False, eighth), (True, 55**3 - eighth)):
        mesh = ball.isosurface(40, 2, region=region, closed=True, above=above)
        assert judged(mesh).is_volume and judged(mesh).euler_number == 2
        assert mesh.volume == pytest.approx(volume, rel=0.01)
    with pytest.raises(ValueError, match="closed=True"):
        _ = ball.isosurface(40, 2, region=region).volume


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.tuples(*[st.integers(2, 9)] * 3), st.booleans())
def test_any_values_give_an_oriented_manifold(seed, counts, has_ties):
    values = np.random.default_rng(seed).normal(size=counts)
    values = values.round() if has_ties else values
    values.flat[:2] = -1, 1
    grid = Grid(np.array([(0.0, count - 1) for count in counts]), counts, False)
    mesh = isosurface(
        lambda x: values[*x.round().astype(int).T], np.zeros((0, 3)), grid, 0, True, False
    )
    assert judged(mesh).is_volume and len(judged(mesh).vertices) == len(mesh.vertices)
    assert 0 < mesh.volume < np.prod(np.subtract(counts, 1))


def test_work_grows_with_the_area_and_a_small_body_at_a_site_is_found():
    centres, counts = np.array([[0.5, 0.5, 0.5], [0.113, 0.147, 0.179]]), []

    def two_balls(x):
        counts[-1] += len(x)
        return (np.linalg.norm(x[:, None] - centres, axis=2) - [0.3, 0.008]).min(axis=1)

    for nodes in (151, 301):
        counts.append(0)
        grid = Grid(np.array([[0.0, 1]] * 3), (nodes,) * 3, False)
        assert judged(isosurface(two_balls, centres, grid, 0, False, False)).euler_number == 4
    assert counts[1] < 4.2 * counts[0] and counts[1] < 0.04 * 301**3


@pytest.mark.parametrize("name", ["a.ply", "a.obj", "a.stl"])
@pytest.mark.parametrize("shift", [0, UTM])
def test_files_keep_map_coordinates(ball, tmp_path, name, shift):
    mesh = ball.isosurface(40, 8)
    mesh = samplets.Mesh(mesh.vertices - shift, mesh.faces)
    mesh.save(tmp_path / name)
    found = trimesh.load(tmp_path / name)
    np.testing.assert_allclose(found.triangles, mesh.vertices[mesh.faces], rtol=0, atol=1e-5)
    assert found.is_watertight


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((500,), ValueError, "does not cross 500.*runs from about"),
        ((40, 1e-3), MemoryError, "larger spacing"),
        ((40, 1e-9), ValueError, "larger spacing"),
        ((np.nan,), ValueError, "level"),
    ],
)
def test_hopeless_work_is_refused(ball, arguments, error, message):
    with pytest.raises(error, match=message):
        ball.isosurface(*arguments)


def test_it_needs_one_column_in_three_dimensions(rng):
    with pytest.raises(ValueError, match="3D.*contours"):
        samplets.MultiscaleInterpolator(rng.random((9, 2)), rng.random(9)).isosurface(0.5)
    with pytest.raises(ValueError, match="one column"):
        samplets.MultiscaleInterpolator(rng.random((9, 3)), rng.random((9, 2))).isosurface(0.5)


@pytest.mark.parametrize("closed", [True, False])
def test_a_solid_stops_at_its_limits(rng, closed):
    xarray, shapely = pytest.importorskip("xarray"), pytest.importorskip("shapely")
    points = rng.uniform(-1, 1, (1500, 3))
    s, axis = MultiscaleInterpolator(points, np.linalg.norm(points, axis=1)), np.linspace(-2, 2, 9)
    slope = xarray.DataArray(np.tile(axis / 3, (9, 1)), {"y": axis, "x": axis})
    for limits, parts in (
        ({"ground": slope}, 2),
        ({"ground": slope, "mask": shapely.box(-2, 0, 2, 2)}, 4),
    ):
        found = s.isosurface(0.7, 0.04, closed=closed, **limits)
        assert (found.vertices[:, 2] < found.vertices[:, 0] / 3 + 0.005).all()
        assert found.is_closed == closed
        if closed:
            assert found.volume == pytest.approx(4 / 3 * np.pi * 0.7**3 / parts, rel=0.03)
        else:
            assert found.area == pytest.approx(4 * np.pi * 0.7**2 / parts, rel=0.15)
    with pytest.raises(ValueError, match="within max_distance, the mask and the ground"):
        s.isosurface(0.7, 0.1, closed=closed, ground=slope - 5)


def test_a_solid_far_from_the_holes_is_warned_of_and_can_be_kept_near(rng):
    holes = np.c_[rng.random((12, 2)).repeat(20, axis=0), np.tile(np.linspace(0, 1, 20), 12)]
    s = MultiscaleInterpolator(holes, holes[:, 2])
    shape = {"spacing": 0.08, "region": [-2, 3, -2, 3, 0, 1], "closed": True}
    with pytest.warns(DataWarning, match="pass max_distance"):
        s.isosurface(0.4, **shape)
    near = s.isosurface(0.4, **shape, max_distance=0.3)
    assert near.is_closed and KDTree(holes).query(near.vertices)[0].max() < 0.305
