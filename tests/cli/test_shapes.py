from pathlib import Path

import numpy as np
import pytest

from samplets.cli import main

trimesh = pytest.importorskip("trimesh")
raw = pytest.importorskip("pyogrio.raw")
shapely = pytest.importorskip("shapely")
pyproj = pytest.importorskip("pyproj")
pytest.importorskip("skimage")

UTM = np.array([5e5, 4e6, 0])


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    points = rng.uniform(-500, 500, (2000, 3))
    np.savetxt("cone.xyz", np.c_[points[:, :2] + UTM[:2], 100 - np.hypot(*points.T[:2]) / 5])
    table = np.c_[points + UTM, np.linalg.norm(points, axis=1)]
    np.savetxt("ball.csv", table[:, [1, 0, 2, 3]], delimiter=",", header="North,East,RL,d")


@pytest.mark.parametrize("name", ["c.gpkg", "c.geojson", "c.shp"])
def test_contours_of_a_cone(name):
    assert main(["contour", "cone.xyz", "-o", name, "--interval", "20", "--crs", "EPSG:32633"]) == 0
    about, _, shapes, (levels,) = raw.read(name)
    assert about["fields"].tolist() == ["level"] and pyproj.CRS(about["crs"]).to_epsg() == 32633
    for level in (20, 40, 60, 80):
        (ring,) = shapely.from_wkb(shapes[levels == level])
        assert ring.is_ring and ring.length == pytest.approx(10 * np.pi * (100 - level), rel=0.01)
        assert ring.centroid.coords[0] == pytest.approx(UTM[:2], abs=1)


def test_a_new_shapefile_does_not_inherit_the_old_crs(capsys):
    assert main(["fit", "cone.xyz", "-o", "m.npz"]) == 0
    assert main(["contour", "m.npz", "-o", "c.shp", "--levels", "50", "--crs", "EPSG:32633"]) == 0
    assert main(["contour", "m.npz", "-o", "c.shp", "--levels", "-500,30"]) == 0
    about, _, _, (levels,) = raw.read("c.shp")
    assert about["crs"] is None and levels.tolist() == [30]
    assert "does not reach -500" in capsys.readouterr().err


def test_a_mesh_from_a_table_a_model_and_tiles():
    assert main(["fit", "ball.csv", "-o", "m.npz", "--value", "d"]) == 0
    for source in (["ball.csv"], ["m.npz"], ["ball.csv", "--tile-points", "1000"]):
        assert main(["mesh", *source, "-o", "a.ply", "--level", "400", "--spacing", "25"]) == 0
        mesh = trimesh.load("a.ply")
        assert mesh.bounds == pytest.approx(np.array([UTM - 400, UTM + 400]), abs=3)
        assert mesh.apply_translation(-UTM).volume == pytest.approx(
            4 / 3 * np.pi * 400**3, rel=0.01
        )


def test_scans_with_and_without_normals(capsys):
    ball = trimesh.creation.icosphere(4)
    ball.export("bare.ply")
    ball.export("normals.ply", vertex_normal=True)
    np.savetxt("colours.xyz", np.c_[ball.vertices, np.full((2562, 3), 200)])
    np.savetxt("normals.xyz", np.c_[ball.vertices, ball.vertex_normals])
    for name in ("bare.ply", "normals.ply", "colours.xyz", "normals.xyz"):
        assert main(["mesh", name, "--reconstruct", "-o", "a.stl"]) == 0
        assert ("with normals" in capsys.readouterr().err) == name.startswith("normals")
        assert trimesh.load("a.stl").volume == pytest.approx(4 / 3 * np.pi, rel=0.01)


def test_pictures():
    imread = pytest.importorskip("matplotlib.image").imread
    assert main(["mesh", "ball.csv", "-o", "a.png", "--level", "400", "--spacing", "50"]) == 0
    assert np.mean(imread("a.png")[..., 2] < 0.9) == pytest.approx(np.pi / 4 / 1.1**2, abs=0.05)
    assert main(["grid", "cone.xyz", "-o", "a.png"]) == 0
    assert main(["grid", "cone.xyz", "-o", "b.png", "--shade", "--sites", "--interval", "20"]) == 0
    assert imread("b.png").mean() < imread("a.png").mean()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("mesh cone.xyz -o a.ply --level 1", "3D"),
        ("mesh ball.csv -o a.vtk --level 1", ".ply"),
        ("mesh ball.csv -o a.ply --level -9", "does not cross -9"),
        ("mesh ball.csv -o a.ply --level 400 --spacing 0.01", "larger spacing"),
        ("mesh cone.xyz -o a.ply --reconstruct --noise 1", "--noise does not apply"),
        ("contour ball.csv -o a.gpkg --interval 1 --coords 1,2,3", "2D"),
        ("contour cone.xyz -o a.dxf --interval 1", ".gpkg"),
        ("contour cone.xyz -o a.geojson --interval 1 --crs +proj=tmerc", "EPSG code"),
        ("grid cone.xyz -o a.tif --shade", ".png"),
    ],
)
def test_refusals(capsys, words, message):
    assert main(words.split()) == 1
    assert message in capsys.readouterr().err.splitlines()[-1] and not list(Path().glob("a.*"))
