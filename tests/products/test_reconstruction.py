import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scan_workloads import distances_to, jug, jug_scan
from scipy.spatial.transform import Rotation

import samplets
from samplets._products.grids import Grid
from samplets._products.isosurfaces import triangulated
from samplets._products.level_set import LevelSet
from samplets._products.pinholes import mend

trimesh = pytest.importorskip("trimesh")
pytest.importorskip("skimage")


def topology(mesh):
    found = trimesh.Trimesh(mesh.vertices - mesh.vertices[0], mesh.faces, process=False)
    assert found.is_volume
    return found.body_count, found.euler_number


def sphere(rng, count):
    points = rng.normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1)[:, None]


def test_a_scan_with_holes_and_thin_parts():
    points = jug_scan(35_000)
    mesh = samplets.reconstruct(points)
    assert topology(mesh) == (1, 0)
    assert np.quantile(distances_to(mesh.vertices, mesh.faces, points), 0.99) < 0.002
    assert abs(jug(mesh.vertices)).max() < 0.05


def test_noise_strays_and_repeats_leave_no_trace(rng):
    points = sphere(rng, 12_000) + 0.006 * rng.normal(size=(12_000, 3))
    mesh = samplets.reconstruct(np.r_[points, points, rng.uniform(-2, 2, (100, 3))])
    assert topology(mesh) == (1, 2)
    assert abs(np.linalg.norm(mesh.vertices, axis=1) - 1).max() < 0.03


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([1e-4, 1, 1e3]), st.sampled_from([None, 1, -1, "any"]))
def test_any_place_size_and_sign_of_normals(seed, size, sign):
    rng, turn = np.random.default_rng(seed), Rotation.random(random_state=seed)
    points, axes = sphere(rng, 2000), np.array([1, 0.7, 0.4])
    signs = rng.choice([-1, 1], (2000, 1)) if sign == "any" else sign
    normals = sign and signs * turn.apply(points / axes)
    mesh = samplets.reconstruct(size * (turn.apply(points * axes) + 1e4), normals)
    assert topology(mesh) == (1, 2)
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * 0.28 * size**3, rel=0.01)


def test_separate_patches_bodies_and_hollows_all_face_outward(rng):
    points = sphere(rng, 9000)
    split = points[abs(points[:, 2] - 0.6) > 0.12]
    mesh = samplets.reconstruct(np.r_[split, 0.6 * points[:3000], 0.5 * points[:2000] + [2, 0, 0]])
    assert topology(mesh) == (3, 6)
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * (1 - 0.6**3 + 0.5**3), rel=0.01)


def test_a_pinhole_is_mended_but_a_thin_neck_is_not_cut():
    values = np.ones((30, 20, 20))
    values[6:14, 6:14, 10] = values[14:20, 10, 10] = values[20:23, 9:12, 9:12] = -1
    values[9, 9, 10] = 0.1
    grid = Grid(np.array([(0.0, count - 1) for count in values.shape]), values.shape, False)
    inside = LevelSet(lambda x: values[*x.round().astype(int).T], grid)
    cells, cases = inside.follow(inside.seeds(np.zeros((0, 3)), True), True)
    assert topology(triangulated(inside, cells, True, 0)) == (1, 0)
    mend(inside, cells, cases)
    assert topology(triangulated(inside, cells, True, 0)) == (1, 2)


def test_bad_input_is_named(rng):
    points = sphere(rng, 500)
    for arguments, message in [
        ([points[:, :2]], "x, y and z"),
        ([points[:10]], "at least 50"),
        ([0 * points], "distinct"),
        ([np.r_[points, [[0, np.nan, 0]]]], "NaN.*row 500"),
        ([rng.random((3000, 3))], "not lie on a surface"),
        ([points, points[:9]], "shape of points"),
        ([points, 0 * points], "zero in 500 rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            samplets.reconstruct(*arguments)
