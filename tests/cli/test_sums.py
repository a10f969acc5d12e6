import json
from pathlib import Path

import numpy as np
import pytest

import samplets
from samplets.cli import main

pandas = pytest.importorskip("pandas")
raw = pytest.importorskip("pyogrio.raw")
pyproj = pytest.importorskip("pyproj")
rasterio = pytest.importorskip("rasterio")
shapely = pytest.importorskip("shapely")
xarray = pytest.importorskip("xarray")

UTM, CRS = np.array([5e5, 4e6]), ["--crs", "EPSG:32633"]


def run(line, *more):
    return main([*line.split(), *more])


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch, rng):
    """A cone of height 100 and radius 500, and two plots in longitude and latitude."""
    monkeypatch.chdir(tmp_path)
    for name, lift in ("cone.xyz", 0), ("raised.xyz", 2):
        points = rng.uniform(-500, 500, (500, 2))
        np.savetxt(name, np.c_[points + UTM, 100 + lift - np.hypot(*points.T) / 5])
    back = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform
    features = [
        {
            "type": "Feature",
            "properties": {"id": 7, "name": name, "owner": owner},
            "geometry": shapely.transform(
                plot, lambda x: np.c_[back(*(x + UTM).T)]
            ).__geo_interface__,
        }
        for name, owner, plot in (
            ("=all", "town", shapely.box(-400, -400, 400, 400)),
            ("east", "county", shapely.box(0, -400, 400, 400)),
        )
    ]
    Path("plots.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )


def test_a_row_for_each_polygon_and_level(capsys):
    assert run("total cone.xyz --within plots.geojson --above 40,70 -o t.csv", *CRS) == 0
    table, radii = pandas.read_csv("t.csv"), np.array([300, 150])
    assert table.name.tolist() == ["'=all"] * 2 + ["east"] * 2 and "east" in capsys.readouterr().out
    np.testing.assert_allclose(table.area, np.outer([1, 0.5], np.pi * radii**2).ravel(), rtol=0.01)
    np.testing.assert_allclose(table.total, table.area * (100 - table.above) / 3, rtol=0.025)
    np.testing.assert_allclose(table.average, [60, 80] * 2, rtol=0.01)


@pytest.mark.parametrize("name", ["t.gpkg", "t.geojson", "t.shp"])
def test_totals_of_a_model_as_a_layer(name):
    assert run("fit cone.xyz -o m.npz", *CRS) == 0
    assert run(f"total m.npz --within plots.geojson --name owner -o {name}") == 0
    about, _, shapes, fields = raw.read(name)
    found = dict(zip(about["fields"], fields, strict=True))
    assert found["name"].tolist() == ["town", "county"]
    np.testing.assert_allclose(found["size"], shapely.area(shapely.from_wkb(shapes)))
    np.testing.assert_allclose(found["average"], 100 - 80 * 0.7652, rtol=2e-3)


def test_polygons_in_text_keep_their_names(capsys):
    corners = UTM + 100 * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    rows = [
        f"{name},{x + shift},{y}" for name, shift in (("A", 0), ("B", -100)) for x, y in corners
    ]
    Path("plots.csv").write_text("\n".join(["plot,x,y", *rows]))
    assert run("total cone.xyz --within plots.csv -o -") == 0
    rows = [line.split(",") for line in capsys.readouterr().out.splitlines()[1:]]
    assert [(row[0], round(float(row[1]))) for row in rows] == [("A", 10_000), ("B", 10_000)]


def test_two_surveys(capsys):
    assert run("fit cone.xyz -o m.npz") == 0
    assert run("total raised.xyz --minus m.npz --noise 0.01 --above 0 -o t.csv") == 0
    (row,) = pandas.read_csv("t.csv").to_dict("records")
    assert row["total"] == pytest.approx(2 * row["size"], rel=0.01) and row["error_share"] < 0.1
    assert "errors alone would give" in capsys.readouterr().err


def test_blocks_chances_quantiles_and_draws():
    assert run("fit cone.xyz -o m.npz") == 0
    s, grid = samplets.load("m.npz"), "grid m.npz --spacing 100"
    assert (
        run(f"{grid} --block --std -o b.nc") == run(f"{grid} --probability-above 50 -o p.tif") == 0
    )
    with xarray.open_dataset("b.nc") as file:
        for name, expected in zip(
            file.data_vars, s.grid(100, block=True, std=True).values(), strict=True
        ):
            np.testing.assert_allclose(file[name], expected)
    with rasterio.open("p.tif") as file:
        np.testing.assert_allclose(file.read()[:, ::-1], [s.grid(100, probability_above=50)])
    assert run("grid m.npz --like p.tif --block -o like.tif") == 0
    with rasterio.open("like.tif") as file:
        np.testing.assert_allclose(file.read(1)[::-1], s.grid(100, block=True), atol=0.05)
    draws = s.grid(100, simulate=3, seed=4)
    for name in "d.nc", "d.tif":
        assert run(f"{grid} --simulate 3 --seed 4 -o {name}") == 0
    with xarray.open_dataarray("d.nc") as file, rasterio.open("d.tif") as bands:
        np.testing.assert_array_equal(file, draws)
        np.testing.assert_array_equal(bands.read()[:, ::-1], draws)
    Path("x.csv").write_text("x,y\n500100,4000000\n")
    assert run("predict m.npz x.csv --probability-above 80 --quantile 0.9 -o p.csv") == 0
    row, x = pandas.read_csv("p.csv"), [[500100, 4e6]]
    np.testing.assert_allclose(
        row[["probability", "quantile"]].T, [s.probability(x, 80), s.quantile(x, 0.9)]
    )


def test_the_ground_cuts_a_solid_and_a_total(rng, capsys):
    pytest.importorskip("skimage")
    points = rng.uniform(-100, 100, (800, 3))
    np.savetxt("ball.xyz", np.c_[points + np.r_[UTM, 0], np.linalg.norm(points, axis=1)])
    np.savetxt("flat.xyz", np.c_[3 * points[:, :2] + UTM, np.zeros(800)])
    assert (
        run("grid flat.xyz --spacing 20 -o ground.tif")
        == run("fit ball.xyz -o m.npz --coords 1,2,3")
        == 0
    )
    half = 2 / 3 * np.pi * 70**3
    assert run("mesh m.npz --level 70 --closed --spacing 4 --ground ground.tif -o b.ply") == 0
    assert float(capsys.readouterr().err.split("volume ")[-1]) == pytest.approx(half, rel=0.03)
    assert run("total m.npz --below 70 --ground ground.tif -o t.csv") == 0
    assert pandas.read_csv("t.csv").area[0] == pytest.approx(half, rel=0.03)
    assert run("mesh m.npz --level 70 --ground ground.tif -o ground.tif") == 1


@pytest.mark.parametrize(
    "line, words",
    [
        ("total cone.xyz --block 10", "Give --above or --below"),
        ("total cone.xyz --period 360", "--period"),
        ("total cone.xyz --scheduler somewhere", "does not work on Dask"),
        ("total cone.xyz --within cone.xyz -o cone.xyz", "also the input"),
        ("total cone.xyz --minus raised.xyz -o raised.xyz", "also the input"),
        ("total cone.xyz --within plots.geojson --name absent", "absent"),
        ("total cone.xyz -o t.png", "not known"),
        ("grid cone.xyz -o a.nc --simulate 2 --block", "--simulate does not take --block"),
        ("grid cone.xyz -o a.nc --quantile 0.5 --std", "--std does not apply"),
        ("grid cone.xyz -o a.nc --seed 1", "--seed is for --simulate"),
        ("grid cone.xyz -o a.png --simulate 2", "one draw"),
    ],
)
def test_flags_that_cannot_work_are_refused(line, words, capsys):
    assert run(line) == 1 and words in capsys.readouterr().err
